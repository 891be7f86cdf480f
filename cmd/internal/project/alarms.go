package project

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"bumpless/ctrl/alarm"
	"bumpless/io/image"
)

// declaredAlarms is the plan as the file gives it, with the places to blame.
type declaredAlarms struct {
	alarm.Plan
	// sections has one for each of the plan's alarms. One with a mistake is in neither, so that the binding does not repeat it.
	sections []*node
}

var alarmKinds = []string{string(alarm.Analog), string(alarm.OnTrue), string(alarm.OnFalse), string(alarm.OnChange), string(alarm.AnyBit)}

func (l *loader) readAlarms(root *node) {
	d := &l.config.alarms
	common := l.table(root.optional("alarms"), "[alarms] for the settings of all alarms, and [[alarm]] for each one")
	d.MaxShelve, _ = l.duration(common.optional("max_shelve"), time.Second, alarm.MaxTime, 0)
	d.Chatter = l.chatter(common.optional("chatter"))
	for _, section := range l.tables(root.optional("alarm"), "[[alarm]], with two brackets") {
		clean := l.cleanSince()
		if a := l.readAlarm(section); clean() && len(section.missing) == 0 && !section.hasUnknownKey() {
			d.Alarms, d.sections = append(d.Alarms, a), append(d.sections, section)
		}
	}
}

func (l *loader) readAlarm(s *node) alarm.Declaration {
	a := alarm.Declaration{
		Variable: l.text(s.required("variable", `name what to watch, as in variable = "Level"`)),
		Name:     l.text(s.optional("name")),
		Text:     l.text(s.optional("text")),
		HH:       l.limit(s, "hh"), H: l.limit(s, "h"), L: l.limit(s, "l"), LL: l.limit(s, "ll"),
		Severity:  uint16(l.integer(s.optional("severity"), 1, alarm.MaxSeverity, 0)),
		Class:     uint16(l.integer(s.optional("class"), 1, alarm.MaxClass, 0)),
		Rule:      alarm.Rule(l.integer(s.optional("ack_rule"), int(alarm.RuleNormal), int(alarm.RuleSum), 0)),
		Chatter:   l.chatter(s.optional("chatter")),
		Quality:   l.text(s.optional("quality")),
		HoldOnBad: l.choice(s.optional("on_bad"), "alarm", "hold") == 1,
		Disable:   l.text(s.optional("disable")),
		Time:      l.text(s.optional("time")),
	}
	a.OnDelay, _ = l.duration(s.optional("on_delay"), 0, alarm.MaxTime, 0)
	a.OffDelay, _ = l.duration(s.optional("off_delay"), 0, alarm.MaxTime, 0)
	a.HighDeadband = l.operand(s.optional("deadband"))
	a.LowDeadband = a.HighDeadband
	if n := s.optional("high_deadband"); n != nil {
		a.HighDeadband = l.operand(n)
	}
	if n := s.optional("low_deadband"); n != nil {
		a.LowDeadband = l.operand(n)
	}
	kind := s.optional("kind")
	if cmp.Or(a.HH, a.H, a.L, a.LL) == nil && !s.hasUnknownKey() {
		s.required("kind", `give a limit (hh, h, l or ll), or for a BOOL kind = "on_true", "on_false" or "on_change"`)
	}
	a.Kind = alarm.Kind(alarmKinds[l.choice(kind, alarmKinds...)])
	if n := s.child("on_bad"); n != nil && !a.HoldOnBad && (a.Kind == alarm.OnChange || a.Kind == alarm.AnyBit) {
		l.refuse(n, "an alarm of kind %s always holds while its input is bad: remove on_bad, and give the quality an alarm of its own", a.Kind)
	}
	return a
}

func (l *loader) chatter(n *node) *int {
	if n == nil {
		return nil
	}
	return new(l.integer(n, 0, alarm.MaxChatter, 0))
}

func (l *loader) limit(section *node, key string) *alarm.Limit {
	value, severity := section.optional(key), section.optional(key+"_severity")
	if value != nil {
		return &alarm.Limit{Operand: l.operand(value), Severity: uint16(l.integer(severity, 1, alarm.MaxSeverity, 0))}
	}
	if severity != nil {
		l.refuse(severity, "the alarm has no limit %s: add that, or remove %s", key, severity.key)
	}
	return nil
}

// operand reads a number, or the name of a variable.
func (l *loader) operand(n *node) alarm.Operand {
	switch {
	case n == nil:
	case n.kind == unstable.Integer || n.kind == unstable.Float:
		return alarm.Operand{Value: l.number(n).Value}
	case l.is(n, unstable.String, "a number, or the name of a variable in quotes"):
		number := strings.Replace(strings.TrimSpace(n.text), ",", ".", 1)
		if _, err := strconv.ParseFloat(number, 64); err == nil && strings.ContainsAny(number, "0123456789") {
			l.refuse(n, "%q in quotes would be the name of a variable: write %s = %s", n.text, n.key, number)
		}
		return alarm.Operand{Variable: l.text(n)}
	}
	return alarm.Operand{}
}

func (r resolver) alarms(d *declaredAlarms, io *image.Map) alarm.Plan {
	said := map[problem]bool{} // deadband stands for two settings
	for _, p := range alarm.Check(&d.Plan, r.app) {
		at := r.root
		if p.Alarm >= 0 {
			s := d.sections[p.Alarm]
			if at = s.childOrSelf(p.Key); at == s && strings.HasSuffix(p.Key, "deadband") {
				at = s.childOrSelf("deadband")
			}
		}
		if key := (problem{at.at, p.Message}); !said[key] {
			r.refuse(at, "%v", p)
			said[key] = true
		}
	}
	plan := d.Plan
	for _, device := range io.Devices {
		for _, p := range device.Inputs {
			if p.Quality.Variable != "" && len(plan.Alarms) > 0 {
				plan.Qualities = append(plan.Qualities, alarm.Quality{Input: p.Variable, Variable: p.Quality.Variable})
			}
		}
	}
	return plan
}

func (d *Deployment) validateAlarms() error {
	_, err := alarm.Bind(&d.Alarms, d.App, 0)
	return err
}
