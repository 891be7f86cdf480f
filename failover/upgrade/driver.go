package upgrade

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"bumpless/net/api"
)

const (
	// lookEvery is the pause between two looks while a step waits.
	lookEvery = 50 * time.Millisecond
	// lookLimit is how long a box may take to say how it is.
	lookLimit = 5 * time.Second
	// actLimit allows a bundle to cross a slow link to a slow disk, and a controller to stop.
	actLimit = 2 * time.Minute
	// renewEvery spares the supervisors. A lease is far longer.
	renewEvery = 10 * time.Second
	// maxEvents bounds a report, however long a rollback waits. Beyond it, only steps and acts are noted.
	maxEvents = 200
)

// waiting is the error of a step that may yet succeed.
type waiting string

func (w waiting) Error() string { return string(w) }

// retry makes a call's failure one to wait out: the next look shows what came of it.
func retry(err error, format string, args ...any) error {
	return waiting(fmt.Sprintf(format, args...) + ": " + err.Error())
}

// errBusy is from a step that is getting on, and so has no deadline.
var errBusy = errors.New("the step goes on")

// A step returns the next one, or why it cannot yet or ever. It may be taken any number of times.
type step func(d *driver, ctx context.Context, p pair) (next string, err error)

var steps = map[string]step{
	StepCheck: (*driver).check, StepStage: (*driver).stage, StepUpgradeStandby: (*driver).upgradeStandby,
	StepResync: (*driver).resync, StepCompare: (*driver).compare, StepSwitchover: (*driver).switchover,
	StepRestart: (*driver).restart, StepTrial: (*driver).trial, StepUpgradeOther: (*driver).upgradeOther,
	StepConfirm: (*driver).confirm, StepRollBack: (*driver).rollBack, StepRecord: (*driver).record,
}

var beginnings = map[string]string{
	StepCheck:          "checking the health of the units",
	StepStage:          "checking the bundle on each unit",
	StepUpgradeStandby: "restarting the standby with the new firmware",
	StepResync:         "waiting for it to get in sync, and for its history to come level",
	StepCompare:        "running live cycles again on the new firmware",
	StepSwitchover:     "handing control to the new firmware",
	StepRestart:        "restarting the unit with the new firmware: control stops meanwhile",
	StepTrial:          "watching the new firmware in control",
	StepUpgradeOther:   "restarting the other unit with the new firmware",
	StepConfirm:        "making the new firmware permanent",
	StepRollBack:       "going back to the old firmware",
	StepRecord:         "writing to the audit trail",
}

// driver carries out one job. Only one goroutine uses it.
type driver struct {
	job
	boxes []box
	own   int
	// bundle is the path of its file.
	bundle string
	now    func() time.Time
	// store keeps the job on the disk, and shows it.
	store func(*job) error

	// A restart forgets the rest, so a step gets all its time again, and no unwatched time counts for a trial.
	since, renewedAt time.Time
	// backAt is since when a rollback has had nothing left to restart, and refusedAt since when a unit will not go back.
	backAt, refusedAt time.Time
	watch             *watch
	unsaved           bool
}

func unitName(index int) string { return string(rune('a' + index)) }

// advance looks once, and acts at most once. It reports whether the step has changed.
func (d *driver) advance(ctx context.Context) (moved bool) {
	if d.since.IsZero() {
		d.since = d.now()
	}
	ctx = api.WithWho(ctx, d.Who)
	p := make(pair, len(d.boxes))
	for i, b := range d.boxes {
		p[i] = look(ctx, b, unitName(i))
	}
	before := d.Step
	next, err := d.take(ctx, p)
	wait, patient := errors.AsType[waiting](err)
	switch {
	case ctx.Err() != nil && err != nil, errors.Is(err, errBusy):
	case err == nil:
		d.enter(next)
	case !patient:
		d.fail(err.Error())
	case d.overdue() && d.Step != StepRollBack:
		d.fail(fmt.Sprintf("after %v, %s", d.patience(), wait))
	case d.now().Sub(d.since) >= time.Second && len(d.Events) < maxEvents:
		d.tell("", "waiting: %s", wait)
	}
	d.save()
	return d.Step != before
}

func (d *driver) take(ctx context.Context, p pair) (next string, err error) {
	if i := p.primary(); i >= 0 && d.Primary != p[i].name {
		if d.Primary != "" {
			d.Switchovers++
		}
		d.Primary, d.unsaved = p[i].name, true
	}
	if d.underway() {
		if err := d.tendTrials(ctx, p); err != nil {
			return "", err
		}
	}
	return steps[d.Step](d, ctx, p)
}

// underway reports that a unit may run the new firmware, and is meant to.
func (d *driver) underway() bool {
	return !slices.Contains([]string{StepCheck, StepStage, StepRollBack, StepRecord}, d.Step)
}

func (d *driver) patience() time.Duration {
	if d.Step == StepCheck {
		return min(d.Options.Wait, checkPatience)
	}
	return d.Options.Wait
}

func (d *driver) overdue() bool { return d.now().Sub(d.since) > d.patience() }

// lease outlasts the longest call, so only a driver that has stopped lets a trial expire.
func (d *driver) lease() time.Duration { return d.Options.Compare + d.Options.Wait + actLimit }

// tendTrials keeps them going, and notices one that a supervisor has ended.
func (d *driver) tendTrials(ctx context.Context, p pair) error {
	renew, renewed := d.now().Sub(d.renewedAt) >= renewEvery, true
	for i := range p {
		v, u := &p[i], &d.Units[i]
		switch {
		case v.dark != nil:
			renewed = false
		case u.Old == d.Digest:
		case v.running.Digest != d.Digest && v.ended != "":
			return fmt.Errorf("unit %s has gone back to its old firmware: %s", v.name, v.ended)
		case v.running.Digest != d.Digest && u.Tried:
			return fmt.Errorf("unit %s no longer runs the new firmware", v.name)
		case v.running.Digest == d.Digest:
			u.Tried, d.unsaved = true, d.unsaved || !u.Tried
			if renew && v.onTrial {
				limited, cancel := context.WithTimeout(ctx, lookLimit)
				renewed = d.boxes[i].Renew(limited, d.Digest, d.lease()) == nil && renewed
				cancel()
			}
		}
	}
	if renew && renewed {
		d.renewedAt = d.now()
	}
	return nil
}

// enter begins a step, or with "" ends the job.
func (d *driver) enter(step string) {
	d.since, d.watch, d.unsaved = d.now(), nil, true
	if step == "" {
		d.Outcome, d.Ended = d.Verdict, d.now()
		return
	}
	d.Step = step
	d.tell("", "%s", beginnings[step])
}

// fail turns the job round, unless it has turned or is decided already.
func (d *driver) fail(reason string) {
	if d.Verdict != "" {
		return
	}
	d.Reason, d.FailedStep = reason, d.Step
	d.tell("", "failed: %s", reason)
	switch {
	case d.underway():
		d.Verdict = OutcomeRolledBack
		d.enter(StepRollBack)
	case d.Options.DryRun:
		d.Verdict = OutcomeRefused
		d.enter("")
	default:
		d.Verdict = OutcomeRefused
		d.enter(StepRecord)
	}
}

// save lets no upgrade go on that a restart would not know of. A rollback goes on regardless.
func (d *driver) save() {
	if !d.unsaved {
		return
	}
	err := d.store(&d.job)
	if d.unsaved = err != nil; err != nil && d.Verdict == "" {
		d.fail("the upgrade's progress cannot be stored: " + err.Error())
		d.save()
	}
}

// tell adds an event, unless the step has just had the same. It is shown at the next save.
func (d *driver) tell(unit, format string, args ...any) {
	e := Event{Time: d.now(), Step: d.Step, Unit: unit, Text: fmt.Sprintf(format, args...)}
	recent := d.Events[max(len(d.Events)-3, 0):]
	if len(d.Events) < 2*maxEvents && !slices.ContainsFunc(recent, func(r Event) bool { return r.Step == e.Step && r.Unit == unit && r.Text == e.Text }) {
		d.Events, d.unsaved = append(d.Events, e), true
	}
}

func (d *driver) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(d.Warnings, text) {
		d.Warnings = append(d.Warnings, text)
		d.tell("", "warning: %s", text)
	}
}

// act bounds a call that changes something. The step then waits for the next look, whatever came of it.
func act(ctx context.Context, what string, call func(context.Context) error) error {
	// An abort waits for it, or it could take effect after the rollback.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), actLimit)
	defer cancel()
	if err := call(ctx); err != nil {
		return retry(err, "could not %s", what)
	}
	return waiting("asked to " + what)
}
