package unit

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"bumpless/cmd/internal/control"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/failover/fence"
	"bumpless/historian/journal"
	"bumpless/net/api"
)

// alarmCopy is the state, copied out so that its alarms can be read without the mutex.
type alarmCopy struct {
	app    *application
	memory []byte
	view   app.View
	commit uint64
}

func (u *unit) copyAlarms(ctx context.Context) (c alarmCopy, err error) {
	var state []byte
	err = u.withApplication(ctx, u.showable, func(a *application) error {
		state = touched(a.rules.ArchiveArea.Offset)
		c.app, c.memory = a, a.rules.AlarmArea.In(state)
		return nil
	}, func(a *application) error {
		shown, seq := u.shown()
		copy(state, shown)
		c.commit, c.view = seq, app.View{Task: -1, Own: state, Committed: state, Wall: u.clock.Now().UnixNano(), Clock: u.machine.Clock(fence.Now())}
		return nil
	})
	return c, err
}

func (c *alarmCopy) list(indexes []int, all bool) api.AlarmList {
	l := api.AlarmList{Commit: c.commit, Alarms: []alarm.Status{}}
	for _, i := range indexes {
		if s := c.app.rules.AlarmSet.Describe(i, &c.view, c.memory); all || !s.Idle() {
			l.Alarms = append(l.Alarms, s)
		}
	}
	return l
}

// Alarms implements api.Unit.
func (u *unit) Alarms(ctx context.Context, patterns []string, all bool) (api.AlarmList, error) {
	c, err := u.copyAlarms(ctx)
	if err != nil {
		return api.AlarmList{}, err
	}
	indexes, err := c.app.rules.AlarmSet.Select(patterns, c.memory)
	return c.list(indexes, all), err
}

// CommandAlarms implements api.Unit. It passes over the alarms that the command does not apply to.
func (u *unit) CommandAlarms(ctx context.Context, request api.AlarmCommand) (api.AlarmList, error) {
	before, err := u.copyAlarms(ctx)
	if err != nil {
		return api.AlarmList{}, err
	}
	o := alarmOrder{alarmCopy: before, command: request.Command(), who: api.Who(ctx), comment: request.Comment}
	if err := o.plan(request.Patterns); err != nil {
		return api.AlarmList{}, err
	}
	// Even with nothing to do, a standby must say that it takes no commands.
	for first := true; first || len(o.waiting) > 0; first = false {
		if err := u.commitOrder(ctx, &o); err != nil {
			if len(o.done) > 0 {
				err = fmt.Errorf("%w; up to %d alarms were changed before that", err, len(o.done))
			}
			return api.AlarmList{}, err
		}
	}
	list := o.list(o.done, true)
	list.Skipped = o.skipped
	return list, nil
}

// alarmOrder is an operator's command on its way through the alarms that it names.
type alarmOrder struct {
	alarmCopy
	command      alarm.Command
	who, comment string

	waiting, done []int
	names         map[int]string
	skipped       []string
}

func (o *alarmOrder) plan(patterns []string) (err error) {
	set := o.app.rules.AlarmSet
	if err := set.Check(o.command); err != nil {
		return err
	}
	o.waiting, err = set.Select(patterns, o.memory)
	o.names = map[int]string{}
	for _, i := range o.waiting {
		o.names[i] = set.Name(i, o.memory)
	}
	return err
}

// record puts to the operator's name what the command did, but not what a flood had held back.
func (o *alarmOrder) record(e *alarm.Event) journal.Record {
	r := control.AlarmRecord(e)
	if e.ByOperator {
		r.Kind, r.Who, r.Text = journal.Audit, o.who, cmp.Or(o.comment, r.Text)
		if o.command.Action == alarm.Shelve {
			r.Span = journal.Span{From: e.Time, To: e.Time + int64(o.command.For)}
		}
	}
	return r
}

// commitOrder does as much of it as suits one commit, and leaves the outcome in the copy.
func (u *unit) commitOrder(ctx context.Context, o *alarmOrder) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if err := u.await(ctx, u.inControl); err != nil || len(o.waiting) == 0 {
		return err
	}
	if u.app != o.app {
		return errors.New("the application has just been changed: run the command again")
	}
	r, some := o.app.rules, o.waiting[:min(len(o.waiting), recordsPerCommit)]
	o.waiting = o.waiting[len(some):]
	u.edit()
	v, memory := u.look(-1, fence.Now()), u.memory(r.AlarmArea, r.AlarmArea)
	emit := func(e *alarm.Event) {
		r := o.record(e)
		u.record(&r)
	}
	for _, i := range some {
		if err := r.AlarmSet.Apply(v, o.command, i, o.names[i], memory, emit); err != nil {
			o.skipped = append(o.skipped, err.Error())
		} else {
			o.done = append(o.done, i)
		}
	}
	u.keep(r.AlarmArea)
	copy(o.memory, memory)
	o.view.Wall, o.view.Clock = v.Wall, v.Clock
	if len(u.draft.changes) == 0 {
		return nil
	}
	u.keeper.saveSoon()
	o.commit = u.commitEdit("")
	return u.awaitRelease(ctx, o.commit)
}
