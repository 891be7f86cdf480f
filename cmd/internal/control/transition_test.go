package control

import (
	"slices"
	"testing"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
	"bumpless/io/image"
)

func withOutput(d *project.Deployment, writer int, preset bool) *project.Deployment {
	p := image.Point{Variable: "Plain", Writers: 1 << writer}
	p.Preset.Set = preset
	d.IO.Devices = []image.Device{{Outputs: []image.Point{p}}}
	return d
}

func TestAnOnlineChangeTakesNoOutputFromItsPresetToAnOldValue(t *testing.T) {
	for name, c := range map[string]struct {
		before   func(*bench)
		writer   int
		preset   bool
		withheld image.Tasks
	}{
		"it moves out of a faulted task":       {func(b *bench) { b.fail(fast) }, slow, true, 1 << slow},
		"it moves just after a resume":         {func(b *bench) { b.fail(fast); b.Resume(fast) }, slow, true, 1<<fast | 1<<slow},
		"it loses its preset after a fault":    {func(b *bench) { b.fail(fast) }, fast, false, 1 << fast},
		"it loses its preset while stopped":    {func(b *bench) { b.Stop(b.Rules) }, fast, false, 1 << fast},
		"it stays as it is while stopped":      {func(b *bench) { b.Stop(b.Rules) }, fast, true, 0},
		"it moves and loses it, while running": {func(*bench) {}, slow, false, 0},
	} {
		b := running(t)
		withOutput(b.d, fast, true)
		c.before(b)
		b.become(withOutput(deployment(t), c.writer, c.preset), app.KeepAll)
		if got := b.Outputs(b.Rules).Withheld; got != c.withheld {
			t.Errorf("%s: tasks %b are withheld, want %b", name, got, c.withheld)
		}
	}
}

func TestARestartIntoAnotherVersionKeepsWhatAForcedValueMeans(t *testing.T) {
	version := func(types string) *project.Deployment {
		return deployment(t, "PROGRAM Idle", "TYPE "+types+" END_TYPE PROGRAM Idle", "Gone : INT;", "Wanted : Way; Part : Share;")
	}
	b := running(t)
	b.become(version("Way : (Shut, Opened, Half); Share : INT(0..100);"), app.KeepAll)
	for name, value := range map[string]byte{"Wanted": 2, "Part": 90} {
		b.state[b.variable(name).Offset] = value
		if err := b.Forces.Add(b.variable(name)); err != nil {
			t.Fatal(err)
		}
	}
	was, next := b.values("Wanted"), version("Way : (Shut, Half, Opened); Share : INT(0..50);")
	lost := NewTransition(b.Rules, rulesOf(t, next), app.KeepRetained).LostForces(b.state)
	b.become(next, app.KeepRetained)
	if got := b.values("Wanted", "Part"); got != was+"0 " || b.Forces.Len() != 1 || !slices.Equal(lost, []string{"Part"}) {
		t.Fatalf("%sand 90 became %s; forces lost: %v", was, got, lost)
	}
}
