package archive

import (
	"fmt"
	"slices"
	"strings"

	"bumpless/ctrl/app"
	"bumpless/historian/journal"
)

// A Carry passes the open rows of one deployment's archives to another's, by name.
type Carry struct {
	keep    app.Keep
	moves   []move
	removed []removal
	scratch scratch
}

type move struct {
	from, to *archive
	// source gives the old index of each new column, or -1.
	source              []int
	retimed, newTrigger bool
}

// A removal is the columns of an old archive that gather and have no successor.
type removal struct {
	from    *archive
	subject string
	columns []int
}

// NewCarry plans the passage. A column goes on only if it still calculates the same thing.
// Every restart keeps the open rows, but for KeepNothing.
func NewCarry(from, to *Set, keep app.Keep) *Carry {
	c := &Carry{keep: keep}
	for _, old := range from.archives {
		m := move{from: old}
		if i := slices.IndexFunc(to.archives, func(a *archive) bool { return strings.EqualFold(a.name, old.name) }); i >= 0 {
			m = newMove(old, to.archives[i], keep)
			c.moves = append(c.moves, m)
		}
		gone := removal{from: old, subject: old.name + ":" + actionRemoved}
		for i := range old.columns {
			if old.columns[i].calculation.gathers() && !slices.Contains(m.source, i) {
				gone.columns = append(gone.columns, i)
			}
		}
		if gone.columns != nil {
			c.removed = append(c.removed, gone)
		}
	}
	return c
}

func newMove(from, to *archive, keep app.Keep) move {
	m := move{from: from, to: to, retimed: !from.calendar.equal(to.calendar)}
	m.newTrigger = to.trigger != nil && (from.trigger == nil || !strings.EqualFold(from.trigger.Name, to.trigger.Name))
	old := map[string]int{}
	for i := range from.columns {
		old[from.columns[i].identity()] = i
	}
	for i := range to.columns {
		source, ok := old[to.columns[i].identity()]
		if !ok || keep == app.KeepNothing {
			source = -1
		}
		m.source = append(m.source, source)
	}
	return m
}

func (c *column) identity() string {
	return strings.ToUpper(fmt.Sprintf("%q %q %s %q %q", c.name, c.variable.Name, c.calculation, &c.weight1, &c.weight2))
}

// Apply fills all of to from the old memory. It does not allocate.
func (c *Carry) Apply(from, to []byte) {
	clear(to)
	for i := range c.moves {
		m := &c.moves[i]
		if len(from) < m.from.offset+m.from.size() {
			continue
		}
		old, oldCells := m.from.in(from)
		h, cells := m.to.in(to)
		if c.keep == app.KeepNothing {
			h.closed = old.closed
			continue
		}
		*h = *old
		for j, source := range m.source {
			if source >= 0 {
				cells[j] = oldCells[source]
			} else if h.is(open) && m.to.columns[j].calculation.gathers() {
				cells[j].flags = late
			}
		}
		if m.retimed && h.is(open) {
			h.flags |= demanded | partial
		}
		// A trigger must be seen FALSE first, or its initial value would be an edge.
		if m.newTrigger || c.keep != app.KeepAll && m.to.trigger != nil {
			h.flags |= triggered
		}
		if c.keep != app.KeepAll {
			h.flags &^= running
			h.clock = 0
		}
	}
}

// Removed emits what Apply leaves behind in the old memory, as one partial row for each
// archive. Its subject is NAME:removed, so that the archive's own rows never overlap.
func (c *Carry) Removed(from []byte, v *app.View, emit func(*journal.Record)) {
	for i := range c.removed {
		gone := &c.removed[i]
		if len(from) < gone.from.offset+gone.from.size() {
			continue
		}
		h, cells := gone.from.in(from)
		if h.samples == 0 {
			continue
		}
		r := c.scratch.begin(actionRemoved, gone.subject, v, h, v.Wall)
		r.Row.Partial = true
		for _, j := range gone.columns {
			column := &gone.from.columns[j]
			c.scratch.add(column.name, column.result(&cells[j]), &cells[j])
		}
		emit(r)
	}
}
