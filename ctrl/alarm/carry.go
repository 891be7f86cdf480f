package alarm

import (
	"strings"

	"bumpless/ctrl/app"
)

// A Carry passes the memory of one Set to another. An alarm goes on if it keeps its name and kind.
type Carry struct {
	from, to *Set
	keep     app.Keep
	twins    []int // by index in to, the index in from or -1
	removed  []int // indexes in from
}

// NewCarry plans the passage. A restart keeps the life cycle and drops timers and counts;
// app.KeepNothing keeps only the system alarms.
func NewCarry(from, to *Set, keep app.Keep) *Carry {
	c := &Carry{from: from, to: to, keep: keep, twins: make([]int, len(to.alarms))}
	byName := make(map[string]int, len(to.alarms))
	for i := range to.alarms {
		byName[strings.ToUpper(to.alarms[i].name)], c.twins[i] = i, -1
	}
	for old := range from.alarms {
		i, found := byName[strings.ToUpper(from.alarms[old].name)]
		if found && keep != app.KeepNothing && to.alarms[i].kind == from.alarms[old].kind {
			c.twins[i] = old
		} else {
			c.removed = append(c.removed, old)
		}
	}
	return c
}

// Apply fills all of to. The two must not overlap. Nothing is taken from memory that is too short. It does not allocate.
func (c *Carry) Apply(from, to []byte) {
	if clear(to[:c.to.Size()]); len(from) < c.from.Size() {
		return
	}
	for i, old := range c.twins {
		a := &c.to.alarms[i]
		sl := at[slot](to, a.offset)
		if old < 0 {
			sl.adopted = c.keep == app.KeepAll && a.block != nil
			continue
		}
		was := &c.from.alarms[old]
		*sl = *at[slot](from, was.offset)
		if c.keep != app.KeepAll || (was.block == nil) != (a.block == nil) {
			sl.restart()
		}
		if a.block == nil {
			sl.set(inhibited, false)
		}
	}
	// The last slot is the sum alarm in both.
	for i, n := 0, min(c.from.system.count, c.to.system.count); i < n; i++ {
		old, next := i, i
		if i == n-1 {
			old, next = c.from.system.count-1, c.to.system.count-1
		}
		sl := c.to.systemSlot(next, to)
		if *sl = *c.from.systemSlot(old, from); c.keep != app.KeepAll {
			sl.count = 0
		}
	}
}

// restart leaves only what changes with a record, so that a silent alarm does not wear the disk.
func (s *slot) restart() {
	*s = slot{life: s.life, waiting: s.waiting, queued: s.queued, detected: s.detected, disable: s.disable}
	if s.count = 0; s.is(silent) && s.queued == 0 {
		s.code, s.detected = 0, 0
	}
}

// Removed tells of each alarm that the passage ends while it is not idle. from is the old memory, which
// stays as it is, and only the times of v are used. It is safe beside any call on either Set.
func (c *Carry) Removed(from []byte, v *app.View, emit func(*Event)) {
	if len(from) < c.from.Size() {
		return
	}
	event := new(scratch)
	for _, old := range c.removed {
		a := &c.from.alarms[old]
		sl := *at[slot](from, a.offset)
		m := machine{life: &sl.life, settings: a.settings, event: event}
		m.catchUp(&sl, emit)
		m.remove(v.Wall, emit)
	}
}
