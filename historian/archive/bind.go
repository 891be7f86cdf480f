package archive

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"
	"unicode"

	"bumpless/ctrl/app"
	"bumpless/historian/journal"
)

// All archives may close in one cycle, and their rows must fit in its commit.
const (
	maxArchives   = 64
	maxAllColumns = 1024
)

// A Set is a plan bound to an application. Its callers take turns, as it holds scratch space.
type Set struct {
	archives []*archive
	tasks    []group
	size     int

	scratch  scratch
	clearing []*app.Variable
	zeros    [8]byte
}

// A group is the archives of one cyclic task, which lie together in memory.
type group struct {
	offset, size int
	archives     []*archive
}

type archive struct {
	name         string
	calendar     calendar
	trigger      *app.Variable
	columns      []column
	task         int
	longestPause int64
	offset       int
}

// Size returns the bytes of memory that the set needs. All zeros is their initial state.
func (s *Set) Size() int { return s.size }

// Region returns the part of the memory that Step touches for a task.
func (s *Set) Region(task int) (offset, size int) {
	if task < 0 || task >= len(s.tasks) {
		return 0, 0
	}
	return s.tasks[task].offset, s.tasks[task].size
}

// Bind checks a plan against an application. Its error is a Problems.
func Bind(p *Plan, a *app.Application) (*Set, error) {
	b := binder{app: a, cleared: map[int]string{}}
	s := &Set{tasks: make([]group, len(a.Cyclic()))}
	for i := range p.Archives {
		b.archive, b.column = i, -1
		declared := &p.Archives[i]
		b.checkName(declared.Name, slices.ContainsFunc(s.archives, func(o *archive) bool { return strings.EqualFold(o.name, declared.Name) }))
		s.archives = append(s.archives, b.bind(declared))
	}
	if b.problems != nil {
		return nil, b.problems
	}
	for task := range s.tasks {
		g := &s.tasks[task]
		g.offset = s.size
		for _, bound := range s.archives {
			if bound.task == task {
				bound.offset, g.archives = s.size, append(g.archives, bound)
				s.size += bound.size()
			}
		}
		g.size = s.size - g.offset
	}
	s.clearing = make([]*app.Variable, 0, len(b.cleared))
	return s, nil
}

type binder struct {
	app             *app.Application
	archive, column int
	columns         int
	// cleared names, by byte of the state, the archive that clears it.
	cleared  map[int]string
	problems Problems
}

func (b *binder) refuse(key, format string, args ...any) {
	b.problems = append(b.problems, Problem{b.archive, b.column, key, fmt.Sprintf(format, args...)})
}

func (b *binder) checkName(name string, taken bool) {
	switch {
	case name == "" || len(name) > journal.MaxWord || strings.ContainsFunc(name, unicode.IsControl):
		b.refuse("name", "%q cannot be a name: give one of up to %d bytes, on one line", name, journal.MaxWord)
	case taken:
		b.refuse("name", "the name %q is used twice: give each a name of its own", name)
	}
}

func (b *binder) bind(d *Archive) *archive {
	a := &archive{name: d.Name, calendar: b.calendar(d), trigger: b.trigger(d)}
	b.checkSize(d)
	weight1, weight2 := b.weight("weight1", cmp.Or(d.Weight1, Elapsed)), b.weight("weight2", cmp.Or(d.Weight2, Elapsed))
	before := len(b.problems)
	for i, c := range d.Columns[:min(len(d.Columns), journal.MaxColumns)] {
		b.column = i
		b.checkName(c.Name, slices.ContainsFunc(a.columns, func(o column) bool { return strings.EqualFold(o.name, c.Name) }))
		a.columns = append(a.columns, b.bindColumn(c, weight1, weight2))
	}
	if b.column = -1; len(b.problems) > before {
		return a
	}
	var ok bool
	if a.task, ok = b.task(d, a); ok {
		a.longestPause = int64(longestTakeover + pauseCycles*b.app.Tasks[a.task].Interval)
		b.checkCleared(a)
	}
	return a
}

func (b *binder) checkSize(d *Archive) {
	before := b.columns
	b.columns += len(d.Columns)
	switch {
	case b.archive == maxArchives:
		b.refuse("name", "there are more than %d archives: join those that have the same period", maxArchives)
	case len(d.Columns) == 0 || len(d.Columns) > journal.MaxColumns:
		b.refuse("columns", "the archive has %d columns: give it 1 to %d", len(d.Columns), journal.MaxColumns)
	case before <= maxAllColumns && b.columns > maxAllColumns:
		b.refuse("columns", "the archives have more than %d columns in all: remove some, or use trends", maxAllColumns)
	}
}

func (b *binder) calendar(d *Archive) calendar {
	length, known := periodLengths[d.Period]
	zone, err := loadZone(d.Zone)
	switch {
	case !known:
		b.refuse("period", `%q is not a period: write "1m", "5m", "15m", "1h", "1d" or "demand"`, d.Period)
	case err != nil:
		b.refuse("zone", "%v", err)
	case d.Period == Day && d.Zone == "":
		b.refuse("period", `a day needs a time zone: add one, such as zone = "America/Chicago" or zone = "UTC"`)
	case d.Period == OnDemand && d.Zone != "":
		b.refuse("zone", "an archive on demand has no use for a zone: remove it")
	case d.Period != Day && d.ContractHour != 0:
		b.refuse("contract_hour", `only a day has a contract hour: remove it, or write period = "1d"`)
	case d.ContractHour < 0 || d.ContractHour > 23:
		b.refuse("contract_hour", "contract_hour = %d is out of range: use 0 to 23", d.ContractHour)
	}
	return calendar{length, zone, int64(d.ContractHour)}
}

func (b *binder) trigger(d *Archive) *app.Variable {
	if d.Trigger == "" {
		return nil
	}
	switch v, err := b.app.Lookup(d.Trigger); {
	case periodLengths[d.Period] != 0:
		b.refuse("trigger", `this archive closes by the clock: remove trigger, or write period = "demand"`)
	case err != nil:
		b.refuse("trigger", "%v", err)
	case v.Kind != app.Bool:
		b.refuse("trigger", "%s is of type %s: name a BOOL", v.Name, v.TypeName())
	default:
		return &v
	}
	return nil
}

func (b *binder) weight(key, text string) weight {
	w, err := parseWeight(text, b.app)
	if err != nil {
		b.refuse(key, "%v", err)
	}
	return w
}

func (b *binder) bindColumn(d Column, weight1, weight2 weight) column {
	v, err := lookupNumber(d.Variable, b.app)
	if err != nil {
		b.refuse("variable", "%v", err)
	}
	c := column{name: d.Name, variable: v, calculation: d.Calculation}
	if !slices.Contains(Calculations(), d.Calculation) {
		b.refuse("calculation", "%q is not a calculation: write one of %v", d.Calculation, Calculations())
		return c
	}
	choose := func(key, own string, used bool, shared weight) weight {
		switch {
		case own != "" && !used:
			b.refuse(key, "%s does not use %s: remove it", d.Calculation, key)
		case own != "":
			return b.weight(key, own)
		case used:
			return shared
		}
		return weight{}
	}
	c.weight1 = choose("weight1", d.Weight1, d.Calculation.usesWeight1(), weight1)
	c.weight2 = choose("weight2", d.Weight2, d.Calculation.usesWeight2(), weight2)
	return c
}

// task chooses the one that writes what is cleared, or else the fastest that writes anything read.
func (b *binder) task(d *Archive, a *archive) (task int, ok bool) {
	cyclic := b.app.Cyclic()
	task = len(cyclic) - 1
	for _, v := range a.reads() {
		if !v.Constant {
			task = min(task, b.app.Watcher(v))
		}
	}
	for _, c := range slices.Backward(a.columns) {
		if c.calculation == StoreAndClear && b.app.Writers(c.variable) != 0 {
			task = b.app.Watcher(c.variable)
		}
	}
	if d.Task != "" {
		if task = slices.IndexFunc(cyclic, func(t app.Task) bool { return strings.EqualFold(t.Name, d.Task) }); task < 0 {
			b.refuse("task", "there is no cyclic task %q: name one, such as %q", d.Task, cyclic[0].Name)
			return 0, false
		}
	}
	if t := cyclic[task]; a.calendar.length != 0 && t.Interval > a.calendar.length {
		b.refuse("period", "task %s runs only every %v: use a longer period, or name a faster task", t.Name, t.Interval.Round(time.Millisecond))
	}
	return task, true
}

func (a *archive) reads() (all []app.Variable) {
	if a.trigger != nil {
		all = append(all, *a.trigger)
	}
	for _, c := range a.columns {
		all = slices.Concat(all, []app.Variable{c.variable}, c.weight1.variables, c.weight2.variables)
	}
	return all
}

// checkCleared makes sure that whatever is counted into a variable ends in exactly one row.
func (b *binder) checkCleared(a *archive) {
	for i, c := range a.columns {
		if c.calculation != StoreAndClear {
			continue
		}
		b.column = i
		v, first := c.variable, ""
		for at := v.Offset; at < v.Offset+v.Size; at++ {
			first, b.cleared[at] = cmp.Or(first, b.cleared[at]), a.name
		}
		others := b.app.Writers(v) &^ (1 << a.task)
		switch _, err := v.Parse("0"); {
		case v.Constant:
			b.refuse("variable", "%s is a constant, so it cannot be cleared: use instantaneous", v.Name)
		case err != nil:
			b.refuse("variable", "%s is of type %s, which has no 0, so it cannot be cleared: use another type", v.Name, v.TypeName())
		case first != "":
			b.refuse("variable", "the archive %s clears %s already: count into a variable for each", first, v.Name)
		case others != 0:
			b.refuse("variable", "task %s writes %s, and task %s would clear it, so counts could be lost: write it only in the archive's task",
				b.app.Tasks[bits.TrailingZeros64(others)].Name, v.Name, b.app.Tasks[a.task].Name)
		}
	}
}
