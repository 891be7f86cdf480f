package trend

import (
	"strings"

	"bumpless/ctrl/app"
)

// A Carry passes the memory of one set to another.
type Carry struct {
	copies []move
	// inputs are the series of which only the input's quality is kept.
	inputs []move
}

type move struct{ from, to, size int }

// NewCarry plans the passage. In an online change a series that keeps its name, its settings and
// its task goes on as if nothing had happened. Any other, and all after a restart, begin with a sample.
func NewCarry(from, to *Set, keep app.Keep) *Carry {
	c := &Carry{}
	if keep != app.KeepAll {
		return c
	}
	type origin struct {
		series int
		task   *sampler
	}
	origins := map[string]origin{}
	for i := range from.tasks {
		for _, series := range from.tasks[i].byOffset {
			origins[strings.ToUpper(from.table.Series[series].Name)] = origin{series, &from.tasks[i]}
		}
	}
	for _, task := range to.tasks {
		for _, old := range from.tasks {
			if strings.EqualFold(old.name, task.name) && old.size > 0 && task.size > 0 {
				c.copies = append(c.copies, move{old.offset, task.offset, stampSize})
			}
		}
		for _, i := range task.byOffset {
			is := to.table.Series[i]
			if o, ok := origins[strings.ToUpper(is.Name)]; ok {
				was := from.table.Series[o.series]
				was.Name, was.Cycle = is.Name, is.Cycle
				c.add(&from.probes[o.series], &to.probes[i], was == is && strings.EqualFold(o.task.name, task.name))
			}
		}
	}
	return c
}

func (c *Carry) add(from, to *probe, same bool) {
	state := move{int(from.state), int(to.state), 1}
	switch {
	case (from.device < 0) != (to.device < 0):
	case !same:
		c.inputs = append(c.inputs, state)
	case to.latest == 0:
		c.copies = append(c.copies, state)
	default:
		c.copies = append(c.copies, state, move{int(from.latest), int(to.latest), latestSize})
	}
}

// Apply fills to, a memory of the new set, from one of the old. The two must not overlap.
// It does not allocate. Nothing is taken from beyond the end of from.
func (c *Carry) Apply(from, to []byte) {
	clear(to)
	for _, m := range c.copies {
		if m.from+m.size <= len(from) {
			copy(to[m.to:], from[m.from:][:m.size])
		}
	}
	for _, m := range c.inputs {
		if m.from < len(from) {
			to[m.to] = from[m.from] &^ sampleMask
		}
	}
}
