package trend

import (
	"bytes"
	"encoding/binary"
	"math"
	"sort"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

// stepBack is by how many milliseconds the clock must be behind the last stamp to count as
// set back. Less is the offset between two units, and chrony steps only for more.
const stepBack = 1000

// A Span is some bytes of the state.
type Span struct{ Offset, Size int }

// Conditions are what the state does not say about its values.
type Conditions struct {
	Forced []Span
	// Inputs gives the quality of an input, by its indexes in the I/O map, or NotRead
	// if this unit does not know it yet. Without Inputs all are good.
	Inputs interface {
		Quality(device, input int) image.Quality
	}
}

// Step appends to dst one frame, numbered next, of the samples that are due from the view's task.
// If there are none it appends nothing. Given room for MaxFrame it does not allocate.
func (s *Set) Step(v *app.View, c Conditions, next Position, memory []byte, dst []byte) []byte {
	if _, size := s.Region(v.Task); size == 0 {
		return dst
	}
	t := &s.tasks[v.Task]
	// A task's stamps rise, so each period of a grid is entered once, whichever unit's clock is read.
	wall, last := v.Wall/1e6, int64(binary.LittleEndian.Uint64(memory[t.offset:]))
	now, moved := max(wall, last+1), false
	if wall < last-stepBack {
		now, moved = wall, true
	} else if now-wall > t.maxLead {
		return dst
	}
	p := pass{v, c, memory, frameWriter{dst: dst, mark: s.table.mark, at: next, timeMS: now}}
	s.markForced(t, c.Forced, true)
	for i := range t.groups {
		g := &t.groups[i]
		always := g.everyCycle && !v.Idle
		entered := !always && now/g.period != last/g.period
		moved = moved || entered
		p.sample(g, s.probes[g.first:g.end], always || entered)
	}
	s.markForced(t, c.Forced, false)
	if dst = p.frame.finish(); moved || p.frame.count > 0 {
		binary.LittleEndian.PutUint64(memory[t.offset:], uint64(now))
	}
	return dst
}

func (s *Set) markForced(t *sampler, spans []Span, forced bool) {
	const widest = 8
	for _, span := range spans {
		first := sort.Search(len(t.byOffset), func(i int) bool { return int(s.probes[t.byOffset[i]].value.offset)+widest > span.Offset })
		for _, i := range t.byOffset[first:] {
			p := &s.probes[i]
			if int(p.value.offset) >= span.Offset+span.Size {
				break
			}
			if int(p.value.offset)+p.value.typ.size() > span.Offset {
				p.forced = forced
			}
		}
	}
}

// A pass is one Step's way through the series.
type pass struct {
	view *app.View
	Conditions
	memory []byte
	frame  frameWriter
}

func (s *pass) sample(g *group, probes []probe, look bool) {
	// Mostly it is clear at a glance that all were good, and still are.
	good := g.plain && !s.view.Idle && len(s.Forced) == 0 &&
		bytes.Count(s.memory[probes[0].state:][:len(probes)], []byte{byte(Good + 1)}) == len(probes)
	if good && !look && g.silence == 0 {
		return
	}
	now := uint32(s.frame.timeMS)
	for i := range probes {
		p, q, due := &probes[i], Good, false
		if !good {
			q, due = s.requalify(p)
		}
		if g.silence == 0 {
			if due || look {
				s.frame.add(g.first+i, p.value.typ, p.value.read(s.view), q)
			}
			continue
		}
		// A stamp that has gone back wraps round to a long silence.
		latest, bits := s.memory[p.latest:][:latestSize], p.value.read(s.view)
		if due || int64(now-binary.LittleEndian.Uint32(latest[8:])) >= g.silence || look && p.exceeds(binary.LittleEndian.Uint64(latest), bits) {
			binary.LittleEndian.PutUint64(latest, bits)
			binary.LittleEndian.PutUint32(latest[8:], now)
			s.frame.add(g.first+i, p.value.typ, bits, q)
		}
	}
}

// requalify works out a series' quality, and notes it in the memory. An input's stands until this unit knows better.
func (s *pass) requalify(p *probe) (q Quality, changed bool) {
	was := s.memory[p.state]
	known := image.Quality(was >> inputShift)
	if p.device >= 0 && s.Inputs != nil {
		if present := s.Inputs.Quality(int(p.device), int(p.input)); present != image.NotRead {
			known = present
		}
		q = fromImage(known)
	}
	switch {
	case p.forced:
		q = Forced
	case s.view.Idle && p.computed:
		q = Stopped
	case q.Usable() && p.quality.typ != 0 && p.quality.read(s.view) == 0:
		q = Bad
	}
	s.memory[p.state] = byte(known)<<inputShift | byte(q+1)
	return q, was&sampleMask != byte(q+1)
}

func fromImage(q image.Quality) Quality {
	qualities := [...]Quality{image.NotRead: NotRead, image.Good: Good, image.Lost: Lost, image.Refused: Refused, image.OutOfRange: OutOfRange}
	if int(q) >= len(qualities) {
		return Bad
	}
	return qualities[q]
}

// exceeds reports whether two values are more than the deadband apart.
func (p *probe) exceeds(a, b uint64) bool {
	t := p.value.typ
	switch {
	case a == b:
		return false
	case t == Bool:
		return true
	case t.real():
		x, y := t.Float(a), t.Float(b)
		return math.IsNaN(x) != math.IsNaN(y) || math.Abs(x-y) > p.deadband
	case t.signed() && int64(a) < int64(b), !t.signed() && a < b:
		a, b = b, a
	}
	// Long integers are subtracted first, since a float64 would lose their low bits.
	if t == Time {
		return float64(a-b)/1e6 > p.deadband
	}
	return float64(a-b) > p.deadband
}
