package auditor

import (
	"cmp"
	"math"
	"time"

	"bumpless/historian/query"
)

// The project's alarms. Operators shelve only Leak.
const (
	Level = "Plant.Level"
	Jam   = "Plant.Jam"
	Leak  = "Plant.Leaking"
)

// stampSlackMS is by how much a sample's stamp may lead its cycle's start: stamps keep rising when cycles bunch up.
const stampSlackMS = 5

// A transition is what a signal does to an alarm.
type transition struct {
	cycle
	action, level string
}

// began reports whether the cycle can have begun at the time.
func (c cycle) began(at time.Time) bool {
	return c.wall >= at.UnixMilli() && c.wall <= at.UnixMilli()+stampSlackMS
}

// levels follows the limits 90, 70, 40 and 20, with deadbands of 10.
func levels(cycles []cycle) (all []transition) {
	names, was := map[int]string{2: "HH", 1: "H", -1: "L", -2: "LL"}, 0
	for _, c := range cycles {
		x, now := c.level(), 0
		switch {
		case x >= 90 || was == 2 && x >= 80:
			now = 2
		case x >= 70 || was > 0 && x >= 60:
			now = 1
		case x <= 20 || was == -2 && x <= 30:
			now = -2
		case x <= 40 || was < 0 && x <= 50:
			now = -1
		}
		switch {
		case now == was:
		case now == 0:
			all = append(all, transition{c, "clear", ""})
		case was == 2*now:
			all = append(all, transition{c, "change", names[now]})
		default:
			all = append(all, transition{c, "raise", names[now]})
		}
		was = now
	}
	return all
}

func edges(cycles []cycle, signal func(cycle) bool) (all []transition) {
	was := false
	for _, c := range cycles {
		if now := signal(c); now != was {
			all, was = append(all, transition{cycle: c, action: map[bool]string{true: "raise", false: "clear"}[now]}), now
		}
	}
	return all
}

func (a *audit) checkAlarms(cycles []cycle, events []query.Event) {
	a.checkAlarm(Level, levels(cycles), cycles, events)
	a.checkAlarm(Jam, edges(cycles, cycle.jammed), cycles, events)
	a.checkAlarm(Leak, edges(cycles, cycle.leaking), cycles, events)
}

// A shelf lasts from one record's time to another's, in milliseconds.
type shelf struct{ from, to int64 }

// hides allows for a cycle that began before the command, and ended after it.
func (s shelf) hides(t transition, cycles []cycle) bool {
	next := cycles[min(t.number, len(cycles)-1)]
	return s.from != 0 && next.wall >= s.from && t.wall <= s.to+stampSlackMS
}

// checkAlarm wants one record of each transition, in order, unless the alarm was shelved.
func (a *audit) checkAlarm(name string, due []transition, cycles []cycle, events []query.Event) {
	var latest shelf
	pass := func(until func(transition) bool) {
		for len(due) > 0 && !until(due[0]) && latest.hides(due[0], cycles) {
			due = due[1:]
		}
	}
	for _, e := range events {
		fits := func(t transition) bool { return t.action == e.Action && t.level == e.Alarm.Level && t.began(e.Time) }
		switch {
		case e.Subject != name || e.Alarm == nil || e.Action == "ack":
		case e.Action == "shelve":
			if e.From != "shelved" {
				pass(func(transition) bool { return false })
				latest = shelf{e.Time.UnixMilli(), math.MaxInt64 - stampSlackMS}
			}
		case e.From == "shelved" && e.To != "shelved":
			latest.to = e.Time.UnixMilli()
		default:
			switch pass(fits); {
			case len(due) == 0 || !fits(due[0]) && due[0].wall >= e.Time.UnixMilli():
				a.fault(Duplicate, "record %d has a %s %s of %s at %d, which the signal does not explain", e.Seq, e.Action, e.Alarm.Level, name, e.Time.UnixMilli())
				return
			case !fits(due[0]):
				a.fault(Gap, "%s has no record of %+v", name, due[0])
				return
			case name == Level && (e.Alarm.Value == nil || *e.Alarm.Value != due[0].cycle.level()):
				a.fault(WrongAlarm, "record %d lacks the value %v of cycle %d", e.Seq, due[0].cycle.level(), due[0].number)
				return
			}
			due = due[1:]
			a.tally.Transitions++
		}
	}
	if pass(func(transition) bool { return false }); len(due) > 0 && due[0].number <= a.Due {
		a.fault(Gap, "%s has no record of %+v", name, due[0])
	}
}

// checkStates wants each record of an alarm, the system's too, to begin where the one before left it.
func (a *audit) checkStates(events []query.Event) {
	states := map[string]string{}
	for _, e := range events {
		if e.Alarm == nil {
			continue
		}
		if was := cmp.Or(states[e.Subject], "normal"); e.From != was {
			a.fault(WrongAlarm, "record %d takes %s from %s, but it was %s", e.Seq, e.Subject, e.From, was)
			return
		}
		states[e.Subject] = e.To
	}
}
