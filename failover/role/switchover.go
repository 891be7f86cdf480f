package role

import (
	"errors"
	"time"

	"bumpless/sync/wire"
)

// switchStep is how far a switchover has come.
type switchStep uint8

const (
	staying    switchStep = iota
	requested             // waits for the next commit, which leaves the successor most of an interval
	finishing             // takes no more commits, and waits for the last acknowledgement
	draining              // waits for the field to answer the last writes
	waitingOut            // some write went unanswered: the fence is shut, and FieldDelay must pass
)

type switchover struct {
	step      switchStep
	deadline  time.Duration
	drain     uint64
	forHealth bool
}

// Switchover starts to hand control to the standby. It needs nothing from the
// witness: both units stay in sync, in the same epoch, and the turn rises.
func (m *Machine) Switchover(now time.Duration) error {
	switch {
	case m.role != wire.Primary:
		return errors.New("this unit is not the primary")
	case !m.lead.confirmed:
		_, reason := m.condition(now)
		return errors.New("the pair is not in sync: " + reason)
	case m.lead.move.step != staying || !m.lead.begun:
		return errors.New("a switchover is under way")
	case healthier(m.health, m.peer.Health):
		return errors.New("the standby reaches less of the plant than the primary does; see its networks and devices in \"bumpless status\"")
	}
	m.abandon("a switchover began")
	m.lead.move = switchover{step: requested, deadline: now + m.cfg.TakeoverAfter}
	return nil
}

func (m *Machine) tickSwitchover(now time.Duration) time.Duration {
	s := &m.lead.move
	if s.step == requested && now >= s.deadline {
		s.step = finishing
	}
	if s.step == finishing && m.lead.sender.Idle() {
		m.drains++
		s.step, s.deadline, s.drain = draining, now+m.cfg.TakeoverAfter/2, m.drains
		m.fx.Drain(s.drain)
	}
	if s.step == draining && now >= s.deadline {
		m.Drained(now, s.drain, false)
	}
	if s.step == waitingOut && now >= s.deadline {
		m.handOver(now)
	}
	if s.deadline > now {
		return s.deadline
	}
	return now + m.heartbeat()
}

// Drained answers Effects.Drain. clean says that no write is left on its way.
func (m *Machine) Drained(now time.Duration, id uint64, clean bool) {
	s := &m.lead.move
	if m.role != wire.Primary || s.step != draining || s.drain != id {
		return
	}
	m.standDown(now)
	s.step, s.deadline = waitingOut, m.quietAt
	if clean {
		s.deadline = now
	}
}

// handOver makes this unit the standby of the next turn. Its reports say so until
// the peer takes that turn; if the peer has died, this unit times out and takes over.
func (m *Machine) handOver(now time.Duration) {
	cause := "it handed over as asked"
	if m.forHealth = m.lead.move.forHealth; m.forHealth {
		cause, m.healthMoveAt = "it handed over to the healthier unit", now
	}
	m.turn++
	m.counters.Switchovers++
	m.follow.clockAt = now
	m.newStream(true)
	m.startStandby(now, cause)
}

func (m *Machine) takeTurn(now time.Duration) {
	p, l := &m.peer, &m.lead
	cause := "the peer handed over as asked"
	if m.forHealth = p.Is(wire.ForHealth); m.forHealth {
		cause, m.healthMoveAt = "the peer handed over, as this unit is healthier", now
	}
	m.turn++
	m.succeed(HandedOver, true)
	m.counters.Switchovers++
	l.reset()
	l.phase, l.confirmed, l.stream, l.streaming = shared, true, streamID{m.partner, p.Stream}, true
	l.sender.Follow(m.retry())
	m.progressAt = now
	m.become(now, wire.Primary, cause)
	m.ledger.ReleaseAll()
	m.extendLease(p.Echo + m.cfg.Lease)
}

// healthier reports that a is better than b in one respect and worse in none.
func healthier(a, b wire.Health) bool {
	return a != b && a.Devices >= b.Devices && a.Networks >= b.Networks
}

// weighHealth moves control to a standby that stays strictly healthier.
func (m *Machine) weighHealth(now time.Duration) {
	l := &m.lead
	if !l.confirmed || !healthier(m.peer.Health, m.health) {
		l.worseSince = 0
		return
	}
	if l.worseSince == 0 {
		l.worseSince = now
	}
	// The units notice a device's death at different moments. A lost carrier is certain at once.
	settle := m.cfg.HoldOff / 10
	if m.peer.Health.Networks > m.health.Networks {
		settle = min(settle, m.cfg.TakeoverAfter)
	}
	if now-l.worseSince >= settle && now-m.healthMoveAt >= m.cfg.HoldOff && m.Switchover(now) == nil {
		l.move.forHealth = true
	}
}
