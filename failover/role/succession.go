package role

import "bumpless/sync/wire"

// Way is how a unit came to be the primary in its present epoch and turn.
type Way uint8

// The ways.
const (
	HandedOver Way = iota + 1
	Granted
	Voted
	ByReference
	Forced
	// Unopposed is a single unit, or a primary that moves up to its witness's epoch.
	Unopposed
)

// Succession is what a primary knows of how it got control.
type Succession struct {
	Way   Way
	Cause string
	Epoch uint64
	// Unbroken says that the peer has not gone on from this state by itself, and never
	// will unless it knows that it breaks the line. So whatever the state counts may go on counting.
	Unbroken bool
	// Count rises with each succession. One has no Effects.Lead: that to a standby's retirement.
	Count uint64
}

// Succession is valid from Effects.Lead on.
func (m *Machine) Succession() Succession {
	return Succession{Way: m.way, Cause: m.cause, Epoch: m.epoch, Unbroken: m.unbroken, Count: m.successions}
}

func (m *Machine) succeed(way Way, unbroken bool) {
	m.way, m.unbroken = way, unbroken
	m.successions++
}

// continues reports that a win in this way leaves the line of commits unbroken.
func (m *Machine) continues(way Way) bool {
	switch p := &m.peer; {
	case !m.live:
		return false
	case way == Voted:
		// A peer that has restarted may have gone further than its disk says.
		return p.Is(wire.Live) && p.StateEpoch == m.stateEpoch && p.Seq <= m.ledger.Head.Seq
	}
	return way == Granted
}
