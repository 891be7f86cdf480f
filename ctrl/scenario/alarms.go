package scenario

import (
	"slices"
	"strings"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/scan"
)

// noLevel is written for the level of an alarm that has none.
const noLevel = "none"

var (
	alarmActions = []string{"ack", "shelve", "unshelve", "disable", "enable", "inhibit", "uninhibit"}
	alarmLevels  = []string{"HH", "H", "L", "LL", "BAD", "TRUE", "FALSE", noLevel}
)

// An alarmCondition compares an alarm's state or level with a word.
type alarmCondition struct {
	index        int
	level, equal bool
	want         string
}

func (c *alarmCondition) got(sim *scan.Simulation) string {
	switch status := sim.Alarm(c.index); {
	case !c.level:
		return status.State
	case status.Level == "":
		return noLevel
	default:
		return status.Level
	}
}

func (p *parser) selectAlarms(pattern token) []int {
	indexes, err := p.alarms.Select([]string{pattern.text}, nil)
	switch {
	case p.alarms.Len() == 0:
		p.add(pattern.place, "there is no alarm: call an alarm block, or test the project that declares it")
	case err != nil:
		p.add(pattern.place, "%v", err)
	}
	return indexes
}

// alarmCommand reads a line that starts with one of alarmActions.
func (p *parser) alarmCommand(s *step, word token, rest []token) {
	s.verb, s.command.Action = command, alarm.Action(strings.ToLower(word.text))
	var span Span
	switch {
	case s.command.Action != alarm.Shelve && len(rest) != 1:
		p.add(word.place, `write this line as "%s ALARM"`, s.command.Action)
		return
	case s.command.Action != alarm.Shelve:
	case len(rest) < 3 || !rest[1].is("for"):
		p.add(word.place, `write this line as "shelve ALARM for 10m"`)
		return
	default:
		text := join(rest[2:])
		err := span.UnmarshalText([]byte(text.text))
		if s.command.For = span.Length(p.app); err == nil {
			err = p.alarms.Check(s.command)
		}
		if err != nil {
			p.add(text.place, "%v", err)
		}
	}
	s.alarms = p.selectAlarms(rest[0])
}

// alarmCondition reads what follows "expect alarm".
func (p *parser) alarmCondition(start place, claim []token) condition {
	c, name, rest := &alarmCondition{}, claim[0], claim[1:]
	words := alarm.States()
	if c.level = len(rest) > 0 && rest[0].is("level"); c.level {
		words, rest = alarmLevels, rest[1:]
	}
	if len(rest) < 2 || rest[0].text != "=" && rest[0].text != "<>" || !c.level && len(rest) > 2 {
		p.add(start, `write this line as "expect alarm NAME = STATE" or "expect alarm NAME level = LEVEL", with = or <>`)
		return condition{}
	}
	for _, word := range rest[1:] {
		if !slices.ContainsFunc(words, word.is) {
			p.add(word.place, "an alarm cannot be %.40q: use one of %s", word.text, strings.Join(words, ", "))
		}
	}
	c.equal, c.want = rest[0].text == "=", join(rest[1:]).text
	if indexes := p.selectAlarms(name); len(indexes) > 1 {
		p.add(name.place, "%s matches %d alarms: name one, such as %s", name.text, len(indexes), p.alarms.Name(indexes[0], nil))
	} else if len(indexes) == 1 {
		c.index = indexes[0]
	}
	return condition{alarm: c, text: "alarm " + join(claim).text}
}

// command fails the test if it applies to none of its alarms.
func (r *runner) command(s step) {
	var refusals []error
	for _, index := range s.alarms {
		if err := r.sim.CommandAlarm(s.command, index); err != nil {
			refusals = append(refusals, err)
		}
	}
	if len(refusals) == len(s.alarms) {
		r.fail(s, "an alarm to "+string(s.command.Action), "none ("+refusals[0].Error()+")", nil)
	}
}
