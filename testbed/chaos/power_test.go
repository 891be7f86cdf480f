package chaos

import (
	"errors"
	"slices"
	"testing"
	"time"
)

// like is only, on the rig and the project of a real scenario.
func like(t *testing.T, name string, play func(*trial)) Options {
	v := variation{t.Name(), either, play}
	o := only(t, v)
	s, _ := scenarioNamed(name)
	s.name, s.variations = o.Scenario, []variation{v}
	scenarios[len(scenarios)-1] = s
	return o
}

// catches plays a wrong outcome once, and heals it. A run would play it five times, or end.
func catches(t *testing.T, tr *trial, kind string, play func(*trial)) {
	play(tr)
	doubt, _ := errors.AsType[suspect](tr.err)
	if end, _ := errors.AsType[stuck](tr.err); doubt.kind != kind && end.kind != kind {
		t.Errorf("no %q, but: %v", kind, tr.err)
	}
	tr.err = nil
	tr.heal()
	tr.begin()
}

func TestEachCheckOfAPowerFailureCanFail(t *testing.T) {
	report := mustRun(t, like(t, "power-fail", func(tr *trial) {
		// In itself this failure is flawless.
		catches(t, tr, needlessStop, keepRunning(func(tr *trial) { failBoth(tr, 0) }))
		if violations, _, findings := tr.observer.verdict(); violations > 0 || tr.toSafe == 0 {
			t.Errorf("safe after %v, with %v", tr.toSafe, findings)
		}
		catches(t, tr, noHandover, func(tr *trial) { tr.handsOver(func() { takeoverAfter((*trial).cutPower)(tr) }) })
		tr.cutPower(tr.standby)
		tr.awaitAlone()
		unwarned := time.Now().Add(-tr.holdUp())
		tr.outlast(unwarned, tr.primary, false)
		impatiently(func(tr *trial) { tr.awaitOutageRecords(time.Now(), 0) })(tr)
	}))
	mustFind(t, report, notSafe, notRecorded)
	if slices.ContainsFunc(report.Findings, func(f Finding) bool { return f.Kind == noControl }) {
		t.Errorf("\n%v", report)
	}
}
