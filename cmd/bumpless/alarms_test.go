package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/net/api"
)

// fakeAlarms answers for a fakeUnit: with list to a question, and with changed to a command.
type fakeAlarms struct {
	unit          *fakeUnit
	list, changed api.AlarmList
}

func alarmsOf(u *fakeUnit) *fakeAlarms { return u.Annunciator.(*fakeAlarms) }

func (f *fakeAlarms) Alarms(_ context.Context, patterns []string, all bool) (list api.AlarmList, _ error) {
	f.unit.with(func() { list = f.list })
	return list, f.unit.note(fmt.Sprint("list ", patterns, all))
}

func (f *fakeAlarms) CommandAlarms(_ context.Context, c api.AlarmCommand) (changed api.AlarmList, _ error) {
	f.unit.with(func() { changed = f.changed })
	return changed, f.unit.note(fmt.Sprintf("%s %v %v %s", c.Action, c.Patterns, c.Command().For, c.Comment))
}

func (f *fakeAlarms) Note(_ context.Context, text string) (uint64, error) {
	return 12, f.unit.note("note " + text)
}

func (f *fakeAlarms) CloseArchive(_ context.Context, name string) error {
	return f.unit.note("close " + name)
}

func TestAlarmsAreListedByUrgency(t *testing.T) {
	a, _ := fakePair(t)
	script(t, "alarms").ends(0).prints("No alarm needs attention.")
	noon, value := time.Date(2026, 12, 19, 12, 0, 0, 0, time.UTC), float64(float32(91.3))
	a.with(func() {
		alarmsOf(a).list.Alarms = []alarm.Status{
			{Name: "Door", State: alarm.Shelved, Active: true, Severity: 1000, ShelvedUntil: noon},
			{Name: "Flow", State: alarm.Unacknowledged, Severity: 100, Text: "=cmd\x1b[2J"},
			{Name: "Level", State: alarm.Unacknowledged, Severity: 900, Level: "HH", Value: &value, Changed: noon, Inhibited: true},
		}
	})
	o := script(t, "alarms", "--tz", "Europe/Berlin").ends(0).prints("2026-12-19 13:00:00.000  Level  UNACKNOWLEDGED, INHIBITED", " 91.3\n",
		"shelved until 2026-12-19 13:00:00 CET, active", `=cmd\x1b[2J`)
	if order := []int{strings.Index(o.out, "Level"), strings.Index(o.out, "Flow"), strings.Index(o.out, "Door")}; !slices.IsSorted(order) {
		t.Errorf("the order is wrong:\n%s", o.out)
	}
	script(t, "alarms", "L*", "--csv").ends(0).prints(`,'=cmd\x1b[2J`, ",HH,900,")
	if list := printedJSON[api.AlarmList](script(t, "alarms", ".", "Level", "--json")); len(list.Alarms) != 3 {
		t.Errorf("got %+v", list)
	}
	a.wasAsked(t, "list [] false", "list [] false", "list [L*] false", "list [Level] true")
	script(t, "alarms", "--json", "--csv").ends(exitUsage)
	script(t, "alarms", "--tz", "Mars").ends(exitUsage).tells("Europe/Berlin")
}

func TestCommandsOnAlarms(t *testing.T) {
	a, b := fakePair(t)
	answer := func(state string, skipped ...string) {
		changed := api.AlarmList{Skipped: skipped}
		if state != "" {
			changed.Alarms = []alarm.Status{{Name: "Level", State: state, Active: true}}
		}
		a.with(func() { alarmsOf(a).changed, alarmsOf(a).list = changed, changed })
	}
	answer(alarm.Acknowledged, "Door is normal, so there is nothing to acknowledge")
	script(t, "ack", "--all", "-m", "seen").ends(0).prints("Level is acknowledged, and still active.")
	script(t, "ack", "Level", "door").ends(exitFailed).tells("Door is normal")
	answer(alarm.Shelved)
	script(t, "shelve", "Level", "for", "15", "min").ends(0).prints("Level is now shelved until")
	script(t, "shelve", "--for", "2h", "Level").ends(0)
	typing(t, "n\n", "alarms", "inhibit", "L*").ends(exitFailed).tells("Inhibit Level?")
	typing(t, "y\n", "alarms", "disable", "L*").ends(0)
	answer("", "system:disk@a is a system alarm")
	script(t, "alarms", "disable", "system:*").ends(exitFailed).tells("is a system alarm", "nothing was changed")
	script(t, "unshelve", "--all").ends(0).tells("No alarm is shelved.")
	for _, args := range []string{"ack", "ack Level --all", "shelve Level", "shelve Level 15", "shelve 2h", "alarms disable", "alarms disable --all"} {
		script(t, strings.Fields(args)...).ends(exitUsage)
	}
	a.wasAsked(t, "ack [*] 0s seen", "ack [Level door] 0s ", "shelve [Level] 15m0s ", "shelve [Level] 2h0m0s ",
		"list [L*] true", "list [L*] true", "disable [L*] 0s ", "disable [system:*] 0s ", "unshelve [*] 0s ")
	b.wasAsked(t)
}

func TestFlagsMayStandBetweenNames(t *testing.T) {
	a, _ := fakePair(t)
	script(t, "ack", "A", "-m", "B", "C", "--json", "D", "--unit=a", "--", "-E").ends(0)
	a.wasAsked(t, "ack [A C D -E] 0s B")
	script(t, "shelve", "Area1/Level", "10-LT-101", "1h").ends(exitFailed)
	a.wasAsked(t, "shelve [Area1/Level 10-LT-101] 1h0m0s ")
	script(t, "ack", "A", "--comment").ends(exitUsage)
}
