// Package sim runs the production state machines of a pair and its witness under
// simulated time, networks, disks and kernels, and checks the promises from outside.
// A seed fixes everything that happens, so a failure replays exactly.
//
// Its tests are its interface: the stories in testdata, and TestSeeds.
package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"bumpless/failover/role"
	"bumpless/sync/wire"
)

const (
	ms = time.Millisecond
	us = time.Microsecond

	takeoverAfter = 20 * ms
	fieldDelay    = 4 * ms
	// maxDrift is how fast or slow a unit's clock may run. Two such errors just fit
	// the margin that a project must leave: a twentieth of takeover_after.
	maxDrift = 0.024
)

var (
	pair       = wire.PairNamed("simulated")
	pairKey    = [32]byte{1}
	witnessKey = [32]byte{2}
)

// setup is what stays the same through one run.
type setup struct {
	witness   bool
	paths     int
	interval  time.Duration
	stateSize int
	// apps has each unit's application, or nil for an empty project folder.
	apps [2][]byte
	// jitter varies every delay and clock. Without it a run reads as a plain story.
	jitter bool
	// builds, if there are any, are what a unit or the witness may have at each start.
	builds []wire.Versions
	// hasty supervisors always say that no write is on its way.
	hasty bool
}

type world struct {
	setup
	now     time.Duration
	rand    *rand.Rand
	agenda  agenda
	units   [2]*box
	witness witnessNode
	weather weather
	judge   judge
	// deploys counts those begun; swaps, each unit's part in those that came about.
	deploys, swaps int
	trace          io.Writer // nil for speed
}

func newWorld(s setup, random *rand.Rand, trace io.Writer) *world {
	w := &world{setup: s, rand: random, trace: trace}
	w.judge = judge{world: w, commits: map[uint64]*commit{}}
	w.witness = witnessNode{world: w, up: true, codec: wire.NewCodec(pair, witnessKey)}
	for i := range w.units {
		b := &box{world: w, index: i, rate: 1, disk: disk{id: random.Uint64(), app: s.apps[i]}}
		if s.jitter {
			b.rate += maxDrift * float64(random.IntN(3)-1)
		}
		w.units[i] = b
	}
	return w
}

func (w *world) config(index int) role.Config {
	c := role.Config{
		Unit: wire.Sender(index), Pair: pair, Key: pairKey, Paths: w.paths, Versions: w.units[index].firmware,
		TakeoverAfter: takeoverAfter, Lease: takeoverAfter - fieldDelay - takeoverAfter/20, FieldDelay: fieldDelay,
		StartWait: 2 * takeoverAfter, HoldOff: 200 * ms,
	}
	if w.setup.witness {
		c.WitnessKey = &witnessKey
	}
	return c
}

func (w *world) after(d time.Duration, do func()) { w.agenda.add(w.now+d, do) }

// run lets the given time pass.
func (w *world) run(d time.Duration) {
	end := w.now + d
	for {
		e, ok := w.agenda.take(end)
		if !ok {
			w.now = end
			return
		}
		w.now = e.at
		e.do()
	}
}

// between returns a time from low to high, or low in a run without jitter.
func (w *world) between(low, high time.Duration) time.Duration {
	if !w.jitter {
		return low
	}
	return low + time.Duration(w.rand.Int64N(int64(high-low)+1))
}

func (w *world) chance(p float64) bool { return p > 0 && w.rand.Float64() < p }

func (w *world) note(who, what string) {
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%7.1f ms  %s: %s\n", float64(w.now)/float64(ms), who, what)
	}
}

// settled reports that the pair is in sync, and that the plant has just been written to.
func (w *world) settled() bool {
	for _, b := range w.units {
		if b.process == nil || b.frozen || b.process.machine.Status(b.clock()).State != role.StateInSync {
			return false
		}
	}
	return w.now-w.judge.writtenAt <= w.interval+fieldDelay
}

type event struct {
	at    time.Duration
	order uint64
	do    func()
}

func (e event) before(f event) bool { return e.at < f.at || (e.at == f.at && e.order < f.order) }

// agenda is a binary heap, typed because container/heap would box every event.
type agenda struct {
	events []event
	added  uint64
}

func (a *agenda) add(at time.Duration, do func()) {
	a.added++
	h := append(a.events, event{at, a.added, do}) //nolint:gocritic // stored below, once in order
	for i := len(h) - 1; i > 0 && h[i].before(h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	a.events = h
}

func (a *agenda) take(until time.Duration) (event, bool) {
	h := a.events
	if len(h) == 0 || h[0].at > until {
		return event{}, false
	}
	first := h[0]
	h[0] = h[len(h)-1]
	h = h[:len(h)-1]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	a.events = h
	return first, true
}
