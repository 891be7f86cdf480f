package alarm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"bumpless/ctrl/app"
)

// Bind ties a plan, which may be nil, and the application's alarm blocks to its variables.
// It keeps systemSlots places for system alarms.
func Bind(p *Plan, a *app.Application, systemSlots int) (*Set, error) {
	p = cmp.Or(p, &Plan{})
	b := gather(p, a)
	if len(b.problems) > 0 {
		errs := make([]error, len(b.problems))
		for i, problem := range b.problems {
			errs[i] = problem
		}
		return nil, errors.Join(errs...)
	}
	s := &Set{alarms: b.alarms, blocks: make([][]*alarm, len(a.Tasks)), maxShelve: cmp.Or(p.MaxShelve, DefaultMaxShelve)}
	s.layOut(len(a.Cyclic()), max(systemSlots, 0))
	return s, nil
}

// Check returns all that Bind would refuse, and where.
func Check(p *Plan, a *app.Application) []Problem { return gather(p, a).problems }

func (s *Set) layOut(tasks, systemSlots int) {
	slices.SortStableFunc(s.alarms, func(a, b alarm) int { return a.task - b.task })
	offset, i := 0, 0
	for task := range tasks {
		r := region{offset: offset, first: i}
		for ; i < len(s.alarms) && s.alarms[i].task == task; i++ {
			a := &s.alarms[i]
			a.offset = offset + headSize + r.count*slotSize
			r.count, r.size = r.count+1, a.offset+slotSize-offset
			if a.block != nil {
				feeder := max(a.block.owner, task)
				s.blocks[feeder] = append(s.blocks[feeder], a)
			}
		}
		s.regions, offset = append(s.regions, r), offset+r.size
	}
	s.system = region{offset, systemSlots * systemSlotSize, i, systemSlots}
}

type binder struct {
	app       *app.Application
	chatter   int
	qualities map[string]string
	alarms    []alarm
	names     map[string]bool // in upper case
	problems  []Problem
	index     int // of the declaration in hand, or -1
}

func gather(p *Plan, a *app.Application) *binder {
	b := &binder{app: a, chatter: *cmp.Or(p.Chatter, new(DefaultChatter)), qualities: map[string]string{}, names: map[string]bool{}, index: -1}
	for _, q := range p.Qualities {
		b.qualities[q.Input] = q.Variable
	}
	b.inRange("chatter", int64(b.chatter), MaxChatter)
	b.inRange("max_shelve", int64(p.MaxShelve), int64(MaxTime))
	b.blocks()
	for i := range p.Alarms {
		b.index = i
		b.declare(&p.Alarms[i])
	}
	return b
}

func (b *binder) refuse(key, format string, args ...any) {
	b.problems = append(b.problems, Problem{b.index, key, fmt.Sprintf(format, args...)})
}

func (b *binder) inRange(key string, value, most int64) {
	if value < 0 || value > most {
		b.refuse(key, "%s is %d: use 0 to %d", key, value, most)
	}
}

func (b *binder) blocks() {
	for _, f := range families {
		for _, in := range b.app.Descendants(f.ancestor) {
			a, err := bindBlock(in, f.kind, f.input)
			if err != nil {
				b.refuse("", "%v", err)
				return
			}
			a.chatter = uint8(b.chatter)
			a.task = b.app.Watcher(app.Variable{Offset: a.block.code, Size: 4, Task: in.Task})
			if !b.add(a) {
				return
			}
		}
	}
}

func (b *binder) add(a alarm) bool {
	key := strings.ToUpper(a.name)
	switch {
	case len(b.alarms) == maxAlarms:
		b.refuse("variable", "with %s there are more than %d alarms: declare fewer", a.name, maxAlarms)
	case b.names[key]:
		b.refuse("name", `there is already an alarm named %s: give this one its own, as in name = "%s"`, a.name, exampleName(a))
	default:
		b.alarms, b.names[key] = append(b.alarms, a), true
		return true
	}
	return false
}

func exampleName(a alarm) string { return a.name + "." + string(a.kind) }
