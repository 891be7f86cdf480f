package archive

import (
	"bytes"
	"testing"

	"bumpless/ctrl/app"
)

func TestOnlineChange(t *testing.T) {
	edited := func(edit func(*Archive)) []Archive {
		a := of("a", Minute, "X", Integral, Instantaneous)
		edit(&a)
		return []Archive{a}
	}
	for _, c := range []struct {
		name string
		next []Archive
		want []string
	}{
		{"spelling and order", edited(func(a *Archive) {
			*a = of("A", Minute, "x", Instantaneous, Integral)
			a.Weight1, a.Weight2 = "W1", "1 * ELAPSED"
		}), []string{"A 10:00:00-10:01:00 61 [1 60]"}},
		{"another archive before it", append([]Archive{of("b", Minute, "X", Integral)}, edited(func(*Archive) {})...),
			[]string{"b 10:00:00-10:01:00 30 partial [29]", "a 10:00:00-10:01:00 61 [60 1]"}},
		{"a column added", edited(func(a *Archive) { *a = of("a", Minute, "X", Maximum, Integral) }),
			[]string{"a 10:00:00-10:01:00 61 partial [1 60] maximum began late"}},
		{"a weight changed", edited(func(a *Archive) { a.Weight2 = "2 * elapsed" }),
			[]string{"a:removed 10:00:00-10:00:30 31 partial [30]", "a 10:00:00-10:01:00 61 partial [60 1] integral began late"}},
		{"a variable changed", edited(func(a *Archive) { a.Columns[0].Variable = "W1" }),
			[]string{"a:removed 10:00:00-10:00:30 31 partial [30]", "a 10:00:00-10:01:00 61 partial [0 1] integral began late"}},
		{"the period changed", edited(func(a *Archive) { a.Zone = "UTC"; a.Period = Hour }), []string{"a 10:00:00-10:00:31 32 partial [31 1]"}},
		{"the archive removed", nil, []string{"a:removed 10:00:00-10:00:30 31 partial [30]"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := meter(t)
			r.change(app.KeepAll, c.next...)
			r.run(30)
			r.expect(t, c.want...)
		})
	}
}

func TestRestarts(t *testing.T) {
	for keep, want := range map[app.Keep]string{
		app.KeepRetained:   "a 10:00:00-10:01:00 61 partial [59 1]",
		app.KeepPersistent: "a 10:00:00-10:01:00 61 partial [59 1]",
		app.KeepNothing:    "a 10:00:00-10:01:00 30 partial [29 1]",
	} {
		r := meter(t)
		r.change(keep, of("a", Minute, "X", Integral, Instantaneous))
		r.run(30)
		if keep == app.KeepNothing {
			r.expect(t, "a:removed 10:00:00-10:00:30 31 partial [30]", want)
		} else {
			r.expect(t, want)
		}
	}
}

func TestATriggerThatIsAlreadyTrueIsNoEdge(t *testing.T) {
	a := of("a", OnDemand, "X", Minimum)
	r := newRig(t, today("10:00:00"), a)
	r.put("Done", true)
	r.run(2)
	a.Trigger = "Done"
	r.change(app.KeepAll, a)
	r.run(2)
	r.put("Done", false)
	r.run(1)
	r.change(app.KeepRetained, a)
	r.put("Done", true)
	r.run(2)
	r.expect(t)
}

func TestAnUnchangedPlanKeepsEveryByte(t *testing.T) {
	r := meter(t)
	before := r.memory
	if r.change(app.KeepAll, of("a", Minute, "X", Integral, Instantaneous)); !bytes.Equal(before, r.memory) {
		t.Errorf("%x became %x", before, r.memory)
	}
}
