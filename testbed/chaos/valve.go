package chaos

import (
	"fmt"
	"time"

	"bumpless/testbed/chaos/internal/referee"
)

// A valve is the one output of the project for power failures that has a preset.
type valve struct {
	safe bool
	// safeAt is when it last went to its preset, and stops how often it has.
	safeAt time.Time
	stops  int
	// unpowered: no unit has power, so nothing may move once the valve is safe.
	unpowered bool
}

// seeValve takes a write that the referee does not judge.
func (o *observer) seeValve(at time.Time, unit string, value uint16) {
	v, safe := &o.seen.valve, value == referee.ValvePreset
	switch {
	case safe == v.safe:
		return
	case safe:
		v.safeAt, o.seen.cycles = at, 0
		v.stops++
		o.referee.Rest(at)
		o.event(at, "unit %s writes the safe output, after cycle %d", unit, o.referee.Cycle())
	case v.unpowered:
		o.note(at, referee.Finding{Kind: notSafe, Detail: fmt.Sprintf("unit %s opened the valve again, although no unit has power", unit)})
	}
	v.safe = safe
}

func (o *observer) setUnpowered(unpowered bool) {
	o.locked(func() { o.seen.valve.unpowered = unpowered })
}
