package alarm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
)

const interval = 10 * time.Millisecond

// failer is what the tests of rapid and of testing share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func compile(globals, locals, body string) *app.Application {
	return must(ctrl.Compile([]ctrl.Source{{Name: "app.st", Text: fmt.Appendf(nil, `PROGRAM P VAR %s END_VAR %s END_PROGRAM
		CONFIGURATION C VAR_GLOBAL %s END_VAR TASK T(INTERVAL := T#10ms, PRIORITY := 1); PROGRAM Main WITH T : P; END_CONFIGURATION`, locals, body, globals)}}))
}

func limit(value float64) *alarm.Limit { return &alarm.Limit{Operand: alarm.Operand{Value: value}} }

// A rig scans an application and steps its alarms, with their memory in the test's hands.
type rig struct {
	app    *app.Application
	sim    *scan.Simulation
	set    *alarm.Set
	memory []byte
	now    time.Duration
	events []alarm.Event
}

const epoch = 1_700_000_000e9

func newRig(t testing.TB, a *app.Application, systemSlots int, alarms ...alarm.Declaration) *rig {
	r := &rig{app: a, sim: must(scan.NewSimulation(a)), set: must(alarm.Bind(&alarm.Plan{Alarms: alarms}, a, systemSlots))}
	t.Cleanup(r.sim.Close)
	r.reset()
	return r
}

// reset takes the alarms from the simulation, which would step the blocks as well.
func (r *rig) reset() {
	r.sim.Reset()
	r.sim.UseAlarms(must(alarm.Bind(nil, none, 0)))
	r.memory, r.events, r.now = make([]byte, r.set.Size()), nil, 0
}

var none = compile("", "x : INT;", "")

func (r *rig) view() *app.View {
	return &app.View{Own: r.sim.State(), Committed: r.sim.State(), Wall: epoch + int64(r.now), Clock: r.now}
}

func (r *rig) emit(e *alarm.Event) {
	kept := *e
	kept.Name, kept.Text = strings.Clone(e.Name), strings.Clone(e.Text)
	r.events = append(r.events, kept)
}

func (r *rig) write(name string, value any) {
	v := must(r.app.Lookup(name))
	r.sim.Set(v, must(v.Parse(fmt.Sprint(value))))
}

func (r *rig) read(name string) string { return must(r.app.Lookup(name)).Format(r.sim.State()) }

func (r *rig) cycle() {
	r.set.Feedback(0, r.memory, r.sim.State(), func(offset int, value []byte) {
		r.sim.Set(app.Variable{Offset: offset, Size: len(value)}, value)
	})
	r.now = r.sim.Next()
	if err := r.sim.Step(); err != nil {
		panic(err)
	}
	r.set.Step(r.view(), r.memory, r.emit)
}

// feed runs one cycle with each value.
func (r *rig) feed(name string, values ...any) {
	for _, value := range values {
		r.write(name, value)
		r.cycle()
	}
}

func (r *rig) index(name string) int { return must(r.set.Select([]string{name}, r.memory))[0] }

func (r *rig) status(name string) alarm.Status {
	return r.set.Describe(r.index(name), r.view(), r.memory)
}

func (r *rig) command(name string, action alarm.Action, length time.Duration) error {
	return r.set.Apply(r.view(), alarm.Command{Action: action, For: length}, r.index(name), name, r.memory, r.emit)
}

func (r *rig) carry(to *alarm.Set, keep app.Keep) {
	c, memory := alarm.NewCarry(r.set, to, keep), slices.Repeat([]byte{0xff}, to.Size())
	c.Apply(r.memory, memory)
	c.Removed(r.memory, r.view(), r.emit)
	r.set, r.memory = to, memory
}

// expect takes the events so far, and compares each as "name action level state".
func (r *rig) expect(t failer, want ...string) {
	t.Helper()
	var got []string
	for _, e := range r.events {
		got = append(got, strings.Join(strings.Fields(e.Name+" "+e.Action+" "+e.Level+" "+e.To), " "))
	}
	if r.events = nil; !slices.Equal(got, want) {
		t.Fatalf("got %q\nwant %q", got, want)
	}
}
