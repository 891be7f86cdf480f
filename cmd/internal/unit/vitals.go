package unit

import (
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"bumpless/failover/fence"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

const (
	// checkEvery is how often progress is looked at, and the supervisor pulsed.
	checkEvery = 25 * time.Millisecond
	// rouseEvery is how often the tasks that have nothing to do show that they could.
	rouseEvery = 50 * time.Millisecond
	// lonePatience times hang_after is what a part gets where ending the unit could cost the running state.
	lonePatience = 20
	// stopPatience is the supervisor's wait for a unit that stops: its disk and its historian are bounded well within it.
	stopPatience = 30 * time.Second
	// partingPause lets the last lines reach the log before the process ends.
	partingPause = 10 * time.Millisecond
)

// A backing says what would become of control if this unit ended now.
type backing uint32

const (
	alone     backing = iota // it would stop, or is not known to go on
	inSync                   // it goes on if this unit can still say so: by a switchover, or by retiring
	protected                // the standby takes over in any case
)

// vitals is what the pair's thread and the tasks show of their progress. It is all
// atomic, as the part that hangs may hold the mutex.
type vitals struct {
	turns   atomic.Uint64
	backing atomic.Uint32
	app     atomic.Pointer[application]
	// stuck is the alarm's text while a part has stood for hang_after, and is given longer.
	stuck atomic.Pointer[string]
	// leaving: the unit is trying to step aside.
	leaving atomic.Bool
	// rousedAt belongs to the pair's thread.
	rousedAt time.Duration
}

// pulse is one task's part of the vitals.
type pulse struct {
	// beats rises with each turn of its loop, and several times a millisecond in a long scan.
	beats atomic.Uint64
	// owed: it has a cycle to run, now or later.
	owed atomic.Bool
}

// showVitals ends each turn of the pair's thread.
func (u *unit) showVitals(now time.Duration) {
	v, s := &u.vitals, u.machine.Status(now)
	v.turns.Add(1)
	b := alone
	if _, synced, safe := u.machine.Protection(now); safe {
		b = protected
	} else if synced || s.Role == wire.Standby {
		b = inSync
	}
	v.backing.Store(uint32(b))
	if v.app.Store(u.app); u.app == nil {
		return
	}
	for _, t := range u.app.tasks {
		owed := false
		if u.leading {
			_, owed = u.block().Next(u.app.rules, t.index)
		}
		t.pulse.owed.Store(owed || t.scanning)
	}
	if now-v.rousedAt >= rouseEvery {
		v.rousedAt = now
		u.scannable.Broadcast()
	}
}

// A stall is how long one part has been seen to stand.
type stall struct {
	mark   uint64
	length time.Duration
}

// note adds watched, unless the part has moved or owes nothing.
func (s *stall) note(mark uint64, owed bool, watched time.Duration) time.Duration {
	if s.length += watched; mark != s.mark || !owed {
		s.mark, s.length = mark, 0
	}
	return s.length
}

// A finding is the part that has stood for longest.
type finding struct {
	kind, name string
	stood      time.Duration
}

func (f finding) String() string { return f.kind + f.name }

// examiner keeps the stalls between two checks.
type examiner struct {
	pair           stall
	app            *application
	tasks, writers []stall
}

// examine returns how long the pair's thread has stood, and the worst of the other parts.
func (e *examiner) examine(v *vitals, elapsed time.Duration) (pair time.Duration, worst finding) {
	// A late check means that the whole process, or the machine, has stood.
	watched := min(elapsed, 2*checkEvery)
	pair = e.pair.note(v.turns.Load(), true, watched)
	a := v.app.Load()
	if a == nil {
		return pair, worst
	}
	if a != e.app {
		e.app, e.tasks, e.writers = a, make([]stall, len(a.tasks)), make([]stall, len(a.IO.Devices))
	}
	consider := func(kind, name string, stood time.Duration) {
		if stood > worst.stood {
			worst = finding{kind, name, stood}
		}
	}
	// Where another unit can go on, a thread that has nothing to do counts too: it may be needed in the next cycle.
	spare := backing(v.backing.Load()) != alone
	for i, t := range a.tasks {
		// One that waits for a more urgent task's long scan is overloaded, not hung.
		owed := (spare || t.pulse.owed.Load()) && a.longScans.Above(t.pacer.Priority) == 0
		consider("task ", t.Name, e.tasks[i].note(t.pulse.beats.Load(), owed, watched))
	}
	for i := range e.writers {
		turns, overdue := a.field.Progress(i)
		consider("the connection to device ", a.IO.Devices[i].Name, e.writers[i].note(turns, overdue, watched))
	}
	return pair, worst
}

// checkVitals pulses the supervisor while all parts make progress, and otherwise ends the process.
// It takes no lock and writes no log, and counts only the time in which it ran itself.
func (u *unit) checkVitals() {
	tick := time.NewTicker(checkEvery)
	defer tick.Stop()
	var e examiner
	for last := fence.Now(); ; {
		now := fence.Now()
		u.pulse(u.judge(e.examine(&u.vitals, now-last)))
		last = now
		select {
		case <-tick.C:
		case <-u.ctx.Done():
			u.pulse(stopPatience)
			return
		}
	}
}

// judge acts on what an examiner has found, and returns how long the whole process may now stand.
func (u *unit) judge(pair time.Duration, worst finding) (patience time.Duration) {
	v, hangAfter := &u.vitals, u.cfg.HangAfter
	b, lone := backing(v.backing.Load()), lonePatience*hangAfter
	if patience = lone; b == protected {
		patience = hangAfter
	}
	switch {
	case pair >= patience:
		u.endHung(finding{kind: "the pair's thread", stood: pair})
	case pair >= hangAfter/2:
		// Behind a pair's thread that stands, all else does.
	case worst.stood >= lone:
		u.endHung(worst)
	case worst.stood < hangAfter:
		v.stuck.Store(nil)
	case b == alone:
		text := fmt.Sprintf("%v makes no progress; no other unit could go on, so this one ends only after %v", worst, lone)
		v.stuck.Store(&text)
	case !v.leaving.Swap(true):
		go u.stepAside(worst)
	}
	return patience
}

// stepAside ends the process once the peer has gone on, for which that needs neither a timeout nor
// the witness. If the peer stalls or dies meanwhile, this unit holds the only running state, and stays.
func (u *unit) stepAside(f finding) {
	defer u.vitals.leaving.Store(false)
	u.log.Error("the unit hangs, and steps aside", "part", f)
	u.tell(func(time.Duration) { u.machine.SetHealth(u.health()) })
	// A standby has nothing to hand over, and a unit that is still the primary is not let retire.
	_ = u.Switchover(api.WithWho(u.ctx, fmt.Sprintf("unit %s, as %v hangs", wire.Sender(u.index), f)))
	if u.Retire(u.ctx) == nil {
		u.endHung(f)
	}
}

// endHung does not return.
func (u *unit) endHung(f finding) {
	u.fence.Close()
	time.Sleep(partingPause)
	// The stacks show where it hangs.
	debug.SetTraceback("all")
	panic(fmt.Sprintf("%v has made no progress for %v", f, f.stood.Round(time.Millisecond)))
}

func (u *unit) describeVitals(s *api.Status) {
	if text := u.vitals.stuck.Load(); text != nil {
		s.Alarms = append(s.Alarms, api.Alarm{ID: "hang", Text: *text})
	}
}
