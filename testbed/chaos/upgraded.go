package chaos

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/failover/upgrade"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig"
)

// The kinds of violation of an upgrade.
const (
	upgradeStuck       = "upgrade did not end"
	upgradeFailed      = "wrong outcome"
	badAccepted        = "bad firmware accepted"
	upgradeMisreported = "upgrade misreported"
	wrongFirmware      = "wrong firmware"
	refusalChanged     = "refusal changed a unit"
	forceLost          = "force lost"
	alarmChanged       = "alarm changed"
	longGap            = "gap too long"
)

const (
	// beyondStalls is an excess of the gap that no busy machine explains.
	beyondStalls = time.Second
	wholeLog     = math.MaxInt
)

// An installed is what one box runs at the end of a round.
type installed struct {
	supervisor.State
	// executable is the digest of what the kernel says that the controller is.
	executable string
}

// judgeUpgrade follows settle.
func (t *trial) judgeUpgrade(o *outcome, still time.Duration) {
	j, f := t.job, t.fleet
	if j == nil || t.err != nil {
		return
	}
	o.job, j.struckAt = j, t.struckAt
	j.still, j.stall = still, f.stalls.Longest()
	var boxes [2]installed
	for i, u := range t.rig.Units {
		var after standing
		t.await(noSync, "unit "+u.Name+" to say what it runs", func() bool {
			var err error
			if boxes[i], err = t.installedOn(u); err == nil {
				after, err = readStanding(t.ctx, u)
			}
			return err == nil
		})
		if t.err != nil {
			return
		}
		for _, found := range f.standing.judge(u.Name, after) {
			if !t.restarted {
				t.observer.note(time.Now(), found)
			}
		}
	}
	t.observer.note(time.Now(), j.judgeWords())
	t.observer.note(time.Now(), j.judgeBoxes(boxes))
	if j.report.Outcome == upgrade.OutcomeUpgraded {
		f.running = j.to
	}
	t.fail(j.judgeOutcome(t.countInLogs(j.evidence) > j.logged))
	if !t.restarted {
		t.judgeGap(max(o.gap, still), j.stall)
	}
}

func (t *trial) installedOn(u *rig.Unit) (box installed, err error) {
	if box.State, err = u.Supervisor.State(t.ctx); err == nil {
		box.executable, err = digestOf(fmt.Sprintf("/proc/%d/exe", u.ControllerPID()))
	}
	return box, err
}

// judgeWords compares the command's exit status with its report.
func (j *job) judgeWords() referee.Finding {
	r := &j.report
	switch upgraded := r.Outcome == upgrade.OutcomeUpgraded; {
	case upgraded != (j.exit == nil):
		return referee.Finding{Kind: upgradeMisreported, Detail: fmt.Sprintf("the outcome is %q, and the command's error is %v", r.Outcome, j.exit)}
	case upgraded && (r.Comparison == nil || r.Comparison.Cycles == 0):
		return referee.Finding{Kind: upgradeMisreported, Detail: "the pair was upgraded, although no cycle was compared"}
	}
	return referee.Finding{}
}

// judgeBoxes wants both on the firmware that the report says, for good.
func (j *job) judgeBoxes(boxes [2]installed) referee.Finding {
	for i, box := range boxes {
		before := j.before[i]
		want := before.Running.Digest
		if j.report.Outcome == upgrade.OutcomeUpgraded {
			want = j.to.Digest
		}
		switch {
		case box.executable != want || box.Running.Digest != want || box.OnTrial:
			return referee.Finding{Kind: wrongFirmware, Detail: fmt.Sprintf("after the outcome %q, unit %s must run %.12s, but runs %.12s from a slot of %.12s (on trial: %v)",
				j.report.Outcome, box.Unit, want, box.executable, box.Running.Digest, box.OnTrial)}
		case j.onlyRefusal() && (box.PID != before.PID || idleDigest(box.State) != idleDigest(before)):
			return referee.Finding{Kind: refusalChanged, Detail: fmt.Sprintf("unit %s went from process %d to %d, and its idle slot from %.12q to %.12q",
				box.Unit, before.PID, box.PID, idleDigest(before), idleDigest(box.State))}
		}
	}
	return referee.Finding{}
}

func (j *job) onlyRefusal() bool { return slices.Equal(j.outcomes, []string{upgrade.OutcomeRefused}) }

func idleDigest(s supervisor.State) string {
	if s.Idle == nil {
		return ""
	}
	return s.Idle.Digest
}

// judgeOutcome allows for a stall, which rightly turns any upgrade round. shown says that the evidence was logged.
func (j *job) judgeOutcome(shown bool) error {
	r := &j.report
	what := fmt.Sprintf("the outcome was %q in the step %s (%s)", r.Outcome, r.FailedStep, r.Reason)
	switch right := slices.Contains(j.outcomes, r.Outcome); {
	case !right && r.Outcome == upgrade.OutcomeUpgraded:
		return stuck{fmt.Errorf("%s: both units now run it", j.fault), badAccepted}
	case !right || !strings.Contains(r.Reason, j.reason):
		return suspect{upgradeFailed, what}
	case j.aimed && r.Outcome != j.outcomes[0] && slices.Contains([]string{upgrade.StepRollBack, upgrade.StepRecord, afterTheEnd}, stepAt(r, j.struckAt)):
		return suspect{upgradeFailed, what + ", before the fault"}
	case j.evidence != "" && !shown:
		return suspect{upgradeFailed, what + ", before the defect showed"}
	}
	return nil
}

// judgeGap excuses the machine's longest stall twice: it can hold up a cycle, and then break sync.
func (t *trial) judgeGap(gap, stall time.Duration) {
	limit := t.job.justified + 2*stall
	if stall > t.TakeoverAfter/2 {
		limit += t.lossGap()
	}
	if gap <= limit {
		return
	}
	why := fmt.Sprintf("the gap was %.1f ms, the round justifies %.1f ms, and the machine stalled for %.1f ms", milliseconds(gap), milliseconds(t.job.justified), milliseconds(stall))
	t.fleet.report.LongGaps = append(t.fleet.report.LongGaps, milliseconds(gap))
	if gap > limit+beyondStalls {
		t.observer.charge(longGap, why)
	} else {
		t.fail(suspect{longGap, why})
	}
}
