package scan

import (
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
)

// simulatedAlarms does what a unit does for alarms around each cycle.
type simulatedAlarms struct {
	set      *alarm.Set
	memory   []byte
	observer func(*alarm.Event)
	view     app.View
}

func (a *simulatedAlarms) emit(e *alarm.Event) {
	if a.observer != nil {
		a.observer(e)
	}
}

func (a *simulatedAlarms) restart(keep app.Keep) {
	memory := make([]byte, len(a.memory))
	alarm.NewCarry(a.set, a.set, keep).Apply(a.memory, memory)
	a.memory = memory
}

// UseAlarms takes a set that is bound to the application in place of its alarm blocks alone. All start normal.
func (s *Simulation) UseAlarms(set *alarm.Set) {
	s.alarms.set, s.alarms.memory = set, make([]byte, set.Size())
}

// ObserveAlarms has f called for each event of an alarm.
func (s *Simulation) ObserveAlarms(f func(*alarm.Event)) { s.alarms.observer = f }

// Alarm returns the alarm at an index of the set.
func (s *Simulation) Alarm(index int) alarm.Status {
	return s.alarms.set.Describe(index, s.view(0, max(s.last, 0)), s.alarms.memory)
}

// CommandAlarm does to the alarm at an index what an operator would, at the time of the latest cycle.
func (s *Simulation) CommandAlarm(c alarm.Command, index int) error {
	a := &s.alarms
	return a.set.Apply(s.view(0, max(s.last, 0)), c, index, a.set.Name(index, a.memory), a.memory, a.emit)
}

func (s *Simulation) view(task int, now time.Duration) *app.View {
	s.alarms.view = app.View{Task: task, Own: s.state, Committed: s.state, Wall: simulatedEpoch.UnixNano() + int64(now), Clock: now}
	return &s.alarms.view
}
