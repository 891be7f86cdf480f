package role

import (
	"time"

	"bumpless/sync/replica"
	"bumpless/sync/wire"
)

// syncPhase is how far a primary has come with its peer. Within an epoch it only
// moves on: from shared, the one way back is to win the next epoch.
type syncPhase uint8

const (
	solo      syncPhase = iota // releases at once, and renews its own lease
	declaring                  // the same, until the disk says that it is alone no longer
	shared                     // releases and holds a lease only by acknowledgement
)

// leadership is the state of a primary.
type leadership struct {
	phase     syncPhase
	sender    replica.Sender
	stream    streamID // the last one served
	streaming bool
	// begun: this unit has taken control in this epoch and turn.
	begun bool
	// confirmed: the peer has answered as a standby.
	confirmed bool
	move      switchover
	// worseSince is when the standby became the healthier unit; 0 while it is not.
	worseSince time.Duration
}

type streamID struct {
	boot   uint64
	number uint32
}

func (l *leadership) reset() { *l = leadership{sender: l.sender, stream: l.stream} }

// retry is how long a chunk may go unacknowledged: well within a heartbeat.
func (m *Machine) retry() time.Duration { return max(m.heartbeat()/4, 400*time.Microsecond) }

// MayScan reports whether a cycle may start. Its commit must quote the tenure.
func (m *Machine) MayScan(now time.Duration) (tenure uint64, ok bool) {
	return m.tenure, m.takesCommits() && now < m.leaseEnd && !m.ledger.Full()
}

func (m *Machine) takesCommits() bool {
	return m.role == wire.Primary && m.lead.begun && m.lead.move.step <= requested
}

// Commit takes a cycle's changes, as a delta against State, and returns the
// commit's number. If it is refused, the cycle never happened. The note goes to
// Effects.Committed on both units.
func (m *Machine) Commit(now time.Duration, tenure uint64, clock time.Duration, note, changes []byte) (seq uint64, ok bool) {
	if tenure != m.tenure || !m.takesCommits() {
		return 0, false
	}
	m.stream(now, m.ledger.Commit(clock, note, changes))
	m.fx.Committed(note, changes)
	return m.finishCommit(), true
}

func (m *Machine) stream(now time.Duration, record []byte) {
	switch l := &m.lead; {
	case !l.streaming:
	case !l.sender.Add(record, len(m.State())) && l.phase != shared:
		// In sync the ledger bounds the backlog, and a stream is never given up.
		m.stopStream()
	default:
		r := m.report(now)
		m.sendStream(now, &r)
	}
}

func (m *Machine) finishCommit() (seq uint64) {
	l := &m.lead
	if l.phase != shared || m.noAck {
		m.release(m.ledger.Head.Seq)
	}
	if l.move.step == requested {
		l.move.step = finishing
	}
	return m.ledger.Head.Seq
}

// RetryAt returns when Tick should be called to repeat a commit, or 0.
func (m *Machine) RetryAt() time.Duration {
	if m.role != wire.Primary || !m.lead.streaming {
		return 0
	}
	return m.lead.sender.RetryAt()
}

func (m *Machine) release(seq uint64) {
	if m.ledger.Release(seq) {
		m.fx.Release()
	}
}

// begin takes control, or resumes it with the commits that were waiting.
func (m *Machine) begin(now, leaseEnd time.Duration) {
	m.lead.begun = true
	m.ledger.ReleaseAll()
	if !m.leading {
		m.leading = true
		m.tenure++
		m.clockAhead = max(m.clockAhead, m.ledger.Head.Clock+1-now)
	}
	m.fx.Lead()
	m.extendLease(leaseEnd)
	m.fx.Release()
}

func (m *Machine) tickPrimary(now time.Duration) time.Duration {
	l := &m.lead
	if l.phase == shared {
		deadline := m.progressAt + m.cfg.TakeoverAfter
		if now >= deadline {
			m.startSeeking(now, true, "the standby stopped acknowledging")
			return now + m.heartbeat()
		}
		// Not on the handover alone: it may have lain in a queue while the peer took control back.
		if !l.begun && now < m.leaseEnd {
			m.begin(now, m.leaseEnd)
		}
		m.weighHealth(now)
		m.tickOffer(now)
		return min(deadline, m.tickSwitchover(now))
	}
	if !l.begun {
		if free := m.freeAt(); now < free {
			return free
		}
		m.begin(now, now+m.cfg.Lease)
	}
	m.extendLease(now + m.cfg.Lease)
	if l.streaming && !m.peerAlive(now) {
		m.stopStream()
	}
	m.declare(now)
	return now + m.heartbeat()
}

// declare puts a joiner that has caught up in sync, in a new epoch. The disk must
// know first: a unit whose record says Alone may start without its peer.
func (m *Machine) declare(now time.Duration) {
	l, p := &m.lead, &m.peer
	if !l.streaming || !p.Is(wire.Ready) || !l.sender.CaughtUp() {
		return
	}
	if l.phase == solo || p.Epoch >= m.epoch {
		l.phase = declaring
		m.epoch = max(m.epoch, p.Epoch) + 1
		m.stateEpoch = m.epoch
		m.record(InSync)
	}
	if m.durable() {
		l.phase = shared
		m.progressAt, m.confirmedAt = now, now
		m.arbiter.restart()
		m.peer.tellNow()
	}
}

func (m *Machine) stopStream() {
	m.lead.streaming = false
	if m.lead.phase == declaring {
		m.lead.phase = solo
		m.record(Alone)
	}
}

func (m *Machine) hearPrimary(now time.Duration) {
	switch p := &m.peer; {
	case p.Role == wire.Primary:
		m.meetPrimary(now)
	case m.lead.phase == shared:
		m.hearPartner(now)
	case p.Role == wire.Joining && m.meantForMe() && m.lead.begun:
		m.hearJoiner(now)
	case m.lead.streaming:
		m.stopStream()
	}
}

// meetPrimary is ordinary for a primary that wakes to find itself replaced: its
// lease ran out first. Two that each renew their own lease have both written,
// which only a pair without a witness, or a forced unit, can bring about.
func (m *Machine) meetPrimary(now time.Duration) {
	p := &m.peer
	if m.lead.phase != shared && !p.Is(wire.Shared) {
		if now-m.dualAt > checkPatience {
			m.counters.TwoPrimaries++
			m.fx.Log("both units were in control: check the plant")
		}
		m.dualAt = now
	}
	if p.Epoch > m.epoch || (p.Epoch == m.epoch && m.cfg.Unit == wire.UnitB) {
		m.startJoining(now, "the peer has taken over")
	}
}

func (m *Machine) hearJoiner(now time.Duration) {
	l, p := &m.lead, &m.peer
	// A stream is served once only, or the joiner would mix the bytes of two.
	if m.partner = p.session.Peer(); l.stream != (streamID{m.partner, p.Stream}) {
		m.stopStream()
		l.stream, l.streaming = streamID{m.partner, p.Stream}, true
		if p.App == m.appID {
			l.sender.Snapshot(m.retry(), len(m.State()))
		} else {
			l.sender.Application(m.retry(), m.app)
		}
	}
	if l.streaming {
		l.sender.Ack(now, p.Offset)
	}
}

// hearPartner is a primary in sync hearing from its standby.
func (m *Machine) hearPartner(now time.Duration) {
	l, p := &m.lead, &m.peer
	ours := l.stream == streamID{p.session.Peer(), p.Stream}
	switch {
	case ours && p.Role == wire.Joining:
		// It has yet to hear that it is in sync, or to get what was released before.
		l.sender.Ack(now, p.Offset)
	case ours && p.Role == wire.Standby && p.Epoch == m.epoch && p.Turn == m.turn:
		moving := l.sender.Ack(now, p.Offset) || l.sender.Idle()
		if moving && p.Echo+m.cfg.Lease > now {
			m.progressAt = now
		}
		m.confirmedAt = max(m.confirmedAt, p.Echo)
		if l.move.step != waitingOut {
			m.extendLease(p.Echo + m.cfg.Lease)
		}
		if !l.confirmed {
			l.confirmed = true
			m.fx.Log("the standby is in sync")
		}
		m.hearOffer()
		m.release(p.Seq)
		if p.Is(wire.Vote) && l.begun && l.move.step <= finishing {
			m.carryOn(now)
		}
	case p.session.Peer() != m.partner:
		m.startSeeking(now, true, "the standby restarted")
	default:
		m.startSeeking(now, true, "the standby left sync")
		m.hearSeeking(now)
	}
}
