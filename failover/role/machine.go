package role

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"bumpless/failover/internal/sabotage"
	"bumpless/sync/replica"
	"bumpless/sync/wire"
)

// never is a time long past: now minus never still fits a Duration.
const never = time.Duration(math.MinInt64 / 2)

// Machine is one unit's side of the protocol. Times are readings of the unit's
// own monotonic clock, and are above 0. It is not safe for concurrent use.
type Machine struct {
	cfg  Config
	fx   Effects
	boot Boot

	role  wire.Role
	since time.Duration // when the role began
	cause string        // why
	epoch uint64        // the highest that this unit has been in or voted for
	turn  uint32
	// way and unbroken are those of the last time that it became the primary.
	way         Way
	unbroken    bool
	successions uint64
	// partner is the start of the peer that this unit serves, follows or voted for.
	partner uint64

	app    []byte
	appID  wire.AppID
	ledger replica.Ledger
	// live: the ledger's head is a running state, as of stateEpoch, that no later
	// one is known to have replaced.
	live       bool
	stateEpoch uint64
	clockAhead time.Duration // the pair clock minus the unit's own
	wall       wire.Wall

	retiring bool
	leading  bool // between Lead and StandDown
	tenure   uint64
	leaseEnd time.Duration
	// promisedAt is when this unit last lent its peer a lease.
	promisedAt time.Duration
	// quietAt is when the last write that this unit can have sent has landed.
	quietAt time.Duration
	// progressAt is when the peer last did its part in sync, not counting our own stalls.
	progressAt time.Duration
	// confirmedAt is when this unit was last sure that its peer had not gone on alone.
	confirmedAt time.Duration
	tickAt      time.Duration

	wanted, saving, saved Record
	saveBusy              bool

	power        wire.Flags
	health       wire.Health
	healthMoveAt time.Duration
	forHealth    bool
	drains       uint64

	peer      peerView
	arbiter   arbiter
	seek      seeking
	follow    following
	lead      leadership
	change    change
	counters  Counters
	fault     wire.Fault // why the last attempt to be a standby failed, until one succeeds
	faultText string
	// dualAt is when this unit last met another that was in control too.
	dualAt time.Duration

	noFence, noAck, noGrant bool
}

// New starts a unit. The caller has shut the fence of any earlier start.
func New(cfg Config, boot Boot, fx Effects, now time.Duration) *Machine {
	cfg.Versions = cmp.Or(cfg.Versions, wire.Spoken())
	m := &Machine{
		cfg: cfg, fx: fx, boot: boot, epoch: boot.Record.Epoch,
		wanted: boot.Record, saved: boot.Record,
		// An earlier start may have held or lent a lease until a moment ago.
		promisedAt: now, quietAt: now + cfg.TakeoverAfter,
		tickAt: now, healthMoveAt: never, dualAt: never,
		peer:    newPeerView(cfg, boot.ID),
		arbiter: newArbiter(cfg, now),
		noFence: sabotage.Removed(sabotage.Fence),
		noAck:   sabotage.Removed(sabotage.Ack),
		noGrant: sabotage.Removed(sabotage.Grant),
	}
	standing := boot.Record.Standing
	eligible := standing == Unused || standing == Alone || (standing == InSync && cfg.WitnessKey != nil)
	m.startSeeking(now, eligible, "the unit has started")
	return m
}

// Tick acts on what has come in and on the time, and returns when to call it next
// at the latest. Call it after each batch of inputs, having read every frame that
// is waiting: it is here that silence is judged.
func (m *Machine) Tick(now time.Duration) time.Duration {
	beat := m.heartbeat()
	if gap := now - m.tickAt; gap > 2*beat {
		// This unit was not listening, so the peer's silence in that time proves nothing.
		m.progressAt = min(now, m.progressAt+gap-beat)
		m.peer.heardAt = min(now, m.peer.heardAt+gap-beat)
		m.counters.Stalls++
		if m.cfg.WitnessKey == nil && m.arbiter.answered() {
			m.arbiter.answeredAt = min(now, m.arbiter.answeredAt+gap)
		}
	}
	m.tickAt = now

	next := now + beat
	// A change of role takes effect in the same tick. None leads back to where it began.
	for acted := wire.Role(math.MaxUint8); acted != m.role; {
		acted = m.role
		switch m.role {
		case wire.Seeking:
			next = min(next, m.tickSeeking(now))
		case wire.Joining, wire.Standby:
			next = min(next, m.tickFollowing(now))
		case wire.Primary:
			next = min(next, m.tickPrimary(now))
		}
	}
	if m.cfg.Paths > 0 {
		m.tickArbiter(now)
		if suspect := m.peer.heardAt + suspectBeats*beat; suspect > now {
			next = min(next, suspect)
		}
		next = min(next, m.send(now))
	}
	return next
}

// heartbeat suits the less patient of the two units, should their settings differ.
func (m *Machine) heartbeat() time.Duration {
	timeout := m.cfg.TakeoverAfter
	if theirs := m.peer.TakeoverAfter; theirs > 0 {
		timeout = min(timeout, theirs)
	}
	return timeout / beatsPerTimeout
}

func (m *Machine) become(now time.Duration, role wire.Role, cause string) {
	m.role, m.since, m.cause = role, now, cause
	m.dropChange()
	m.peer.tellNow()
	m.fx.Log(fmt.Sprintf("%s at epoch %d: %s", role, m.epoch, cause))
}

// SetApplication gives the unit its application: before the first Tick, or in answer to Load.
func (m *Machine) SetApplication(now time.Duration, app []byte, stateSize int) {
	m.app, m.appID, m.change.swapped = app, replica.Identify(app), Position{}
	m.ledger = replica.Ledger{Head: replica.Copy{State: make([]byte, stateSize)}}
	m.follow.loading = false
	if m.role == wire.Joining {
		m.newStream(false)
	}
	m.progressAt = now
}

// SetHealth says how much of the plant this unit reaches.
func (m *Machine) SetHealth(h wire.Health) { m.health = h }

// Clock returns the pair clock, which never goes back across a takeover.
func (m *Machine) Clock(now time.Duration) time.Duration { return now + m.clockAhead }

// State returns the newest committed state, for scans to start from. It is not to be changed.
func (m *Machine) State() []byte { return m.ledger.Head.State }

// Released returns the newest state that may leave the unit. It means something
// only between Lead and StandDown.
func (m *Machine) Released() replica.Copy { return m.ledger.Released }

// Settled reports that Released may be read. It may not between a swap and its release.
func (m *Machine) Settled() bool { return m.ledger.Settled() }

// Checkpoint returns a whole cycle's state that is fit to be stored, if there is one.
func (m *Machine) Checkpoint() ([]byte, Position, bool) {
	head := m.ledger.Head
	return head.State, Position{m.stateEpoch, head.Seq, head.Clock}, m.live
}

// SetStored says that Effects.Restart would now give the state at this position.
func (m *Machine) SetStored(p Position) { m.boot.Stored = p }

func (m *Machine) position() Position {
	if _, p, live := m.Checkpoint(); live {
		return p
	}
	return m.boot.Stored
}

// record sets what the disk should say. Promises that rest on it wait for durable.
func (m *Machine) record(standing Standing) {
	m.wanted = Record{m.epoch, standing}
	if !m.saveBusy && m.wanted != m.saved {
		m.saveBusy, m.saving = true, m.wanted
		m.fx.Save(m.saving)
	}
}

func (m *Machine) durable() bool { return !m.saveBusy && m.saved == m.wanted }

// Saved answers Effects.Save.
func (m *Machine) Saved() {
	m.saveBusy, m.saved = false, m.saving
	if m.wanted != m.saved {
		m.saveBusy, m.saving = true, m.wanted
		m.fx.Save(m.saving)
	}
	m.peer.tellNow()
}

func (m *Machine) extendLease(until time.Duration) {
	if until <= m.leaseEnd {
		return
	}
	m.leaseEnd = until
	if m.noFence {
		until = math.MaxInt64
	}
	m.fx.Fence(until)
}

func (m *Machine) shutFence(now time.Duration) {
	if m.leaseEnd == 0 {
		return
	}
	m.quietAt = min(now, m.leaseEnd) + m.cfg.FieldDelay
	m.leaseEnd = 0
	m.fx.Fence(0)
}

func (m *Machine) standDown(now time.Duration) {
	m.shutFence(now)
	if m.leading {
		m.leading = false
		m.fx.StandDown()
	}
}
