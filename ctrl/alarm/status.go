package alarm

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/spell"
)

// Status is an alarm as it stands.
type Status struct {
	Name  string `json:"name"`
	Kind  Kind   `json:"kind"`
	Text  string `json:"text"`
	State string `json:"state"`
	// Level is HH, H, L or LL, BAD for a bad input, or several of them; for on_change TRUE or FALSE.
	Level    string `json:"level,omitempty"`
	Severity uint16 `json:"severity"`
	Class    uint16 `json:"class"`
	Rule     Rule   `json:"ack_rule"`
	// Active says that the condition stands, whatever the state.
	Active         bool `json:"active"`
	Unacknowledged bool `json:"unacknowledged"`
	// Inhibited is by an operator or by the block's input.
	Inhibited bool `json:"inhibited"`
	// DisabledBy is "operator" or "program".
	DisabledBy string `json:"disabled_by,omitempty"`
	// Value is the input now. A system alarm has none, nor has an input that is not a number.
	Value *float64 `json:"value,omitempty"`
	// Count is how often it was raised since the last restart, in silence too.
	Count uint32 `json:"count"`

	// Changed is the time of its last event.
	Changed      time.Time `json:"changed,omitzero"`
	Raised       time.Time `json:"raised,omitzero"`
	Acknowledged time.Time `json:"acknowledged,omitzero"`
	ShelvedUntil time.Time `json:"shelved_until,omitzero"`
}

// Idle reports whether there is nothing about the alarm that an operator should see.
func (s Status) Idle() bool { return s.State == Normal && !s.Inhibited }

// Describe returns the alarm at an index. A free system slot has no name, and is idle.
func (s *Set) Describe(index int, v *app.View, memory []byte) Status {
	m, now := s.open(index, v, memory)
	status := Status{
		Name: strings.Clone(m.name), Kind: m.kind, Text: strings.Clone(m.decodedText(nil)), State: m.state(m.kind), Level: m.kind.level(m.code),
		Severity: m.currentSeverity(), Class: m.class, Rule: m.rule, Count: m.count,
		Active: m.active(m.kind), Unacknowledged: m.is(unacknowledged), Inhibited: m.is(inhibited),
		Changed: moment(m.changed), Raised: moment(m.raised), Acknowledged: moment(m.acknowledged),
	}
	if index < len(s.alarms) && s.alarms[index].block != nil {
		b := s.alarms[index].block
		status.Inhibited = status.Inhibited || v.Of(b.owner)[b.inhibit] != 0
	}
	if now.hasValue {
		status.Value = &now.value
	}
	switch {
	case m.is(disabledByOperator):
		status.DisabledBy = "operator"
	case m.is(disabledByProgram):
		status.DisabledBy = "program"
	}
	if m.is(shelved) {
		status.ShelvedUntil = moment(v.Wall + int64(m.shelvedUntil-v.Clock))
	}
	return status
}

func moment(nanoseconds int64) time.Time {
	if nanoseconds == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanoseconds).UTC()
}

// Name returns that of the alarm at an index, or "" for a free system slot.
func (s *Set) Name(index int, memory []byte) string { return strings.Clone(s.name(index, memory)) }

func (s *Set) name(index int, memory []byte) string {
	if index < len(s.alarms) {
		return s.alarms[index].name
	}
	return textOf(s.systemSlot(index-len(s.alarms), memory).name[:])
}

// maxPattern bounds the work of Select for each name.
const maxPattern = 1024

// Select returns the indexes of the alarms that any pattern names, rising, or without a pattern of all.
//
// A pattern is as for app.Match, but the exact name of an alarm means that one alone. It is an error if
// one names nothing, except "*" and those for system alarms, which exist only while something is wrong.
func (s *Set) Select(patterns []string, memory []byte) ([]int, error) {
	if len(patterns) == 0 {
		patterns = []string{"*"}
	}
	var chosen []int
	for _, pattern := range patterns {
		found, err := s.match(strings.TrimSpace(pattern), memory)
		if err != nil {
			return nil, err
		}
		chosen = append(chosen, found...)
		slices.Sort(chosen)
		chosen = slices.Compact(chosen)
	}
	return chosen, nil
}

func (s *Set) match(pattern string, memory []byte) (found []int, err error) {
	if len(pattern) > maxPattern {
		return nil, fmt.Errorf("a pattern has at most %d characters, and this one has %d", maxPattern, len(pattern))
	}
	names := make([]string, s.Len())
	for i := range names {
		if names[i] = s.name(i, memory); names[i] != "" && strings.EqualFold(names[i], pattern) {
			return []int{i}, nil
		}
	}
	text := strings.NewReplacer(`\*`, ".*", `\?`, ".", " ", "").Replace(regexp.QuoteMeta(strings.ToValidUTF8(pattern, "\uFFFD")))
	form := regexp.MustCompile(`(?i)^` + text + `(?:$|[.\[:@])`)
	for i, name := range names {
		if name != "" && form.MatchString(name) {
			found = append(found, i)
		}
	}
	system := s.system.count > 0 && strings.HasPrefix(strings.ToLower(pattern)+":", SystemPrefix)
	if found == nil && pattern != "*" && !system {
		return nil, fmt.Errorf("no alarm matches %q%s", pattern, spell.Hint(pattern, slices.Values(names[:len(s.alarms)])))
	}
	return found, nil
}
