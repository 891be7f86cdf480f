package alarm

import (
	"errors"
	"fmt"
	"time"

	"bumpless/ctrl/app"
)

// An Action is what an operator does to an alarm.
type Action string

// The actions.
const (
	Ack       Action = "ack"
	Shelve    Action = "shelve"
	Unshelve  Action = "unshelve"
	Disable   Action = "disable"
	Enable    Action = "enable"
	Inhibit   Action = "inhibit"
	Uninhibit Action = "uninhibit"
)

// A Command is an action, and for Shelve how long.
type Command struct {
	Action Action
	For    time.Duration
}

// ErrNotApplicable marks an error that is about one alarm, so that a command for many can go on with the others.
var ErrNotApplicable = errors.New("the command does not apply to the alarm")

type refusal string

func (r refusal) Error() string { return string(r) }
func (refusal) Unwrap() error   { return ErrNotApplicable }

// Check returns what is wrong with a command, whatever the alarm.
func (s *Set) Check(c Command) error {
	switch c.Action {
	case Shelve:
		if c.For <= 0 {
			return fmt.Errorf("a shelf needs a time: give up to %v", s.maxShelve)
		}
		if c.For > s.maxShelve {
			return fmt.Errorf("an alarm can be shelved for at most %v: give less, or raise max_shelve in [alarms]", s.maxShelve)
		}
	case Ack, Unshelve, Disable, Enable, Inhibit, Uninhibit:
		if c.For != 0 {
			return fmt.Errorf("%s takes no time: only a shelf ends by itself", c.Action)
		}
	default:
		return fmt.Errorf("there is no action %q: use ack, shelve, unshelve, disable, enable, inhibit or uninhibit", c.Action)
	}
	return nil
}

// Apply carries out an operator's command on the alarm at an index, which must still have this name.
// After an error nothing has changed. It may touch any region of the memory.
func (s *Set) Apply(v *app.View, c Command, index int, name string, memory []byte, emit func(*Event)) error {
	if err := s.Check(c); err != nil {
		return err
	}
	if index < 0 || index >= s.Len() || name == "" || s.name(index, memory) != name {
		return refusal(name + " is gone")
	}
	m, now := s.open(index, v, memory)
	if why := m.refuses(c.Action, index < len(s.alarms) && s.alarms[index].block != nil); why != "" {
		return refusal(name + " " + why)
	}
	// What a flood held back is recorded before a silence, and is not covered by an acknowledgement.
	if c.Action != Ack && index < len(s.alarms) {
		m.catchUp(at[slot](memory, s.alarms[index].offset), emit)
	}
	switch c.Action {
	case Ack:
		m.acknowledge(now, true, emit)
	case Shelve:
		m.silence(shelved, Shelve, v.Clock+c.For, now, emit)
	case Unshelve:
		m.resume(shelved, string(Unshelve), now, true, emit)
	case Disable:
		m.silence(disabledByOperator, Disable, 0, now, emit)
	case Enable:
		m.resume(disabledByOperator, string(Enable), now, true, emit)
	case Inhibit, Uninhibit:
		m.set(inhibited, c.Action == Inhibit)
		m.record(string(c.Action), m.state(m.kind), now, true, emit)
	}
	return nil
}

func (s *Set) open(index int, v *app.View, memory []byte) (machine, edge) {
	if index >= len(s.alarms) {
		return s.systemMachine(s.systemSlot(index-len(s.alarms), memory)), edge{time: v.Wall}
	}
	a := &s.alarms[index]
	return s.machine(a, v, at[slot](memory, a.offset)), a.now(v)
}

// refuses says why an action does not apply, or nothing.
func (m *machine) refuses(a Action, block bool) string {
	switch state := m.state(m.kind); {
	case a == Ack && !m.is(unacknowledged):
		return "is " + state + ", so there is nothing to acknowledge"
	case a == Shelve && state == Disabled:
		return "is disabled, so there is nothing to shelve"
	case a == Unshelve && !m.is(shelved):
		return "is not shelved"
	case a == Disable && m.kind == System:
		return "is a system alarm, which cannot be silenced for good: shelve it"
	case a == Disable && m.is(disabledByOperator):
		return "is disabled already"
	case a == Enable && m.flags&disabled == disabledByProgram:
		return "is disabled by the application, and only that can enable it"
	case a == Enable && !m.is(disabled):
		return "is not disabled"
	case a == Inhibit && !block:
		return "is no alarm block, so it has no output to inhibit: shelve it to silence it"
	case a == Inhibit && m.is(inhibited):
		return "is inhibited already"
	case a == Uninhibit && !m.is(inhibited):
		return "is not inhibited by an operator"
	}
	return ""
}
