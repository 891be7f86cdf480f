package project

import (
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/historian/trend"
	"bumpless/net/api"
)

func withSections(t *testing.T, sections string) *Deployment {
	t.Helper()
	_, d, err := Load(folder(t, FileName, sample(t, "single.toml")+sections, "app.st", sample(t, "app.st")))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

const someTrends = `
[[trend]]
variable = "*.valve"
[[trend]]
variable = "slow.valve"
interval = "10ms"
[[trend]]
variable = "Level"
deadband = 0.5
unit = "m³"
quality = "LevelOk"
[[trend]]
variable = "Pump"
deadband = 0
interval = "1h"
`

func TestTrendsReachTheStandbyWithTheirDefaults(t *testing.T) {
	built := withSections(t, someTrends)
	if w := built.Warnings(); len(w) == 0 || !strings.Contains(w[len(w)-1], "task Every100 works out Slow.Valve only every 100ms") {
		t.Errorf("warnings: %q", w)
	}
	d, err := DecodeDeployment(built.Encode())
	if err != nil {
		t.Fatal(err)
	}
	set, err := d.BindTrends()
	if err != nil {
		t.Fatal(err)
	}
	const ms = time.Millisecond
	want := []trend.Series{
		{Name: "First.Valve", Type: trend.Int, Interval: time.Second, Cycle: 5 * ms},
		{Name: "Fast.Valve", Type: trend.Int, Interval: time.Second, Cycle: 5 * ms},
		{Name: "Level", Type: trend.Real, Unit: "m³", Silence: 10 * time.Minute, Deadband: 0.5, Cycle: 5 * ms},
		{Name: "Pump", Type: trend.Bool, Interval: time.Hour, Silence: time.Hour, Cycle: 5 * ms},
		{Name: "Slow.Valve", Type: trend.Int, Interval: 10 * ms, Cycle: 100 * ms},
	}
	byName := func(a, b trend.Series) int { return strings.Compare(a.Name, b.Name) }
	slices.SortFunc(want, byName)
	if got := slices.SortedFunc(slices.Values(set.Table().Series), byName); !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	built.Trends.Trends[0].Variable = "Gone"
	if _, err := DecodeDeployment(built.Encode()); err == nil || !strings.Contains(err.Error(), "Gone") {
		t.Errorf("a trend of no variable gave %v", err)
	}
}

func TestCompareNamesTrends(t *testing.T) {
	next := strings.NewReplacer("0.5", "2", `"Pump"`, `"Spare"`).Replace(someTrends)
	want := []api.SettingChange{
		{Of: "trend Pump", Change: api.ChangeRemoved, From: "interval = 1h0m0s, max_silence = 1h0m0s"},
		{Of: "trend Level", Setting: "deadband", Change: api.ChangeModified, From: "0.5", To: "2"},
		{Of: "trend Spare", Change: api.ChangeAdded, To: "interval = 1h0m0s, max_silence = 1h0m0s"},
	}
	if got := Compare(withSections(t, someTrends), withSections(t, next)); !slices.Equal(got.History, want) || got.IO != nil {
		t.Errorf("got %+v", got)
	}
}
