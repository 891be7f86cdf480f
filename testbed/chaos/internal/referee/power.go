package referee

import (
	"io/fs"
	"time"
)

// StateLost is the kind of violation in which a restart lacks cycles that a power failure should have saved.
const StateLost = "state not saved"

// The project for power failures has one more output, in a request of its own after the others.
const (
	ValveRegister = 200
	ValvePreset   = 7
	// StatusFile is in each unit's data folder.
	StatusFile = "powerstatus"
)

// HoldUp is that project's hold_up.
func HoldUp(takeoverAfter time.Duration) time.Duration {
	return max(500*time.Millisecond, 6*takeoverAfter)
}

// HangAfter is every project's hang_after, by default.
func HangAfter(takeoverAfter time.Duration) time.Duration {
	return max(300*time.Millisecond, 3*takeoverAfter)
}

// PowerProject is version 0 with the valve.
func PowerProject(interval, takeoverAfter time.Duration) (fs.FS, error) {
	d := newDesign(interval, takeoverAfter, 0)
	d.Power = &powerDesign{ValveRegister, ValvePreset, StatusFile, HoldUp(takeoverAfter)}
	d.declare(narrower)
	d.Globals = append(d.Globals, declaration{"", "Valve", "UINT"})
	return d.files("bumpless.toml", "chaos.st")
}

type powerDesign struct {
	Register, Preset int
	StatusFile       string
	HoldUp           time.Duration
}

// Rest says that a power failure has stopped the application. The last write may be repeated.
// The next that differs must be a restart, and from no earlier cycle.
func (r *Referee) Rest(now time.Time) {
	if r.darkAt.IsZero() {
		r.darkAt = now
	}
	r.resting = true
}
