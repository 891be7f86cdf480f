package alarm

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/object"
)

// maxMatches bounds the variables, of any type, that one pattern may name.
const maxMatches = 10 * maxAlarms

var (
	limitKeys   = [limits]string{"hh", "h", "l", "ll"}
	placeholder = regexp.MustCompile(`\{(\d+)\}`)
)

// A need is the types that a setting takes.
type need struct {
	text string
	fits func(object.Kind) bool
}

var (
	needNumber  = need{"a number", func(k object.Kind) bool { return k.Integer() || k.Float() }}
	needBool    = need{"a BOOL", func(k object.Kind) bool { return k == object.Bool }}
	needQuality = need{"a BOOL or an integer", func(k object.Kind) bool { return k == object.Bool || k.Integer() }}
	needTime    = need{"a DT or an LDT", func(k object.Kind) bool { return k.Short() == object.DT }}
	needWord    = need{"an integer of up to 32 bits", func(k object.Kind) bool { return k.Integer() && k.Size() <= 4 }}

	inputs = map[Kind]need{Analog: needNumber, OnTrue: needBool, OnFalse: needBool, OnChange: needBool, AnyBit: needWord}
)

func (d *Declaration) limits() [limits]*Limit { return [...]*Limit{d.HH, d.H, d.L, d.LL} }

// declare stops at the first alarm with a mistake, which its like would only repeat.
func (b *binder) declare(d *Declaration) {
	before := len(b.problems)
	if b.checkSettings(d); len(b.problems) > before {
		return
	}
	matches, err := b.app.Match(d.Variable, maxMatches)
	if err != nil {
		b.refuse("variable", "%v", err)
		return
	}
	first, wanted := matches[0], inputs[d.Kind]
	matches = slices.DeleteFunc(matches, func(v app.Variable) bool { return !wanted.fits(object.Kind(v.Kind)) })
	if len(matches) == 0 {
		b.refuse("variable", "%s is of type %v, and an alarm of kind %s needs %s: name another variable, or change the kind", first.Name, first.Kind, d.Kind, wanted.text)
	}
	if len(matches) > 1 && d.Name != "" && !placeholder.MatchString(d.Name) {
		b.refuse("name", "%q matches %d variables, whose alarms cannot share a name: put {1} in it for what the first wildcard matches, or remove name", d.Variable, len(matches))
		return
	}
	form := capturing(d.Variable)
	for _, v := range matches {
		a := expansion{b, captures(form, v.Name)}.alarm(d, v)
		if len(b.problems) > before || !b.add(a) {
			return
		}
	}
}

func (b *binder) checkSettings(d *Declaration) {
	if _, known := inputs[d.Kind]; !known {
		b.refuse("kind", "there is no kind of alarm %q", d.Kind)
	}
	if d.Rule != 0 && !d.Rule.Valid() {
		b.refuse("ack_rule", "there is no rule %d: use 1 (normal), 2 (no acknowledgement), 3 (an acknowledgement resets it) or 5 (sum)", d.Rule)
	}
	b.inRange("severity", int64(d.Severity), MaxSeverity)
	b.inRange("class", int64(d.Class), MaxClass)
	b.inRange("chatter", int64(*cmp.Or(d.Chatter, new(0))), MaxChatter)
	b.inRange("on_delay", int64(d.OnDelay), int64(MaxTime))
	b.inRange("off_delay", int64(d.OffDelay), int64(MaxTime))
	if d.Kind == AnyBit && d.OnDelay+d.OffDelay != 0 {
		b.refuse("kind", "an alarm of kind %s takes no delay: remove it, or declare the bits as alarms of their own", d.Kind)
	}
	b.checkLimits(d)
}

func (b *binder) checkLimits(d *Declaration) {
	above, some := -1, false
	for i, l := range d.limits() {
		if l == nil {
			continue
		}
		some = true
		b.inRange(limitKeys[i]+"_severity", int64(l.Severity), MaxSeverity)
		if l.Variable != "" {
			continue
		}
		if above >= 0 && l.Value >= d.limits()[above].Value {
			b.refuse(limitKeys[i], "%s = %v is not below %s = %v: the limits fall from hh through h and l to ll", limitKeys[i], l.Value, limitKeys[above], d.limits()[above].Value)
		}
		above = i
	}
	switch {
	case d.Kind == Analog && !some:
		b.refuse("kind", "an analog alarm needs a limit: add hh, h, l or ll")
	case d.Kind != Analog && (some || d.HighDeadband != Operand{} || d.LowDeadband != Operand{}):
		b.refuse("kind", "an alarm of kind %s has no limits or deadbands: remove them, or the kind", d.Kind)
	case d.HighDeadband.Value < 0:
		b.refuse("high_deadband", "a deadband cannot be negative: write 0 or more")
	case d.LowDeadband.Value < 0:
		b.refuse("low_deadband", "a deadband cannot be negative: write 0 or more")
	}
}

// capturing returns forms that find what each wildcard matched: in a whole name, or else in its start.
func capturing(pattern string) [2]*regexp.Regexp {
	text := strings.ReplaceAll(strings.Join(strings.Fields(strings.ToValidUTF8(pattern, "")), ""), "][", ",")
	text = "(?i)^" + strings.NewReplacer(`\*`, "(.*?)", `\?`, "(.)", `\]`, `(?:\]|,.*?\])`).Replace(regexp.QuoteMeta(text))
	return [...]*regexp.Regexp{regexp.MustCompile(text + "$"), regexp.MustCompile(text + `[.\[]`)}
}

func captures(forms [2]*regexp.Regexp, name string) []string {
	for _, form := range forms {
		if parts := form.FindStringSubmatch(name); parts != nil {
			return append([]string{name}, parts[1:]...)
		}
	}
	return []string{name}
}

// An expansion makes the alarm of one variable.
type expansion struct {
	*binder
	parts []string // the variable's name, then what each wildcard matched
}

func (x expansion) alarm(d *Declaration, v app.Variable) alarm {
	det := &detector{
		onDelay: d.OnDelay, offDelay: d.OffDelay, holdOnBad: d.HoldOnBad,
		quality: x.variable("quality", cmp.Or(d.Quality, x.qualities[v.Name]), needQuality), disable: x.variable("disable", d.Disable, needBool), time: x.variable("time", d.Time, needTime),
		deadbands: [...]operand{x.operand("high_deadband", d.HighDeadband), x.operand("low_deadband", d.LowDeadband)},
	}
	a := alarm{task: x.app.Watcher(v), input: operandOf(v), detector: det, settings: settings{
		name: cmp.Or(x.text("name", d.Name), v.Name), text: x.text("text", d.Text), kind: d.Kind,
		severity: cmp.Or(d.Severity, DefaultSeverity), class: cmp.Or(d.Class, DefaultClass),
		rule: cmp.Or(d.Rule, RuleNormal), chatter: uint8(*cmp.Or(d.Chatter, &x.chatter)),
	}}
	if strings.ContainsFunc(a.name, func(r rune) bool { return !unicode.In(r, unicode.L, unicode.N) && !strings.ContainsRune("_.-/%[],", r) }) {
		x.refuse("name", "%q cannot be the name of an alarm: use letters, digits and _ . - / [ ], and put the rest in text", a.name)
	}
	for i, l := range d.limits() {
		if l != nil {
			det.limits[i], a.severities[i], det.used = x.operand(limitKeys[i], l.Operand), l.Severity, det.used|1<<i
		}
	}
	return a
}

func (x expansion) expand(key, text string) (expanded string, ok bool) {
	ok = true
	return placeholder.ReplaceAllStringFunc(text, func(mark string) string {
		n, err := strconv.Atoi(mark[1 : len(mark)-1])
		if err == nil && n < len(x.parts) {
			return x.parts[n]
		}
		x.refuse(key, "%s stands for no wildcard, as variable has %d: use {0} for the variable's name, {1} for the first wildcard, and so on", mark, len(x.parts)-1)
		ok = false
		return ""
	}), ok
}

func (x expansion) text(key, text string) string {
	text, _ = x.expand(key, text)
	if len(text) > maxText {
		x.refuse(key, "the %s has %d bytes: shorten it to %d", key, len(text), maxText)
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		x.refuse(key, "the %s has a line break or another control character: remove it", key)
	}
	return text
}

func (x expansion) operand(key string, o Operand) operand {
	if o.Variable == "" {
		return operand{number: o.Value}
	}
	return x.variable(key, o.Variable, needNumber)
}

func (x expansion) variable(key, name string, wanted need) operand {
	name, ok := x.expand(key, name)
	if name == "" || !ok {
		return operand{}
	}
	v, err := x.app.Lookup(name)
	switch {
	case strings.ContainsAny(name, "*?"):
		x.refuse(key, "%s takes no wildcard: write {1} for what the first one in variable matches", key)
	case err != nil:
		x.refuse(key, "%v", err)
	case !wanted.fits(object.Kind(v.Kind)):
		x.refuse(key, "%s is of type %v: name %s", v.Name, v.Kind, wanted.text)
	}
	return operandOf(v)
}
