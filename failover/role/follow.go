package role

import (
	"time"

	"bumpless/sync/replica"
	"bumpless/sync/wire"
)

// clockDecay bounds how fast, as a fraction of passing time, the estimate of the
// pair clock follows reports downwards: fast enough for drift, but a report that
// lay in a queue does not set it back.
const clockDecay = 1000

// following is the state of a joining unit or a standby.
type following struct {
	receiver replica.Receiver
	stream   uint32 // never reused within a start
	loading  bool
	// retryAt is when a failed join starts over; 0 while one is under way.
	retryAt time.Duration
	clockAt time.Duration
}

func (m *Machine) newStream(whole bool) {
	m.follow.stream++
	m.follow.retryAt = 0
	m.follow.receiver.Reset(whole)
	m.peer.tellNow()
}

func (m *Machine) startJoining(now time.Duration, cause string) {
	m.standDown(now)
	m.live, m.forHealth = false, false
	m.arbiter.restart()
	m.epoch, m.turn = max(m.epoch, m.peer.Epoch), 0
	m.partner = m.peer.session.Peer()
	m.progressAt = now
	m.clockAhead, m.follow.clockAt = m.peer.Clock-now, now
	m.record(Out)
	m.newStream(false)
	m.become(now, wire.Joining, cause)
}

// forMyStream reports that a primary's report belongs to the stream being received.
func (m *Machine) forMyStream(r *wire.Report) bool {
	return r.Partner == m.boot.ID && r.Stream == m.follow.stream && m.follow.retryAt == 0
}

func (m *Machine) hearJoining(now time.Duration) {
	p := &m.peer
	if p.Role != wire.Primary || p.session.Peer() != m.partner {
		m.startSeeking(now, false, "the primary gave up control before this unit was in sync")
		return
	}
	m.progressAt = now
	m.trackClock(now)
	if m.forMyStream(&p.Report) && p.Is(wire.Dropped) {
		// After a swap it is no fault that the copy starts over.
		if p.App == m.appID {
			m.setFault(wire.FellBehind, "the primary gave up the copy, as this unit fell behind or was not heard")
		}
		m.follow.receiver.Reset(false)
		m.follow.retryAt = now + m.cfg.TakeoverAfter
	}
}

func (m *Machine) failJoin(now time.Duration, fault wire.Fault, text string) {
	m.setFault(fault, text)
	m.follow.receiver.Reset(false)
	m.follow.retryAt = now + rejoinAfter
}

func (m *Machine) setFault(fault wire.Fault, text string) {
	m.fault, m.faultText = fault, text
	m.fx.Log("redundancy error: " + text)
}

// LoadFailed answers Effects.Load. The unit keeps the application that it had.
func (m *Machine) LoadFailed(now time.Duration, err error) {
	m.follow.loading = false
	m.failJoin(now, wire.LoadFailed, "the primary's application cannot be loaded: "+err.Error())
}

func (m *Machine) receiveStream(now time.Duration, r *wire.Report) {
	if !m.forMyStream(r) {
		return
	}
	f := &m.follow
	if err := f.receiver.Receive(r.Offset, r.Payload, &m.ledger, observer{m}); err != nil {
		m.counters.Repairs++
		text := "the standby's copy differs: " + err.Error()
		if m.role == wire.Joining {
			m.failJoin(now, wire.CopyDiffers, text)
			return
		}
		m.setFault(wire.CopyDiffers, text)
		m.live = false
		m.startSeeking(now, false, "its copy of the state differs from the primary's")
		return
	}
	if !f.loading {
		if app := f.receiver.TakeApplication(); app != nil {
			f.loading = true
			m.fx.Load(app)
		}
	}
	p := &m.peer
	// What the primary released before it began to wait for us must be here too.
	if m.role == wire.Joining && p.Is(wire.Shared) && m.forMyStream(&p.Report) &&
		f.receiver.Whole() && m.ledger.Head.Seq >= p.Released {
		m.epoch, m.turn = p.Epoch, p.Turn
		m.live, m.stateEpoch = true, p.Epoch
		m.fault = wire.NoFault
		m.record(InSync)
		m.startStandby(now, "it holds every released cycle")
	}
}

func (m *Machine) startStandby(now time.Duration, cause string) {
	m.promisedAt, m.progressAt, m.confirmedAt = now, now, now
	m.become(now, wire.Standby, cause)
}

func (m *Machine) hearStandby(now time.Duration) {
	p := &m.peer
	together := p.session.Peer() == m.partner && p.Epoch == m.epoch
	switch {
	case m.retiring && (p.Role != wire.Primary || !p.Is(wire.Shared)):
		// Its disk may say Out already, so it takes no turn, and it does not join again.
		m.startSeeking(now, false, causeRetiring)
		m.hearSeeking(now)
	case p.Role == wire.Primary && !p.Is(wire.Shared):
		m.startJoining(now, "the primary went on alone")
	case together && p.Role == wire.Primary && p.Turn == m.turn:
		// Our next report echoes this one's stamp, which renews the primary's lease.
		m.promisedAt, m.progressAt = now, now
		m.confirmedAt = max(m.confirmedAt, p.Echo)
		m.trackClock(now)
	case together && p.Role == wire.Standby && p.Turn == m.turn+1:
		m.takeTurn(now)
	case together && p.Role == wire.Standby:
		// Our handover has yet to reach it, and will start its lease from this stamp.
		m.promisedAt = now
	case p.session.Peer() != m.partner:
		m.startSeeking(now, true, "the primary restarted")
	default:
		m.startSeeking(now, true, "the primary lost touch with this unit")
		m.hearSeeking(now)
	}
}

func (m *Machine) trackClock(now time.Duration) {
	floor := m.clockAhead - (now-m.follow.clockAt)/clockDecay
	m.clockAhead, m.follow.clockAt = max(m.peer.Clock-now, floor), now
}

func (m *Machine) tickFollowing(now time.Duration) time.Duration {
	deadline := m.progressAt + m.cfg.TakeoverAfter
	switch {
	case now < deadline:
		if at := m.follow.retryAt; at != 0 && now >= at {
			m.newStream(false)
		}
		return deadline
	case m.role == wire.Standby:
		m.startSeeking(now, true, "the primary fell silent")
	default:
		m.startSeeking(now, false, "the primary fell silent before this unit was in sync")
	}
	return now + m.heartbeat()
}
