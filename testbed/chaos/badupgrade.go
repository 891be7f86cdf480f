package chaos

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"syscall"
	"time"

	"bumpless/failover/upgrade"
	"bumpless/net/api"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig"
)

const (
	// lookEvery is how often the driver is asked for its step. The briefest last a few times as long.
	lookEvery = 500 * time.Microsecond
	// startWait is how long a firmware that hangs at its start is waited for.
	startWait = 2 * time.Second
	// hangChecks covers the period at which a unit looks for progress, and its last words.
	hangChecks = 100 * time.Millisecond
)

// A defect is one that a build with the tag "sabotage" has if it is linked with the name.
type defect struct {
	name, fault string
	control     expectation
}

var defects = []defect{
	{"crash-at-start", "firmware crashes at start", stays},
	{"hang-at-start", "firmware hangs at start", stays},
	{"hang-as-standby", "firmware hangs as standby", stays},
	{"miscompute", "firmware computes differently", stays},
	{"hang-in-control", "firmware hangs in control", changes},
	{"freeze-in-control", "firmware freezes in control", changes},
	{"crash-in-control", "firmware dies in control", changes},
}

// An aim is a step of an upgrade, and about how long it lasts at least.
type aim struct {
	step   string
	length time.Duration
}

var aims = []aim{
	{upgrade.StepCheck, 0},
	{upgrade.StepStage, 300 * time.Millisecond},
	{upgrade.StepUpgradeStandby, 100 * time.Millisecond},
	{upgrade.StepResync, 100 * time.Millisecond},
	{upgrade.StepCompare, briefCompare},
	{upgrade.StepSwitchover, 100 * time.Millisecond},
	{upgrade.StepTrial, briefTrial},
	{upgrade.StepUpgradeOther, 400 * time.Millisecond},
	{upgrade.StepConfirm, 100 * time.Millisecond},
	{upgrade.StepRollBack, 300 * time.Millisecond},
	{upgrade.StepRecord, 0},
}

// A blow is a fault that is aimed at each step.
type blow struct {
	fault  string
	strike func(*trial, aim)
}

var blows = []blow{
	{"old primary loses power", func(t *trial, a aim) { t.cutOneInUpgrade(t.primary, a) }},
	{"old standby loses power", func(t *trial, a aim) { t.cutOneInUpgrade(t.standby, a) }},
	{"command killed", (*trial).interruptUpgrade},
}

func badUpgrades() (all []variation) {
	for _, d := range defects {
		all = append(all, variation{d.fault, d.control, d.play})
	}
	for _, r := range refusals {
		all = append(all, variation{r.fault, untouched, r.play})
	}
	return append(all, aimedAtEachStep(blows)...)
}

func aimedAtEachStep(blows []blow) (all []variation) {
	for _, b := range blows {
		for _, a := range aims {
			all = append(all, b.aimedAt(a))
		}
	}
	return all
}

func (b blow) aimedAt(a aim) variation {
	return variation{b.at(a.step), either, func(t *trial) { b.play(t, a) }}
}

func (b blow) at(step string) string { return b.fault + " in " + step }

func (d defect) play(t *trial) {
	j := t.newJob(d.fault, upgrade.OutcomeRolledBack)
	t.do("link the firmware", func() (err error) {
		j.to, err = t.fleet.defective(t.ctx, d.name)
		return err
	})
	// A link loads the machine, and may have moved control.
	t.beginAgain()
	j.evidence = "sabotage: " + d.name
	// The defect ends the step in which it shows, so that may be given any time.
	switch d.name {
	case "hang-at-start":
		j.wait = startWait + t.TakeoverAfter
	case "hang-as-standby":
		j.compare, j.justified = t.patience(), t.lossGap()
	case "miscompute":
		j.evidence, j.reason = "", "computes differently"
	case "hang-in-control":
		j.trial, j.justified = t.patience(), t.lossGap()+referee.HangAfter(t.TakeoverAfter)+hangChecks
	case "freeze-in-control", "crash-in-control":
		j.trial, j.justified = t.patience(), t.lossGap()
	}
	t.startUpgrade(j)
}

func (r refusal) play(t *trial) {
	j := t.newJob(r.fault, upgrade.OutcomeRefused)
	t.do("make the bundle", func() (err error) {
		j.to, err = t.fleet.pack("refused", j.to.program, r.spoil)
		return err
	})
	j.reason, j.allowDowngrade = r.reason, false
	t.startUpgrade(j)
}

// play comes to a rollback by --abort. A defective firmware would be given control by the blow.
func (b blow) play(t *trial, a aim) {
	j := t.newJob(b.fault, upgrade.OutcomeUpgraded)
	if j.aimed = true; a.step == upgrade.StepRollBack {
		j.trial, j.outcomes = t.patience(), []string{upgrade.OutcomeRolledBack}
	}
	if t.startUpgrade(j); a.step == upgrade.StepRollBack {
		t.awaitStep(pick(t, upgrade.StepCompare, upgrade.StepTrial))
		defer t.abort()()
	}
	t.awaitStep(a.step)
	b.strike(t, a)
}

// abort starts a second command, and returns what ends it.
func (t *trial) abort() (kill func()) {
	kill = func() {}
	t.do("bumpless upgrade --abort", func() error {
		command, err := t.rig.Command(io.Discard, io.Discard, "upgrade", "--abort", "--unit", strings.ToLower(t.job.driver.Name))
		if err == nil {
			kill = func() { _ = command.Kill() } // our own child cannot refuse
		}
		return err
	})
	return kill
}

// awaitStep returns once the step has begun. The command's own output would be too late for the brief ones.
func (t *trial) awaitStep(step string) {
	for giveUp := time.Now().Add(jobPatience * t.patience()); t.err == nil; t.pause(lookEvery) {
		r, err := t.job.client().Report(t.ctx)
		begun := err == nil && r.ID != t.job.lastID
		switch {
		case begun && slices.ContainsFunc(r.Events, func(e upgrade.Event) bool { return e.Step == step }):
			return
		case begun && !r.Active(), !begun && t.job.command.Ended(), time.Now().After(giveUp):
			t.fail(suspect{upgradeFailed, fmt.Sprintf("the upgrade did not come to the step %s: %s", step, r.Reason)})
		}
	}
}

// interruptUpgrade leaves the upgrade to itself, or attaches to it again.
func (t *trial) interruptUpgrade(a aim) {
	if t.pause(t.between(0, a.length)); t.err != nil {
		return
	}
	t.struckAt = time.Now()
	if t.killCommand(); pick(t, true, false) {
		t.follow(t.job)
	}
}

// cutOneInUpgrade spares the only unit with the running state: while its peer restarts, its loss is a blackout.
func (t *trial) cutOneInUpgrade(victim *rig.Unit, a aim) {
	peer, delay := victim.Peer(), t.between(0, a.length)
	if t.observer.view().writer == victim.Name && slices.Contains(restartingSteps, a.step) {
		// Only the first and the last moments of these are safe.
		if delay = 0; a.step != upgrade.StepUpgradeStandby && pick(t, true, false) {
			t.pause(a.length)
		}
	}
	if t.pause(delay); t.err != nil {
		return
	}
	// A supervisor that stands cannot begin to restart its unit between the look and the cut.
	thaw := func() { _ = peer.Signal(syscall.SIGCONT) } // fails only if it has ended, which the next wait sees
	t.await(noSync, "unit "+peer.Name+" to be able to go on alone", func() bool {
		if !t.canGoOn(peer) {
			return false
		}
		if peer.Signal(syscall.SIGSTOP) == nil && t.canGoOn(peer) {
			return true
		}
		thaw()
		return false
	})
	t.cutPowerInUpgrade(victim)
	thaw()
	t.awaitWriter(peer)
	t.linger()
}

// restartingSteps are those in which a unit is out of sync.
var restartingSteps = []string{upgrade.StepUpgradeStandby, upgrade.StepResync, upgrade.StepUpgradeOther, upgrade.StepRollBack}

func (t *trial) canGoOn(u *rig.Unit) bool {
	s := t.status(u)
	return s.Role == api.RolePrimary || s.Protected
}

// cutPowerInUpgrade takes the command with its box. The upgrade may then go either way.
func (t *trial) cutPowerInUpgrade(units ...*rig.Unit) {
	j := t.job
	t.cutPowerAtOnce(units...)
	if j.driverLost = slices.Contains(units, j.driver); j.driverLost {
		t.killCommand()
	}
	j.outcomes, j.justified = append(j.outcomes, upgrade.OutcomeRolledBack), t.lossGap()
	t.explained++
}
