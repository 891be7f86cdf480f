package upgrade

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// judge checks what must hold however an upgrade went.
func (w *world) judge(r Report) error {
	want := oldBuild
	if r.Outcome == OutcomeUpgraded {
		want = newBuild
		if w.flaw != sound && (len(w.boxes) == 2 || !slices.Contains([]flaw{neverJoins, computesDifferently, misreadsAlarms}, w.flaw)) {
			return errors.New("faulty firmware was confirmed")
		}
	}
	for _, b := range w.boxes {
		if b.firmware.running != want || b.firmware.onTrial {
			return fmt.Errorf("unit %d ends with %+v", b.index, b.firmware)
		}
	}
	switch {
	case r.Outcome == OutcomeRefused && w.restarts > 0:
		return errors.New("a unit was restarted before the refusal")
	case r.Outcome != OutcomeRefused && (len(w.records) == 0 || !strings.HasPrefix(w.records[len(w.records)-1].Outcome, r.Outcome)):
		return fmt.Errorf("the audit trail has %v", w.records)
	case r.Outcome == OutcomeUpgraded && w.handovers > 1:
		return fmt.Errorf("it cost %d switchovers", w.handovers)
	case r.Outcome != OutcomeUpgraded && r.Reason == "":
		return errors.New("it gives no reason")
	}
	for range (powerTime + 2*bootTime) / tick {
		w.pass()
	}
	if w.primary < 0 || w.inSync != (len(w.boxes) == 2) {
		return errors.New("the pair does not end in sync")
	}
	return nil
}

func try(units, own int, f flaw, accidents map[int]accident) (*world, Report, error) {
	w := newWorld(units, f, accidents)
	r, err := w.upgrade(own, Options{AllowOutage: true})
	if err == nil {
		err = w.judge(r)
	}
	if err != nil {
		err = fmt.Errorf("%d units, driven by %d, flaw %d, accidents %v: %s: %w\n%s", units, own, f, accidents, r.Outcome, err, story(r))
	}
	return w, r, err
}

func story(r Report) string {
	var b strings.Builder
	for _, e := range r.Events {
		fmt.Fprintf(&b, "%s %s %s %s\n", e.Time.Format("04:05.00"), e.Step, e.Unit, e.Text)
	}
	return b.String()
}

func TestSoundFirmwareCostsOneSwitchover(t *testing.T) {
	w, r, err := try(2, 0, sound, nil)
	if err != nil {
		t.Fatal(err)
	}
	var taken []string
	for _, e := range r.Events {
		taken = append(taken, e.Step)
	}
	want := []string{StepCheck, StepStage, StepUpgradeStandby, StepResync, StepCompare, StepSwitchover, StepTrial, StepUpgradeOther, StepConfirm, StepRecord}
	if r.Outcome != OutcomeUpgraded || !slices.Equal(slices.Compact(taken), want) || r.Switchovers != 1 || w.restarts != 2 || r.Comparison.Alarms != 1 {
		t.Fatalf("%+v after %d restarts\n%s", r, w.restarts, story(r))
	}
	if r, err = w.upgrade(1, Options{}); err != nil || r.Outcome != OutcomeUnchanged || w.restarts != 2 {
		t.Fatalf("the same again: %v\n%s", err, story(r))
	}
}

func TestEachFlawIsFoundInItsStep(t *testing.T) {
	for f, want := range map[flaw]struct {
		step, reason string
		handovers    int
	}{
		unsigned:            {StepStage, "unit b refuses the bundle: no key", 0},
		crashesAtStart:      {StepResync, "unit b has gone back to its old firmware: it ended", 0},
		neverJoins:          {StepResync, "after 30s, unit a is syncing", 0},
		computesDifferently: {StepCompare, "Main.x is 1 here", 0},
		misreadsAlarms:      {StepCompare, "reads the alarms differently", 0},
		diesInControl:       {StepTrial, "unit b has gone back", 1},
		faultsInControl:     {StepTrial, "task Main has faulted", 2},
		writesNothing:       {StepTrial, "device rack has taken no outputs", 2},
		stopsWriting:        {StepTrial, "device rack has taken no outputs", 2},
		losesWitness:        {StepTrial, "the new alarm witness", 2},
	} {
		w, r, err := try(2, 0, f, nil)
		if err != nil || r.FailedStep != want.step || !strings.Contains(r.Reason, want.reason) || w.handovers != want.handovers {
			t.Errorf("flaw %d: want %v, got %d switchovers and %v\n%s", f, want, w.handovers, err, story(r))
		}
		if f == unsigned && w.boxes[0].idle != (build{}) {
			t.Error("a slot was written although a unit refuses the bundle")
		}
	}
}

// The calls include those that store the job.
func TestAnyMishapAtAnyCall(t *testing.T) {
	for _, c := range []struct {
		units int
		flaw  flaw
	}{{2, sound}, {2, faultsInControl}, {1, sound}} {
		undisturbed, _, _ := try(c.units, 0, c.flaw, nil)
		outcomes := map[string]int{}
		for call := range undisturbed.calls {
			for m := lostRequest; m < mishaps; m++ {
				for i := range c.units * c.units {
					if i/c.units > 0 && (m < cutBefore || m > crash) {
						continue
					}
					_, r, err := try(c.units, i%c.units, c.flaw, map[int]accident{call: {m, i / c.units}})
					if err != nil {
						t.Fatal(err)
					}
					if outcomes[r.Outcome]++; c.flaw == sound && m <= lostReply && r.Outcome != OutcomeUpgraded && !strings.Contains(r.Reason, "cannot be stored") {
						t.Fatalf("one lost message, at call %d, undid the upgrade:\n%s", call, story(r))
					}
				}
			}
		}
		t.Logf("%+v, %d calls: %v", c, undisturbed.calls, outcomes)
	}
}

func TestSeveralMishaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		one := rapid.Custom(func(t *rapid.T) accident {
			return accident{mishap(rapid.IntRange(1, int(mishaps)-1).Draw(t, "mishap")), rapid.IntRange(0, 1).Draw(t, "box")}
		})
		accidents := rapid.MapOfN(rapid.IntRange(0, 250), one, 2, 12).Draw(t, "accidents")
		f := rapid.OneOf(rapid.Just(0), rapid.IntRange(0, int(flaws)-1)).Draw(t, "flaw")
		if _, _, err := try(2, rapid.IntRange(0, 1).Draw(t, "driver"), flaw(f), accidents); err != nil {
			t.Fatal(err)
		}
	})
}

func TestRefusalsChangeNothing(t *testing.T) {
	for want, c := range map[string]struct {
		units   int
		prepare func(*world)
	}{
		"--allow-outage":       {1, func(*world) {}},
		"does not answer":      {2, func(w *world) { w.boxes[1].poweredAt = w.now.Add(powerTime) }},
		"begun by kim":         {2, func(w *world) { w.boxes[1].otherJob = Report{ID: "2", Who: "kim", Step: StepResync} }},
		"busy with another":    {2, func(w *world) { w.boxes[1].otherJob = Report{ID: "2", Step: StepCheck} }},
		"firmware 1.0.0 on tr": {2, func(w *world) { w.boxes[1].firmware.onTrial, w.boxes[1].leaseEnd = true, w.now.Add(powerTime) }},
	} {
		w := newWorld(c.units, sound, nil)
		c.prepare(w)
		r, err := w.upgrade(0, Options{})
		if err != nil || r.Outcome != OutcomeRefused || !strings.Contains(r.Reason, want) || w.restarts > 0 || w.boxes[0].idle != (build{}) {
			t.Errorf("want %q, got %v\n%s", want, err, story(r))
		}
	}
}

func TestADryRunWritesNothing(t *testing.T) {
	w := newWorld(2, sound, nil)
	r, err := w.upgrade(0, Options{DryRun: true})
	if err != nil || r.Outcome != OutcomeChecked || r.To != newBuild.Version || w.boxes[0].idle != (build{}) || w.boxes[1].idle != (build{}) || len(w.records) > 0 {
		t.Fatalf("%v\n%s", err, story(r))
	}
}

// A box that was replaced may have come with the new firmware.
func TestAUnitThatRunsItAlreadyIsLeftAlone(t *testing.T) {
	for i := range 2 {
		w := newWorld(2, sound, nil)
		w.boxes[i].firmware.running = newBuild
		r, err := w.upgrade(0, Options{})
		if err == nil {
			err = w.judge(r)
		}
		if err != nil || r.Outcome != OutcomeUpgraded || r.From != oldBuild.Version || w.restarts != 1 || w.handovers != i {
			t.Errorf("unit %d: %v, %d restarts\n%s", i, err, w.restarts, story(r))
		}
	}
}

func TestARollbackThatIsRefusedEnds(t *testing.T) {
	w := newWorld(2, computesDifferently, nil)
	w.boxes[1].damaged = true
	r, err := w.upgrade(0, Options{})
	if err != nil || r.Outcome != OutcomeStranded || len(r.Warnings) != 1 || len(w.records) != 1 || w.primary != 0 {
		t.Fatalf("%v\n%s", err, story(r))
	}
}
