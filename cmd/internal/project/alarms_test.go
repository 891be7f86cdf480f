package project

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/net/api"
)

const someAlarms = `
[alarms]
max_shelve = "2h"
chatter = 0
[[alarm]]
variable = "Level"
text = "Tank level"
hh = "Highest"
hh_severity = 900
l = 0
deadband = 2
low_deadband = 0.5
on_delay = "1s"
quality = "LevelOk"
on_bad = "hold"
[[alarm]]
variable = "Tripped"
kind = "On True"
class = 7
ack_rule = 3
disable = "Spare"
`

func TestAlarmsReachTheStandby(t *testing.T) {
	built := withSections(t, someAlarms)
	d, err := DecodeDeployment(built.Encode())
	if err != nil {
		t.Fatal(err)
	}
	want := alarm.Plan{MaxShelve: 2 * time.Hour, Chatter: new(0), Alarms: []alarm.Declaration{{
		Variable: "Level", Kind: alarm.Analog, Text: "Tank level", OnDelay: time.Second, Quality: "LevelOk", HoldOnBad: true,
		HH: &alarm.Limit{Operand: alarm.Operand{Variable: "Highest"}, Severity: 900}, L: &alarm.Limit{},
		HighDeadband: alarm.Operand{Value: 2}, LowDeadband: alarm.Operand{Value: 0.5},
	}, {Variable: "Tripped", Kind: alarm.OnTrue, Class: 7, Rule: alarm.RuleReset, Disable: "Spare"}}}
	if want.Qualities = built.Alarms.Qualities; !reflect.DeepEqual(d.Alarms, want) {
		t.Errorf("got %+v\nwant %+v", d.Alarms, want)
	}
	built.Alarms.Alarms[1].Disable = "Gone"
	if _, err := DecodeDeployment(built.Encode()); err == nil || !strings.Contains(err.Error(), "Gone") {
		t.Errorf("an alarm with no such variable gave %v", err)
	}
}

func TestCompareShowsAlarms(t *testing.T) {
	next := strings.NewReplacer("l = 0", "l = 5", `"2h"`, `"1h"`, `"Tripped"`, `"Pump"`).Replace(someAlarms)
	const summary = "ack_rule = 3, class = 7, disable = Spare, kind = on_true"
	want := []api.SettingChange{
		{Setting: "max_shelve", Change: api.ChangeModified, From: "2h0m0s", To: "1h0m0s"},
		{Of: "alarm Tripped", Change: api.ChangeRemoved, From: summary},
		{Of: "alarm Level", Setting: "l.value", Change: api.ChangeModified, From: "0", To: "5"},
		{Of: "alarm Pump", Change: api.ChangeAdded, To: summary},
	}
	if got := Compare(withSections(t, someAlarms), withSections(t, next)).History; !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestATextInAnUnknownCodePageIsRefused(t *testing.T) {
	cyrillic := strings.Replace(someAlarms, "Tank level", "\xc1\xe0\xea", 1)
	_, err := LoadConfig(folder(t, FileName, sample(t, "single.toml")+cyrillic))
	if err == nil || !strings.Contains(err.Error(), "save the file as UTF-8") {
		t.Errorf("got %v", err)
	}
}
