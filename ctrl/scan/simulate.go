package scan

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/object"
)

// Horizon is the last virtual time that a Simulation can reach: about 292 years,
// less room for the longest interval.
const Horizon = math.MaxInt64 - 2*object.MaxInterval

// A Simulation runs an application in virtual time, in which a cycle takes no
// time. The fastest task's first cycle is at time 0, and the offsets of the others
// count from it. One goroutine uses it at a time.
type Simulation struct {
	app    *app.Application
	engine *Engine
	state  []byte
	due    []time.Duration // by cyclic task
	last   time.Duration
	held   []heldValue
	before Counts // the tasks' counts at the latest Reset

	observer func(task int, ended bool)
	alarms   simulatedAlarms

	starting []app.Event // the system tasks that a start has yet to run
	system   app.System
	area     []byte // system, encoded
}

type heldValue struct {
	variable app.Variable
	value    []byte
}

// NewSimulation returns a simulation in the initial state, before any cycle.
func NewSimulation(a *app.Application) (*Simulation, error) {
	alarms, err := alarm.Bind(nil, a, 0)
	if err != nil {
		return nil, err
	}
	e, err := New(a)
	if err != nil {
		return nil, err
	}
	_, size := a.SystemArea()
	s := &Simulation{app: a, engine: e, state: make([]byte, a.StateSize()), due: make([]time.Duration, len(a.Cyclic())), area: make([]byte, size)}
	s.UseAlarms(alarms)
	s.Reset()
	return s, nil
}

// Close frees the native code. Only State may be used afterwards.
func (s *Simulation) Close() { s.engine.Close() }

// Reset makes the simulation as new, without translating the application again.
func (s *Simulation) Reset() {
	for i, t := range s.app.Cyclic() {
		s.due[i] = (t.Offset - s.app.Tasks[0].Offset + t.Interval) % t.Interval
	}
	s.last, s.held, s.before, s.system = -1, nil, s.total(), healthyPair(s.app)
	clear(s.alarms.memory)
	s.load(s.app.InitialState(), app.ColdStart)
}

// Restart is a warm start if it keeps the RETAIN variables, and otherwise a cold
// one. Time goes on, and what is held stays held.
func (s *Simulation) Restart(keep app.Keep) {
	state, start := make([]byte, len(s.state)), app.ColdStart
	app.NewCarry(s.app, s.app, keep).Apply(s.state, state)
	if keep == app.KeepRetained {
		start = app.WarmStart
	}
	s.alarms.restart(keep)
	s.load(state, start)
}

func (s *Simulation) load(state []byte, start app.Event) {
	for _, t := range s.engine.tasks {
		t.Load(state)
	}
	copy(s.state, state)
	s.starting = []app.Event{start, app.OnRun}
}

// Observe has f called as each cycle begins and as it ends, to time it.
func (s *Simulation) Observe(f func(task int, ended bool)) { s.observer = f }

// State returns the committed state. It changes in place, and is only for reading.
func (s *Simulation) State() []byte { return s.state }

// Set writes a value from v.Parse once, as an operator does. The next cycle sees
// it, and may overwrite it.
func (s *Simulation) Set(v app.Variable, value []byte) {
	copy(s.state[v.Offset:v.Offset+v.Size], value)
	if v.Task >= 0 { // Begin copies in only the globals
		s.engine.Task(v.Task).Write(v.Offset, s.state[v.Offset:v.Offset+v.Size])
	}
}

// Hold sets a value now and, as a field device does, again before every cycle of
// the variable's task, which for a global is the fastest and each system task. It
// lasts until the next Hold or Release of that variable.
func (s *Simulation) Hold(v app.Variable, value []byte) {
	h := heldValue{v, bytes.Clone(value)}
	if i, found := s.findHeld(v); found {
		s.held[i] = h
	} else {
		s.held = slices.Insert(s.held, i, h)
	}
	s.Set(v, value)
}

// Release ends a Hold. The variable keeps its value until something writes it.
func (s *Simulation) Release(v app.Variable) {
	if i, found := s.findHeld(v); found {
		s.held = slices.Delete(s.held, i, i+1)
	}
}

func (s *Simulation) findHeld(v app.Variable) (int, bool) {
	return slices.BinarySearchFunc(s.held, v.Offset, func(h heldValue, offset int) int { return h.variable.Offset - offset })
}

// Counts returns the counts of all tasks since the simulation was new or Reset.
func (s *Simulation) Counts() Counts {
	c := s.total()
	return Counts{c.DivisionsByZero - s.before.DivisionsByZero, c.OutOfRange - s.before.OutOfRange}
}

func (s *Simulation) total() (sum Counts) {
	for _, t := range s.engine.tasks {
		c := t.Counts()
		sum.DivisionsByZero += c.DivisionsByZero
		sum.OutOfRange += c.OutOfRange
	}
	return sum
}

// Next returns the time of the next cycle of any task.
func (s *Simulation) Next() time.Duration { return slices.Min(s.due) }

// Last returns the time of the latest cycle, if one has run.
func (s *Simulation) Last() (at time.Duration, ok bool) { return max(s.last, 0), s.last >= 0 }

// Step runs the cycle of every task that is due at Next, by priority, after
// any that Start has to run. It stops at a *Fault,
// and the state is then that before the faulting cycle.
func (s *Simulation) Step() error {
	now := s.Next()
	if now > Horizon {
		return fmt.Errorf("virtual time ends at %v", Horizon)
	}
	if err := s.Start(); err != nil {
		return err
	}
	s.last = now
	for i := s.nextTask(); s.due[i] == now; i = s.nextTask() {
		s.due[i] += s.app.Tasks[i].Interval
		if err := s.cycle(s.engine.Task(i), now); err != nil {
			return err
		}
	}
	return s.switchOver(now)
}

func (s *Simulation) nextTask() int {
	tasks, next := s.app.Tasks, 0
	for i, due := range s.due {
		if due < s.due[next] || due == s.due[next] && tasks[i].Priority < tasks[next].Priority {
			next = i
		}
	}
	return next
}

func (s *Simulation) cycle(t *Task, now time.Duration) error {
	for _, h := range s.held {
		if owner := h.variable.Task; max(owner, 0) == t.index || owner < 0 && t.index >= len(s.due) {
			s.Set(h.variable, h.value)
		}
	}
	if s.observer != nil {
		s.observer(t.index, false)
		defer s.observer(t.index, true)
	}
	t.Begin(s.state)
	if offset, size := s.app.SystemArea(); size > 0 {
		s.system.Time = simulatedEpoch.Add(now)
		s.app.EncodeSystem(s.area, &s.system)
		t.Write(offset, s.area)
	}
	s.alarms.set.Feedback(t.index, s.alarms.memory, s.state, t.Write)
	if err := t.Scan(now); err != nil {
		return err
	}
	for offset, value := range t.Changes() {
		copy(s.state[offset:], value)
	}
	s.alarms.set.Step(s.view(t.index, now), s.alarms.memory, s.alarms.emit)
	s.system.Tasks[t.index].Cycles++
	return nil
}

// Advance runs every cycle that is due before the time end. It stops at a
// *Fault, or with the context's error.
func (s *Simulation) Advance(ctx context.Context, end time.Duration) error {
	for s.Next() < end {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.Step(); err != nil {
			return err
		}
	}
	return nil
}

// Simulate runs the given number of cycles of the fastest task in virtual time,
// the first at time 0, and every cycle of another task that falls due up to the
// last of them. Tasks due at the same instant run by priority. It returns the
// committed state; with a *Fault, that is the state before the faulting cycle.
func Simulate(a *app.Application, cycles int) (state []byte, err error) {
	interval := a.Tasks[0].Interval
	if most := Horizon / interval; cycles < 0 || int64(cycles) > int64(most) {
		return nil, fmt.Errorf("cannot simulate %d cycles: the number must be in 0..%d", cycles, int64(most))
	}
	s, err := NewSimulation(a)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return s.State(), s.Advance(context.Background(), time.Duration(cycles-1)*interval+1)
}
