package archive

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"bumpless/ctrl"
	"bumpless/ctrl/app"
	"bumpless/historian/journal"
)

const source = `
PROGRAM Counting
VAR_EXTERNAL Pulses : UDINT; END_VAR
VAR Own : LREAL; END_VAR
  Pulses := Pulses + 1;
END_PROGRAM
PROGRAM Idling VAR Own : LREAL; END_VAR END_PROGRAM
CONFIGURATION C
  VAR_GLOBAL
    X, W1, W2, Count : LREAL; Done, Flowing : BOOL; Pulses : UDINT;
    I8 : SINT; I16 : INT; I32 : DINT; I64 : LINT; U16 : WORD; U64 : ULINT; R : REAL; Span : TIME;
    Label : STRING; Gear : INT(1..5) := 1;
  END_VAR
  VAR_GLOBAL CONSTANT Most : INT := 9; END_VAR
  TASK Fast(INTERVAL := T#10ms, PRIORITY := 1);
  TASK Slow(INTERVAL := T#2m, PRIORITY := 2);
  PROGRAM Quick WITH Fast : Idling;
  PROGRAM Meter WITH Slow : Counting;
END_CONFIGURATION`

var compiled = sync.OnceValue(func() *app.Application {
	a, err := ctrl.Compile([]ctrl.Source{{Name: "a.st", Text: []byte(source)}})
	if err != nil {
		panic(err)
	}
	return a
})

type fataler interface {
	Helper()
	Fatal(...any)
}

// A rig plays the unit. Its rows have been through the journal's encoding.
type rig struct {
	t      fataler
	set    *Set
	view   app.View
	memory []byte
	rows   []journal.Record
}

func at(text string) int64 {
	t, err := time.Parse(time.RFC3339Nano, text)
	if err != nil {
		panic(err)
	}
	return t.UnixNano()
}

// today gives a time of day in UTC.
func today(clock string) int64 { return at("2026-05-04T" + clock + "Z") }

func mustBind(t fataler, archives ...Archive) *Set {
	t.Helper()
	s, err := Bind(&Plan{archives}, compiled())
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func newRig(t fataler, wall int64, archives ...Archive) *rig {
	t.Helper()
	s, state := mustBind(t, archives...), compiled().InitialState()
	return &rig{t: t, set: s, memory: make([]byte, s.Size()), view: app.View{Own: state, Committed: state, Wall: wall, Clock: time.Hour}}
}

func of(name string, period Period, variable string, calculations ...Calculation) Archive {
	a := Archive{Name: name, Period: period}
	for _, c := range calculations {
		a.Columns = append(a.Columns, Column{Name: string(c), Variable: variable, Calculation: c})
	}
	return a
}

func (r *rig) put(name string, value any) {
	r.t.Helper()
	v, err := compiled().Lookup(name)
	if err != nil {
		r.t.Fatal(err)
	}
	b, err := v.Parse(fmt.Sprint(value))
	if err != nil {
		r.t.Fatal(err)
	}
	copy(r.view.Own[v.Offset:], b)
}

func (r *rig) get(name string) float64 {
	v, _ := compiled().Lookup(name)
	return read(&r.view, &v)
}

func (r *rig) emit(record *journal.Record) {
	decoded, err := journal.Decode(new(journal.Head).Append(nil, record))
	if err != nil {
		r.t.Fatal(err)
	}
	r.rows = append(r.rows, decoded)
}

func (r *rig) write(_, offset int, value []byte) { copy(r.view.Own[offset:], value) }

func (r *rig) pass(d time.Duration) { r.view.Wall, r.view.Clock = r.view.Wall+int64(d), r.view.Clock+d }

// cycle lets time pass, and then steps.
func (r *rig) cycle(after time.Duration) {
	r.pass(after)
	r.set.Step(&r.view, r.memory, r.emit, r.write)
}

// run cycles once a second.
func (r *rig) run(seconds int) {
	for range seconds {
		r.cycle(time.Second)
	}
}

func (r *rig) change(keep app.Keep, archives ...Archive) {
	next := mustBind(r.t, archives...)
	carry, memory := NewCarry(r.set, next, keep), slices.Repeat([]byte{0xff}, next.Size())
	carry.Apply(r.memory, memory)
	carry.Removed(r.memory, &r.view, r.emit)
	r.set, r.memory = next, memory
}

// expect takes the rows so far, each as "subject start-end samples [partial] [values] text".
func (r *rig) expect(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, record := range r.rows {
		row, clock := record.Row, func(ns int64) string { return time.Unix(0, ns).UTC().Format("15:04:05.999") }
		var values []string
		for _, c := range row.Columns {
			values = append(values, fmt.Sprintf("%.10g", c.Value))
		}
		text := fmt.Sprintf("%s %s-%s %d%s %v %s", record.Subject, clock(row.Start), clock(row.End), row.Samples,
			map[bool]string{true: " partial"}[row.Partial], values, record.Text)
		got = append(got, strings.TrimSpace(text))
	}
	if r.rows = nil; !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
