package role

import (
	"time"

	"bumpless/sync/wire"
)

// SetPower has the peer told that this unit's supply is gone, and whether for longer
// than a dip. No decision of the machine depends on it.
func (m *Machine) SetPower(low, failed bool) {
	var flags wire.Flags
	if low {
		flags |= wire.PowerLow
	}
	if failed {
		flags |= wire.PowerFailed
	}
	if flags != m.power {
		m.power = flags
		m.peer.tellNow()
	}
}

// Switching reports that this unit is the primary, and has begun to hand over.
func (m *Machine) Switching() bool { return m.role == wire.Primary && m.lead.move.step != staying }

// Return undoes Retire. The unit has stepped aside, so it leads again only after joining, or by its peer's vote.
func (m *Machine) Return(now time.Duration) {
	if m.role == wire.Standby {
		// Its vote may be out.
		m.startSeeking(now, false, "it had begun to step aside")
	}
	m.retiring = false
	m.peer.tellNow()
}
