package unit

import (
	"slices"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/flight"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/failover/fence"
	"bumpless/historian/journal"
	"bumpless/historian/trend"
	"bumpless/io/image"
	"bumpless/io/modbus"
	"bumpless/sync/delta"
)

// observer steps one version's alarms, trends and archives. The unit's mutex guards it.
type observer struct {
	// scratch is as long as the replicated state's annex, and takes each part's next value.
	scratch []byte
	view    app.View
	forced  []trend.Span
	inputs  qualities
	// These are bound once, so that no cycle allocates.
	alarmed  func(*alarm.Event)
	archived func(*journal.Record)
	clear    func(owner, offset int, value []byte)
	// scanned is the task whose cycle is being observed, or nil.
	scanned *task
}

func (u *unit) newObserver(a *application) *observer {
	o := &observer{scratch: touched(a.rules.Whole().Size), archived: u.record}
	o.alarmed = func(e *alarm.Event) {
		r := control.AlarmRecord(e)
		u.record(&r)
	}
	o.clear = func(owner, offset int, value []byte) {
		switch {
		case u.draft.block.Forces.Covers(offset, len(value)):
		case o.scanned != nil:
			o.scanned.writeAfter(offset, value)
		default:
			u.patch(owner, offset, value)
		}
	}
	return o
}

// memory returns room for an area of the annex, in which part has its present value.
func (u *unit) memory(whole, part control.Area) []byte {
	base, scratch := u.app.rules.AlarmArea.Offset, u.app.observer.scratch
	copy(scratch[part.Offset-base:], part.In(u.machine.State()))
	return scratch[whole.Offset-base:][:whole.Size]
}

// keep adds to the commit what has changed in a part since memory was called.
func (u *unit) keep(part control.Area) {
	next := u.app.observer.scratch[part.Offset-u.app.rules.AlarmArea.Offset:][:part.Size]
	u.draft.changes = delta.Append(u.draft.changes, part.Offset, part.In(u.machine.State()), next)
}

// look returns the newest state as a view for a commit that no scan produced.
func (u *unit) look(task int, now time.Duration) *app.View {
	o, state := u.app.observer, u.variables()
	o.scanned = nil
	o.view = app.View{Task: task, Own: state, Committed: state, Idle: true, Wall: u.clock.Now().UnixNano(), Clock: u.machine.Clock(now)}
	return &o.view
}

// observe adds to the task's commit what follows from its cycle.
func (t *task) observe(clock time.Duration) flight.Sight {
	o, written := t.app.observer, t.cycle.Written()
	o.scanned, o.view = t, app.View{Task: t.index, Own: t.image.Image(), Committed: t.unit.variables(), Wall: t.wall.UnixNano(), Clock: clock}
	t.unit.observe(&o.view)
	return flight.Sight{Wall: o.view.Wall, Written: written, Doubtful: o.inputs.doubtful}
}

// qualities gives the trends those of the inputs, and notes whether any was not good.
type qualities struct {
	field    *modbus.Binding
	doubtful bool
}

func (q *qualities) Quality(device, input int) image.Quality {
	quality := q.field.Quality(device, input)
	q.doubtful = q.doubtful || quality != image.Good
	return quality
}

func (u *unit) observe(v *app.View) {
	r, o, d := u.app.rules, u.app.observer, &u.draft

	part := r.AlarmArea.Part(r.AlarmSet.Region(v.Task))
	r.AlarmSet.Step(v, u.memory(r.AlarmArea, part), o.alarmed)
	u.keep(part)

	o.forced = o.forced[:0]
	for f := range d.block.Forces.All() {
		o.forced = append(o.forced, trend.Span{Offset: f.Offset, Size: f.Size})
	}
	o.inputs = qualities{field: u.app.field}
	conditions := trend.Conditions{Forced: o.forced, Inputs: &o.inputs}
	part = r.TrendArea.Part(r.TrendSet.Region(v.Task))
	if d.frame = r.TrendSet.Step(v, conditions, d.block.History.Frame, u.memory(r.TrendArea, part), d.frame); len(d.frame) > 0 {
		d.block.History.Frame.N++
	}
	u.keep(part)

	// Last, as an archive may clear a variable that the others must see.
	part = r.ArchiveArea.Part(r.ArchiveSet.Region(v.Task))
	r.ArchiveSet.Step(v, u.memory(r.ArchiveArea, part), o.archived, o.clear)
	u.keep(part)
}

// observeIdle keeps alarms, trends and archives going for the tasks that do not scan.
func (u *unit) observeIdle(now time.Duration) {
	for i := range u.app.App.Cyclic() {
		if u.block().Runs(i) || u.app.tasks[i].scanning || !u.mayCommit(now) {
			continue
		}
		u.edit()
		u.observe(u.look(i, now))
		u.commitIfChanged()
	}
}

// removed gives the records that keep an alarm or an open sum from vanishing in silence. annex is the old state's.
func removed(t *control.Transition, annex []byte, v *app.View, emit func(*journal.Record)) {
	t.Removed(annex, v, func(e *alarm.Event) {
		r := control.AlarmRecord(e)
		emit(&r)
	}, emit)
}

// recordFirstRemoved adds up to recordsPerCommit of them to a restart's commit, so
// that they come before those of the same alarms as they are raised again.
func (u *unit) recordFirstRemoved(t *control.Transition) {
	room := recordsPerCommit
	removed(t, u.app.rules.Whole().In(u.machine.State()), u.look(-1, fence.Now()), func(r *journal.Record) {
		if room--; room >= 0 {
			u.record(r)
		}
	})
}

// recordRemoved follows a transition, whether or not its client still waits, and records all
// but the first done. annex is a copy. The mutex is held, and given up.
func (u *unit) recordRemoved(t *control.Transition, annex []byte, done int) error {
	v := app.View{Wall: u.clock.Now().UnixNano(), Clock: u.machine.Clock(fence.Now())}
	var records []journal.Record
	u.mu.Unlock()
	removed(t, annex, &v, func(r *journal.Record) {
		if done--; done < 0 {
			r.Row.Columns = slices.Clone(r.Row.Columns)
			records = append(records, *r)
		}
	})
	u.mu.Lock()
	_, err := u.commitRecords(u.ctx, records...)
	return err
}
