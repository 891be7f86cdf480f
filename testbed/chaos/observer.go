package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/chaos/internal/wiretap"
	"bumpless/testbed/lab"
	"bumpless/testbed/rig"
)

// drainEvery reads the taps while the device gets no requests.
const drainEvery = 10 * time.Millisecond

// An observer is the field device and the taps. It judges what it sees in the order of the wire.
type observer struct {
	*ledger

	mu        sync.Mutex
	referee   *referee.Referee
	holder    *wiretap.Holder
	rig       *rig.Rig
	taps      []*lab.Tap // the link's, then each network's
	ports     map[wiretap.Hop]*port
	route     wiretap.Route
	recording wiretap.Recording
	change    wiretap.Change
	lost      uint64
	seen      view
	untaken   []arrival
	onRead    trigger
	ended     bool
}

// A port is where one unit's frames enter one plant network.
type port struct {
	*wiretap.Decoder
	unit       string
	answeredAt time.Time // when the unit last sent a client data
	askedAt    time.Time // when it last sent the device a request
}

// A view is what the observer has seen so far.
type view struct {
	writer         string
	since, wroteAt time.Time       // the writer's first and latest write
	cycles         int             // how often the cycle has risen since the writer's first write
	takenAt        time.Time       // when the device's process last took a write
	version        referee.Version // of the latest write
	// restartedBy is the first unit to write after the latest blackout; dark lasts until then.
	restartedBy string
	dark        bool
	valve       valve

	writes, changes, reordered int

	// These two are of the present round. handover is the gap at its first change of writer.
	gap, handover time.Duration
	// still is its longest time without a new cycle. A writer repeats its outputs while a task hangs, which the gap does not show.
	still time.Duration
	rose  time.Time
}

func newObserver(takeoverAfter time.Duration) *observer {
	return &observer{
		ledger:  &ledger{began: time.Now()},
		referee: referee.New(takeoverAfter), holder: wiretap.NewHolder(takeoverAfter), ports: map[wiretap.Hop]*port{},
	}
}

// attach must come before the units start.
func (o *observer) attach(r *rig.Rig) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	tap, err := r.Link.Tap()
	o.rig, o.taps = r, []*lab.Tap{tap}
	for i, sw := range r.Networks {
		tap, tapErr := sw.Tap()
		o.taps, err = append(o.taps, tap), errors.Join(err, tapErr)
		for _, u := range r.Units {
			cable := u.Cables[i]
			o.ports[wiretap.Hop{u.Host.Name(), cable.Interface()}] = &port{
				Decoder: wiretap.NewDecoder(cable.MAC(), r.Servers[i].Addr(), r.Devices[min(i, len(r.Devices)-1)], r.Server.Addr()), unit: u.Name,
			}
		}
	}
	for _, sw := range r.FarNetworks {
		tap, tapErr := sw.Tap()
		o.taps, err = append(o.taps, tap), errors.Join(err, tapErr)
	}
	if r.Client != nil {
		o.route.Client = r.Client.Addresses[0]
	}
	return err
}

func (o *observer) watch(ctx context.Context) {
	for ; ctx.Err() == nil; time.Sleep(drainEvery) {
		o.view()
	}
}

// drain judges the frames that have entered the switches since it last ran.
func (o *observer) drain() {
	if o.ended {
		return
	}
	var frames []lab.Frame
	for _, tap := range o.taps {
		more, _ := tap.Drain() // fails only once the lab is closed
		frames = append(frames, more...)
	}
	wiretap.SortByTime(frames)
	o.recording.Add(frames)
	for _, f := range frames {
		if step, began := o.change.See(f.Time, f.Data); began {
			o.event(f.Time, "step: %v", step)
		}
		from := wiretap.Hop{f.Host, f.Interface}
		o.route.See(f.Time, from, f.Data)
		if p := o.ports[from]; p != nil {
			o.see(f.Time, p, p.Decode(f.Data))
		}
	}
}

func (o *observer) see(at time.Time, p *port, s wiretap.Sighting) {
	before := o.holder.Unit()
	o.note(at, o.holder.See(at, p.unit, s.Kind))
	if o.holder.Unit() != before && s.Kind != wiretap.Write {
		o.event(at, "unit %s speaks from the pair's address", p.unit)
	}
	switch s.Kind {
	case wiretap.Answered:
		p.answeredAt = at
	case wiretap.Read:
		p.askedAt = at
		o.onRead.see(p.unit, true)
	case wiretap.Write:
		p.askedAt = at
		o.onRead.see(p.unit, false)
		o.arrive(s)
		// The lab's own switch may have held it up: the stamp says that it came in time.
		if inTime := p.unit != o.seen.writer && at.Before(o.seen.since); !inTime {
			o.judge(at, p.unit, s.Address, s.Values)
		}
	}
}

func (o *observer) judge(at time.Time, unit string, address uint16, values []uint16) {
	if address == referee.ValveRegister && len(values) == 1 {
		o.seeValve(at, unit, values[0])
		return
	}
	if at.Before(o.seen.wroteAt) {
		at = o.seen.wroteAt
	}
	before := o.referee.Cycle()
	found := o.referee.Write(at, unit, address, values)
	if unit != o.seen.writer || o.seen.dark {
		o.event(at, "unit %s writes cycle %d, after cycle %d", unit, o.referee.Cycle(), before)
	}
	if v := o.referee.Version(); v != o.seen.version {
		o.seen.version = v
		o.event(at, "unit %s writes cycle %d as version %d", unit, o.referee.Cycle(), v)
	}
	if v := o.seen.valve; v.safe && v.unpowered && o.referee.Cycle() != before {
		found = referee.Finding{Kind: notSafe, Detail: fmt.Sprintf("unit %s wrote a new cycle, although no unit has power", unit)}
	}
	o.note(at, found)
	o.seen.add(at, unit, o.referee.Cycle() > before)
}

func (v *view) add(at time.Time, unit string, newCycle bool) {
	if v.writes++; v.writes == 1 {
		v.writer, v.since = unit, at
	}
	if v.dark {
		v.dark, v.restartedBy = false, unit
	}
	if unit != v.writer {
		v.writer, v.since, v.cycles = unit, at, 0
		v.changes++
		v.handover = cmp.Or(v.handover, at.Sub(v.wroteAt))
	} else if newCycle {
		v.cycles++
	}
	if newCycle {
		v.still, v.rose = max(v.still, at.Sub(cmp.Or(v.rose, at))), at
	}
	v.wroteAt = at
}

func (v *view) take(at time.Time) {
	if !v.takenAt.IsZero() {
		v.gap = max(v.gap, at.Sub(v.takenAt))
	}
	v.takenAt = at
}

// locked runs f with everything judged that is on the wire by now.
func (o *observer) locked(f func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.drain()
	f()
}

func (o *observer) view() (v view) {
	o.locked(func() { v = o.seen })
	return v
}

// beginRound measures afresh from the latest write.
func (o *observer) beginRound() (v view) {
	o.locked(func() {
		o.seen.gap, o.seen.handover, o.seen.still = 0, 0, 0
		v = o.seen
	})
	return v
}

// end stops the judging, so that the evidence and the report cover the same findings.
func (o *observer) end() { o.locked(func() { o.ended = true }) }

// blackout says that neither unit is running.
func (o *observer) blackout() {
	o.locked(func() {
		o.referee.Blackout(time.Now())
		o.seen.dark, o.seen.cycles = true, 0
	})
}

// askedSince reports whether the unit has sent the device a request after the time.
func (o *observer) askedSince(unit string, t time.Time) (asked bool) {
	o.locked(func() {
		for _, p := range o.ports {
			asked = asked || p.unit == unit && p.askedAt.After(t)
		}
	})
	return asked
}

// writerAnsweredSince reports whether the writer has answered a client on every network after the time.
func (o *observer) writerAnsweredSince(t time.Time) bool {
	answered := true
	o.locked(func() {
		for _, p := range o.ports {
			answered = answered && (p.unit != o.seen.writer || p.answeredAt.After(t))
		}
	})
	return answered
}

// carriedSince reports whether the box has sent any of the routed client's traffic into the cable after the time.
func (o *observer) carriedSince(b *rig.Box, c *lab.Cable, t time.Time) (used bool) {
	o.locked(func() { used = o.route.UsedSince(wiretap.Hop{b.Host.Name(), c.Interface()}, t) })
	return used
}

// secondaryUsedSince reports whether any of that traffic has taken a secondary path after the time.
func (o *observer) secondaryUsedSince(t time.Time) bool {
	for _, b := range o.rig.Boxes() {
		for i := 1; i < len(b.Cables); i += len(o.rig.Networks) {
			if o.carriedSince(b, b.Cables[i], t) {
				return true
			}
		}
	}
	return false
}

// checkTaps owns up to frames that went unjudged.
func (o *observer) checkTaps() {
	var lost uint64
	for _, tap := range o.taps {
		lost += tap.Lost()
	}
	if lost > o.lost {
		o.charge(referee.Unverified, fmt.Sprintf("the taps lost %d frames", lost-o.lost))
	}
	o.lost = lost
}
