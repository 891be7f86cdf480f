// Package upgrade takes a pair from one firmware to another while it controls, or back
// if anything fails. Its driver looks at both units, takes the next safe step, and looks
// again. With its job on the disk, it can therefore be stopped at any moment.
package upgrade

import (
	"cmp"
	"fmt"
	"time"

	"bumpless/net/api"
)

// The steps, in their order. A single unit has StepRestart for those from StepUpgradeStandby
// to StepSwitchover. After a failure come StepRollBack and StepRecord.
const (
	StepCheck          = "check"
	StepStage          = "stage"
	StepUpgradeStandby = "upgrade-standby"
	StepResync         = "resync"
	StepCompare        = "compare"
	StepSwitchover     = "switchover"
	StepRestart        = "restart"
	StepTrial          = "trial"
	StepUpgradeOther   = "upgrade-other"
	StepConfirm        = "confirm"
	StepRollBack       = "roll-back"
	StepRecord         = "record"
)

// The outcomes.
const (
	OutcomeUpgraded   = "upgraded"
	OutcomeRolledBack = "rolled back"
	OutcomeStranded   = "stranded"  // it failed, and a unit cannot go back
	OutcomeRefused    = "refused"   // no unit was restarted
	OutcomeChecked    = "checked"   // a dry run found nothing against it
	OutcomeUnchanged  = "unchanged" // every unit runs that firmware already
)

// The defaults of Options.
const (
	DefaultTrial   = time.Minute
	DefaultCompare = 5 * time.Second
	DefaultWait    = 2 * time.Minute
)

// Options say how to upgrade. A time of 0 is its default.
type Options struct {
	AllowDowngrade bool `json:"allow_downgrade"`
	// AllowOutage lets a single unit stop controlling while it restarts.
	AllowOutage bool `json:"allow_outage"`
	DryRun      bool `json:"dry_run"`
	// Trial is how long the new primary is watched.
	Trial time.Duration `json:"trial_ns"`
	// Compare is the least time for which the new firmware runs live cycles again.
	Compare time.Duration `json:"compare_ns"`
	// Wait is how long a step may wait for a unit.
	Wait time.Duration `json:"wait_ns"`
}

const (
	// longestTrial and longestStep make sure that a mistyped time ends.
	longestTrial = 24 * time.Hour
	longestStep  = api.MaxEvaluation / 2
)

// Check returns what is wrong with the times.
func (o Options) Check() error {
	switch {
	case o.Trial < 0 || o.Trial > longestTrial:
		return fmt.Errorf("a trial lasts up to %v, not %v", longestTrial, o.Trial)
	case o.Compare < 0 || o.Compare > longestStep:
		return fmt.Errorf("a comparison lasts up to %v, not %v", longestStep, o.Compare)
	case o.Wait < 0 || o.Wait > longestStep:
		return fmt.Errorf("a wait lasts up to %v, not %v", longestStep, o.Wait)
	}
	return nil
}

func (o Options) withDefaults() Options {
	o.Trial, o.Compare, o.Wait = cmp.Or(o.Trial, DefaultTrial), cmp.Or(o.Compare, DefaultCompare), cmp.Or(o.Wait, DefaultWait)
	return o
}

// Report is an upgrade so far. Fields are only ever added.
type Report struct {
	ID  string `json:"id"`
	Who string `json:"who"`
	// Driver is the unit whose supervisor carries it out.
	Driver string `json:"driver"`
	// Bundle is the SHA-256 of the bundle's file.
	Bundle  string  `json:"bundle"`
	Options Options `json:"options"`
	// From and To are versions, once they are known.
	From string `json:"from"`
	To   string `json:"to"`

	Step string `json:"step"`
	// Outcome is empty while it is under way.
	Outcome string `json:"outcome"`
	// Reason says why it failed, in FailedStep.
	Reason     string    `json:"reason"`
	FailedStep string    `json:"failed_step"`
	Began      time.Time `json:"began"`
	Ended      time.Time `json:"ended,omitzero"`

	// Primary is the unit that was last seen in control.
	Primary string `json:"primary"`
	// Switchovers counts the changes of primary that the driver saw.
	Switchovers int         `json:"switchovers"`
	Comparison  *Comparison `json:"comparison"`
	// Warnings are what went wrong without deciding the outcome.
	Warnings []string `json:"warnings"`
	Events   []Event  `json:"events"`
}

// Comparison is what both builds were found to agree on.
type Comparison struct {
	api.Reexecution
	// Alarms counts those that both describe alike.
	Alarms int `json:"alarms"`
}

// Event is one line of progress.
type Event struct {
	Time time.Time `json:"time"`
	Step string    `json:"step"`
	// Unit is empty if it is about the pair.
	Unit string `json:"unit"`
	Text string `json:"text"`
}

// Active reports that the upgrade is under way.
func (r *Report) Active() bool { return r.ID != "" && r.Outcome == "" }

// Succeeded reports that it has ended as asked.
func (r *Report) Succeeded() bool {
	return r.Outcome == OutcomeUpgraded || r.Outcome == OutcomeChecked || r.Outcome == OutcomeUnchanged
}
