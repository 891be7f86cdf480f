package alarm

import (
	"bytes"
	"time"
	"unsafe"
)

// The states. A block's State has the same order.
const (
	Normal         = "normal"
	Unacknowledged = "unacknowledged"
	Acknowledged   = "acknowledged"
	Returned       = "returned" // to normal, and not acknowledged
	Shelved        = "shelved"
	Suppressed     = "suppressed" // for chatter
	Disabled       = "disabled"
)

// States lists the states.
func States() []string {
	return []string{Normal, Unacknowledged, Acknowledged, Returned, Shelved, Suppressed, Disabled}
}

// The actions of events that nobody commands.
const (
	Raise    = "raise"
	Change   = "change"
	Clear    = "clear"
	Suppress = "suppress"
	Expire   = "expire"
	Remove   = "remove"
)

// An Event is one step of an alarm. It and its strings are valid only while it is being emitted.
type Event struct {
	// Action is one of those above, or a command's. From and To are states.
	Name, Action, From, To, Text, Level string
	Severity, Class                     uint16
	// Time is in nanoseconds since 1970.
	Time       int64
	SourceTime bool
	Value      float64
	HasValue   bool
	ByOperator bool
}

// settings are what the life cycle needs to know of an alarm. A block's can change in any cycle.
type settings struct {
	name, text      string
	kind            Kind
	severity, class uint16
	severities      [limits]uint16 // 0 for severity
	rule            Rule
	chatter         uint8
	narrow          bool // the text is a STRING, in Windows-1252
}

// scratch is what an Event is made in. A character of a STRING takes up to three bytes.
type scratch struct {
	Event
	text [3 * blockText]byte
}

// A machine is one alarm, in the hands of one call.
type machine struct {
	*life
	settings
	event   *scratch
	emitted int
}

func (l *life) active(k Kind) bool { return l.code != 0 && k != OnChange }

func (l *life) state(k Kind) string {
	switch {
	case l.is(disabledByOperator):
		return Disabled
	case l.is(shelved):
		return Shelved
	case l.is(suppressed):
		return Suppressed
	case l.is(unacknowledged) && (l.code != 0 && !l.is(disabled) || k == OnChange):
		return Unacknowledged
	case l.is(unacknowledged):
		return Returned
	case l.is(disabled):
		return Disabled
	case l.active(k) && !l.is(dismissed):
		return Acknowledged
	}
	return Normal
}

var analogLevels = func() (names [2 * bitBad]string) {
	for c := range names {
		high, low := [...]string{"", "HH ", "H ", "HH "}[c&3], [...]string{"", "L ", "LL ", "LL "}[c>>2&3]
		if names[c] = high + low + [...]string{"", "BAD "}[c>>limits]; c != 0 {
			names[c] = names[c][:len(names[c])-1]
		}
	}
	return names
}()

func (k Kind) level(c code) string {
	switch {
	case k == Analog:
		return analogLevels[c%(2*bitBad)]
	case k == OnChange && c == isTrue:
		return "TRUE"
	case k == OnChange && c == isFalse:
		return "FALSE"
	case (k == OnTrue || k == OnFalse) && c&bitBad != 0:
		return "BAD"
	}
	return ""
}

// severityOf is the highest of the levels in c.
func (s *settings) severityOf(c code) (severity uint16) {
	if s.kind != Analog || c == 0 {
		return s.severity
	}
	for i := range limits + 1 {
		switch {
		case c&(1<<i) == 0:
		case i < limits && s.severities[i] != 0:
			severity = max(severity, s.severities[i])
		default:
			severity = max(severity, s.severity)
		}
	}
	return severity
}

// currentSeverity is, once the condition is gone, the worst that waits for an acknowledgement.
func (m *machine) currentSeverity() uint16 {
	switch {
	case m.code != 0:
	case m.told != 0:
		return m.severityOf(m.told)
	case m.life.severity != 0:
		return m.life.severity
	}
	return m.severityOf(m.code)
}

func (m *machine) record(action, from string, e edge, byOperator bool, emit func(*Event)) {
	m.changed, m.life.severity = e.time, m.currentSeverity()
	m.event.Event = Event{
		Name: m.name, Action: action, From: from, To: m.state(m.kind), Text: m.decodedText(m.event.text[:0]), Level: m.kind.level(m.code),
		Severity: m.life.severity, Class: m.class, Time: e.time, SourceTime: e.source,
		Value: e.value, HasValue: e.hasValue, ByOperator: byOperator,
	}
	if m.event.To == Normal {
		m.life.severity = 0
	}
	m.emitted++
	emit(&m.event.Event)
}

// follow takes the alarm through a change of its condition.
func (m *machine) follow(e edge, emit func(*Event)) {
	before, from := m.code, m.state(m.kind)
	m.code = e.code
	if e.code == before || m.kind == OnChange && (before == 0 || e.code == 0) {
		return
	}
	news := e.code &^ before
	if news != 0 {
		m.count++
	}
	switch m.breakOut(); {
	case m.is(silent):
	case m.kind == OnChange:
		m.announce(e.time)
		m.record(Change, from, e, false, emit)
		if e.code == isFalse {
			m.countReturn(e, emit)
		}
	case news != 0:
		m.announce(e.time)
		m.record(Raise, from, e, false, emit)
	case m.is(dismissed):
		m.set(dismissed, e.code != 0)
	case e.code != 0:
		m.record(Change, from, e, false, emit)
	default:
		m.record(Clear, from, e, false, emit)
		m.countReturn(e, emit)
	}
}

// breakOut ends a suppression, because chatter at one level must not hide the next.
func (m *machine) breakOut() {
	if m.flags&silent == suppressed && m.code&^m.told != 0 && m.kind != OnChange {
		m.set(suppressed, false)
	}
}

func (m *machine) announce(when int64) {
	m.raised, m.acknowledged = when, 0
	m.set(dismissed, false)
	if m.set(unacknowledged, m.rule != RuleNoAck); m.is(unacknowledged) {
		m.told |= m.code
	}
}

func (m *machine) countReturn(e edge, emit func(*Event)) {
	if !m.is(unacknowledged) || m.rule != RuleNormal || m.chatter == 0 {
		return
	}
	if m.returns = min(m.returns+1, m.chatter); m.returns == m.chatter {
		from := m.state(m.kind)
		m.set(suppressed, true)
		m.record(Suppress, from, e, false, emit)
	}
}

// forget drops all that an acknowledgement would answer.
func (l *life) forget() {
	l.set(unacknowledged|dismissed|suppressed, false)
	l.told, l.returns = 0, 0
}

func (m *machine) acknowledge(e edge, byOperator bool, emit func(*Event)) {
	from := m.state(m.kind)
	m.forget()
	m.set(dismissed, m.rule == RuleReset && m.active(m.kind))
	m.acknowledged = e.time
	m.record(string(Ack), from, e, byOperator, emit)
}

// silence is an operator's shelving or disabling. Disabling ends a shelf.
func (m *machine) silence(f flags, action Action, until time.Duration, e edge, emit func(*Event)) {
	from := m.state(m.kind)
	m.forget()
	m.set(shelved, false)
	m.set(f, true)
	m.shelvedUntil = until
	m.record(string(action), from, e, true, emit)
}

// take follows an edge, and the application's disabling around it, so that a condition that begins
// or ends with the silence is not announced. What is unacknowledged stays so: the application may
// be disabling the alarm because of what it has just announced.
func (m *machine) take(e edge, emit func(*Event)) {
	if from := m.state(m.kind); e.disable && !m.is(disabledByProgram) {
		m.set(disabledByProgram, true)
		m.record(string(Disable), from, e, false, emit)
	}
	m.follow(e, emit)
	if !e.disable && m.is(disabledByProgram) {
		m.resume(disabledByProgram, string(Enable), e, false, emit)
	}
}

// resume ends a silence. A condition that stands is then news.
func (m *machine) resume(f flags, action string, e edge, byOperator bool, emit func(*Event)) {
	from := m.state(m.kind)
	if m.set(f, false); f == shelved {
		m.shelvedUntil = 0
	}
	if m.breakOut(); !m.is(silent) && m.active(m.kind) {
		m.announce(e.time)
	}
	m.record(action, from, e, byOperator, emit)
}

// remove records the end of an alarm that somebody may be watching.
func (m *machine) remove(when int64, emit func(*Event)) {
	if from := m.state(m.kind); from != Normal || m.is(inhibited) {
		*m.life = life{severity: m.life.severity}
		m.record(Remove, from, edge{time: when}, false, emit)
	}
}

// textOf aliases b up to its first zero.
func textOf(b []byte) string {
	if end := bytes.IndexByte(b, 0); end >= 0 {
		b = b[:end]
	}
	return unsafe.String(unsafe.SliceData(b), len(b))
}
