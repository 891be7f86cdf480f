package control

import (
	"slices"
	"strings"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

// A Transition makes one replicated state from another: in an online change if it
// keeps all, and otherwise in a restart. It never changes, and is safe for concurrent use.
type Transition struct {
	*app.Carry
	Keep     app.Keep
	from, to *Rules
	annex    annexCarry
	// before has each task's index in from, or -1.
	before []int
	// subscribed has the same for each subscription.
	subscribed []int
	// newOutputs are the tasks that write an output which from did not have.
	newOutputs image.Tasks
	// inherited has, for each task, the old writers of those of its outputs that have come
	// to it or lost their preset. If they were idle, the state is older than what the device has.
	inherited [maxTasks]image.Tasks
}

// NewTransition does the slow part.
func NewTransition(from, to *Rules, keep app.Keep) *Transition {
	t := &Transition{Carry: app.NewCarry(from.App, to.App, keep), Keep: keep, from: from, to: to}
	t.planAnnex()
	for _, task := range to.App.Tasks {
		t.before = append(t.before, slices.IndexFunc(from.App.Tasks, func(old app.Task) bool {
			return strings.EqualFold(old.Name, task.Name) && old.Event == task.Event
		}))
	}
	t.compareOutputs(&from.IO, &to.IO)
	t.subscribed = matchSubscriptions(from.Exchange.Subscriptions, to.Exchange.Subscriptions)
	return t
}

func (t *Transition) compareOutputs(from, to *image.Map) {
	// What the points of one variable have between them.
	type output struct {
		writers image.Tasks
		preset  bool
	}
	known := map[string]output{}
	for _, d := range from.Devices {
		for _, p := range d.Outputs {
			name := strings.ToUpper(p.Variable)
			known[name] = output{p.Writers, p.Preset.Set || known[name].preset}
		}
	}
	for _, d := range to.Devices {
		for _, p := range d.Outputs {
			was, ok := known[strings.ToUpper(p.Variable)]
			if !ok {
				t.newOutputs |= p.Writers
			}
			for i := range t.to.App.Cyclic() {
				moved := t.before[i] < 0 || was.writers&(1<<t.before[i]) == 0
				if p.Writers&(1<<i) != 0 && (moved || was.preset && !p.Preset.Set) {
					t.inherited[i] |= was.writers
				}
			}
		}
	}
}

// Before returns the index that a task had, or -1 for a new one.
func (t *Transition) Before(task int) int { return t.before[task] }

// First fills in the state of a pair's very first start.
func First(r *Rules, state []byte) {
	clear(state)
	copy(state, r.App.InitialState())
	b := Of(state)
	b.format = format
	b.restart(r, app.ColdStart)
}

// Apply fills all of to. It gives the same bytes on both units.
func (t *Transition) Apply(from, to []byte) {
	size := t.to.App.StateSize()
	t.Carry.Apply(from[:t.from.App.StateSize()], to[:size])
	clear(to[size:t.to.AlarmArea.Offset])
	t.carryAnnex(from, to)
	old, b := Of(from), Of(to)
	*b = *old
	b.Forces, b.Tasks = Forces{}, [maxTasks]Task{}
	t.carrySubscriptions(old, b)
	for i := range b.log {
		if f := &b.log[i]; f.at != 0 && f.index >= 0 {
			f.index = int32(slices.Index(t.before, int(f.index)))
		}
	}
	switch {
	case t.Keep == app.KeepAll:
		t.changeTasks(old, b)
	case t.Keep == app.KeepRetained && old.pending&bit(app.ColdStart) == 0:
		b.restart(t.to, app.WarmStart)
	default:
		b.restart(t.to, app.ColdStart)
	}
	if t.Keep == app.KeepAll || t.Keep == app.KeepRetained {
		t.carryForces(from, to)
		// Neither a fault elsewhere nor a power cut may set going what an operator has halted.
		for i, was := range t.before {
			if was >= 0 && old.Tasks[was].State == Halted {
				b.Tasks[i].State = Halted
			}
		}
	}
}

func (b *Block) restart(r *Rules, start app.Event) {
	b.pending, b.starting = 0, true
	for i, config := range r.App.Cyclic() {
		b.Tasks[i] = Task{Interval: config.Interval, rested: true, withheld: true, dormant: true}
	}
	b.raise(r, start)
	if b.Mode == Running {
		b.raise(r, app.OnRun)
	}
}

func (t *Transition) changeTasks(old, b *Block) {
	b.pending &= t.to.events()
	outputs := old.Outputs(t.from)
	idle := outputs.Stopped | outputs.Withheld
	for i, config := range t.to.App.Tasks {
		task, interval := &b.Tasks[i], config.Interval
		if was := t.before[i]; was < 0 {
			*task = Task{rested: true, withheld: true}
		} else if *task = old.Tasks[was]; t.stretchable(i) && interval == t.from.App.Tasks[was].Interval {
			interval = task.Interval
		}
		if config.Event == app.Cyclic {
			task.retime(interval, config.Offset)
			task.changed = true
			task.withheld = task.withheld || t.newOutputs&(1<<i) != 0 || t.inherited[i]&idle != 0
		}
	}
}

func (t *Transition) stretchable(task int) bool {
	return t.to.Policy.Balance && !t.to.Policy.Tasks[task].Fixed
}

func (t *Transition) carryForces(from, to []byte) {
	for f := range Of(from).Forces.All() {
		if v, value, ok := t.counterpart(f, from); ok {
			// The list cannot grow: the name is the same but for its letter case.
			_ = Of(to).Forces.Add(v)
			copy(to[v.Offset:], value)
		}
	}
}

// counterpart is the variable that a force goes on to hold. An online change converts
// the forced value like any other. A restart would not, and is given the value.
func (t *Transition) counterpart(f Force, from []byte) (v app.Variable, value []byte, ok bool) {
	v, err := t.to.App.Lookup(string(f.Name))
	if err != nil || v.Constant || !strings.EqualFold(v.Name, string(f.Name)) {
		return v, nil, false
	}
	if t.Keep == app.KeepAll {
		return v, nil, true
	}
	if value = from[f.Offset:][:f.Size]; t.from.App == t.to.App {
		return v, value, true
	}
	was, err := t.from.App.Lookup(string(f.Name))
	if err != nil {
		return v, nil, false
	}
	value, ok = Restate(value, was, v)
	return v, value, ok
}

// Restate gives an operator's value for was as one for v, its namesake in another version.
// It goes by the text, as a type can keep its name and change its numbering or its range.
func Restate(value []byte, was, v app.Variable) ([]byte, bool) {
	was.Offset = 0
	value, err := v.Parse(was.Format(value))
	return value, err == nil && !v.Constant && v.TypeName() == was.TypeName()
}

// LostForces returns the names of the forces that would end.
func (t *Transition) LostForces(from []byte) (names []string) {
	for f := range Of(from).Forces.All() {
		if _, _, ok := t.counterpart(f, from); !ok {
			names = append(names, string(f.Name))
		}
	}
	return names
}
