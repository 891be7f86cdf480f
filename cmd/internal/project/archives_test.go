package project

import (
	"reflect"
	"strings"
	"testing"

	"bumpless/historian/archive"
)

// archiving builds testdata/archives.toml, with pairs of old and new text replaced there and in the source.
func archiving(t *testing.T, edits ...string) *Deployment {
	t.Helper()
	edit := strings.NewReplacer(edits...).Replace
	return build(t, folder(t, FileName, edit(sample(t, "archives.toml")), "app.st", edit(sample(t, "app.st"))))
}

func TestArchivesAndAuditTravelWithTheApplication(t *testing.T) {
	d, err := DecodeDeployment(archiving(t).Encode())
	if err != nil {
		t.Fatal(err)
	}
	want := []archive.Archive{
		{Name: "gas-day", Period: archive.Day, Zone: "America/Chicago", ContractHour: 9, Weight1: "1", Weight2: "elapsed * Pump", Columns: []archive.Column{
			{Name: "Füllstand", Variable: "Level", Calculation: archive.ConditionalAverage},
			{Name: "Flow.integral", Variable: "Flow", Calculation: archive.Integral, Weight2: "0.5"},
		}},
		{Name: "batch", Period: archive.OnDemand, Trigger: "Tripped", Task: "Every100", Columns: []archive.Column{
			{Name: "Slow.Valve.store_and_clear", Variable: "Slow.Valve", Calculation: archive.StoreAndClear},
			{Name: "Level.maximum", Variable: "Level", Calculation: archive.Maximum},
			{Name: "LevelOk.maximum", Variable: "LevelOk", Calculation: archive.Maximum},
		}},
	}
	if !reflect.DeepEqual(d.Archives.Archives, want) {
		t.Errorf("got  %+v\nwant %+v", d.Archives.Archives, want)
	}
	ignored := d.Audit.Ignored(d.App)
	for v := range d.App.Variables() {
		if ignored[v.Offset] != (v.Name == "Pump" || strings.HasSuffix(v.Name, ".Valve")) {
			t.Errorf("%s is ignored: %v", v.Name, ignored[v.Offset])
		}
	}
}

func TestArchivesAndAuditThatMissTheirVariablesAreRefused(t *testing.T) {
	for _, spoil := range []func(*Deployment){
		func(d *Deployment) { d.Archives.Archives[0].Columns[0].Variable = "Gone" },
		func(d *Deployment) { d.Audit.Ignore[0] = "Gone" },
	} {
		d := archiving(t)
		spoil(d)
		if _, err := DecodeDeployment(d.Encode()); err == nil || !strings.Contains(err.Error(), "Gone") {
			t.Error(err)
		}
	}
}

func TestAVariableCalledElapsed(t *testing.T) {
	if warnings := strings.Join(archiving(t, "Setpoint", "Elapsed").Warnings(), "\n"); !strings.Contains(warnings, "not the variable Elapsed") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestCompareArchives(t *testing.T) {
	next := archiving(t, "contract_hour = 9", "contract_hour = 6", `"Level*"`, `"Level"`, `"level"`, `"Wide"`, `"Pump", `, "")
	expectReport(t, Compare(archiving(t), next), `
History
  changed    archive gas-day, contract_hour: 9 -> 6
  changed    archive gas-day, column Füllstand, variable: Level -> Wide
  removed    archive batch, column LevelOk.maximum: calculation = maximum, variable = LevelOk
  changed    audit.ignore: ["Pump","*.Valve"] -> ["*.Valve"]
`)
}
