package scenario

import (
	"cmp"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/object"
	"bumpless/ctrl/scan"
)

var comparisons = []string{"=", "<>", "<", "<=", ">", ">="}

// A condition compares a variable with a value, or else is about an alarm.
type condition struct {
	alarm     *alarmCondition
	variable  app.Variable
	operator  string
	value     []byte
	tolerance []byte  // nil for none
	low, high float64 // the ends of a real's tolerance
	text      string  // as a failure quotes it
}

// expectation reads what follows "expect".
func (p *parser) expectation(s *step, rest []token) {
	// The first two tokens are never the keyword, so a variable may be named Within.
	at := slices.IndexFunc(rest[min(2, len(rest)):], func(t token) bool { return t.is("within") || t.is("for") })
	claim, timing := rest, []token(nil)
	if at >= 0 {
		claim, timing = rest[:at+2], rest[at+2:]
	}
	if len(claim) >= 2 && claim[0].is("task") && claim[1].is("fault") {
		p.fault(s, claim[2:], timing)
		return
	}
	known := len(p.lines)
	s.condition = p.condition(s.place, claim)
	switch {
	case timing == nil:
		s.verb = expectNow
		if p.unseen != 0 && len(p.lines) == known {
			p.add(s.place, `no cycle has run since line %d, so the program has not seen that value: add "advance 1 cycle" before this line`, p.unseen)
		}
		p.unseen = 0
	case timing[0].is("within"):
		s.verb, s.span = expectWithin, p.span(timing[0], timing[1:])
	default:
		s.verb, s.span = expectFor, p.span(timing[0], timing[1:])
	}
}

func (p *parser) fault(s *step, cause, timing []token) {
	quoted := len(cause) == 1 && len(cause[0].text) > 2 &&
		strings.ContainsAny(cause[0].text[:1], `'"`) && strings.HasSuffix(cause[0].text, cause[0].text[:1])
	if timing == nil || !timing[0].is("within") || len(cause) > 0 && !quoted {
		p.add(s.place, `write this line as "expect task fault within 1s", or "expect task fault 'part of its message' within 1s"`)
		p.unseen = 0
		return
	}
	if quoted {
		s.cause = cause[0].text[1 : len(cause[0].text)-1]
	}
	s.verb, s.span = expectFault, p.span(timing[0], timing[1:])
	p.faultsAt = s.line
}

func (p *parser) condition(start place, claim []token) (c condition) {
	if len(claim) > 1 && claim[0].is("alarm") && !claim[1].isOperator() {
		return p.alarmCondition(start, claim[1:])
	}
	if len(claim) < 3 || !claim[1].isOperator() || claim[2].isOperator() {
		p.add(start, `write this line as "expect VARIABLE = VALUE", with one of = <> < <= > >=`)
		return c
	}
	v, ok := p.variable(claim[0])
	operator, literal := claim[1], claim[2:]
	if !slices.Contains(comparisons, operator.text) {
		p.add(operator.place, "%s is not a comparison: use = <> < <= > or >=", operator.text)
		return c
	}
	if !ok {
		return c
	}
	c = condition{variable: v, operator: operator.text, text: v.Name + " " + join(claim[1:]).text}
	equality := c.operator == "=" || c.operator == "<>"
	if !equality && (v.Kind == app.Bool || isText(v)) {
		p.add(operator.place, "%s is of type %v: compare it with = or <>", v.Name, v.Kind)
	}
	at := slices.IndexFunc(literal, func(t token) bool { return t.text == "+/-" || t.text == "±" })
	if at < 0 {
		c.value = p.value(v, literal)
		return c
	}
	c.value = p.value(v, literal[:at])
	switch kind := object.Kind(v.Kind); {
	case !equality:
		p.add(literal[at].place, "a tolerance goes only with = or <>: remove it")
	case !kind.Float() && !kind.Integer() && !isDuration(v):
		p.add(literal[at].place, "%s is of type %v, which takes no tolerance: remove it", v.Name, v.Kind)
	case at == len(literal)-1:
		p.add(literal[at].place, "the tolerance is missing: write it as in +/- 0.5")
	default:
		if c.tolerance = p.tolerance(v, literal[at+1:]); kind.Float() && c.value != nil && c.tolerance != nil {
			c.low, c.high = ends(kind, c.value, c.tolerance)
		}
	}
	return c
}

func (p *parser) tolerance(v app.Variable, tokens []token) []byte {
	// Of the bare type: the variable's own range or names do not apply to a distance.
	value := p.value(app.Variable{Name: v.Name, Kind: v.Kind, Size: v.Size}, tokens)
	if value == nil {
		return nil
	}
	kind := object.Kind(v.Kind)
	bits := kind.Load(value)
	if f := toFloat(kind, bits); kind.Signed() && int64(bits) < 0 || kind.Float() && (!(f >= 0) || math.IsInf(f, 0)) {
		p.add(tokens[0].place, "the tolerance must be a finite number, 0 or more")
	}
	return value
}

// ends works in decimal and rounds last, so that 0.1 lies within 0.3 +/- 0.2.
func ends(kind object.Kind, value, tolerance []byte) (low, high float64) {
	decimal := func(b []byte) (*big.Rat, bool) {
		return new(big.Rat).SetString(strconv.FormatFloat(toFloat(kind, kind.Load(b)), 'e', -1, 8*kind.Size()))
	}
	middle, finite := decimal(value)
	width, ok := decimal(tolerance)
	if !finite || !ok {
		return math.NaN(), math.NaN() // nothing lies between them
	}
	round := func(exact *big.Rat) float64 {
		f, _ := exact.Float64()
		return toFloat(kind, kind.FloatBits(f))
	}
	return round(new(big.Rat).Sub(middle, width)), round(new(big.Rat).Add(middle, width))
}

// got is what a failure shows.
func (c condition) got(sim *scan.Simulation) string {
	if c.alarm != nil {
		return c.alarm.got(sim)
	}
	return c.variable.Format(sim.State())
}

// holds evaluates the condition. A NaN satisfies only "= NaN", so that a broken
// calculation never passes for "not 5".
func (c condition) holds(sim *scan.Simulation) bool {
	if c.alarm != nil {
		return strings.EqualFold(c.alarm.got(sim), c.alarm.want) == c.alarm.equal
	}
	state, v, kind := sim.State(), c.variable, object.Kind(c.variable.Kind)
	if isText(v) {
		alone := v
		alone.Offset = 0 // formatting leaves out what lies beyond the end of the text
		return (v.Format(state) == alone.Format(c.value)) == (c.operator == "=")
	}
	got, want := kind.Load(state[v.Offset:]), kind.Load(c.value)
	if kind.Float() {
		switch g, w := math.IsNaN(toFloat(kind, got)), math.IsNaN(toFloat(kind, want)); {
		case g:
			return w && c.operator == "="
		case w:
			return c.operator == "<>"
		}
	}
	order := c.compare(kind, got, want)
	switch c.operator {
	case "=":
		return order == 0
	case "<>":
		return order != 0
	case "<":
		return order < 0
	case "<=":
		return order <= 0
	case ">":
		return order > 0
	}
	return order >= 0
}

// compare orders two values, which are equal if they lie within the tolerance.
func (c condition) compare(kind object.Kind, got, want uint64) int {
	if kind.Float() {
		g := toFloat(kind, got)
		if c.tolerance != nil && c.low <= g && g <= c.high {
			return 0
		}
		return cmp.Compare(g, toFloat(kind, want))
	}
	var tolerance uint64
	if c.tolerance != nil {
		tolerance = kind.Load(c.tolerance)
	}
	order := cmp.Compare(got, want)
	if kind.Signed() {
		order = cmp.Compare(int64(got), int64(want))
	}
	if order > 0 && got-want <= tolerance || order < 0 && want-got <= tolerance {
		return 0
	}
	return order
}

func toFloat(kind object.Kind, bits uint64) float64 {
	if kind == object.Real {
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}
