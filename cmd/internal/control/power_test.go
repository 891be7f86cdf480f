package control

import (
	"testing"
	"time"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

var dusk = time.Unix(1000, 0)

func (b *bench) powerUp(keep app.Keep) {
	before := *b.Block
	b.become(b.d, keep)
	b.PowerUp(b.Rules, &before, b.clock)
}

func TestAnOutageSpansAStartFromTheDisk(t *testing.T) {
	b := running(t)
	b.PowerDown(b.Rules, dusk, b.clock)
	b.expectOutputs(image.AllTasks, 0)
	b.expectScans("S")

	b.become(b.d, app.KeepRetained)
	b.PowerOn(dusk.Add(time.Second), dusk.Add(time.Hour), b.clock, 0)
	b.expectScans("")
	b.clock += time.Minute
	b.powerUp(app.KeepRetained)
	b.expectScans("Warm R Fast Slow")
	if start, length, _ := b.Outage(); !start.Equal(dusk) || length != time.Hour+time.Minute {
		t.Errorf("an outage of %v from %v", length, start)
	}
}

func TestAPowerFailureSetsNothingGoing(t *testing.T) {
	for _, mode := range []Mode{Stopped, Safe} {
		b := running(t)
		b.stop(b.Rules, mode)
		b.expectScans("S")
		b.RestartAt = time.Hour
		b.PowerDown(b.Rules, dusk, b.clock)
		if b.RestartAt != 0 {
			t.Error("it could restart without power")
		}
		b.powerUp(app.KeepRetained)
		if b.expectScans(""); b.Mode != mode || b.RestartAt != time.Hour {
			t.Errorf("mode %d has become %d, with a restart at %v", mode, b.Mode, b.RestartAt)
		}
	}
}

func TestALongOutageWithoutASignalWaitsForPowerUp(t *testing.T) {
	b := running(t)
	if err := b.Halt(b.Rules, slow); err != nil {
		t.Fatal(err)
	}
	b.become(b.d, app.KeepRetained)
	if b.PowerOn(dusk, dusk.Add(time.Hour-1), b.clock, time.Hour); b.Mode != Running {
		t.Fatal("a short outage holds up the start")
	}
	b.PowerOn(dusk, dusk.Add(time.Hour), b.clock, time.Hour)
	if b.expectScans(""); b.DownFor(b.clock) != time.Hour {
		t.Fatalf("down for %v", b.DownFor(b.clock))
	}
	b.powerUp(app.KeepPersistent)
	b.expectScans("Cold R Fast")
}

func TestAStopDuringAPowerFailureHoldsAfterIt(t *testing.T) {
	b := running(t)
	b.PowerDown(b.Rules, dusk, b.clock)
	b.expectScans("S")
	if b.Stop(b.Rules); b.Mode != Unpowered {
		t.Fatal("the stop has ended the outage")
	}
	b.powerUp(app.KeepRetained)
	if b.expectScans(""); b.Mode != Stopped {
		t.Fatalf("the mode is %d", b.Mode)
	}
}
