package archive

import (
	"slices"
	"strings"
	"testing"
)

func TestWhichTaskSamples(t *testing.T) {
	with := func(a Archive, edit func(*Archive)) Archive { edit(&a); return a }
	slow := of("a", Hour, "Meter.Own", Integral)
	for name, c := range map[string]struct {
		archive Archive
		want    int
	}{
		"an input":        {of("a", Hour, "X", Integral), 0},
		"its writer":      {slow, 1},
		"a faster weight": {with(slow, func(a *Archive) { a.Weight2 = "W2" }), 0},
		"a constant":      {with(slow, func(a *Archive) { a.Weight2 = "Most" }), 1},
		"as named":        {with(slow, func(a *Archive) { a.Task = "fast" }), 0},
		"the one that counts": {with(of("a", Hour, "X", Integral), func(a *Archive) {
			a.Columns = append(a.Columns, Column{Name: "n", Variable: "Pulses", Calculation: StoreAndClear})
		}), 1},
	} {
		if _, size := mustBind(t, c.archive).Region(c.want); size == 0 {
			t.Errorf("%s: it is not task %d's", name, c.want)
		}
	}
}

func TestAnotherTasksVariableIsReadAsCommitted(t *testing.T) {
	a := of("a", Minute, "Meter.Own", Maximum)
	a.Task = "Fast"
	r := newRig(t, today("10:00:58"), a)
	r.put("Meter.Own", 4)
	r.view.Own = compiled().InitialState()
	r.run(2)
	r.expect(t, "a 10:00:00-10:01:00 2 partial [4]")
}

// The rest are in cmd/internal/project/testdata/refused.
func TestRefusals(t *testing.T) {
	tooMany := append(largest(Hour, ""), of("more", Hour, "X", Minimum))
	tooWide := largest(Hour, "")
	tooWide[0].Columns = append(tooWide[0].Columns, of("", Hour, "X", Minimum).Columns...)
	for want, archives := range map[string][]Archive{
		"more than 64 archives":      tooMany,
		"more than 1024 columns":     tooWide,
		"has 65 columns":             {of("a", Hour, "X", slices.Repeat([]Calculation{Minimum}, 65)...)},
		`"sum" is not a calculation`: {of("a", Hour, "X", "sum")},
		`"" cannot be a name`:        {of("", Hour, "X", Minimum)},
		"use 0 to 23":                {{Name: "a", Period: Day, Zone: "UTC", ContractHour: 24}},
		"has no 0":                   {of("a", Hour, "Gear", StoreAndClear)},
		"runs only every 2m":         {of("a", Minute, "Meter.Own", Minimum)},
		"task Slow writes Pulses":    {{Name: "a", Period: Hour, Task: "Fast", Columns: of("", Hour, "Pulses", StoreAndClear).Columns}},
	} {
		if _, err := Bind(&Plan{archives}, compiled()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
