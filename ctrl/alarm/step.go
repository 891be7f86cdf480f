package alarm

import (
	"time"

	"bumpless/ctrl/app"
)

// maxEvents bounds the time that a flood adds to one cycle. The alarm that reaches it still makes its few.
const maxEvents = 128

// A Set is a Plan and the alarm blocks, bound to an application. Select, Name and Describe are
// safe beside any other call. The other methods that take memory share scratch space.
type Set struct {
	alarms    []alarm // by task
	regions   []region
	blocks    [][]*alarm // by the task that feeds them back, system tasks included
	system    region
	maxShelve time.Duration

	event scratch
	told  [toldSize]byte
}

// A region is a stretch of memory, and the indexes of its alarms.
type region struct{ offset, size, first, count int }

// An alarm has either a block or a detector.
type alarm struct {
	settings
	task, offset int
	input        operand
	block        *block
	detector     *detector
}

// Size returns the length of the memory, a multiple of 8.
func (s *Set) Size() int { return s.system.offset + s.system.size }

// Region returns all of the memory that Step touches for a cyclic task.
func (s *Set) Region(task int) (offset, size int) {
	if task < 0 || task >= len(s.regions) {
		return 0, 0
	}
	return s.regions[task].offset, s.regions[task].size
}

// Len returns the number of indexes: the application's alarms, then the system slots.
func (s *Set) Len() int { return len(s.alarms) + s.system.count }

// MaxShelve returns the longest that an alarm may be shelved.
func (s *Set) MaxShelve() time.Duration { return s.maxShelve }

// Step detects the alarms of v.Task and takes them through their life cycle. While the task is
// idle the conditions stand, but shelves expire. It does not allocate.
func (s *Set) Step(v *app.View, memory []byte, emit func(*Event)) {
	if _, size := s.Region(v.Task); size == 0 {
		return
	}
	r := s.regions[v.Task]
	h := at[head](memory, r.offset)
	i, room, next := int(h.next%uint64(r.count)), maxEvents, 0
	for range r.count {
		emitted := s.step(&s.alarms[r.first+i], v, memory, room > 0, emit)
		if i++; i == r.count {
			i = 0
		}
		if room -= emitted; emitted > 0 && room <= 0 {
			next = i
		}
	}
	h.next = uint64(next)
}

// A reading is what one cycle shows of an alarm.
type reading struct {
	// passing is a condition that came and went within the cycle, or else the one before.
	passing, code code
	disable       bool
	acks          uint8
}

func (s *Set) step(a *alarm, v *app.View, memory []byte, room bool, emit func(*Event)) (emitted int) {
	sl := at[slot](memory, a.offset)
	before := reading{sl.detected, sl.detected, sl.disable, sl.acks}
	r := before
	switch {
	case v.Idle:
	case a.block != nil:
		a.block.read(a.kind, v, sl, &r)
	default:
		a.detector.read(a, v, sl, &r)
	}
	expired := sl.is(shelved) && v.Clock >= sl.shelvedUntil
	if r == before && sl.queued == 0 && !expired {
		return 0
	}
	m := s.machine(a, v, sl)
	if room {
		// First, as an acknowledgement cannot be for what nobody has seen.
		if r.acks != sl.acks && r.acks != 0 && m.is(unacknowledged) {
			m.acknowledge(a.now(v), false, emit)
		}
		sl.acks = r.acks
		m.catchUp(sl, emit)
	}
	if r.passing != sl.detected {
		m.offer(sl, a.edge(r.passing, r.disable, v, sl), room, emit)
	}
	if r.code != sl.detected || r.disable != sl.disable {
		m.offer(sl, a.edge(r.code, r.disable, v, sl), room, emit)
	}
	if room && expired {
		m.resume(shelved, Expire, a.now(v), false, emit)
	}
	return m.emitted
}

func (m *machine) offer(sl *slot, e edge, room bool, emit func(*Event)) {
	if sl.detected, sl.disable = e.code, e.disable; room {
		m.take(e, emit)
	} else {
		sl.wait(m.kind, e)
	}
}

func (m *machine) catchUp(sl *slot, emit func(*Event)) {
	for _, e := range sl.waiting[:sl.queued] {
		m.take(e, emit)
	}
	sl.waiting, sl.queued = [backlog]edge{}, 0
}

// wait keeps an edge for a later Step. If there is no place, those between the first and the last become one.
func (s *slot) wait(k Kind, e edge) {
	if s.queued == backlog {
		middle, last := &s.waiting[1], s.waiting[2]
		switch {
		case last.disable:
		case middle.disable || k == OnChange && middle.code == s.waiting[0].code:
			*middle = last
		case k != OnChange && last.code&^middle.code != 0:
			last.code |= middle.code
			*middle = last
		}
		s.queued--
	}
	s.waiting[s.queued] = e
	s.queued++
}

func (s *Set) machine(a *alarm, v *app.View, sl *slot) machine {
	m := machine{life: &sl.life, settings: a.settings, event: &s.event}
	if a.block != nil {
		a.block.configure(v, &m.settings)
	}
	return m
}

// now is the moment of the scan, with the value if that is a number.
func (a *alarm) now(v *app.View) edge {
	if value := a.input.read(v); finite(value) {
		return edge{time: v.Wall, value: value, hasValue: true}
	}
	return edge{time: v.Wall}
}

// edge takes the source's stamp only if that is new: an old one belongs to an earlier edge.
func (a *alarm) edge(c code, disable bool, v *app.View, sl *slot) edge {
	e := a.now(v)
	if e.code, e.disable = c, disable; c == sl.detected {
		return e
	}
	var stamp int64
	if a.block != nil {
		stamp = a.block.stamp(v)
	} else if a.detector.time.kind != 0 {
		stamp = int64(a.detector.time.bits(v))
	}
	if stamp > 0 && stamp != sl.lastSource {
		e.time, e.source, sl.lastSource = stamp, true, stamp
	}
	return e
}

// PowerOn lets the shelves run down by the time in which the pair clock stood still.
func (s *Set) PowerOn(memory []byte, outage time.Duration) {
	for i := range s.Len() {
		if l := s.life(i, memory); l.is(shelved) {
			l.shelvedUntil = max(l.shelvedUntil-max(outage, 0), 0)
		}
	}
}

func (s *Set) life(index int, memory []byte) *life {
	if index < len(s.alarms) {
		return &at[slot](memory, s.alarms[index].offset).life
	}
	return &s.systemSlot(index-len(s.alarms), memory).life
}
