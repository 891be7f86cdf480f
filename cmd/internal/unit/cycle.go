package unit

import (
	"errors"
	"fmt"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/flight"
	"bumpless/ctrl/app"
	"bumpless/ctrl/realtime"
	"bumpless/ctrl/scan"
	"bumpless/failover/fence"
	"bumpless/historian/journal"
	"bumpless/io/image"
	"bumpless/sync/delta"
)

// runCycle gives up the mutex only for the scan.
func (t *task) runCycle(tenure uint64, clock time.Duration) {
	u := t.unit
	used := realtime.ThreadTime()
	c := u.block().Begin(t.index, clock, t.excused)
	t.begin(tenure, clock)

	t.scanning, t.excused, t.freed = true, false, nil
	t.void.Store(false)
	u.mu.Unlock()
	u.failInControl()
	fault := t.image.Scan(clock)
	t.pacer.Done()
	u.mu.Lock()
	t.scanning = false

	var seq uint64
	committed := false
	switch {
	case t.void.Load() || !u.leading:
	case fault != nil:
		if _, ok := t.commitFault(tenure, clock, fault); ok {
			u.settleWrites(t, 0, fmt.Errorf("the cycle that took the value in faulted, and is undone: %w", fault))
		}
	default:
		c.End = u.machine.Clock(fence.Now())
		seq, committed = t.commit(tenure, c, used)
	}
	t.stale = t.stale || !committed
	u.settleWrites(t, seq, nil)
	if u.swap != nil {
		u.tickBy(fence.Now())
	}
}

func (t *task) begin(tenure uint64, clock time.Duration) {
	u, state := t.unit, t.unit.variables()
	if t.stale || t.imageOf != tenure {
		t.image.Load(state)
		t.imageOf, t.stale = tenure, false
	}
	t.image.Begin(state)
	_, base, _ := u.machine.Checkpoint()
	t.cycle.Begin(t.index, clock, base.Seq)

	b, inputs := u.block(), image.Tasks(1)<<t.index
	if b.InputTask(t.app.rules) == t.index {
		inputs |= image.NoTask
	}
	t.app.inputs(inputs, u.machine.State(), t.take)
	t.wall = u.clock.Now()
	t.takeSystem(b)
	t.app.rules.AlarmSet.Feedback(t.index, t.app.rules.AlarmArea.In(u.machine.State()), state, t.take)
	u.takeWrites(t)
	t.force(t.take)
}

func (t *task) write(offset int, value []byte) {
	t.image.Write(offset, value)
	t.cycle.Before(offset, value)
}

func (t *task) writeAfter(offset int, value []byte) {
	t.image.Write(offset, value)
	t.cycle.After(offset, value)
}

func (t *task) force(write func(offset int, value []byte)) {
	state := t.unit.variables()
	for f := range t.unit.block().Forces.All() {
		if f.Task < 0 || f.Task == t.index {
			write(f.Offset, state[f.Offset:][:f.Size])
		}
	}
}

// forgetFreed keeps a cycle that began under a force from publishing the forced value over a newer one.
func (t *task) forgetFreed() {
	for _, v := range t.freed {
		if v.Task < 0 {
			t.writeAfter(v.Offset, t.unit.variables()[v.Offset:][:v.Size])
		}
	}
}

func (t *task) takeSystem(b *control.Block) {
	offset, size := t.app.App.SystemArea()
	if size == 0 {
		return
	}
	u, s := t.unit, &t.system
	s.Unit = u.index
	s.Epoch, s.InSync, s.Protected = u.machine.Protection(fence.Now())
	b.Describe(t.app.rules, s)
	u.clock.describe(s, t.wall)
	for i, other := range t.app.tasks {
		f, shown := other.figures, &s.Tasks[i]
		shown.Execution, shown.MeanExecution, shown.MaxExecution, shown.MaxLateness = f.last, f.execution.mean(), f.execution.most, f.lateness.most
	}
	t.app.App.EncodeSystem(t.systemArea, s)
	t.write(offset, t.systemArea)
}

func (t *task) commit(tenure uint64, c control.Cycle, used time.Duration) (seq uint64, ok bool) {
	u, rules := t.unit, t.app.rules
	t.force(t.writeAfter)
	t.forgetFreed()
	b, d, state := u.edit(), &u.draft, u.variables()
	t.app.shared.remember(1<<t.index, b)
	for _, w := range t.taken {
		u.auditWrite(w, journal.Write)
	}
	var sight flight.Sight
	if t.Event == app.Cyclic {
		sight = t.observe(c.Start)
	}
	for offset, data := range t.image.Changes() {
		d.changes = delta.Append(d.changes, offset, state[offset:offset+len(data)], data)
	}
	d.scratch = t.cycle.AppendNote(d.scratch[:0], false)
	d.note = note{timed: true, task: t.index, sight: sight, recorder: d.scratch, timing: timing{
		execution: realtime.ThreadTime() - used, lateness: b.Finish(rules, c), replication: t.replication,
	}}
	if t.Event != app.Cyclic {
		d.note.event = fmt.Sprintf("the %s task %s has run", t.Event, t.Name)
	} else if breach := b.Breach(rules, c); breach != "" {
		t.fail(b, fmt.Sprintf("task %s: %s", t.Name, breach), 0, c.End)
	}
	rare := d.note.event != ""
	if t.replication = -1; t.awaited == 0 {
		_, head, _ := u.machine.Checkpoint()
		t.awaited, t.committedAt = head.Seq+1, fence.Now()
	}
	if seq, ok = u.commit(tenure, c.Start); !ok {
		t.awaited = 0
	} else if rare {
		u.modeChanged()
	}
	return seq, ok
}

// commitFault commits the fault, and nothing that the scan did.
func (t *task) commitFault(tenure uint64, clock time.Duration, fault error) (seq uint64, ok bool) {
	u, line := t.unit, 0
	if f, ok := errors.AsType[*scan.Fault](fault); ok {
		line = f.Line
	}
	t.fail(u.edit(), fault.Error(), line, u.machine.Clock(fence.Now()))
	u.draft.note.recorder = t.cycle.AppendNote(nil, true)
	if seq, ok = u.commit(tenure, clock); ok {
		u.modeChanged()
	}
	return seq, ok
}

func (t *task) fail(b *control.Block, cause string, line int, clock time.Duration) {
	u := t.unit
	u.draft.note.event = cause + "; " + b.Fail(t.app.rules, t.index, cause, line, clock, u.clock.Now())
	u.audit(journal.Record{Action: journal.Fault, Subject: t.Name, Text: u.draft.note.event})
}

// modeChanged follows a commit that may have stopped the application, or let a task go.
// A scan that a stop overtook must not move an output afterwards.
func (u *unit) modeChanged() {
	for _, t := range u.app.tasks {
		if u.block().Mode != control.Running && t.Event != app.OnError && t.Event != app.OnStop {
			t.void.Store(true)
		}
	}
	u.scannable.Broadcast()
}

// timeReplication follows a release.
func (a *application) timeReplication(released uint64) {
	for _, t := range a.tasks {
		if t.awaited != 0 && t.awaited <= released {
			t.awaited, t.replication = 0, fence.Now()-t.committedAt
		}
	}
}
