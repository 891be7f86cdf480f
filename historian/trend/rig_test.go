package trend

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl"
	"bumpless/ctrl/app"
	"bumpless/io/image"
)

const ms = time.Millisecond

// onTheHour is 08:00 UTC of some day, in milliseconds since 1970.
const onTheHour = 1_800_000_000_000

const source = `
TYPE Both : UNION Whole : DWORD; Half : ARRAY[0..1] OF WORD; END_UNION; END_TYPE
PROGRAM Work
VAR Level : REAL; Count : LINT; Big : ULINT; Small : SINT; Run : BOOL; Delay : TIME; Wide : LREAL; Label : STRING; END_VAR
  Small := Small + 1;
END_PROGRAM
CONFIGURATION Test
  VAR_GLOBAL Flow, Setpoint : REAL; Ok : BOOL; Word1 : Both; Many : ARRAY[1..20001] OF REAL; END_VAR
  RESOURCE Cpu ON PLC
    TASK Quick(INTERVAL := T#10ms, PRIORITY := 1);
    TASK Lazy(INTERVAL := T#1s, PRIORITY := 2);
    PROGRAM Fast WITH Quick : Work;
    PROGRAM Slow WITH Lazy : Work;
  END_RESOURCE
END_CONFIGURATION`

func compile(t testing.TB, replacements ...string) *app.Application {
	t.Helper()
	a, err := ctrl.Compile([]ctrl.Source{{Name: "test.st", Text: []byte(strings.NewReplacer(replacements...).Replace(source))}})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// A rig steps a set as a unit does. Flow is its one input.
type rig struct {
	t             testing.TB
	app           *app.Application
	set           *Set
	state, memory []byte
	idle          bool
	forced        []Span
	flow          image.Quality
	next          Position
	samples       map[string][]Sample
}

func newRig(t testing.TB, a *app.Application, trends ...Trend) *rig {
	t.Helper()
	r := &rig{t: t, app: a, state: a.InitialState(), flow: image.Good, next: Position{3, 1}, samples: map[string][]Sample{}}
	io := image.Map{Devices: []image.Device{{}, {Inputs: []image.Point{{}, {}, {Offset: r.variable("Flow").Offset, Type: image.Float32}}}}}
	var err error
	if r.set, err = Bind(&Plan{trends}, a, &io); err != nil {
		t.Fatal(err)
	}
	r.memory = make([]byte, r.set.Size())
	return r
}

func (r *rig) Quality(device, input int) image.Quality {
	if device != 1 || input != 2 {
		r.t.Fatalf("asked for input %d of device %d", input, device)
	}
	return r.flow
}

func (r *rig) variable(name string) app.Variable {
	v, err := r.app.Lookup(name)
	if err != nil {
		r.t.Fatal(err)
	}
	return v
}

func (r *rig) write(name, value string) {
	v := r.variable(name)
	data, err := v.Parse(value)
	if err != nil {
		r.t.Fatal(err)
	}
	copy(r.state[v.Offset:], data)
}

func (r *rig) force(name string) {
	v := r.variable(name)
	r.forced = append(r.forced, Span{v.Offset, v.Size})
}

// step has a task's cycle begin some time after the hour, and checks what holds for every step.
func (r *rig) step(task int, at time.Duration) {
	r.t.Helper()
	before := bytes.Clone(r.memory)
	v := app.View{Task: task, Own: r.state, Committed: r.state, Idle: r.idle, Wall: onTheHour*1e6 + int64(at)}
	frame := r.set.Step(&v, Conditions{r.forced, r}, r.next, r.memory, nil)
	offset, size := r.set.Region(task)
	if copy(before[offset:], r.memory[offset:][:size]); !bytes.Equal(before, r.memory) || len(frame) > r.set.MaxFrame() {
		r.t.Fatal("the step left its region, or made too long a frame")
	}
	if len(frame) == 0 {
		return
	}
	var entries []Entry
	table := r.set.Table()
	err := table.DecodeFrame(frame, func(series int, s Sample) {
		name := table.Series[series].Name
		r.samples[name], entries = append(r.samples[name], s), append(entries, Entry{series, s.Bits, s.Quality})
	})
	if _, stamp, _, _ := FrameHead(frame); err != nil || !bytes.Equal(frame, table.AppendFrame(nil, r.next, stamp, entries)) {
		r.t.Fatalf("the frame cannot be rebuilt: %v", err)
	}
	r.next.N++
}

// run steps the fast task every 10 ms from one millisecond after the hour until before another.
func (r *rig) run(from, to int) {
	r.t.Helper()
	for at := from; at < to; at += 10 {
		r.step(0, time.Duration(at)*ms)
	}
}

// expect takes a series' samples so far, each as "stamp=value", with its quality unless that is good.
func (r *rig) expect(name, want string) {
	r.t.Helper()
	series := r.set.Table().Series
	typ := series[slices.IndexFunc(series, func(s Series) bool { return s.Name == name })].Type
	var got []string
	for _, s := range r.samples[name] {
		got = append(got, strings.TrimSuffix(fmt.Sprintf("%d=%s:%v", s.Time-onTheHour, typ.AppendText(nil, s.Bits), s.Quality), ":good"))
	}
	if delete(r.samples, name); strings.Join(got, " ") != want {
		r.t.Errorf("%s: got %q, want %q", name, strings.Join(got, " "), want)
	}
}

func every(name string, interval time.Duration) Trend {
	return Trend{Variable: name, Interval: interval}
}

func onChange(name string, deadband float64) Trend {
	return Trend{Variable: name, Deadband: deadband, Silence: time.Minute}
}
