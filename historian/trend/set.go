package trend

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

// A task's region of the memory, if it samples anything:
//
//	the stamp at which it last sampled or passed a point of a grid, i64
//	for each series a byte: the input's last known image.Quality<<4 | the last sample's Quality+1, or 0 before the first
//	zeros up to a multiple of 8
//	for each series with a deadband, its last sample: the bits u64, the low half of the stamp u32
//	zeros up to a multiple of 8
const (
	stampSize  = 8
	latestSize = 8 + 4
	inputShift = 4
	sampleMask = 1<<inputShift - 1
)

// A Set is a plan bound to an application. Only one Step may run at a time.
type Set struct {
	table  *Table
	probes []probe // by series
	tasks  []sampler
	size   int
}

// A sampler is one cyclic task's series.
type sampler struct {
	name         string
	offset, size int
	groups       []group
	// byOffset lists the series by where their variables lie.
	byOffset []int
	// maxLead is how many milliseconds a stamp may be ahead of the clock.
	maxLead int64
}

// A group is the series from first up to end, which are looked at together.
type group struct {
	first, end int
	// period and silence are in milliseconds.
	period, silence int64
	// everyCycle keeps jitter from putting two cycles in one period, and none in the next.
	everyCycle bool
	// plain says that only a force or a stop can change a quality.
	plain bool
}

// A place is where a variable lies in the state.
type place struct {
	offset, owner int32
	typ           Type // 0 if there is no variable
}

func placeOf(v app.Variable) place { return place{int32(v.Offset), int32(v.Task), typeOf[v.Kind]} }

func (p place) read(v *app.View) uint64 {
	return p.typ.extend(load(v.Of(int(p.owner))[p.offset:][:p.typ.size()]))
}

// A probe is what Step needs of one series.
type probe struct {
	value, quality place
	// device is -1 unless the variable is an input.
	device, input int32
	// state and latest are offsets in the memory.
	state, latest int32
	// computed says that the task writes the variable, which goes stale when that stops.
	computed bool
	// forced is set only during a Step.
	forced   bool
	deadband float64
}

// Bind resolves a plan's variables. Those that are inputs in io, which may be nil, take their points' qualities.
func Bind(p *Plan, a *app.Application, io *image.Map) (*Set, error) {
	r := resolve(p, a)
	var errs []error
	for _, problem := range r.errs {
		errs = append(errs, problem)
	}
	if errs != nil {
		return nil, errors.Join(errs...)
	}
	// What falls due together lies together, since a frame pays for each gap.
	slices.SortStableFunc(r.chosen, func(c, d choice) int {
		return cmp.Or(cmp.Compare(c.task, d.task), cmp.Compare(c.Silence, d.Silence), cmp.Compare(c.Interval, d.Interval))
	})
	s := &Set{tasks: make([]sampler, len(a.Cyclic()))}
	inputs := inputsOf(io)
	var series []Series
	for i, c := range r.chosen {
		series, s.probes = append(series, c.Series), append(s.probes, newProbe(&c, a, inputs))
		s.tasks[c.task].add(i, &c.Series, &s.probes[i])
	}
	for i, task := range a.Cyclic() {
		s.tasks[i].name, s.tasks[i].maxLead = task.Name, maxLead(task.Interval)
		s.layOut(&s.tasks[i])
	}
	var err error
	s.table, err = NewTable(series)
	return s, err
}

// inputsOf gives the indexes of device and input for each byte of the state that an input feeds.
func inputsOf(io *image.Map) map[int][2]int32 {
	inputs := map[int][2]int32{}
	if io == nil {
		return inputs
	}
	for d, device := range io.Devices {
		for i, p := range device.Inputs {
			for b := range p.Type.Size() {
				inputs[p.Offset+b] = [2]int32{int32(d), int32(i)}
			}
		}
	}
	return inputs
}

func newProbe(c *choice, a *app.Application, inputs map[int][2]int32) probe {
	p := probe{value: placeOf(c.variable), device: -1, deadband: c.Deadband, computed: a.Writers(c.variable) != 0}
	if c.quality.Name != "" {
		p.quality = placeOf(c.quality)
	}
	for b := range c.variable.Size {
		if at, fed := inputs[c.variable.Offset+b]; fed {
			p.device, p.input, p.computed = at[0], at[1], false
		}
	}
	return p
}

func (t *sampler) add(index int, s *Series, p *probe) {
	next := group{
		first: index, period: max(s.Interval, s.Cycle).Milliseconds(), silence: s.Silence.Milliseconds(),
		everyCycle: s.Interval <= s.Cycle, plain: true,
	}
	n := len(t.groups)
	if n == 0 || t.groups[n-1].period != next.period || t.groups[n-1].silence != next.silence || t.groups[n-1].everyCycle != next.everyCycle {
		t.groups = append(t.groups, next)
	}
	g := &t.groups[len(t.groups)-1]
	g.end, g.plain = index+1, g.plain && p.device < 0 && p.quality.typ == 0
	t.byOffset = append(t.byOffset, index)
}

// maxLead lets a task wait for the clock if stamps one millisecond apart would never let that catch up.
func maxLead(cycle time.Duration) int64 {
	if cycle < 2*time.Millisecond {
		return 2 // for its jitter
	}
	return stepBack + 1
}

func (s *Set) layOut(t *sampler) {
	if t.offset = s.size; len(t.groups) == 0 {
		return
	}
	s.size += stampSize
	for _, i := range t.byOffset {
		s.probes[i].state = int32(s.size)
		s.size++
	}
	s.size = (s.size + 7) &^ 7
	for _, g := range t.groups {
		for i := g.first; i < g.end && g.silence != 0; i++ {
			s.probes[i].latest = int32(s.size)
			s.size += latestSize
		}
	}
	s.size = (s.size + 7) &^ 7
	t.size = s.size - t.offset
	slices.SortFunc(t.byOffset, func(i, j int) int { return cmp.Compare(s.probes[i].value.offset, s.probes[j].value.offset) })
}

// Table returns the series, always as the same pointer.
func (s *Set) Table() *Table { return s.table }

// Size returns the length of the memory, a multiple of 8. All zeros is its initial state.
func (s *Set) Size() int { return s.size }

// Region returns all of the memory that Step touches for a task.
func (s *Set) Region(task int) (offset, size int) {
	if task < 0 || task >= len(s.tasks) {
		return 0, 0
	}
	return s.tasks[task].offset, s.tasks[task].size
}

// MaxFrame returns the most bytes that one Step appends.
func (s *Set) MaxFrame() (most int) {
	for _, t := range s.tasks {
		size := maxHead
		for _, i := range t.byOffset {
			size += maxRunHead + s.probes[i].value.typ.size()
			most = max(most, size)
		}
	}
	return most
}
