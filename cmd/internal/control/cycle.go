package control

import (
	"fmt"
	"time"

	"bumpless/ctrl/app"
)

const (
	// LoadLimit is the share of one processor above which the tasks overload the unit.
	LoadLimit = 0.7
	// leastRoom is what load balancing leaves to the tasks that it stretches, however much the fixed ones take.
	leastRoom = 0.05
	// retuneBy is the change in an interval that is worth moving a task's grid for.
	retuneBy = 0.05
	// lateFor is how long one late start stays an alarm.
	lateFor = 10 * time.Second
)

// Cycle is one scan of a task.
type Cycle struct {
	Task       int
	Start, End time.Duration
	// Excused says that control has only just come to this unit.
	Excused bool

	faults uint32
	step   bool
}

// Begin notes what the cycle answers.
func (b *Block) Begin(task int, clock time.Duration, excused bool) Cycle {
	return Cycle{Task: task, Start: clock, Excused: excused, faults: b.Faults, step: b.Tasks[task].step}
}

// after returns the first point of the task's grid that is later than clock.
func (t *Task) after(clock, offset time.Duration) time.Duration {
	return (clock + t.Interval - offset).Truncate(t.Interval) + offset
}

// Finish counts a cycle that ended without a fault, and plans the next. A late cycle
// starts at once, and those missed altogether are not made up. lateness is negative
// for a cycle that had no time to keep.
func (b *Block) Finish(r *Rules, c Cycle) (lateness time.Duration) {
	t, config := &b.Tasks[c.Task], r.App.Tasks[c.Task]
	t.Cycles++
	if config.Event != app.Cyclic {
		// A fault that came while the error task ran gets a run of its own.
		if config.Event != app.OnError || c.faults == b.Faults {
			b.pending &^= bit(config.Event)
		}
		return -1
	}
	due, rested := t.Due, t.rested
	t.last, t.Due = c.Start, t.after(c.Start, config.Offset)
	t.rested, t.withheld, t.step = t.State != Ready, false, t.step && !c.step
	t.dormant, t.changed = false, false
	b.endStart(r)
	// Such a cycle starts off the grid, and must not make the next one late.
	if rested {
		t.Due = t.after(c.End, config.Offset)
		return -1
	}
	lateness = max(c.Start-due, 0)
	t.Missed += uint64(lateness / t.Interval)
	if c.Excused {
		t.skipTo(c.End, config.Offset)
		return -1
	}
	if lateness > r.Policy.Tasks[c.Task].Latency && !r.Policy.Balance {
		t.lateAt, t.lateBy = c.Start, lateness
	}
	if c.End <= t.Due {
		t.inRow = 0
		return lateness
	}
	t.Overruns++
	if t.inRow++; t.inRow > 1 {
		// Run back to back, it would leave its processor to nobody else.
		t.skipTo(c.End, config.Offset)
	}
	return lateness
}

// skipTo gives up the cycles that were due by clock.
func (t *Task) skipTo(clock, offset time.Duration) {
	next := t.after(clock, offset)
	t.Missed, t.Due = t.Missed+uint64((next-t.Due)/t.Interval), next
}

// Overrunning says how a task is past its limit on overruns, or returns "".
func (b *Block) Overrunning(r *Rules, task int) string {
	t := &b.Tasks[task]
	if t.inRow == 0 || r.Policy.Balance || int(t.inRow) < r.Policy.Tasks[task].OverrunLimit {
		return ""
	}
	return fmt.Sprintf("%d or more cycles in a row have not ended within the interval of %v", r.Policy.Tasks[task].OverrunLimit, t.Interval)
}

// Late says how a task has just passed its limit on latency, or returns "".
func (b *Block) Late(r *Rules, task int, clock time.Duration) string {
	t := &b.Tasks[task]
	if t.lateAt == 0 || clock-t.lateAt > lateFor {
		return ""
	}
	return fmt.Sprintf("a cycle started %v late, and the limit is %v", t.lateBy.Round(10*time.Microsecond), r.Policy.Tasks[task].Latency)
}

// Breach says which limit a finished cycle passed, if that is a fault for its task.
func (b *Block) Breach(r *Rules, c Cycle) string {
	switch t := &b.Tasks[c.Task]; {
	case !r.Policy.Tasks[c.Task].LateIsFault || r.App.Tasks[c.Task].Event != app.Cyclic:
		return ""
	case t.lateAt == c.Start:
		return b.Late(r, c.Task, c.Start)
	}
	return b.Overrunning(r, c.Task)
}

// ClearStatistics sets the counts of overruns and missed cycles to zero.
func (b *Block) ClearStatistics() {
	b.Cleared++
	for i := range b.Tasks {
		t := &b.Tasks[i]
		t.Overruns, t.Missed, t.lateAt = 0, 0, 0
	}
}

// Load returns the share of one processor that the running tasks take, given their execution times.
func (b *Block) Load(r *Rules, execution []time.Duration) (load float64) {
	for i := range r.App.Cyclic() {
		if b.Runs(i) {
			load += float64(execution[i]) / float64(b.Tasks[i].Interval)
		}
	}
	return load
}

// Balance stretches all intervals that are not fixed by one factor, so that the load
// stays at LoadLimit, and shrinks them again down to their configured lengths.
func (b *Block) Balance(r *Rules, execution []time.Duration) {
	room, wanted := LoadLimit, 0.0
	for i, config := range r.App.Cyclic() {
		switch share := float64(execution[i]) / float64(config.Interval); {
		case !b.Runs(i):
		case r.Policy.Tasks[i].Fixed:
			room -= share
		default:
			wanted += share
		}
	}
	factor := max(1, wanted/max(room, leastRoom))
	for i, config := range r.App.Cyclic() {
		t := &b.Tasks[i]
		interval := config.Interval
		if factor > 1 && !r.Policy.Tasks[i].Fixed {
			interval = max(interval, time.Duration(float64(interval)*factor).Round(10*time.Microsecond))
		}
		if interval == config.Interval || float64((interval-t.Interval).Abs()) > retuneBy*float64(t.Interval) {
			t.retime(interval, config.Offset)
		}
	}
}

func (t *Task) retime(interval, offset time.Duration) {
	onGrid := t.Interval == interval && (t.Due-offset)%interval == 0
	if t.Interval = interval; t.last != 0 && !onGrid {
		// The new grid may have a point that is past already, and was never due.
		t.Due, t.rested = t.after(t.last, offset), true
	}
}
