package sim

import (
	"math/rand/v2"
	"testing"
)

// Kills fall among writes that are slow to land, so that only a true last word keeps the promise.
func TestALastWordMustNotHideAWriteOnItsWay(t *testing.T) {
	for _, hasty := range []bool{false, true} {
		broken := 0
		for seed := range uint64(100) {
			app := []byte("application")
			s := setup{witness: true, paths: 2, interval: 2 * ms, stateSize: 64, apps: [2][]byte{app, app}, jitter: true, hasty: hasty}
			w := newWorld(s, rand.New(rand.NewPCG(seed, 1)), nil)
			w.recover()
			w.weather.slowField = true
			w.run(w.between(5*ms, 10*ms))
			w.judge.written.unit.kill()
			w.run(2 * takeoverAfter)
			if w.judge.violations[oneWriter] != "" {
				broken++
			}
		}
		if (broken > 0) != hasty {
			t.Errorf("with a supervisor that always says that no write is on its way: %v; runs with two writers: %d", hasty, broken)
		}
	}
}
