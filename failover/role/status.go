package role

import (
	"errors"
	"fmt"
	"time"

	"bumpless/sync/wire"
)

// Why an authentic report is dropped.
var (
	errSameUnit = errors.New("it is set up as the same unit as this one")
	errCrossed  = errors.New("its frames arrive on the wrong path: are cables crossed, or do the project files differ?")
	errTwin     = errors.New("two running boxes both claim to be the peer")
)

// Counters count since the unit started.
type Counters struct {
	Takeovers, Switchovers, Repairs, Repeats, Stalls, TwoPrimaries, LastWords uint64
	// Frames dropped, by cause.
	Malformed, UnknownVersion, OtherPair, WrongKey, WrongPath, SameUnit, Replayed, Unproven uint64
}

// ByName gives the counters under the names that status reports.
func (c Counters) ByName() map[string]uint64 {
	return map[string]uint64{
		"takeovers":               c.Takeovers,
		"switchovers":             c.Switchovers,
		"checksum_repairs":        c.Repairs,
		"retransmissions":         c.Repeats,
		"own_stalls":              c.Stalls,
		"two_primaries":           c.TwoPrimaries,
		"last_words":              c.LastWords,
		"dropped_malformed":       c.Malformed,
		"dropped_unknown_version": c.UnknownVersion,
		"dropped_other_pair":      c.OtherPair,
		"dropped_wrong_key":       c.WrongKey,
		"dropped_wrong_path":      c.WrongPath,
		"dropped_same_unit":       c.SameUnit,
		"dropped_replayed":        c.Replayed,
		"dropped_unproven":        c.Unproven,
	}
}

func (c *Counters) drop(err error) {
	switch {
	case errors.Is(err, wire.ErrVersion):
		c.UnknownVersion++
	case errors.Is(err, wire.ErrOtherPair):
		c.OtherPair++
	case errors.Is(err, wire.ErrKey):
		c.WrongKey++
	case errors.Is(err, errCrossed):
		c.WrongPath++
	case errors.Is(err, errSameUnit), errors.Is(err, errTwin):
		c.SameUnit++
	default:
		c.Malformed++
	}
}

// State is the condition of the pair as one unit sees it.
type State string

// The states.
const (
	StateStarting State = "starting"
	StateSolo     State = "solo"
	StateSyncing  State = "syncing"
	StateInSync   State = "in sync"
	StateError    State = "redundancy error"
)

// Status is a picture of the machine for people.
type Status struct {
	Role   wire.Role
	Cause  string // why the unit has this role
	State  State
	Reason string // why it is in this state
	Epoch  uint64
	Turn   uint32
	App    wire.AppID
	// Position is that of the state which the unit would lead from; Live says that it is a running one.
	Position Position
	Live     bool
	// Kept says that the disk has the application of the last swap.
	Kept bool
	// Alone says that this unit leads an epoch in which its peer may not go on.
	Alone bool

	Peer      wire.Report // the newest, if PeerAlive
	PeerAlive bool
	// Version is that of the protocol, as the unit speaks it to its peer.
	Version uint8
	// PeerTrouble is why frames from the peer are being dropped.
	PeerTrouble error
	// Heard has bit n set while the peer is heard on path n.
	Heard uint8
	// Arbiter says that the witness, or without one a reference point, answers.
	Arbiter  bool
	Counters Counters
}

// Status describes the unit.
func (m *Machine) Status(now time.Duration) Status {
	s := Status{
		Role: m.role, Cause: m.cause, Epoch: m.epoch, Turn: m.turn, App: m.appID,
		Position: m.position(), Live: m.live, Kept: m.kept(), Alone: m.role == wire.Primary && m.lead.phase != shared,
		Peer: m.peer.Report, PeerAlive: m.peerAlive(now), PeerTrouble: m.peerTrouble(now), Version: m.version(now),
		Heard: m.heardPaths(now, m.cfg.TakeoverAfter), Arbiter: m.arbiterReady(now), Counters: m.counters,
	}
	s.Counters.Repeats = m.lead.sender.Repeats
	s.State, s.Reason = m.condition(now)
	return s
}

// Protection is the part of Status that a primary's scan may ask for. protected says
// that the standby could take over now, and would reach as many devices.
func (m *Machine) Protection(now time.Duration) (epoch uint64, inSync, protected bool) {
	inSync = m.role == wire.Primary && m.lead.confirmed
	return m.epoch, inSync, inSync && m.arbiterReady(now) && m.peer.Is(wire.Arbiter) && m.peer.Health.Devices >= m.health.Devices
}

func (m *Machine) peerTrouble(now time.Duration) error {
	if now-m.peer.troubleAt < checkPatience {
		return m.peer.trouble
	}
	return nil
}

func (m *Machine) condition(now time.Duration) (State, string) {
	switch m.role {
	case wire.Standby:
		return StateInSync, "this unit holds every released cycle"
	case wire.Joining:
		switch {
		case m.fault != wire.NoFault:
			return StateError, m.faultText + "; joining again"
		case m.appID != m.peer.App:
			return StateSyncing, "fetching the primary's application"
		case m.follow.receiver.Whole() && !m.durable():
			return StateSyncing, "waiting for this unit's disk"
		}
		return StateSyncing, "copying the primary's state"
	case wire.Primary:
		return m.primaryCondition(now)
	}
	return m.seekingCondition(now)
}

func (m *Machine) primaryCondition(now time.Duration) (State, string) {
	alive := m.peerAlive(now)
	switch {
	case m.lead.confirmed:
		return StateInSync, "the standby holds every released cycle"
	case m.cfg.Paths == 0:
		return StateSolo, "the project has one unit"
	case !alive && m.peerTrouble(now) != nil:
		return StateError, "the peer cannot be understood: " + m.peer.trouble.Error()
	case !alive:
		return StateSolo, "the peer is silent on every path"
	case m.peer.Fault != wire.NoFault:
		return StateError, fmt.Sprintf("the peer could not stay or become the standby (%s), and is joining again", m.peer.Fault)
	case m.peer.Role != wire.Joining:
		return StateSolo, "the peer is heard but has not begun to join: does it hear this unit?"
	case m.peer.App != m.appID:
		return StateSyncing, "sending the application to the peer"
	case m.lead.phase == declaring:
		return StateSyncing, "waiting for this unit's disk"
	}
	return StateSyncing, "copying the state to the peer"
}

func (m *Machine) seekingCondition(now time.Duration) (State, string) {
	listening := !m.live && now-m.since < m.cfg.StartWait
	alive := m.peerAlive(now)
	switch {
	case !alive && m.peerTrouble(now) != nil:
		return StateError, "the peer cannot be understood: " + m.peer.trouble.Error()
	case m.app == nil:
		return StateStarting, "this unit has no application, and waits for a primary to send one"
	case m.fault == wire.CopyDiffers && alive:
		return StateError, m.faultText
	case alive && !m.live:
		return StateStarting, "agreeing with the peer on which leads"
	case alive:
		return StateError, m.cause + "; agreeing with the peer on which leads"
	case listening:
		return StateStarting, "listening for the peer"
	case !m.seek.eligible:
		return StateError, "this unit may be stale: " + m.seek.barred + `. It waits for its peer, or for "bumpless promote --force"`
	case !m.claiming(now):
		return StateError, "a peer seems to be running but does not answer: check firewalls and both project files"
	}
	state := StateStarting
	if m.live {
		state = StateError
	}
	switch {
	case m.cfg.WitnessKey == nil:
		return state, "the peer is silent, and no reference point answers"
	case m.arbiter.answered() && m.arbiter.epoch == 0 && m.epoch != 0:
		return StateError, "the peer is silent, and the witness has no record of this pair, so this unit may be stale"
	}
	return state, "the peer is silent, and the witness has not granted an epoch"
}
