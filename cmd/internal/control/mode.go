package control

import (
	"errors"
	"fmt"
	"time"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

func bit(e app.Event) uint8 { return 1 << e }

// atOnce are the events whose tasks run even while the application does not.
const atOnce = 1<<app.OnError | 1<<app.OnStop

// events has the bits of those that have a task.
func (r *Rules) events() (bits uint8) {
	for _, t := range r.App.Tasks[len(r.App.Cyclic()):] {
		bits |= bit(t.Event)
	}
	return bits
}

func (b *Block) raise(r *Rules, e app.Event) {
	for i, t := range r.App.Tasks {
		if t.Event == e && b.Tasks[i].State == Ready {
			b.pending |= bit(e)
		}
	}
}

// Runs reports that a task's cycles come by themselves.
func (b *Block) Runs(task int) bool { return b.Mode == Running && b.Tasks[task].State == Ready }

// Starting reports that some task has yet to scan after a restart.
func (b *Block) Starting() bool { return b.starting }

// Busy reports that the error task or the stop task has yet to end. A restart would call it off.
func (b *Block) Busy() bool { return b.pending&atOnce != 0 }

// Next returns when a task's next cycle is due, if one is. System tasks run one at
// a time in the order of their events, and all but the error task hold up the cyclic ones.
func (b *Block) Next(r *Rules, task int) (due time.Duration, ok bool) {
	t := &b.Tasks[task]
	if e := r.App.Tasks[task].Event; e != app.Cyclic {
		first := b.pending & -b.pending
		return 0, first == bit(e) && (b.Mode == Running || first&atOnce != 0)
	}
	if b.Mode != Running || b.pending&^bit(app.OnError) != 0 {
		return 0, false
	}
	if t.step {
		return 0, true
	}
	return t.Due, t.State == Ready
}

// InputTask returns the fastest task that runs, which takes in the global inputs, or -1.
func (b *Block) InputTask(r *Rules) int {
	for i := range r.App.Cyclic() {
		if b.Runs(i) {
			return i
		}
	}
	return -1
}

// Outputs says which outputs take their presets, and which are not written.
func (b *Block) Outputs(r *Rules) (o image.Outputs) {
	for i := range r.App.Cyclic() {
		if b.Tasks[i].State == Faulted {
			o.Stopped |= 1 << i
		}
		if b.Tasks[i].withheld {
			o.Withheld |= 1 << i
		}
	}
	if b.Mode != Running {
		o.Stopped = image.AllTasks
	}
	if b.starting {
		o.Withheld = image.AllTasks
	}
	if b.Forces.Len() > 0 {
		o.Forced = &b.Forces
	}
	return o
}

// Run starts the application, and every task that has faulted. Halted tasks stay so.
func (b *Block) Run(r *Rules) {
	for i := range r.App.Tasks {
		if t := &b.Tasks[i]; t.State == Faulted {
			b.Resume(i)
		} else if b.Mode != Running {
			t.leavePresets()
		}
	}
	if b.Mode != Running {
		b.Mode, b.RestartAt, b.restarts = Running, 0, 0
		b.raise(r, app.OnRun)
	}
}

// Stop stops the application. In the safe state or a power failure it calls off any restart.
func (b *Block) Stop(r *Rules) {
	if b.Mode == Unpowered {
		b.Power.mode, b.Power.restartAt = Stopped, 0
		return
	}
	b.stop(r, Stopped)
}

func (b *Block) stop(r *Rules, mode Mode) {
	if b.Mode == Running {
		b.pending &^= bit(app.OnRun) | bit(app.AfterTakeover)
		b.raise(r, app.OnStop)
	}
	b.Mode, b.RestartAt = mode, 0
	for i := range r.App.Cyclic() {
		t := &b.Tasks[i]
		t.rested, t.step, t.inRow = true, false, 0
	}
}

// leavePresets keeps the outputs from jumping back to old values before the task has scanned.
func (t *Task) leavePresets() { t.Due, t.withheld, t.dormant = 0, true, true }

// Resume lets a halted or faulted task run again.
func (b *Block) Resume(task int) {
	t := &b.Tasks[task]
	if t.State == Faulted {
		t.leavePresets()
	}
	if t.State != Ready {
		t.State, t.step, t.rested = Ready, false, true
	}
}

// Halt stops a cyclic task after its present cycle. Its outputs hold.
func (b *Block) Halt(r *Rules, task int) error {
	t, name := &b.Tasks[task], r.App.Tasks[task].Name
	switch {
	case r.App.Tasks[task].Event != app.Cyclic:
		return fmt.Errorf("%s is a system task, which cannot be halted", name)
	case t.State == Faulted:
		// Halting it would take its outputs off their presets.
		return fmt.Errorf("task %s has faulted, and is stopped already", name)
	}
	t.State, t.rested, t.inRow = Halted, true, 0
	b.endStart(r)
	return nil
}

// Step has a halted task scan once.
func (b *Block) Step(r *Rules, task int) error {
	switch t := &b.Tasks[task]; {
	case t.State == Faulted:
		return fmt.Errorf("task %s has faulted, and scans only once it is resumed", r.App.Tasks[task].Name)
	case t.step:
		return fmt.Errorf("task %s has yet to end its last step", r.App.Tasks[task].Name)
	case t.State != Halted:
		return fmt.Errorf("task %s is not halted: halt it first", r.App.Tasks[task].Name)
	case b.Mode != Running:
		return errors.New("the application is stopped: start it first, and the task stays halted")
	default:
		t.step = true
		return nil
	}
}

// Stepping reports that the scan which Step asked for has yet to end.
func (b *Block) Stepping(task int) bool { return b.Tasks[task].step }

func (b *Block) endStart(r *Rules) {
	scanned := false
	for i := range r.App.Cyclic() {
		t := &b.Tasks[i]
		if t.withheld && t.State != Halted {
			return
		}
		scanned = scanned || !t.withheld
	}
	b.starting = b.starting && !scanned
}

// TakeControl notes that a unit leads, and reports whether the other did before.
func (b *Block) TakeControl(r *Rules, unit int) (changed bool) {
	changed = b.leader == uint8(2-unit)
	b.leader = uint8(1 + unit)
	if changed {
		b.takeovers++
	}
	if changed && b.Mode == Running {
		b.raise(r, app.AfterTakeover)
	}
	if b.Switching() {
		b.answered, b.refused = b.asked, !changed
	}
	return changed
}

// Switching reports that a switchover which the application asked for has begun.
func (b *Block) Switching() bool { return b.asked != b.answered }

// WantsSwitchover reports that the application's latest request has yet to be taken up.
func (b *Block) WantsSwitchover(request uint32) bool {
	return request > b.asked && b.asked == b.answered
}

// AskSwitchover takes up a request, and calls begin unless the last was less than
// holdOff ago: code that asks for ever must not swing control to and fro. TakeControl
// answers one that has begun.
func (b *Block) AskSwitchover(request uint32, clock, holdOff time.Duration, begin func() error) (err error) {
	b.asked = request
	if b.askedAt != 0 && clock-b.askedAt < holdOff {
		err = errors.New("the last one that it asked for was less than hold_off ago")
	} else {
		err = begin()
	}
	if err != nil {
		b.answered, b.refused = request, true
	} else {
		b.askedAt = clock
	}
	return err
}
