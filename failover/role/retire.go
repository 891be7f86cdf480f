package role

import (
	"errors"
	"time"

	"bumpless/sync/wire"
)

const causeRetiring = "it is being stopped"

// Retire keeps a unit that is about to be stopped from leading or joining again. It refuses
// if control rests on this unit, or soon may. A standby goes on acknowledging while its disk
// learns that it is out, and then votes. So its primary needs no timeout and no witness, and never pauses.
func (m *Machine) Retire(now time.Duration) error {
	switch {
	case m.retiring:
		return nil
	case m.role == wire.Primary:
		return errors.New("it is the primary")
	case m.role == wire.Seeking && m.live:
		return errors.New("it knows of no primary, and may hold the only running state")
	}
	m.retiring = true
	if m.role == wire.Standby {
		m.record(Out)
	} else {
		m.startSeeking(now, false, causeRetiring)
	}
	return nil
}

// carryOn takes a primary from sync into the next epoch, alone, on its standby's vote.
// The peer cannot have written since, so the fence stays open and no write is discarded.
func (m *Machine) carryOn(now time.Duration) {
	m.succeed(Voted, true)
	m.epoch, m.turn, m.partner = m.epoch+1, 0, 0
	m.stateEpoch = m.epoch
	m.lead.reset()
	m.lead.begun = true
	m.record(Alone)
	m.arbiter.restart()
	m.become(now, wire.Primary, "the standby is being stopped, and stepped aside")
	m.extendLease(now + m.cfg.Lease)
	m.release(m.ledger.Head.Seq)
}
