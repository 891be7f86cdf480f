package chaos

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"bumpless/failover/firmware"
	"bumpless/failover/upgrade"
)

// afterTheEnd is the step of a fault that came too late.
const afterTheEnd = "ended"

// Upgrades says what the rounds with an upgrade covered.
type Upgrades struct {
	// Builds are the two sound ones.
	Builds []Firmware `json:"builds"`
	UpgradeEndings
	// Compared counts the cycles that one build ran again, and found as the other had left them.
	Compared uint64 `json:"compared_cycles"`
	// Deploys counts those that changed an alarm's text.
	Deploys int `json:"deploys"`
	// SwitchoverGap and SwitchoverHandover are Gap and Handover for plain switchovers.
	SwitchoverGap      Spread `json:"switchover_gap_ms,omitzero"`
	SwitchoverHandover Spread `json:"switchover_handover_ms,omitzero"`
	// LongGaps are those that were more than their fault justifies. Most of their rounds were repeated, and so are in no Spread.
	LongGaps []float64 `json:"long_gaps_ms"`
	// Faults has each fault in each step that it met.
	Faults []Meeting `json:"faults"`
	// NeverMet names the variations of which the run has shown nothing.
	NeverMet []string `json:"never_met"`
}

// Firmware is a build, and its executable's digest.
type Firmware struct {
	firmware.Build
	Digest string `json:"sha256"`
}

// UpgradeEndings counts rounds by their outcome.
type UpgradeEndings struct {
	Upgraded   int `json:"upgraded"`
	RolledBack int `json:"rolled_back"`
	Refused    int `json:"refused"`
}

// Meeting is the account of one fault in one step: where it fell, or where the upgrade found it.
type Meeting struct {
	Fault  string `json:"fault"`
	Step   string `json:"step"`
	Rounds int    `json:"rounds"`
	// DriverLost counts the rounds in which the box that carried out the upgrade lost power.
	DriverLost int `json:"driver_lost"`
	UpgradeEndings
	MaxGap float64 `json:"max_gap_ms"`
}

func (e *UpgradeEndings) add(outcome string) {
	switch outcome {
	case upgrade.OutcomeUpgraded:
		e.Upgraded++
	case upgrade.OutcomeRolledBack:
		e.RolledBack++
	case upgrade.OutcomeRefused:
		e.Refused++
	}
}

// stepAt goes by the driver's own stamps.
func stepAt(r *upgrade.Report, at time.Time) (step string) {
	if at.After(r.Ended) {
		return afterTheEnd
	}
	for _, e := range r.Events {
		if !e.Time.After(at) {
			step = e.Step
		}
	}
	return step
}

func (f *fleet) count(o outcome) {
	j, u := o.job, &f.report
	u.add(j.report.Outcome)
	if c := j.report.Comparison; c != nil {
		u.Compared += c.Cycles
	}
	if j.plain.handover > 0 {
		f.plainGaps.add(j.plain.gap)
		f.plainHandovers.add(j.plain.handover)
	}
	if j.fault == "" {
		return
	}
	m := Meeting{Fault: j.fault, Step: j.report.FailedStep}
	if f.met[j.fault] = true; j.aimed {
		m.Step = stepAt(&j.report, j.struckAt)
		f.met[blow{fault: j.fault}.at(m.Step)] = true
	}
	i, found := slices.BinarySearchFunc(u.Faults, m, func(a, b Meeting) int {
		return cmp.Or(strings.Compare(a.Fault, b.Fault), stepIndex(a.Step)-stepIndex(b.Step))
	})
	if !found {
		u.Faults = slices.Insert(u.Faults, i, m)
	}
	counted := &u.Faults[i]
	counted.Rounds++
	counted.add(j.report.Outcome)
	counted.MaxGap = max(counted.MaxGap, milliseconds(o.gap), milliseconds(j.still))
	if j.driverLost {
		counted.DriverLost++
	}
}

func stepIndex(step string) int {
	if i := slices.IndexFunc(aims, func(a aim) bool { return a.step == step }); i >= 0 {
		return i
	}
	return len(aims)
}

// summary is nil without a fleet.
func (f *fleet) summary(s scenario) *Upgrades {
	if f == nil {
		return nil
	}
	u := f.report
	u.Builds = []Firmware{f.own.Firmware, f.second.Firmware}
	u.SwitchoverGap, u.SwitchoverHandover = f.plainGaps.spread(), f.plainHandovers.spread()
	u.LongGaps, u.Faults, u.NeverMet = append([]float64{}, u.LongGaps...), append([]Meeting{}, u.Faults...), []string{}
	for _, v := range s.variations {
		if s.firmware == faultyFirmware && !f.met[v.name] {
			u.NeverMet = append(u.NeverMet, v.name)
		}
	}
	return &u
}

func (u *Upgrades) print(row func(name, format string, args ...any)) {
	for _, b := range u.Builds {
		row("firmware", "%s (%.12s), with protocol %d to %d", b.Version, b.Digest, b.Oldest, b.Newest)
	}
	row("upgrades", "%d upgraded, %d rolled back and %d refused; %d cycles compared", u.Upgraded, u.RolledBack, u.Refused, u.Compared)
	if len(u.LongGaps) > 0 {
		row("unjustified gaps, ms", "%v", u.LongGaps)
	}
	if len(u.Faults) > 0 {
		row("step", "%-32s %6s %8s %11s %7s %11s", "fault", "rounds", "upgraded", "rolled back", "refused", "max gap, ms")
	}
	for _, m := range u.Faults {
		row(m.Step, "%-32s %6d %8d %11d %7d %11.1f", m.Fault, m.Rounds, m.Upgraded, m.RolledBack, m.Refused, m.MaxGap)
	}
	for _, name := range u.NeverMet {
		row("never met", "%s", name)
	}
}
