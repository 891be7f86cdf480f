package role

import (
	"errors"
	"fmt"
	"time"

	"bumpless/sync/wire"
)

// seeking is the state of a unit that knows of no primary. It can become one in
// three ways: by its peer's vote, by the witness's grant or, without a witness,
// by reaching a reference point while its peer is silent.
type seeking struct {
	// eligible: this unit may still go on without a vote. Once lost, only being in sync restores it.
	eligible bool
	// barred says why it may not.
	barred string
}

func (m *Machine) startSeeking(now time.Duration, eligible bool, cause string) {
	m.shutFence(now)
	m.seek = seeking{eligible: eligible && !m.retiring, barred: "its peer may have gone on without it"}
	m.partner, m.forHealth = 0, false
	m.become(now, wire.Seeking, cause)
}

func (m *Machine) bar(now time.Duration, why string) {
	m.standDown(now)
	if m.seek.eligible {
		m.seek = seeking{barred: why}
		m.peer.tellNow()
		m.fx.Log("may not go on alone: " + why)
	}
}

func (m *Machine) hearSeeking(now time.Duration) {
	p := &m.peer
	switch {
	case p.Role == wire.Primary && !p.Is(wire.Shared) && !m.retiring:
		m.startJoining(now, "the peer is in control")
	case p.Role != wire.Seeking:
		// It still counts on an earlier state of this unit, and stops when it hears from it.
	case p.Is(wire.Vote) && m.meantForMe() && p.Epoch > m.epoch && m.canLead():
		m.win(now, max(p.Epoch, m.arbiter.epoch), Voted, "the peer stepped aside")
	case p.Echo >= m.since && m.peerOutranks():
		// The echo shows that the peer hears us. A vote for a deaf one would strand the plant.
		m.vote(now)
	case p.Epoch == m.epoch:
		m.confirmedAt = now
	}
}

// peerOutranks picks who leads when both can talk: the newer state, then unit A.
func (m *Machine) peerOutranks() bool {
	p, mine := &m.peer, m.position()
	switch {
	case p.App == wire.AppID{}:
		return false
	case m.app == nil || m.retiring && m.live:
		return true
	case p.StateEpoch != mine.Epoch:
		return p.StateEpoch > mine.Epoch
	case p.Is(wire.Live) != m.live:
		return !m.live
	case p.Seq != mine.Seq:
		return p.Seq > mine.Seq
	}
	return m.cfg.Unit == wire.UnitB
}

// vote gives the peer the next epoch. The vote goes out only once the disk says
// Out, for the witness knows nothing of it and would still grant this unit's claim.
// Having voted for an epoch a unit cannot win it, so crossed votes elect nobody.
func (m *Machine) vote(now time.Duration) {
	if m.partner == m.peer.session.Peer() && m.epoch > m.peer.Epoch {
		return
	}
	m.bar(now, "it stepped aside for its peer")
	m.epoch = max(m.epoch, m.peer.Epoch) + 1
	m.partner = m.peer.session.Peer()
	m.record(Out)
}

func (m *Machine) canLead() bool { return m.app != nil && !m.follow.loading && !m.retiring }

// claiming reports that the unit should be trying to go on alone. One without a
// running state first leaves time for a peer that may have one.
func (m *Machine) claiming(now time.Duration) bool {
	return m.role == wire.Seeking && m.seek.eligible && m.canLead() &&
		(m.live || now-max(m.since, m.peer.sensedAt) >= m.cfg.StartWait)
}

func (m *Machine) tickSeeking(now time.Duration) time.Duration {
	if m.leading && now-m.since >= holdOn {
		m.standDown(now)
	}
	switch {
	case m.cfg.Paths == 0 && m.canLead():
		m.promisedAt = never
		m.win(now, m.epoch+1, Unopposed, "the project has one unit")
	case !m.claiming(now):
	case m.noGrant:
		m.win(now, m.epoch+1, Granted, "sabotage")
	case m.cfg.WitnessKey == nil:
		return m.decideByReference(now)
	}
	return now + m.heartbeat()
}

// decideByReference goes on alone if the peer stays silent although this unit's cables
// work. The order matters: cables that have just come back carry the reference
// point's answer before they carry the peer's next heartbeat.
func (m *Machine) decideByReference(now time.Duration) time.Duration {
	a, beat := &m.arbiter, m.heartbeat()
	listened := a.answeredAt + suspectBeats*beat
	switch {
	case m.live && now-m.confirmedAt > m.cfg.TakeoverAfter+referenceWindow:
		m.bar(now, "it was cut off or stalled for so long that its peer may have gone on without it")
	case !a.answered():
	case m.peerGaveUp(now), m.peerJustEnded(now), !m.peerAlive(now) && now >= listened:
		m.win(now, m.epoch+1, ByReference, "a reference point answered")
	case now < listened:
		return listened
	}
	return now + beat
}

// peerGaveUp reports that the peer, though heard, will not go on alone and has nothing newer.
func (m *Machine) peerGaveUp(now time.Duration) bool {
	p := &m.peer
	return m.peerAlive(now) && p.Role == wire.Seeking && !p.Is(wire.Eligible) && p.StateEpoch <= m.position().Epoch
}

// Force makes this unit lead on an operator's word, although it may be stale.
func (m *Machine) Force(now time.Duration) error {
	switch {
	case m.role == wire.Primary:
		return errors.New("this unit is in control already")
	case m.role != wire.Seeking || m.peerAlive(now) || now-m.peer.sensedAt < max(m.cfg.TakeoverAfter, checkPatience):
		return errors.New("the peer is running, so forcing this unit could give the plant two controllers; switch the peer off first")
	case !m.canLead():
		return errors.New("this unit has no application")
	}
	m.win(now, max(m.epoch, m.arbiter.epoch)+forceStep, Forced, "an operator forced it")
	return nil
}

// win makes this unit the primary, alone. It takes control once any lease that it lent is over.
func (m *Machine) win(now time.Duration, epoch uint64, way Way, how string) {
	m.succeed(way, m.continues(way))
	if !m.live {
		stored := m.boot.Stored
		m.ledger.Head.Seq, m.ledger.Head.Clock = stored.Seq, stored.Clock
		m.fx.Restart(m.ledger.Head.State)
		m.clockAhead = stored.Clock - now
	} else if !m.leading {
		m.counters.Takeovers++
	}
	m.epoch, m.turn, m.partner = epoch, 0, 0
	m.live, m.stateEpoch = true, epoch
	m.lead.reset()
	m.record(Alone)
	m.arbiter.restart()
	m.become(now, wire.Primary, fmt.Sprintf("%s, and %s", m.cause, how))
}
