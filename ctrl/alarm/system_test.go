package alarm_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"bumpless/ctrl/alarm"
)

func (r *rig) reconcile(keep func(string) bool, ids ...string) {
	var causes []alarm.Cause
	for _, id := range ids {
		causes = append(causes, alarm.Cause{ID: id, Text: "at " + r.now.String(), Severity: 800})
	}
	r.set.Reconcile(r.view(), causes, keep, r.memory, r.emit)
	r.now += interval
}

func TestSystemAlarmsFollowTheirCauses(t *testing.T) {
	r := newRig(t, none, 4)
	r.reconcile(nil, "sync", "disk@b", "sync")
	r.reconcile(func(id string) bool { return id == "disk@b" }, "sync")
	r.expect(t, "system:sync raise unacknowledged", "system:disk@b raise unacknowledged")
	if s := r.status("system:sync"); s.Text != "at 10ms" || s.Severity != 800 || s.Class != alarm.SystemClass {
		t.Errorf("got %+v", s)
	}
	must(0, r.command("system:disk@b", alarm.Ack, 0))
	r.reconcile(nil, "sync")
	r.expect(t, "system:disk@b ack acknowledged", "system:disk@b clear normal")
	for range 5 {
		r.reconcile(nil)
		r.reconcile(nil, "sync")
		r.expect(t, "system:sync clear returned", "system:sync raise unacknowledged")
	}
	if err := r.command("system:sync", alarm.Disable, 0); !errors.Is(err, alarm.ErrNotApplicable) {
		t.Errorf("disabling gave %v", err)
	}
	must(0, r.command("system:sync", alarm.Shelve, interval))
	r.reconcile(nil, "sync")
	r.expect(t, "system:sync shelve shelved")
	r.reconcile(nil, "sync")
	r.expect(t, "system:sync expire unacknowledged")
}

func TestMoreCausesThanSlots(t *testing.T) {
	r := newRig(t, none, 3)
	r.reconcile(nil, "a", "b", "c")
	r.reconcile(nil, "a", "b", "c", "d")
	r.expect(t, "system:a raise unacknowledged", "system:b raise unacknowledged", "system:more raise unacknowledged", "system:more raise unacknowledged")
	if got := r.status("system:more").Text; got != "2 more: c, d" {
		t.Errorf("got %q", got)
	}
	stale := r.index("system:a")
	r.reconcile(nil, "b", "c")
	r.expect(t, "system:a clear returned", "system:a remove normal", "system:c raise unacknowledged", "system:more clear returned")
	if err := r.set.Apply(r.view(), alarm.Command{Action: alarm.Ack}, stale, "system:a", r.memory, r.emit); err == nil {
		t.Error("the alarm that took the slot was acknowledged")
	}
}

func TestLongCausesStayApart(t *testing.T) {
	r, long := newRig(t, none, 3), strings.Repeat("é", 200)
	for range 2 {
		r.set.Reconcile(r.view(), []alarm.Cause{{ID: long + "1@b", Text: "x" + long}, {ID: long + "2@b"}}, nil, r.memory, r.emit)
	}
	if e := r.events; len(e) != 2 || e[0].Name == e[1].Name || !strings.HasSuffix(e[0].Name, "@b") || !utf8.ValidString(e[0].Name) || !utf8.ValidString(e[0].Text) {
		t.Errorf("got %+v", e)
	}
}

func TestSelect(t *testing.T) {
	r := newRig(t, compile("Pump : ARRAY[1..2] OF BOOL; Level : REAL;", "Block : ALARM_ON_TRUE;", ""), 3,
		alarm.Declaration{Variable: "Pump[*]", Kind: alarm.OnTrue},
		alarm.Declaration{Variable: "Level", Kind: alarm.Analog, H: limit(1)}, alarm.Declaration{Name: "Level.Low", Variable: "Level", Kind: alarm.Analog, L: limit(0)})
	r.reconcile(nil, "disk@a")
	for patterns, want := range map[string]string{
		"": "Main.Block Pump[1] Pump[2] Level Level.Low system:disk@a", "main pump[2] Pump": "Main.Block Pump[1] Pump[2]",
		"level": "Level", "Lev*": "Level Level.Low", "system": "system:disk@a", "system:disk": "system:disk@a", "system:none": "",
		"Levle": `no alarm matches "Levle"; did you mean Level?`, "(\xff": `no alarm matches "(\xff"`,
	} {
		indexes, err := r.set.Select(strings.Fields(patterns), r.memory)
		var got []string
		for _, i := range indexes {
			got = append(got, r.set.Name(i, r.memory))
		}
		if err != nil {
			got = append(got, err.Error())
		}
		if strings.Join(got, " ") != want || !slices.IsSorted(indexes) {
			t.Errorf("%q: got %q, want %q", patterns, got, want)
		}
	}
}

func TestASystemAlarmThatGetsWorseIsRaisedAgain(t *testing.T) {
	for _, slots := range []int{1, 2} { // in the sum alarm, and in a place of its own
		r, name := newRig(t, none, slots), map[int]string{1: "system:more", 2: "system:disk"}[slots]
		at := func(severity uint16) {
			r.set.Reconcile(r.view(), []alarm.Cause{{ID: "disk", Severity: severity}}, nil, r.memory, r.emit)
		}
		at(300)
		must(0, r.command(name, alarm.Ack, 0))
		r.expect(t, name+" raise unacknowledged", name+" ack acknowledged")
		at(900)
		at(900)
		r.expect(t, name+" raise unacknowledged")
		at(500)
		must(0, r.command(name, alarm.Shelve, interval))
		at(900)
		r.expect(t, name+" shelve shelved")
	}
}
