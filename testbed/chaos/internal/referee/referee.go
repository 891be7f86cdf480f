// Package referee judges a pair by what its field device sees, and by nothing else.
// It is pure: reads and writes go in with their times, and findings come out.
package referee

import (
	"fmt"
	"math"
	"time"
)

// The kinds of violation.
const (
	StepBack     = "step back"
	Fork         = "fork"
	Superseded   = "superseded writer"
	ColdRestart  = "cold restart"
	Bump         = "bump"
	Malformed    = "malformed write"
	BadRestart   = "bad restart"
	Mixed        = "mixed versions"
	WrongVersion = "wrong version"
)

// Unverified is the kind of a finding that is no violation, but a stretch without proof.
const Unverified = "unverified"

const (
	// rounding is what two times, each cut to microseconds, can differ by.
	rounding = time.Microsecond
	// clockSlack allows for the successor's estimate of the pair clock.
	clockSlack = time.Millisecond
	// proofCycles new cycles from one writer alone show that it is in control. One is not
	// enough: two writers of every cycle give A B B A when their order changes.
	proofCycles = 2
	// maxIdleTenures in a row by one unit are put down to stalls. More are a second writer.
	maxIdleTenures = 2
)

// A Finding is what is wrong with one write. The zero Finding is nothing.
type Finding struct{ Kind, Detail string }

func finding(kind, format string, args ...any) Finding {
	return Finding{kind, fmt.Sprintf(format, args...)}
}

// A Referee follows the one history that a device may see. Its times must never go back.
type Referee struct {
	// leastAway is under the shortest time in which a unit can lose control and regain it.
	leastAway time.Duration

	nonce  uint16
	served [math.MaxUint16 + 1]time.Time // when each nonce was last given out

	version Version // of the last write's I/O map
	change  *change // nil unless a deploy is under way

	last   frame
	writer string // empty before the first write
	cycles int    // new ones that the writer has written since its first write
	units  map[string]*record

	trail []written // what a checkpoint may hold, oldest first
	// darkAt is when neither unit was running, until the first write after that.
	darkAt   time.Time
	survivor bool // may be left nonetheless
	resting  bool // the application was stopped in time

	scans  []Scan // nil unless they are kept
	broken bool   // a write has not continued the one before
}

// A record is what the device knows of a unit that has written.
type record struct {
	wroteAt     time.Time
	idleTenures int // in a row, each ended before proofCycles
}

// New returns a referee for a pair with this takeover_after.
func New(takeoverAfter time.Duration) *Referee {
	return &Referee{leastAway: takeoverAfter / 2, units: map[string]*record{}, trail: []written{{}}}
}

// Cycle is that of the latest write.
func (r *Referee) Cycle() uint32 { return r.last.cycle }

// Read returns the application's input, which is different each time.
func (r *Referee) Read(now time.Time) uint16 {
	// 0 is the variable's value before any read, so it is never given out.
	r.nonce = max(r.nonce+1, 1)
	r.served[r.nonce] = now
	return r.nonce
}

// Write judges one write request. The history then goes on from it, right or wrong, as the
// plant's would, so that one fault is not reported again at every later write.
func (r *Referee) Write(now time.Time, unit string, address uint16, values []uint16) Finding {
	if address != 0 || len(values) != registers {
		return finding(Malformed, "unit %s wrote %d registers at %d, not %d at 0", unit, len(values), address, registers)
	}
	f, version := decode(values)
	var found Finding
	if r.survivor && !r.darkAt.IsZero() {
		if kind := r.judgeHistory(now, &f).Kind; kind == "" || kind == Unverified {
			r.darkAt = time.Time{}
		}
	}
	misversioned := r.judgeVersion(&f, version)
	if r.darkAt.IsZero() || r.resting && f == r.last {
		found = r.judgeHistory(now, &f)
		r.keep(&f, found.Kind == "" || found.Kind == Unverified)
	} else {
		r.keep(&f, false)
		found = r.judgeRestart(now, &f)
		r.darkAt, r.resting = time.Time{}, false
	}
	// An old cycle has an old version too. Any other fault may come from a wrong version.
	if misversioned.Kind != "" && found.Kind != StepBack {
		found = misversioned
	}
	r.version = version
	r.remember(now, &f)
	if found.Kind != "" {
		found.Detail = fmt.Sprintf("unit %s wrote %s", unit, found.Detail)
	}
	if r.writer != "" && unit != r.writer {
		found = r.changeWriter(now, unit, &f, found)
	} else if f.cycle > r.last.cycle {
		r.cycles++
	}
	if r.units[unit] == nil {
		r.units[unit] = &record{}
	}
	r.last, r.writer, r.units[unit].wroteAt = f, unit, now
	return found
}

// judgeHistory checks that f repeats or continues the last frame, whoever wrote it.
func (r *Referee) judgeHistory(now time.Time, f *frame) Finding {
	last := &r.last
	switch {
	case f.cycle == 0:
		return finding(ColdRestart, "initial values after cycle %d", last.cycle)
	case last.cycle > 0 && f.birth != last.birth:
		return finding(ColdRestart, "cycle %d of a new history after cycle %d", f.cycle, last.cycle)
	case f.cycle < last.cycle:
		return finding(StepBack, "cycle %d after cycle %d", f.cycle, last.cycle)
	case f.cycle == last.cycle && *f != *last:
		return finding(Fork, "cycle %d again, with other values", f.cycle)
	case f.cycle == last.cycle:
		return Finding{}
	}
	found := replay(*last, f)
	if last.cycle > 0 && (found.Kind == "" || found.Kind == Unverified) {
		if wrong := r.judgeTimes(now, f); wrong.Kind != "" {
			return wrong
		}
	}
	return found
}

// replay runs the cycles from want to f, which a slow device may never have been sent.
func replay(want frame, f *frame) Finding {
	from := want.cycle
	if f.cycle-from > depth {
		return finding(Unverified, "cycle %d after cycle %d, and a write carries only %d cycles", f.cycle, from, depth)
	}
	want.runTo(f.cycle, f, want.swapBefore(f))
	switch {
	case f.chain != want.chain || f.recent != want.recent:
		return finding(Fork, "a cycle %d that does not descend from the cycle %d written before", f.cycle, from)
	case f.code != want.code:
		return finding(Mixed, "cycle %d as version %d, with the chain of version %d", f.cycle, f.code, want.code)
	case f.integral != want.integral:
		return finding(Bump, "cycle %d with the integrator at %v, not %v", f.cycle, f.integral, want.integral)
	}
	return Finding{}
}

func (r *Referee) judgeTimes(now time.Time, f *frame) Finding {
	advance := f.scanTime - r.last.scanTime
	// The last frame's scan began after the cycle before it had its nonce, and f's began before now.
	read := r.served[r.last.recent[1].nonce()]
	switch jump := r.last.timerStart() - f.timerStart(); {
	case advance < 0:
		return finding(StepBack, "cycle %d with a scan time %v before that of cycle %d", f.cycle, -advance, r.last.cycle)
	case !read.IsZero() && advance > now.Sub(read)+clockSlack:
		return finding(Bump, "cycle %d with the scan time %v ahead, when at most %v had passed", f.cycle, advance, now.Sub(read))
	case jump.Abs() > rounding:
		return finding(Bump, "cycle %d with the timer off by %v", f.cycle, jump)
	}
	return Finding{}
}

// changeWriter decides whether unit has really come into control. Continuing the history
// is not enough, as both units hold it: two writers taking turns would continue it too.
// So a unit that comes back must have been away for as long as a change of control
// takes, and a unit must go on to write new cycles alone before it gives way.
func (r *Referee) changeWriter(now time.Time, unit string, f *frame, found Finding) Finding {
	leaving, coming := r.units[r.writer], r.units[unit]
	if leaving.idleTenures++; r.cycles >= proofCycles {
		leaving.idleTenures = 0
	}
	r.cycles = 0
	switch {
	case coming == nil:
		return found
	case found.Kind == StepBack || found.Kind == Fork:
		found = finding(Superseded, "%s, when unit %s had taken its place", found.Detail, r.writer)
	case found.Kind != "" && found.Kind != Unverified:
		return found
	case now.Sub(coming.wroteAt) < r.leastAway:
		found = finding(Superseded, "units %s and %s write in turns: %[1]s is back with cycle %[3]d after only %[4]v",
			unit, r.writer, f.cycle, now.Sub(coming.wroteAt))
	case leaving.idleTenures > maxIdleTenures:
		found = finding(Superseded, "unit %s wrote between unit %s's writes %d times, never for long enough to be in control",
			r.writer, unit, leaving.idleTenures)
	case leaving.idleTenures > 0:
		// A takeover and then a stall look the same as one late write.
		return finding(Unverified, "unit %s wrote before unit %s's cycle %d, too briefly to show that it was in control",
			r.writer, unit, f.cycle)
	default:
		return found
	}
	// The unit that was interrupted may carry on without a second finding.
	*leaving, r.cycles = record{}, proofCycles
	return found
}
