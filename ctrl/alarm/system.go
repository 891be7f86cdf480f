package alarm

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"unicode/utf8"

	"bumpless/ctrl/app"
)

const (
	// SystemPrefix starts the name of every system alarm. The cause's ID follows.
	SystemPrefix = "system:"
	// overflowID is the sum alarm in the last slot, for causes that find no other.
	overflowID = "more"
)

// A Cause is something wrong with the controller, for as long as it is listed.
type Cause struct {
	ID, Text string
	Severity uint16
}

// SystemRegion returns all of the memory that Reconcile touches.
func (s *Set) SystemRegion() (offset, size int) { return s.system.offset, s.system.size }

func (s *Set) systemSlot(i int, memory []byte) *systemSlot {
	return at[systemSlot](memory, s.system.offset+i*systemSlotSize)
}

func (s *Set) systemMachine(sl *systemSlot) machine {
	return machine{life: &sl.life, event: &s.event, settings: settings{
		name: textOf(sl.name[:]), text: textOf(sl.text[:]), kind: System, severity: sl.severity, class: SystemClass, rule: RuleSum,
	}}
}

// Reconcile raises a system alarm for each cause, and clears the others unless keep, which may be nil, is true for their ID.
func (s *Set) Reconcile(v *app.View, causes []Cause, keep func(id string) bool, memory []byte, emit func(*Event)) {
	if s.system.count == 0 {
		return
	}
	last := s.system.count - 1
	causes = distinct(causes)
	for i := range last {
		sl := s.systemSlot(i, memory)
		id, used := strings.CutPrefix(textOf(sl.name[:]), SystemPrefix)
		switch n := slices.IndexFunc(causes, func(c Cause) bool { return c.ID == id }); {
		case !used:
		case n >= 0:
			s.settle(v, sl, &causes[n], bitOn, emit)
			causes = slices.Delete(causes, n, n+1)
		case keep != nil && keep(strings.Clone(id)):
			s.settle(v, sl, nil, sl.code, emit)
		default:
			s.settle(v, sl, nil, 0, emit)
		}
	}
	for len(causes) > 0 {
		sl := s.vacate(v, memory, emit)
		if sl == nil {
			break
		}
		s.settle(v, sl, &causes[0], bitOn, emit)
		causes = causes[1:]
	}
	sum, bits := overflow(causes)
	s.settle(v, s.systemSlot(last, memory), sum, bits, emit)
}

// distinct returns a copy with each ID once and short enough for a slot, the most severe first.
func distinct(causes []Cause) (list []Cause) {
	const room = len(systemSlot{}.name) - len(SystemPrefix)
	for _, c := range causes {
		if c.ID = strings.ReplaceAll(c.ID, "\x00", ""); len(c.ID) > room {
			// The end may name the unit.
			end := fmt.Sprintf("~%08x%s", crc32.ChecksumIEEE([]byte(c.ID)), strings.ToValidUTF8(c.ID[len(c.ID)-2:], ""))
			c.ID = cut(c.ID, room-len(end)) + end
		}
		c.Severity = min(max(c.Severity, 1), MaxSeverity)
		list = append(list, c)
	}
	slices.SortStableFunc(list, func(a, b Cause) int { return int(b.Severity) - int(a.Severity) })
	seen := map[string]bool{}
	return slices.DeleteFunc(list, func(c Cause) bool {
		again := seen[c.ID]
		seen[c.ID] = true
		return again
	})
}

// overflow sums causes up. Each has a bit by its ID, so that a further one is nearly always news.
func overflow(causes []Cause) (sum *Cause, bits code) {
	if len(causes) == 0 {
		return nil, 0
	}
	var ids []string
	for _, c := range causes {
		ids, bits = append(ids, c.ID), bits|1<<(crc32.ChecksumIEEE([]byte(c.ID))%32)
	}
	return &Cause{overflowID, fmt.Sprintf("%d more: %s", len(ids), strings.Join(ids, ", ")), causes[0].Severity}, bits
}

// vacate finds a free slot, or else frees that of the alarm that returned longest ago.
func (s *Set) vacate(v *app.View, memory []byte, emit func(*Event)) (oldest *systemSlot) {
	for i := range s.system.count - 1 {
		switch sl := s.systemSlot(i, memory); {
		case sl.name[0] == 0:
			return sl
		case sl.code == 0 && (oldest == nil || sl.changed < oldest.changed):
			oldest = sl
		}
	}
	if oldest != nil {
		m := s.systemMachine(oldest)
		m.remove(v.Wall, emit)
		*oldest = systemSlot{}
	}
	return oldest
}

// settle brings a slot to a condition. Without a cause it keeps its text.
func (s *Set) settle(v *app.View, sl *systemSlot, c *Cause, condition code, emit func(*Event)) {
	worse := c != nil && c.Severity > sl.severity && condition&^sl.code == 0 // and yet no news to follow
	if c != nil {
		clear(sl.text[copy(sl.text[:], cut(c.Text, len(sl.text))):])
		copy(sl.name[copy(sl.name[:], SystemPrefix):], c.ID)
		sl.severity = c.Severity
	}
	m, now := s.systemMachine(sl), edge{time: v.Wall, code: condition}
	m.follow(now, emit)
	if from := m.state(System); worse && !m.is(silent) {
		m.count++
		m.announce(v.Wall)
		m.record(Raise, from, now, false, emit)
	}
	if m.is(shelved) && v.Clock >= m.shelvedUntil {
		m.resume(shelved, Expire, now, false, emit)
	}
	if m.state(System) == Normal {
		*sl = systemSlot{}
	}
}

// cut shortens text to at most size bytes, between two characters.
func cut(text string, size int) string {
	for size < len(text) && size > 0 && !utf8.RuneStart(text[size]) {
		size--
	}
	return text[:min(size, len(text))]
}
