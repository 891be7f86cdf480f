package power

import (
	"math"
	"time"
)

const (
	// recharge is how many times longer than a dip the supply must be back before that dip is
	// forgotten. Dips in quick succession drain a capacitor or a battery as one long one does.
	recharge = 10
	// steadyAfter keeps a supply that comes and goes from starting the plant each time.
	steadyAfter = 250 * time.Millisecond

	idle = time.Duration(math.MaxInt64)
)

// A level is what a source says now. The worse of two counts.
type level uint8

const (
	good level = iota
	failing
	exhausted // nothing is left to ride through with
)

// meter turns levels into states. It has no clock.
type meter struct {
	Reading
	rideThrough time.Duration

	last level
	at   time.Duration
	// spent is how much of rideThrough recent dips have used.
	spent  time.Duration
	backAt time.Duration
}

// step returns how soon the state changes if the level stays.
func (m *meter) step(now time.Duration, l level) time.Duration {
	if elapsed := now - m.at; m.last == good {
		m.spent = max(m.spent-elapsed/recharge, 0)
	} else {
		m.spent = min(m.spent+elapsed, m.rideThrough)
	}
	m.last, m.at = l, now
	if l == good {
		return m.recover(now)
	}
	if m.State == Good || m.State == Dip && l == exhausted {
		m.State, m.Since = Dip, now
	}
	if m.State == Dip && l == failing && m.spent < m.rideThrough {
		return m.rideThrough - m.spent
	}
	m.State = Failed
	return idle
}

func (m *meter) recover(now time.Duration) time.Duration {
	switch m.State {
	case Good:
	case Dip:
		m.State = Good
		m.Dips++
	case Failed:
		m.State, m.backAt = Returning, now
		return steadyAfter
	case Returning:
		if left := m.backAt + steadyAfter - now; left > 0 {
			return left
		}
		m.State = Good
	}
	return idle
}
