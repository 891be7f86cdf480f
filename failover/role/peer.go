package role

import (
	"time"

	"bumpless/sync/wire"
)

// pathPatience is how many heartbeats a path may miss before the stream leaves it.
const pathPatience = 3

// peerView is what this unit has heard from its peer, and what it owes it.
type peerView struct {
	wire.Report // the newest, without its payload
	codec       *wire.Codec
	session     wire.Session
	counter     uint64
	// boot sent the newest report, which came at receivedAt.
	boot       uint64
	receivedAt time.Duration

	heardAt time.Duration // on any path, not counting our own stalls
	// sensedAt is the last sign of a peer, even one that cannot be understood.
	sensedAt time.Duration
	// trouble is why what came from the peer's address was last dropped.
	trouble   error
	troubleAt time.Duration
	// speaks came at speaksAt, in a report that may not be believed yet.
	speaks   wire.Versions
	speaksAt time.Duration
	end      ending

	paths [wire.MaxPaths]struct {
		heardAt, sentAt time.Duration
		due             bool
	}
}

func newPeerView(cfg Config, boot uint64) peerView {
	p := peerView{
		codec: wire.NewCodec(cfg.Pair, cfg.Key).Limit(cfg.Versions), session: wire.NewSession(boot),
		sensedAt: never, troubleAt: never,
	}
	p.forget()
	return p
}

// forget makes the peer one that has long been silent.
func (p *peerView) forget() {
	p.heardAt, p.speaksAt = never, never
	for i := range p.paths {
		p.paths[i].heardAt = never
	}
}

func (p *peerView) tellNow() {
	for i := range p.paths {
		p.paths[i].due = true
	}
}

func (m *Machine) peerAlive(now time.Duration) bool { return now-m.peer.heardAt < m.cfg.TakeoverAfter }

// Receive takes a datagram from a path. fromPeer says that it came from the peer's address.
func (m *Machine) Receive(now time.Duration, path int, frame []byte, fromPeer bool) {
	err := m.receive(now, path, frame)
	if err == nil {
		return
	}
	m.counters.drop(err)
	if fromPeer || err == errTwin { //nolint:errorlint // receive returns its sentinels bare
		m.peer.sensedAt = now
		m.peer.trouble, m.peer.troubleAt = err, now
	}
}

func (m *Machine) receive(now time.Duration, path int, frame []byte) error {
	var r wire.Report
	var word wire.LastWord
	h, body, err := m.peer.codec.Open(frame)
	switch {
	case err != nil:
		return err
	case h.Sender == m.cfg.Unit:
		return errSameUnit
	case h.Kind == wire.KindLastWord && word.Decode(body) == nil:
		m.hearLastWord(now, h.Boot, word)
		return nil
	case h.Kind != wire.KindReport || r.Decode(body) != nil:
		return wire.ErrMalformed
	case int(h.Path) != path:
		return errCrossed
	case h.Boot == m.peer.end.boot:
		// Its last word overtook it.
		m.counters.Replayed++
		return nil
	}
	return m.receiveReport(now, h, &r)
}

func (m *Machine) receiveReport(now time.Duration, h wire.Header, r *wire.Report) error {
	verdict := m.peer.session.Admit(h, r, m.peerAlive(now))
	if verdict == wire.Newest || verdict == wire.Unproven && !m.peerAlive(now) {
		// A new start must understand the challenge before it can answer it.
		m.peer.speaks, m.peer.speaksAt = r.Versions, now
	}
	switch verdict {
	case wire.Twin:
		return errTwin
	case wire.Replayed:
		m.counters.Replayed++
		return nil
	case wire.Unproven:
		m.counters.Unproven++
		m.sense(now, r)
		return nil
	}
	m.peer.paths[h.Path].heardAt = now
	if verdict == wire.Newest {
		m.peer.Report, m.peer.boot = *r, h.Boot
		m.peer.Payload = nil
		m.peer.heardAt, m.peer.receivedAt = now, now
		m.sense(now, r)
		m.hear(now)
	}
	if r.Role == wire.Primary && (m.role == wire.Joining || m.role == wire.Standby) {
		m.peer.paths[h.Path].due = true
		m.receiveStream(now, r)
	}
	return nil
}

// sense keeps a starting unit waiting for its peer. One that was last alone need not wait
// for a peer that is seeking: that has nothing newer, and may be unable to vote.
func (m *Machine) sense(now time.Duration, r *wire.Report) {
	if r.Role != wire.Seeking || m.wanted.Standing != Alone {
		m.peer.sensedAt = now
	}
}

// hear acts on the peer's newest report.
func (m *Machine) hear(now time.Duration) {
	if m.peer.Is(wire.Vote) && m.meantForMe() {
		// A vote is sent only once the voter's last write has landed, so there is no lease to wait out.
		m.promisedAt = never
	}
	switch m.role {
	case wire.Seeking:
		m.hearSeeking(now)
	case wire.Joining:
		m.hearJoining(now)
	case wire.Standby:
		m.hearStandby(now)
	case wire.Primary:
		m.hearPrimary(now)
	}
}

// SensePeer says that something other than a frame shows a running peer: it
// answers for the pair's address. A unit that has just started then waits.
func (m *Machine) SensePeer(now time.Duration) { m.peer.sensedAt = now }

// meantForMe reports that the peer's newest report is about this start of this unit.
func (m *Machine) meantForMe() bool { return m.peer.Partner == m.boot.ID }

// send transmits the stream and the reports that are due, and returns when more will be.
func (m *Machine) send(now time.Duration) time.Duration {
	r := m.report(now)
	beat := m.heartbeat()
	next := now + beat
	if m.role == wire.Primary && m.lead.streaming {
		m.sendStream(now, &r)
		if at := m.lead.sender.RetryAt(); at != 0 {
			next = min(next, at)
		}
	}
	if m.role == wire.Standby {
		// A standby answers each report, so its own timer should rarely come first.
		beat += beat / 4
	}
	for i := range m.cfg.Paths {
		path := &m.peer.paths[i]
		// Early by a little, so that the paths share one wake-up.
		if path.due || now-path.sentAt >= beat-beat/8 {
			m.sendOn(now, i, &r)
		}
		next = min(next, path.sentAt+beat)
	}
	return next
}

func (m *Machine) sendStream(now time.Duration, r *wire.Report) {
	best := m.streamPath(r.Heard)
	for {
		chunk, ok := m.lead.sender.Next(now, &m.ledger.Head)
		if !ok {
			r.Offset, r.Payload = 0, nil
			return
		}
		r.Offset, r.Payload = chunk.Offset, chunk.Data
		for path := range m.cfg.Paths {
			if path == best || chunk.Repeat {
				m.sendOn(now, path, r)
			}
		}
	}
}

// streamPath prefers the link, then the first network, among the paths that work both ways.
func (m *Machine) streamPath(heard uint8) int {
	for path := range m.cfg.Paths {
		if heard&m.peer.Heard&(1<<path) != 0 {
			return path
		}
	}
	return 0
}

func (m *Machine) sendOn(now time.Duration, path int, r *wire.Report) {
	m.peer.counter++
	m.peer.paths[path].sentAt, m.peer.paths[path].due = now, false
	h := wire.Header{Version: m.version(now), Sender: m.cfg.Unit, Path: uint8(path), Boot: m.boot.ID, Counter: m.peer.counter}
	m.fx.SendPeer(path, m.peer.codec.SealReport(h, r))
}

func (m *Machine) heardPaths(now, patience time.Duration) (mask uint8) {
	for path := range m.cfg.Paths {
		if now-m.peer.paths[path].heardAt < patience {
			mask |= 1 << path
		}
	}
	return mask
}

func (m *Machine) report(now time.Duration) wire.Report {
	position := m.position()
	r := wire.Report{
		Role: m.role, Fault: m.fault, Heard: m.heardPaths(now, pathPatience*m.heartbeat()), Health: m.health,
		Epoch: m.epoch, Turn: m.turn, Partner: m.partner, Versions: m.cfg.Versions,
		Stamp: now, Echo: m.peer.Stamp, EchoAt: m.peer.receivedAt, Clock: m.Clock(now), TakeoverAfter: m.cfg.TakeoverAfter,
		App: m.appID, StateEpoch: position.Epoch, Seq: position.Seq, Wall: m.wall, Build: m.cfg.Build,
	}
	if m.retiring && m.role == wire.Seeking {
		// A unit without an application gets nobody's vote.
		r.App = wire.AppID{}
	}
	m.peer.session.Stamp(&r)
	set := func(flag wire.Flags, on bool) {
		if on {
			r.Flags |= flag
		}
	}
	set(m.power, true)
	set(wire.Live, m.live)
	set(wire.HasWitness, m.cfg.WitnessKey != nil)
	set(wire.Arbiter, m.arbiterReady(now))
	set(wire.ForHealth, m.forHealth)
	set(wire.Kept, m.kept())
	switch m.role {
	case wire.Seeking:
		set(wire.Eligible, m.seek.eligible)
		set(wire.Vote, m.partner != 0 && m.durable() && now >= m.quietAt)
	case wire.Joining, wire.Standby:
		set(wire.Ready, m.follow.receiver.Whole() && !m.follow.loading && m.durable())
		set(wire.Vote, m.retiring && m.durable() && now >= m.quietAt)
		set(wire.Refused, m.change.refused)
		r.Stream, r.Offset, r.Offer = m.follow.stream, m.follow.receiver.Offset(), m.change.answered
	case wire.Primary:
		set(wire.Shared, m.lead.phase == shared)
		set(wire.Dropped, !m.lead.streaming)
		r.Stream, r.Released = m.lead.stream.number, m.ledger.Released.Seq
	}
	return r
}
