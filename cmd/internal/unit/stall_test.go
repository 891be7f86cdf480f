package unit

import (
	"log/slog"
	"testing"
	"time"

	"bumpless/cmd/internal/flight"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl/realtime"
	"bumpless/io/modbus"
)

func TestWhatCountsAsAHungTask(t *testing.T) {
	const checks = 10
	for name, c := range map[string]struct {
		backing backing
		each    func(*application)
		hung    bool
	}{
		"it has a cycle to run":                      {alone, func(a *application) { a.tasks[0].pulse.owed.Store(true) }, true},
		"it has none, and nobody could go on":        {alone, func(*application) {}, false},
		"it has none, and the standby is there":      {protected, func(*application) {}, true},
		"it is in a long scan":                       {protected, func(a *application) { a.tasks[0].pulse.beats.Add(1) }, false},
		"it waits for a more urgent, long scan":      {protected, func(a *application) { a.longScans[11].Store(1) }, false},
		"a less urgent one's long scan is no excuse": {protected, func(a *application) { a.longScans[9].Store(1) }, true},
	} {
		var v vitals
		var e examiner
		var worst finding
		a := &application{
			version: &version{Version: flight.Version{Deployment: &project.Deployment{}}},
			tasks:   []*task{{pacer: realtime.Pacer{Priority: 10}}}, field: modbus.NewMaster(nil, 0, slog.Default()).Bind(nil),
		}
		v.app.Store(a)
		v.backing.Store(uint32(c.backing))
		for range checks {
			c.each(a)
			_, worst = e.examine(&v, checkEvery)
		}
		if hung := worst.stood == checks*checkEvery; hung != c.hung || !hung && worst.stood != 0 {
			t.Errorf("%s: it has stood for %v", name, worst.stood)
		}
	}
}

func TestAStallOfTheWholeMachineIsNoHang(t *testing.T) {
	var e examiner
	if pair, _ := e.examine(&vitals{}, time.Hour); pair != 2*checkEvery {
		t.Errorf("it counts as %v", pair)
	}
}
