package role

import (
	"fmt"
	"time"

	"bumpless/sync/wire"
)

// arbiter is a unit's dealings with the witness or, without one, the reference points.
type arbiter struct {
	codec   *wire.Codec // nil without a witness
	counter uint64      // of the last request or probe
	// first is the first request of the present claim; 0 before it. Older answers decide nothing.
	first   uint64
	replied uint64 // the newest request that was answered
	// answeredAt is when the present claim had its first answer; 0 before that.
	answeredAt time.Duration

	sentAt, reachedAt time.Duration
	epoch             uint64 // the witness's, as last heard
	// version is that of the reply which came at versionAt, or at first the oldest.
	version   uint8
	versionAt time.Duration
}

func newArbiter(cfg Config, now time.Duration) arbiter {
	a := arbiter{sentAt: never, reachedAt: never, version: cfg.Versions.Oldest, versionAt: now}
	if cfg.WitnessKey != nil {
		a.codec = wire.NewCodec(cfg.Pair, *cfg.WitnessKey).Limit(cfg.Versions)
	}
	return a
}

// restart forgets the present claim, and makes the next request due at once.
func (a *arbiter) restart() { a.first, a.answeredAt, a.sentAt = 0, 0, never }

func (a *arbiter) answered() bool { return a.answeredAt != 0 }

// needsArbiter reports that a claim is on. Reference points are asked from the first
// missing heartbeat, so that their answer costs a takeover no time.
func (m *Machine) needsArbiter(now time.Duration) bool {
	if m.arbiter.codec != nil {
		return m.claiming(now)
	}
	inSync := m.role == wire.Standby || (m.role == wire.Primary && m.lead.phase == shared)
	return (inSync || m.claiming(now)) && (now-m.peer.heardAt >= suspectBeats*m.heartbeat() || m.peerGaveUp(now))
}

// arbiterReady reports that this unit could settle a takeover now.
func (m *Machine) arbiterReady(now time.Duration) bool {
	a := &m.arbiter
	return now-a.reachedAt < checkPatience && (a.codec == nil || a.epoch != 0)
}

func (m *Machine) tickArbiter(now time.Duration) {
	a := &m.arbiter
	claiming := m.needsArbiter(now)
	if begun := a.first != 0; claiming != begun {
		a.restart()
	}
	every := checkEvery
	switch {
	case claiming && a.codec != nil && now-m.since < m.cfg.StartWait+holdOn:
		every = m.heartbeat() / 2
	case claiming, a.codec != nil && m.role == wire.Primary && a.epoch < m.epoch:
		every = probeEvery
	}
	if now-a.sentAt < every {
		return
	}
	a.sentAt = now
	a.counter++
	if claiming && a.first == 0 {
		a.first = a.counter
	}
	if a.codec == nil {
		m.fx.ProbeReference(a.counter)
		return
	}
	q := wire.Request{Op: wire.Ask, Epoch: m.epoch, Box: m.boot.Box}
	switch {
	case claiming && a.answered():
		// Only now: a unit that can send but not hear would win an epoch that it never learns of.
		q.Op = wire.Claim
	case m.role == wire.Primary:
		q.Op = wire.Note
	}
	h := wire.Header{Version: a.witnessVersion(now, m.cfg.Versions), Sender: m.cfg.Unit, Boot: m.boot.ID, Counter: a.counter}
	m.fx.SendWitness(a.codec.SealRequest(h, q))
}

// heard takes the answer to request id, and reports whether it belongs to the present claim.
func (a *arbiter) heard(now time.Duration, id uint64) bool {
	if id > a.replied {
		a.replied, a.reachedAt = id, now
	}
	return a.first != 0 && id >= a.first
}

// ReferenceReached answers Effects.ProbeReference.
func (m *Machine) ReferenceReached(now time.Duration, id uint64) {
	if a := &m.arbiter; a.heard(now, id) && !a.answered() {
		a.answeredAt = now
	}
}

// followed goes by the echo of this unit's own clock: after a stall, an old report looks fresh.
func (m *Machine) followed(now time.Duration) bool {
	return m.peer.Role != wire.Primary && m.meantForMe() && now-m.peer.Echo < m.cfg.TakeoverAfter
}

// ReceiveWitness takes a datagram from the witness's socket.
func (m *Machine) ReceiveWitness(now time.Duration, frame []byte) {
	a := &m.arbiter
	if a.codec == nil {
		return
	}
	var r wire.Reply
	h, body, err := a.codec.Open(frame)
	if err == nil && (h.Kind != wire.KindReply || r.Decode(body) != nil) {
		err = wire.ErrMalformed
	}
	if err != nil {
		m.counters.drop(err)
		return
	}
	if h.Boot != m.boot.ID {
		m.counters.Replayed++
		return
	}
	if h.Counter >= a.replied {
		a.epoch, a.version, a.versionAt = r.Epoch, h.Version, now
	}
	present := a.heard(now, h.Counter) && m.claiming(now)
	superseded := r.Epoch > m.epoch && r.Holder != m.boot.Box
	switch {
	case present && r.Granted:
		m.win(now, r.Epoch, Granted, "the witness granted the epoch")
	case superseded && m.role == wire.Seeking:
		m.bar(now, fmt.Sprintf("the witness gave epoch %d to the peer", r.Epoch))
	case superseded && m.role == wire.Primary && m.lead.phase == shared:
		// No claim from this epoch can win, so being in sync protects nothing.
		m.startSeeking(now, false, fmt.Sprintf("the witness is at epoch %d", r.Epoch))
	case superseded && m.role == wire.Primary && m.followed(now):
		// The peer follows this unit, so that epoch was won by a box that has been replaced.
		m.win(now, r.Epoch+1, Unopposed, "it caught up with the witness")
	case superseded && m.role == wire.Primary:
		m.standDown(now)
		m.live = false
		m.record(Out)
		m.startSeeking(now, false, fmt.Sprintf("the witness says that the peer is in epoch %d", r.Epoch))
	case present && !a.answered():
		a.answeredAt, a.sentAt = now, never
	}
}
