package unit

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/flight"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
	"bumpless/net/api"
	"bumpless/sync/delta"
)

type restartKind struct {
	keep app.Keep
	name string
}

var restarts = map[api.Action]restartKind{
	api.ActionWarm:  {app.KeepRetained, "warm restart"},
	api.ActionCold:  {app.KeepPersistent, "cold restart"},
	api.ActionReset: {app.KeepNothing, "reset"},
}

// withApplication calls prepare without the mutex, and then act with it, in control and
// with the same application. It starts over if an online change comes between the two.
func (u *unit) withApplication(ctx context.Context, ready func(time.Duration) (bool, error), prepare, act func(*application) error) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	for prepared := (*application)(nil); ; {
		if err := u.await(ctx, ready); err != nil {
			return err
		}
		if u.app == prepared {
			return act(prepared)
		}
		prepared = u.app
		u.mu.Unlock()
		err := prepare(prepared)
		u.mu.Lock()
		if err != nil {
			return err
		}
	}
}

// Control implements api.Unit.
func (u *unit) Control(ctx context.Context, c api.Command) error {
	kind, isRestart := restarts[c.Action]
	if !isRestart {
		return u.command(ctx, c)
	}
	var restart *control.Transition
	var room, annex []byte
	return u.withApplication(ctx, func(now time.Duration) (bool, error) {
		ok, err := u.inControl(now)
		return ok && !u.block().Busy(), err
	}, func(a *application) error {
		restart, room = control.NewTransition(a.rules, a.rules, kind.keep), touched(a.rules.StateSize())
		annex = touched(a.rules.Whole().Size)
		return nil
	}, func(a *application) error {
		if err := u.powered(); err != nil {
			return err
		}
		copy(annex, a.rules.Whole().In(u.machine.State()))
		if err := u.awaitRelease(u.ctx, u.restart(restart, room, kind.name, api.Who(ctx))); err != nil {
			return err
		}
		return u.recordRemoved(restart, annex, recordsPerCommit)
	})
}

// touched returns memory that takes no page fault under the mutex.
func touched(size int) []byte { return bytes.Repeat([]byte{1}, size) }

func (u *unit) command(ctx context.Context, c api.Command) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if err := u.await(ctx, u.inControl); err != nil {
		return err
	}
	if err := u.powered(); err != nil && c.Action != api.ActionStop {
		return err
	}
	b, rules := u.edit(), u.app.rules
	switch c.Action {
	case api.ActionRun:
		b.Run(rules)
		u.inputsOwed = true
	case api.ActionStop:
		b.Stop(rules)
	case api.ActionClear:
		b.ClearStatistics()
	case api.ActionHalt, api.ActionStep, api.ActionResume:
		return u.commandTask(ctx, c)
	default:
		return fmt.Errorf("there is no action %q", c.Action)
	}
	name := strings.ReplaceAll(string(c.Action), "_", " ")
	u.auditCommand(api.Who(ctx), name, -1)
	seq := u.commitEdit("operator: " + name)
	u.modeChanged()
	return u.awaitRelease(ctx, seq)
}

func (u *unit) commandTask(ctx context.Context, c api.Command) error {
	a := u.app
	index, err := project.FindTask(a.App, c.Task)
	if err != nil {
		return err
	}
	t := a.tasks[index]
	switch b := u.edit(); c.Action {
	case api.ActionHalt:
		err = b.Halt(a.rules, t.index)
	case api.ActionStep:
		err = b.Step(a.rules, t.index)
	default:
		b.Resume(t.index)
	}
	if err != nil {
		return err
	}
	// The task that has been taking in the global inputs may be a slow one.
	u.inputsOwed = u.inputsOwed || c.Action != api.ActionHalt
	lead, cycles := u.leads, u.block().Tasks[t.index].Cycles
	u.auditCommand(api.Who(ctx), string(c.Action), t.index)
	seq := u.commitEdit(fmt.Sprintf("operator: %s task %s", c.Action, t.Name))
	if c.Action == api.ActionResume {
		return u.awaitRelease(ctx, seq)
	}
	// Whoever looks next must see what the last scan did.
	err = u.await(ctx, func(time.Duration) (bool, error) {
		if u.leads != lead || !u.leading {
			return false, errLostControl
		}
		return u.app != a || u.block().Tasks[t.index].State != control.Halted || !t.scanning && !u.block().Stepping(t.index), nil
	})
	switch b := u.block(); {
	case err != nil:
		return err
	case u.app == a && b.Cause(t.index) != "":
		return fmt.Errorf("its last scan faulted: %s", b.Cause(t.index))
	case u.app == a && c.Action == api.ActionStep && b.Tasks[t.index].Cycles == cycles:
		return fmt.Errorf("task %s was stopped before it scanned", t.Name)
	}
	_, head, _ := u.machine.Checkpoint()
	return u.awaitRelease(ctx, head.Seq)
}

// restart is one commit, so a successor finds the application before it or after. next is room for
// a state. who is empty if the application restarts by itself.
func (u *unit) restart(t *control.Transition, next []byte, event, who string) (seq uint64) {
	u.editRestart(t, next).LeaveSafeState(u.app.rules, who != "")
	if u.auditCommand(who, event, -1); who != "" {
		event = "operator: " + event
	}
	u.recordFirstRemoved(t)
	return u.commitEdit(event)
}

// editRestart starts the commit of a restart, which the caller must make.
func (u *unit) editRestart(t *control.Transition, next []byte) *control.Block {
	t.Apply(u.machine.State(), next)
	b, d, state := u.edit(), &u.draft, u.machine.State()[:u.app.rules.Offset()]
	*b = *control.Of(next)
	d.changes = delta.Append(d.changes, 0, state, next[:len(state)])
	u.auditEndedForces(&u.block().Forces, "a restart")
	d.note.recorder = flight.AppendRestart(nil, t.Keep)
	for _, t := range u.app.tasks {
		t.stale = true
		t.void.Store(true)
	}
	u.inputsOwed = true
	return b
}
