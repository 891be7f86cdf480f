package sim

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"bumpless/sync/wire"
)

// recoveryLimit is how long a pair gets to return to sync once faults stop.
const recoveryLimit = 3 * time.Second

// outcome is what one seed came to.
type outcome struct {
	violations map[string]string
	spells     int // times that a unit took control
	swaps      int // times that a unit changed its application online
}

// runSeed plays one random history. Eight seeds in ten have a witness, and must keep
// every promise under any mix of faults. One has none and meets only the faults
// that this mode covers. One has none and meets them all, and need only recover.
func runSeed(seed uint64, trace io.Writer) outcome {
	random := rand.New(rand.NewPCG(seed, 0x62756d70))
	mode := seed % 10
	w := newWorld(randomSetup(random, mode < 8), random, trace)
	length := 300 * ms
	if w.chance(0.03) {
		length = 2 * time.Second
	}
	if mode == 8 {
		w.singleFaults(length)
	} else {
		w.storm(length)
	}
	w.recover()
	if what := w.judge.violations[recovers]; mode == 9 && what == "" {
		clear(w.judge.violations)
	}
	return outcome{w.judge.violations, w.judge.spells, w.swaps}
}

func randomSetup(random *rand.Rand, witness bool) setup {
	s := setup{witness: witness, paths: 2, interval: time.Duration(2+random.IntN(8)) * ms, stateSize: 64, jitter: true}
	switch random.IntN(100) {
	case 0:
		s.stateSize = 40_000 // more than one piece of snapshot, and one window of checksum
	case 1, 2, 3, 4, 5:
		s.stateSize = 3000
	}
	if random.IntN(8) == 0 {
		s.paths = 3
	}
	if n := random.IntN(10); n < 3 {
		only := uint8(1 + n/2)
		s.builds = []wire.Versions{wire.Spoken(), {Oldest: only, Newest: only}}
	}
	app := bytes.Repeat([]byte("app"), 500)
	s.apps = [2][]byte{app, app}
	if n := random.IntN(16); n < 4 {
		s.apps[n%2] = [][]byte{nil, []byte("outdated")}[n/2]
	}
	return s
}

// recover ends every fault, and expects the pair back in sync.
func (w *world) recover() {
	w.note("fault", "all faults end")
	w.weather = weather{}
	w.witness.set(true)
	for _, b := range w.units {
		b.cut, b.slowDisk, b.trap = cables{}, false, nil
		b.thaw(true)
		b.start()
	}
	w.awaitSync()
}

func (w *world) awaitSync() {
	for deadline := w.now + recoveryLimit; !w.settled(); w.run(5 * ms) {
		if w.now > deadline {
			w.judge.violation(recovers, fmt.Sprintf("the pair is not in sync %v after the last fault", recoveryLimit))
			return
		}
	}
}

// span returns a time up to longest, as often short as long: faults must hit
// within a handover as well as outlast a timeout.
func (w *world) span(longest time.Duration) time.Duration {
	return w.between(0, longest>>w.rand.IntN(5))
}

// storm piles faults on top of each other, from the moment the units start.
func (w *world) storm(length time.Duration) {
	for _, b := range w.units {
		w.after(w.span(60*ms)*time.Duration(w.rand.IntN(2)), b.start)
	}
	if w.chance(0.8) {
		w.run(70 * ms)
	}
	calm := time.Duration(40+w.rand.IntN(160)) * ms
	for end := w.now + length; w.now < end; w.run(w.span(calm)) {
		w.anyFault(w.units[w.rand.IntN(2)], w.span(length/2))
	}
}

func (w *world) anyFault(b *box, lasts time.Duration) {
	switch w.rand.IntN(18) {
	case 0, 1:
		w.atSomeStep(b, func() { w.crashFor(b, lasts) })
	case 2, 3:
		w.atSomeStep(b, func() { w.freezeFor(b, lasts) })
	case 4, 5:
		w.switchover()
	case 6:
		w.isolateFor(b, lasts)
	case 7, 8:
		// Any set of this unit's cables, each in one direction.
		flip := func() bool { return w.chance(0.6) }
		w.cutFor(b, lasts, cables{[3]bool{flip(), flip(), flip()}, flip(), flip(), flip()})
	case 9:
		for _, u := range w.units {
			w.cutFor(u, lasts, cables{toPeer: [3]bool{true, true, true}})
		}
	case 10:
		w.fault("the witness is down", lasts, func() { w.witness.set(true) })
		w.witness.set(false)
	case 11:
		w.weather = weather{w.rand.Float64() / 2, w.rand.Float64() / 4, w.rand.Float64() / 4, w.rand.Float64() / 4, w.chance(0.5)}
		w.fault(fmt.Sprintf("weather %v", w.weather), 2*lasts, func() { w.weather = weather{} })
	case 12:
		b.slowDisk = true
		w.fault("slow disk on "+b.name(), 2*lasts, func() { b.slowDisk = false })
	case 13:
		w.crashFor(b, lasts)
		w.crashFor(b.peer(), w.span(100*ms))
	case 14:
		if p := b.process; p != nil && !b.frozen && p.machine.Retire(b.clock()) == nil {
			w.after(w.span(40*ms), func() {
				if p.alive() {
					w.crashFor(b, lasts)
				}
			})
		}
	case 15, 16:
		w.deploy()
		if w.chance(0.7) {
			w.run(w.span(40 * ms))
			w.anyFault(b, lasts)
		}
	case 17:
		w.deploy()
		b.cannotLoad = w.chance(0.5)
		w.after(w.span(40*ms), func() {
			if b.cannotLoad = false; b.process != nil && !b.frozen {
				b.process.machine.Unstage()
			}
		})
	}
}

// singleFaults lets the pair recover from each fault before the next.
func (w *world) singleFaults(length time.Duration) {
	w.units[0].start()
	w.units[1].start()
	w.weather = weather{duplicate: 0.1, replay: 0.05}
	for end := w.now + length; w.now < end && w.judge.violations == nil; {
		w.awaitSync()
		w.run(w.between(5*ms, 20*ms))
		if w.chance(0.3) {
			w.deploy()
			w.run(w.span(40 * ms))
		}
		b, lasts := w.units[w.rand.IntN(2)], w.span(length)
		switch w.rand.IntN(6) {
		case 0:
			w.crashFor(b, lasts)
		case 1:
			w.freezeFor(b, lasts)
		case 2:
			w.isolateFor(b, lasts)
		case 3:
			w.switchover()
		case 4:
			w.cutFor(b, lasts, cables{toPeer: [3]bool{true}})
			w.cutFor(b.peer(), lasts, cables{toPeer: [3]bool{true}})
		case 5:
			w.cutFor(b, lasts, cables{toPeer: [3]bool{1: true}, field: true})
			w.cutFor(b.peer(), lasts, cables{toPeer: [3]bool{1: true}})
		}
		w.run(lasts + ms)
	}
}

func (w *world) fault(what string, lasts time.Duration, end func()) {
	w.note("fault", what)
	w.after(lasts, func() {
		w.note("fault", "ends: "+what)
		end()
	})
}

func (w *world) atSomeStep(b *box, fault func()) {
	b.trap, b.fuse = fault, w.rand.IntN(12)
}

func (w *world) crashFor(b *box, lasts time.Duration) {
	if w.chance(0.5) {
		w.fault("crash of "+b.name(), lasts, b.start)
		b.crash()
		return
	}
	w.fault("kill of "+b.name(), lasts, b.start)
	b.kill()
	// A recording may turn up at any time, also once a later start is in control.
	w.after(lasts+w.span(200*ms), func() {
		if b.lastWord != nil {
			b.sayLastWord()
		}
	})
}

func (w *world) freezeFor(b *box, lasts time.Duration) {
	keepInbox := w.chance(0.7)
	w.fault("freeze of "+b.name(), lasts, func() { b.thaw(keepInbox) })
	b.freeze()
}

func (w *world) cutFor(b *box, lasts time.Duration, cut cables) {
	b.cut = cut
	w.fault(fmt.Sprintf("cables of %s %+v", b.name(), cut), lasts, func() { b.cut = cables{} })
}

func (w *world) isolateFor(b *box, lasts time.Duration) {
	all := [3]bool{true, true, true}
	w.cutFor(b, lasts, cables{all, true, true, true})
	w.cutFor(b.peer(), lasts, cables{toPeer: all})
}

func (w *world) switchover() {
	for _, b := range w.units {
		if p := b.process; p != nil && !b.frozen && p.machine.Switchover(b.clock()) == nil {
			w.note("operator", "switchover from "+b.name())
		}
	}
}

func (w *world) deploy() {
	for _, b := range w.units {
		if p := b.process; p != nil && !b.frozen && p.deploy() == nil {
			w.note("operator", "deploy on "+b.name())
		}
	}
}
