package control

import (
	"time"

	"bumpless/ctrl/app"
)

// Power is what the pair knows of its supplies. Restarts and online changes keep it.
type Power struct {
	// FailedAt has, in Unix nanoseconds, each unit's failure whose end is yet to be recorded, or 0.
	FailedAt [2]int64

	// The rest means something only in the mode Unpowered. downAt is when that began,
	// in Unix nanoseconds, and downClock the same on the pair clock.
	downAt    int64
	downClock time.Duration
	// mode and restartAt are those to go back to.
	restartAt time.Duration
	mode      Mode
	_         [7]byte
}

// PowerDown stops the application until PowerUp.
func (b *Block) PowerDown(r *Rules, at time.Time, clock time.Duration) {
	b.suspend(at, clock)
	b.stop(r, Unpowered)
}

func (b *Block) suspend(at time.Time, clock time.Duration) {
	p := &b.Power
	p.downAt, p.downClock, p.mode, p.restartAt = at.UnixNano(), clock, b.Mode, b.RestartAt
}

// PowerOn marks a start from the disk. alive is when a unit last ran, or zero if none has.
// After an outage of coldAfter, if that is not 0, the application waits for PowerUp in any case.
func (b *Block) PowerOn(alive, now time.Time, clock, coldAfter time.Duration) {
	b.leader = 0
	if b.Mode == Unpowered {
		alive = time.Unix(0, b.Power.downAt)
	}
	if alive.IsZero() {
		return
	}
	b.outageAt, b.outage = alive.UnixNano(), max(now.Sub(alive), 0)
	if b.Mode != Unpowered && coldAfter > 0 && b.outage >= coldAfter {
		b.suspend(alive, clock)
		b.Mode, b.RestartAt = Unpowered, 0
	}
	// The pair clock has stood still meanwhile.
	b.Power.downClock = clock - b.outage
}

// DownFor is how long the mode has been Unpowered.
func (b *Block) DownFor(clock time.Duration) time.Duration { return max(clock-b.Power.downClock, 0) }

// PowerUp follows the Transition of a restart from before, and ends the outage.
func (b *Block) PowerUp(r *Rules, before *Block, clock time.Duration) {
	b.outageAt, b.outage = b.Power.downAt, b.DownFor(clock)
	if b.Mode, b.RestartAt = b.Power.mode, b.Power.restartAt; b.Mode == Running {
		b.raise(r, app.OnRun)
	}
	// Not even a cold start may set going what an operator has halted, when no operator asked for it.
	for i := range r.App.Cyclic() {
		if before.Tasks[i].State == Halted {
			b.Tasks[i].State = Halted
		}
	}
}
