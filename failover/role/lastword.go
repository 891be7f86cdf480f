package role

import (
	"slices"
	"time"

	"bumpless/sync/wire"
)

// driftShare of a wait is added to it, as two clocks may differ in rate by a twentieth.
const driftShare = 16

// ending is what the last word of one start of the peer said.
type ending struct {
	boot uint64
	// The word came at heardAt, and by quietAt that start's last write has landed.
	heardAt, quietAt time.Duration
}

// LastWords returns two frames that say that this start of the unit has ended: one for
// when a write may be on its way, and one for when none is. The peer writes on the strength
// of them, so neither may be sent until the fence is shut for good.
func (m *Machine) LastWords() (busy, quiet []byte) {
	seal := func(wait time.Duration) []byte {
		return slices.Clone(m.peer.codec.SealLastWord(wire.Header{Sender: m.cfg.Unit, Boot: m.boot.ID}, wire.LastWord{Wait: wait}))
	}
	return seal(m.cfg.FieldDelay), seal(0)
}

// PeerTakesLastWord reports that the start of the peer that was heard last would understand one.
func (m *Machine) PeerTakesLastWord() bool {
	return wire.HasLastWord(m.cfg.Versions.Common(m.peer.Versions))
}

// hearLastWord does at once what the peer's silence would bring about. Like that, it wins no epoch.
func (m *Machine) hearLastWord(now time.Duration, boot uint64, w wire.LastWord) {
	p := &m.peer
	switch {
	case boot == p.end.boot: // by another path
		return
	case boot != p.session.Peer():
		// A later start may hold a lease, of which this word says nothing.
		m.counters.Replayed++
		return
	}
	m.counters.LastWords++
	p.end = ending{boot: boot, heardAt: now, quietAt: now + w.Wait + w.Wait/driftShare}
	p.forget()
	switch {
	case m.role == wire.Standby:
		m.startSeeking(now, true, "the primary's controller ended")
	case m.role == wire.Joining:
		m.startSeeking(now, false, "the primary's controller ended before this unit was in sync")
	case m.role == wire.Primary && m.lead.phase == shared:
		m.startSeeking(now, true, "the standby's controller ended")
	}
}

// freeAt is when no lease that this unit has lent can bring another write to the field.
func (m *Machine) freeAt() time.Duration {
	// The peer's timeout covers its lease, the way to the field, and drift.
	free := m.promisedAt + max(m.cfg.TakeoverAfter, m.peer.TakeoverAfter)
	if end := m.peer.end; end.boot != 0 && end.heardAt >= m.promisedAt {
		return min(free, end.quietAt)
	}
	return free
}

// peerJustEnded reports that the peer has said its last word, and was in sync so recently
// that it cannot have gone on alone and been restarted. So there is no heartbeat to listen for.
func (m *Machine) peerJustEnded(now time.Duration) bool {
	end := m.peer.end
	return m.live && end.boot != 0 && end.boot == m.peer.session.Peer() && now-m.confirmedAt < m.cfg.TakeoverAfter
}
