package chaos

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/failover/supervisor"
	"bumpless/failover/upgrade"
	"bumpless/net/api"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig/rigtest"
)

// upgrading returns options that play each of the variations once, on supervised units.
func upgrading(t *testing.T, variations ...variation) Options {
	o := only(t, variation{})
	s := &scenarios[len(scenarios)-1]
	s.history, s.supervised, s.firmware, s.variations = true, true, faultyFirmware, variations
	o.Rounds, o.Interval = len(variations), 10*time.Millisecond
	return o
}

func badUpgrade(name string) variation {
	all := badUpgrades()
	return all[slices.IndexFunc(all, func(v variation) bool { return v.name == name })]
}

func TestUpgrade(t *testing.T) {
	brief := variation{"upgrade", changes, func(t *trial) {
		t.fleet.lastLength = 0
		upgradeUndisturbed(t)
	}}
	o := upgrading(t, brief, badUpgrade("command killed in trial"), badUpgrade("firmware computes differently"),
		badUpgrade("old primary loses power in compare"), badUpgrade("bundle cut short"))
	o.NoWitness = true
	report := mustPass(t, o)
	u := report.Upgrades
	if u.Upgraded < 2 || u.RolledBack == 0 || u.Refused != 1 || u.Compared == 0 || u.Deploys == 0 || u.SwitchoverGap.Max == 0 || len(u.Faults) != 4 ||
		u.Builds[0].Newest == u.Builds[1].Newest || report.History.Records == 0 {
		t.Errorf("too little was shown\n%v", report)
	}
}

func TestAnUpgradeThatChangesWhatItMustNotIsCaught(t *testing.T) {
	mustFind(t, mustRun(t, upgrading(t, variation{"meddled with", either, func(t *trial) {
		t.startUpgrade(t.newJob("sound firmware that is held to be bad", upgrade.OutcomeRolledBack))
		t.commandAlarm(alarm.Ack, writtenAlarm, 0)
		t.do("unforce", func() error {
			_, err := t.primary.Client.Unforce(t.ctx, []string{heldVariable})
			return err
		})
	}})), forceLost, alarmChanged, badAccepted)
}

func TestEachCheckOfAnUpgradeCanFail(t *testing.T) {
	type round struct {
		job
		boxes [2]installed
		shown bool
	}
	refused := func(r *round) {
		r.outcomes, r.report.Outcome, r.exit = []string{upgrade.OutcomeRefused}, upgrade.OutcomeRefused, errors.New("exit status 1")
		for i := range r.boxes {
			r.boxes[i] = installed{r.before[i], "old"}
		}
	}
	for name, c := range map[string]struct {
		want  string
		forge func(*round)
	}{
		"sound":                 {"", func(*round) {}},
		"sound refusal":         {"", refused},
		"failure's exit status": {upgradeMisreported, func(r *round) { r.exit = errors.New("exit status 1") }},
		"success's exit status": {upgradeMisreported, func(r *round) { refused(r); r.exit = nil }},
		"nothing compared":      {upgradeMisreported, func(r *round) { r.report.Comparison.Cycles = 0 }},
		"old process":           {wrongFirmware, func(r *round) { r.boxes[1].executable = "old" }},
		"old slot":              {wrongFirmware, func(r *round) { r.boxes[0].Running.Digest = "old" }},
		"left on trial":         {wrongFirmware, func(r *round) { r.boxes[1].OnTrial = true }},
		"restarted":             {refusalChanged, func(r *round) { refused(r); r.boxes[0].PID++ }},
		"staged":                {refusalChanged, func(r *round) { refused(r); r.boxes[1].Idle = &supervisor.Slot{Digest: "new"} }},
		"accepted":              {badAccepted, func(r *round) { r.outcomes = []string{upgrade.OutcomeRolledBack} }},
		"needless refusal":      {upgradeFailed, func(r *round) { refused(r); r.outcomes = []string{upgrade.OutcomeUpgraded} }},
		"another reason":        {upgradeFailed, func(r *round) { refused(r); r.reason = "cut short" }},
		"failed before the blow": {upgradeFailed, func(r *round) {
			refused(r)
			r.aimed, r.struckAt, r.outcomes = true, time.Now(), []string{upgrade.OutcomeUpgraded, upgrade.OutcomeRefused}
		}},
		"defect never showed": {upgradeFailed, func(r *round) { r.shown = false }},
	} {
		r := round{job: job{to: &build{Firmware: Firmware{Digest: "new"}}, outcomes: []string{upgrade.OutcomeUpgraded}, evidence: "some"}, shown: true}
		r.report = upgrade.Report{Outcome: upgrade.OutcomeUpgraded, Comparison: &upgrade.Comparison{Reexecution: api.Reexecution{Cycles: 1}}}
		for i := range r.boxes {
			r.before[i].Running.Digest, r.boxes[i].Running.Digest, r.boxes[i].executable = "old", "new", "new"
		}
		c.forge(&r)
		if got := r.judgeWords().Kind + r.judgeBoxes(r.boxes).Kind + kindOf(r.judgeOutcome(r.shown)); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func kindOf(err error) string {
	doubt, _ := errors.AsType[suspect](err)
	end, _ := errors.AsType[stuck](err)
	return doubt.kind + end.kind
}

func TestALapseOfTheForceAndAShorterShelfAreCaught(t *testing.T) {
	now := time.Now()
	before := standing{lapses: "0", alarms: []alarm.Status{{ShelvedUntil: now}}}
	found := before.judge("A", standing{lapses: "1", alarms: []alarm.Status{{ShelvedUntil: now.Add(-shelfSlack)}}})
	if !slices.EqualFunc(found, []string{forceLost, alarmChanged}, func(f referee.Finding, kind string) bool { return f.Kind == kind }) {
		t.Errorf("got %v", found)
	}
}

func TestAGapMustBeJustified(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		gap, stall time.Duration
		doubt      string
		violations int
	}{{5 * ms, 0, "", 0}, {22 * ms, 0, longGap, 0}, {60 * ms, 50 * ms, "", 0}, {2 * time.Second, 50 * ms, "", 1}} {
		r := &run{Options: Options{TakeoverAfter: 20 * ms, Interval: 2 * ms}, observer: newObserver(20 * ms), fleet: &fleet{}}
		round := &trial{run: r, job: &job{justified: r.plannedGap()}}
		round.judgeGap(c.gap, c.stall)
		if violations, _, _ := r.observer.verdict(); kindOf(round.err) != c.doubt || violations != c.violations {
			t.Errorf("%+v: got %v, and %d violations", c, round.err, violations)
		}
	}
}

func TestRepeatedOutputsDoNotHideAHang(t *testing.T) {
	var v view
	for i, at := 0, time.Now(); i <= 5; i, at = i+1, at.Add(10) {
		v.add(at, "A", i%5 == 0)
		v.take(at)
	}
	if v.gap != 10 || v.still != 50 {
		t.Errorf("got %+v", v)
	}
}

func TestAFaultCountsInTheStepWhereItFell(t *testing.T) {
	at := time.Now()
	j := &job{fault: "command killed", aimed: true, struckAt: at, report: upgrade.Report{Ended: at.Add(2), Events: []upgrade.Event{
		{Time: at.Add(-2), Step: upgrade.StepCheck}, {Time: at.Add(-1), Step: upgrade.StepStage}, {Time: at.Add(1), Step: upgrade.StepRecord},
	}}}
	f := &fleet{own: &build{}, second: &build{}, met: map[string]bool{}}
	f.count(outcome{job: j})
	s, _ := scenarioNamed("bad-upgrade")
	if never := f.summary(s).NeverMet; len(never) != len(s.variations)-1 || slices.Contains(never, "command killed in stage") {
		t.Errorf("never met: %q", never)
	}
}

func TestFirmwareThatCannotBeHadIsExplained(t *testing.T) {
	binary, empty := rigtest.Binary(t), t.TempDir()
	t.Chdir(empty)
	for want, o := range map[string]Options{
		"name a checkout with --source": {},
		"top folder of a checkout":      {Source: empty},
		"is this very program":          {Firmware: binary},
		"not a bumpless program":        {Firmware: os.Args[0]},
		"no such file":                  {Firmware: filepath.Join(empty, "none")},
	} {
		o.Binary, o.Scenario = binary, "upgrade"
		if _, err := newFleet(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := findGo(filepath.Join(empty, "go")); err == nil || !strings.Contains(err.Error(), "install Go") {
		t.Errorf("got %v", err)
	}
}
