package archive

import (
	"fmt"
	"strings"
	"time"

	"bumpless/ctrl/app"
	"bumpless/historian/journal"
)

const (
	// leastStep tells a step of the wall clock from slewing, and from the offset between two units.
	leastStep = int64(time.Second)
	// A pause longer than pauseCycles intervals and longestTakeover is a stop: what the process did then is unknown.
	longestTakeover = 15 * time.Second
	pauseCycles     = 3
	// leastPatience is how long a row waits for a clock that was put back, or its own length if that is more.
	leastPatience = time.Hour
)

// Step samples the archives of v's task, and emits the rows that close. A record is valid
// only during the call. write must zero a variable in the same commit that holds the row,
// also when v is Idle; owner is the variable's task, or -1. Step does not allocate.
func (s *Set) Step(v *app.View, memory []byte, emit func(*journal.Record), write func(owner, offset int, value []byte)) {
	if v.Task >= len(s.tasks) {
		return
	}
	s.clearing = s.clearing[:0]
	for _, a := range s.tasks[v.Task].archives {
		s.step(a, v, memory, emit)
	}
	// Only now, so that every archive has seen the same values.
	for _, x := range s.clearing {
		write(x.Task, x.Offset, s.zeros[:x.Size])
	}
}

func (s *Set) step(a *archive, v *app.View, memory []byte, emit func(*journal.Record)) {
	h, cells := a.in(memory)
	skew := h.skew
	elapsed, unbroken := a.advance(h, v)
	a.watchTrigger(h, v)
	if !h.is(open) {
		a.begin(h, v, false)
	}
	end, due := a.ending(h, v, skew)
	if h.is(stale) {
		h.flags &^= stale
		s.clear(a)
		due = false
	}
	if !due {
		a.gather(v, h, cells, elapsed, !v.Idle)
		return
	}
	// After a stop, a cycle tells nothing of a period that ended during it.
	belongs := !v.Idle && (unbroken || v.Wall == end)
	over := min(max(v.Wall-end, 0), elapsed)
	a.gather(v, h, cells, elapsed-over, belongs)
	s.close(a, v, h, cells, end, belongs || v.Wall-end < leastStep, emit)
	stepped := unbroken && h.skew != skew
	a.begin(h, v, belongs && !stepped)
	a.gather(v, h, cells, over, !v.Idle && !belongs)
}

// advance returns the nanoseconds since the cycle before, if the task has run on from that.
func (a *archive) advance(h *header, v *app.View) (elapsed int64, unbroken bool) {
	if v.Idle {
		h.flags = h.flags&^running | partial
		return 0, false
	}
	clock, skew := int64(v.Clock), v.Wall-int64(v.Clock)
	elapsed = clock - h.clock
	if !h.is(running) || abs(elapsed) > a.longestPause {
		h.clock, h.skew = clock, skew
		h.flags |= running | partial
		return 0, false
	}
	if abs(skew-h.skew) >= leastStep {
		h.skew = skew
		if a.calendar.length != 0 {
			h.flags |= partial
		}
	}
	// An online change may move the archive to a task whose cycle began earlier.
	h.clock = max(h.clock, clock)
	return max(elapsed, 0), true
}

func (a *archive) watchTrigger(h *header, v *app.View) {
	switch {
	case a.trigger == nil:
	case read(v, a.trigger) == 0:
		h.flags &^= triggered
	case h.is(open) && !h.is(triggered):
		h.flags |= triggered | demanded
	default:
		h.flags |= triggered
	}
}

// begin opens the row for the present. follows says that the task has scanned since the last one closed.
func (a *archive) begin(h *header, v *app.View, follows bool) {
	h.start, h.end = v.Wall, 0
	whole := !v.Idle
	if a.calendar.length != 0 {
		at := v.Wall
		if at < h.closed && at >= h.closed-a.patience() {
			at = h.closed
		}
		h.start, h.end = a.calendar.period(at)
		whole = whole && (follows && h.start == h.closed || h.start == v.Wall)
		if h.start < h.closed && h.closed <= at {
			h.start = h.closed
		}
	}
	h.flags = h.flags&^partial | open
	if !whole {
		h.flags |= partial
	}
}

// ending says whether the open row closes now, and at what time. skew is from before any step in this cycle.
func (a *archive) ending(h *header, v *app.View, skew int64) (end int64, due bool) {
	switch {
	case h.end != 0 && v.Wall >= h.end:
		return h.end, true
	case h.end != 0 && v.Wall < h.start-a.patience():
		// Waiting for a clock that was years ahead would be the end of the archive.
		h.flags |= partial
		return min(max(int64(v.Clock)+skew, h.start), h.end), true
	default:
		return v.Wall, h.is(demanded)
	}
}

func (a *archive) patience() int64 { return int64(max(a.calendar.length, leastPatience)) }

func (a *archive) gather(v *app.View, h *header, cells []cell, elapsed int64, sample bool) {
	if sample {
		h.samples++
	} else if elapsed == 0 {
		return
	}
	s := share{time.Duration(elapsed).Seconds(), sample}
	for i := range a.columns {
		a.columns[i].gather(v, &cells[i], s)
	}
}

// Demand has an archive without a period close its row at its task's next Step.
func (s *Set) Demand(_ *app.View, name string, memory []byte) error {
	var choices []string
	for _, a := range s.archives {
		switch named := strings.EqualFold(a.name, name); {
		case named && a.calendar.length != 0:
			return fmt.Errorf(`the archive %s closes by the clock: only one with period = "demand" can be closed by a command`, a.name)
		case named:
			h, _ := a.in(memory)
			h.flags |= demanded
			return nil
		case a.calendar.length == 0:
			choices = append(choices, a.name)
		}
	}
	if choices == nil {
		return fmt.Errorf(`there is no archive %q: declare one with period = "demand"`, name)
	}
	return fmt.Errorf("there is no archive %q: those that close on demand are %s", name, strings.Join(choices, ", "))
}

// PowerOn prepares memory that came from a disk. closed gives, by archive, the End of the
// last row in the history, which may be newer than memory: no sample goes into two rows.
func (s *Set) PowerOn(memory []byte, closed map[string]int64) {
	for _, a := range s.archives {
		h, cells := a.in(memory)
		h.flags &^= running
		for name, end := range closed {
			if !strings.EqualFold(name, a.name) || end <= h.closed || end <= h.start {
				continue
			}
			flags := h.flags & stale
			if h.is(open) {
				flags = stale
			}
			*h = header{closed: end, flags: flags}
			clear(cells)
		}
	}
}

func abs(n int64) int64 { return max(n, -n) }
