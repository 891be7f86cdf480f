package chaos

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"bumpless/testbed/chaos/internal/history"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig/rigtest"
)

func TestMain(m *testing.M) { rigtest.Main(m) }

// options has a timeout that few stalls of the machine reach.
func options(t *testing.T, scenario string, rounds int) Options {
	rigtest.NeedLab(t)
	return Options{
		Binary: rigtest.Binary(t), Scenario: scenario, Rounds: rounds,
		TakeoverAfter: 80 * time.Millisecond, Interval: 5 * time.Millisecond, Seed: 1, Progress: t.Output(),
	}
}

func mustRun(t *testing.T, o Options) *Report {
	t.Helper()
	report, err := Run(t.Context(), o)
	if err != nil {
		t.Fatalf("%v\n%v", err, report)
	}
	return report
}

func mustPass(t *testing.T, o Options) *Report {
	t.Helper()
	report := mustRun(t, o)
	if report.Rounds < max(o.Rounds, 1) || report.Violations != 0 || report.ClientOperations == 0 || report.ClientGap.Max == 0 {
		t.Fatalf("\n%v", report)
	}
	return report
}

func mustFind(t *testing.T, report *Report, kinds ...string) {
	t.Helper()
	for _, kind := range kinds {
		if report.Violations == 0 || !slices.ContainsFunc(report.Findings, func(f Finding) bool { return f.Kind == kind }) {
			t.Errorf("no %q in\n%v", kind, report)
		}
	}
}

func TestEveryVariation(t *testing.T) {
	for _, s := range single {
		t.Run(s.name, func(t *testing.T) {
			o := options(t, s.name, max(len(s.variations), 2))
			if s.name == "kill" {
				o.TakeoverAfter = 400 * time.Millisecond // no stall can pass for this
			}
			report := mustPass(t, o)
			if len(report.Variations) != len(s.variations) {
				t.Errorf("played only %v", report.Variations)
			}
			if d := report.Deploys; (d != nil) != (s.name == "online-change") || d != nil && (d.New == 0 || d.Old+d.New != report.Rounds) {
				t.Errorf("the deploys are miscounted\n%v", report)
			}
			if s.name == "power-cut" {
				mustWaitOutTheLease(t, o, report)
			}
			if s.name == "kill" && report.Gap.Median >= milliseconds(o.TakeoverAfter) {
				t.Errorf("the last word did not spare the timeout\n%v", report)
			}
		})
	}
}

// Without a last word, no successor may write before the old primary's lease is over.
func mustWaitOutTheLease(t *testing.T, o Options, report *Report) {
	t.Helper()
	if least := milliseconds(o.TakeoverAfter / 2); report.Gap.Median < least {
		t.Errorf("a gap under %v ms cannot be a takeover's\n%v", least, report)
	}
}

func TestAKillWithoutASupervisor(t *testing.T) {
	o := options(t, "kill", 1)
	o.Unsupervised = true
	mustWaitOutTheLease(t, o, mustPass(t, o))
}

func TestRandom(t *testing.T) {
	o := options(t, "random", 0)
	o.For = 8 * time.Second
	if report := mustPass(t, o); report.Seconds < o.For.Seconds() {
		t.Errorf("it ended after %v s", report.Seconds)
	}
}

func TestWithoutAWitness(t *testing.T) {
	for _, s := range scenarios {
		if s.areas > 0 || s.supervised && s.name != "kill" {
			continue // they ask little of a witness, and are slow
		}
		t.Run(s.name, func(t *testing.T) {
			o := options(t, s.name, min(len(s.variations), 2))
			if o.NoWitness = true; s.needsWitness == "" {
				mustPass(t, o)
			} else if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), s.needsWitness) {
				t.Errorf("got %v", err)
			}
		})
	}
}

// only returns options for one round of a variation of the test's own.
func only(t *testing.T, v variation) Options {
	known := scenarios
	t.Cleanup(func() { scenarios = known })
	scenarios = append(slices.Clone(known), scenario{name: "test", variations: []variation{v}})
	return options(t, "test", 1)
}

func TestAPairThatLosesItsStateIsCaught(t *testing.T) {
	mustFind(t, mustRun(t, only(t, variation{"amnesia", either, func(t *trial) {
		witness := t.rig.Witness
		t.do("erase everything", func() error {
			return errors.Join(t.standby.Kill(), t.primary.Kill(), witness.Kill(), os.RemoveAll(filepath.Join(t.rig.Dir, "data")), witness.Start())
		})
	}})), referee.ColdRestart, history.NotLinearizable)
}

func TestAStuckPairIsCaught(t *testing.T) {
	for kind, fault := range map[string]func(*trial){
		noControl: func(t *trial) {
			t.kill(t.standby)
			takeoverAfter((*trial).kill)(t)
		},
		noSync:      func(t *trial) { t.do("freeze for good", t.standby.Freeze) },
		notReported: loseLink(func(*trial, wire) {}),
		noAddress:   func(t *trial) { t.do("unplug the clients", t.unplugClients) },
	} {
		t.Run(kind, func(t *testing.T) {
			defer func(usual time.Duration) { basePatience = usual }(basePatience)
			mustFind(t, mustRun(t, only(t, variation{kind, either, func(t *trial) {
				basePatience = time.Second / 2
				fault(t)
			}})), kind)
		})
	}
}

func TestADisturbanceCountsOnlyIfItRecurs(t *testing.T) {
	t.Run("once", func(t *testing.T) {
		disturbances := 1
		report := mustPass(t, only(t, variation{"once", stays, func(t *trial) {
			if disturbances > 0 {
				switchover(t)
				disturbances--
			}
		}}))
		if report.Repeated == 0 {
			t.Errorf("the round was not repeated\n%v", report)
		}
	})
	t.Run("control moves", func(t *testing.T) {
		mustFind(t, mustRun(t, only(t, variation{"always", stays, switchover})), disturbed)
	})
	t.Run("sync breaks", func(t *testing.T) {
		mustFind(t, mustRun(t, only(t, variation{"always", untouched, freezeStandby})), disturbed)
	})
}

func TestAFaultIsRepairedAfterAMiss(t *testing.T) {
	first := true
	mustPass(t, only(t, variation{"missed once", either, func(t *trial) {
		if cutOffWitness(t); first {
			first = false
			t.fail(missed{"on purpose"})
		}
		t.repairAll()
	}}))
}

func TestSpread(t *testing.T) {
	samples := histogram{}
	for i := range 400 {
		samples.add(time.Duration(200-i/2) * time.Millisecond)
	}
	if got, want := samples.spread(), (Spread{Median: 100, P99: 198, Max: 200}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTheGapNeedNotBeTheHandover(t *testing.T) {
	var v view
	at := time.Now()
	for _, w := range []struct {
		unit  string
		after time.Duration
	}{{"A", 0}, {"A", 2}, {"B", 20}, {"B", 30}, {"A", 25}} {
		at = at.Add(w.after)
		v.add(at, w.unit, true)
		v.take(at)
	}
	if v.gap != 30 || v.handover != 20 || v.changes != 2 {
		t.Errorf("got %+v", v)
	}
}

// unplugClients takes their host off the second network.
func (t *trial) unplugClients() error {
	return t.rig.Scada.Do(func() error {
		link, err := netlink.LinkByName(t.primary.Cables[1].Interface())
		if err != nil {
			return err
		}
		return netlink.LinkSetDown(link)
	})
}
