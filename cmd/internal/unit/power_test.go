package unit_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"bumpless/historian/query"
	"bumpless/net/api"
	"bumpless/testbed/rig"
)

// signalPower does what a UPS daemon would.
func (p *pair) signalPower(status string, units ...*rig.Unit) {
	p.t.Helper()
	for _, u := range units {
		p.must(os.WriteFile(filepath.Join(u.Client.Folder, "powerstatus"), []byte(status), 0o600), u.Signal(syscall.SIGPWR))
	}
}

func (p *pair) awaitRecord(u *rig.Unit, action, subject, text string) {
	p.t.Helper()
	p.await("a record of "+action+" for "+subject, func() bool {
		return slices.ContainsFunc(p.records(u, query.EventQuery{}), func(e query.Event) bool {
			return e.Action == action && e.Subject == subject && strings.Contains(e.Text, text) && (action != "power_return" || e.Span != nil)
		})
	})
}

func TestPowerFailsOnOneUnitAndThenOnBoth(t *testing.T) {
	t.Parallel()
	p := newValve(t)
	first := p.started()
	second := first.Peer()
	p.awaitValve(valveOpen)

	p.signalPower("FAIL\n", first)
	if s := p.awaitSolo(second); s.Counters["switchovers"] != 1 || s.Counters["takeovers"] != 0 || alarm(p.status(first), "power") == "" {
		t.Fatalf("status: %+v", s)
	}
	p.signalPower("OK\n", first)
	p.inSync()
	p.awaitRecord(second, "power_fail", "unit "+strings.ToLower(first.Name), "")
	p.awaitRecord(second, "power_return", "unit "+strings.ToLower(first.Name), "after its power failed")
	if slices.ContainsFunc(p.device.since(0), func(w outputs) bool { return w.version == valvePreset }) {
		t.Fatal("one unit's failure closed the valve")
	}

	p.do("set", "Kept", "42")
	p.signalPower("FAIL\n", first, second)
	p.awaitValve(valvePreset)
	var last *rig.Unit
	p.await("a primary is ready for the power to go", func() bool {
		for _, last = range p.Units {
			if p.status(last).Role == api.RolePrimary && strings.Contains(last.LogTail(1000), "ready for the power to go") {
				return true
			}
		}
		return false
	})
	p.refuse("power has failed", "start")
	p.refuse("power has failed", "set", "Kept", "43")
	events := p.values(last, "Events")
	for _, u := range []*rig.Unit{last.Peer(), last} {
		p.must(u.Kill(), os.Remove(filepath.Join(u.Client.Folder, "powerstatus")))
	}
	primary := p.started()
	p.awaitValve(valveOpen)
	if !strings.HasSuffix(events, "S'") {
		t.Fatalf("the stop task was not the last to run: %s", events)
	}
	p.awaitValues(primary, strings.TrimSuffix(events, "'")+"WR' 42", "Events", "Kept")
	p.awaitRecord(primary, "power_return", "application", "warm restart after an outage of")
}

func TestALongOutageEndsInAColdStart(t *testing.T) {
	t.Parallel()
	p := newValve(t)
	p.edit("bumpless.toml", "[power]", "[power]\ncold_after = '1ms'\nride_through = '1s'")
	p.must(p.a.Start())
	p.awaitValve(valveOpen)
	p.do("task", "halt", "Slow")
	p.do("set", "Kept", "42")
	p.signalPower("F", p.a)
	p.awaitStatus(p.a, "a dip", func(s api.Status) bool { return alarm(s, "power") != "" })
	p.signalPower("O", p.a)
	p.awaitStatus(p.a, "the dip's end", func(s api.Status) bool { return s.Counters["power_dips"] == 1 })
	p.awaitValues(p.a, "'CR' 42", "Events", "Kept")

	p.signalPower("L", p.a)
	p.awaitValve(valvePreset)
	p.signalPower("O", p.a)
	p.awaitValues(p.a, "'CRSCR' 0", "Events", "Kept")
	p.awaitValve(valveOpen)
	p.awaitRecord(p.a, "power_return", "application", "cold restart after an outage of")
	if s := p.status(p.a); s.LastOutage == nil || s.LastOutage.Seconds == 0 || s.Tasks[1].State != api.TaskHalted {
		t.Fatalf("status: %+v", s)
	}

	// A UPS daemon shuts the box down while the unit still rides through.
	p.signalPower("F", p.a)
	p.awaitStatus(p.a, "a dip", func(s api.Status) bool { return alarm(s, "power") != "" })
	p.must(p.a.Stop(t.Context()))
	p.awaitValve(valvePreset)
}
