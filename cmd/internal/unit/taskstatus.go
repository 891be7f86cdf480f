package unit

import (
	"fmt"
	"math"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/ctrl/app"
	"bumpless/failover/fence"
	"bumpless/failover/role"
	"bumpless/net/api"
)

// snapshot is what status says about the application, copied out from under the mutex.
type snapshot struct {
	app *application
	// block is nil unless the unit holds a running state.
	block     *control.Block
	clock     time.Duration
	timings   []timings
	execution []time.Duration
	forced    []byte // the values, in the order of the block's list
}

type timings struct{ execution, replication, lateness api.Timing }

// snapshot copies the block into room, which is allocated without the mutex.
func (u *unit) snapshot(m role.Status, room *control.Block) (s snapshot) {
	if s.app = u.app; s.app == nil || !m.Live {
		return s
	}
	*room = *u.block()
	s.block, s.clock, s.execution = room, u.machine.Clock(fence.Now()), s.app.executionTimes()
	s.timings = make([]timings, len(s.app.tasks))
	for i, t := range s.app.tasks {
		f := t.figures
		s.timings[i] = timings{f.execution.timing(), f.replication.timing(), f.lateness.timing()}
	}
	for f := range room.Forces.All() {
		s.forced = append(s.forced, u.variables()[f.Offset:][:f.Size]...)
	}
	return s
}

func (s snapshot) describe(status *api.Status) {
	for i := range s.app.tasks {
		status.Tasks = append(status.Tasks, s.task(i))
	}
	b := s.block
	if b == nil {
		return
	}
	status.Mode = modeName(b)
	status.LoadPercent = math.Round(1000*b.Load(s.app.rules, s.execution)) / 10
	if b.RestartAt != 0 {
		status.RestartInMS = milliseconds(max(b.RestartAt-s.clock, time.Millisecond).Round(time.Millisecond))
	}
	at := 0
	for _, v := range s.app.forced(&b.Forces) {
		status.Forces = append(status.Forces, valueOf(v, s.forced[at:], true))
		at += v.Size
	}
	if f := b.LastFault(); f != nil {
		status.LastFault = &api.Fault{Task: f.Task(), Cause: f.Cause(), Time: f.Time().Format(time.RFC3339), Count: b.Faults}
	}
	if start, length, ok := b.Outage(); ok {
		status.LastOutage = &api.Outage{Time: start.Format(time.RFC3339), Seconds: length.Round(time.Millisecond).Seconds()}
	}
}

func (s snapshot) task(i int) api.Task {
	config, counts := s.app.App.Tasks[i], s.app.tasks[i].image.Counts()
	t := api.Task{
		Name: config.Name, State: api.TaskStopped, Priority: config.Priority,
		IntervalMS: milliseconds(config.Interval), ActualIntervalMS: milliseconds(config.Interval), OffsetMS: milliseconds(config.Offset),
		DivisionsByZero: counts.DivisionsByZero, OutOfRange: counts.OutOfRange,
	}
	if config.Event != app.Cyclic {
		t.Event = config.Event.String()
	}
	if b := s.block; b != nil {
		own, f := &b.Tasks[i], &s.timings[i]
		t.State, t.Fault, t.ActualIntervalMS = taskState(b, config, i), b.Cause(i), milliseconds(own.Interval)
		t.Cycles, t.Overruns, t.Missed = own.Cycles, own.Overruns, own.Missed
		t.Execution, t.Replication, t.Lateness = f.execution, f.replication, f.lateness
	}
	return t
}

func modeName(b *control.Block) string {
	return [...]string{control.Running: api.ModeRunning, control.Stopped: api.ModeStopped, control.Safe: api.ModeSafe, control.Unpowered: api.ModeUnpowered}[b.Mode]
}

func taskState(b *control.Block, config app.Task, i int) string {
	switch {
	case b.Tasks[i].State == control.Faulted:
		return api.TaskFaulted
	case b.Tasks[i].State == control.Halted:
		return api.TaskHalted
	case config.Event != app.Cyclic:
		return api.TaskWaiting
	case b.Mode != control.Running:
		return api.TaskStopped
	}
	return api.TaskRunning
}

func (s snapshot) alarms(status api.Status) (l alarmList) {
	b := s.block
	if b == nil {
		return nil
	}
	l.raise(b.Mode == control.Stopped, "stopped", `the application is stopped: "bumpless start" runs it`)
	if b.Mode == control.Safe {
		next := `"bumpless start" goes on, and "bumpless restart --warm" starts over`
		if b.RestartAt != 0 {
			next = "it restarts by itself"
		}
		l.raise(true, "safe-state", fmt.Sprintf("the application is in the safe state, as %s; %s", b.LastFault().Cause(), next))
	}
	stretched := false
	for i, t := range status.Tasks {
		l.raise(t.Fault != "", "task:"+t.Name, t.Fault+"; the task is stopped")
		l.raise(t.State == api.TaskHalted, "task:"+t.Name, fmt.Sprintf("task %s is halted, and its outputs hold", t.Name))
		overrun, late := b.Overrunning(s.app.rules, i), b.Late(s.app.rules, i, s.clock)
		l.raise(overrun != "", "overrun:"+t.Name, fmt.Sprintf("task %s: %s", t.Name, overrun))
		l.raise(late != "", "latency:"+t.Name, fmt.Sprintf("task %s: %s", t.Name, late))
		stretched = stretched || t.ActualIntervalMS > t.IntervalMS
	}
	l.raise(stretched, "load", "the tasks overload the unit, and load balancing has stretched their intervals")
	l.raise(!stretched && status.LoadPercent > 100*control.LoadLimit, "load", fmt.Sprintf("the tasks take over %.0f%% of a processor", 100*control.LoadLimit))
	if n := len(status.Forces); n > 0 {
		l.raise(true, "forces", "forced: "+status.Forces[0].Name+andMore(n))
	}
	return l
}
