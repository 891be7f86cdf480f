package wire

import (
	"encoding/binary"
	"time"
)

// Role is what a unit is doing in its pair.
type Role uint8

// The roles.
const (
	Seeking Role = iota // knows of no primary, and tries to get one chosen
	Joining             // copies a primary's application and state
	Standby             // holds every released cycle, and acknowledges
	Primary             // has won the epoch
)

func (r Role) String() string { return name(r, "seeking", "joining", "standby", "primary") }

// Flags are the yes-or-no facts of a Report.
type Flags uint16

// The flags.
const (
	Shared      Flags = 1 << iota // a primary releases only what Partner has acknowledged
	Dropped                       // a primary has given up Stream; the joiner must start another
	Ready                         // a joiner's copy is whole
	Vote                          // the sender steps aside, and Partner may lead at Epoch
	Eligible                      // the sender may still go on alone without a vote
	Live                          // the sender's state is a running one, not one from its disk
	HasWitness                    // the sender's project has a witness
	Arbiter                       // the sender reaches the witness, or a reference point
	ForHealth                     // this turn began because the other unit was healthier
	Refused                       // a standby could not prepare Offer
	Kept                          // the sender's disk has the application of the last swap
	PowerLow                      // the sender's supply is gone, or not yet steady again
	PowerFailed                   // and that is more than a dip
)

// Fault is why a unit cannot be a standby.
type Fault uint8

// The faults.
const (
	NoFault Fault = iota
	CopyDiffers
	LoadFailed
	FellBehind
)

func (f Fault) String() string { return name(f, "none", "copy differs", "load failed", "fell behind") }

// AppID is the start of an application's SHA-256. Zero means no application.
type AppID [16]byte

// Health is how much of the plant a unit reaches.
type Health struct {
	Devices  uint16
	Networks uint8
}

// Wall is a unit's wall clock. No decision of the protocol depends on it.
type Wall struct {
	Ahead        time.Duration // the time since 1970 minus the unit's own clock
	StepTo       int64         // where its last step led, in Unix nanoseconds
	StepBy       time.Duration // 0 if there has been none since the unit started
	Synchronised bool
}

// Report is the one message between units: heartbeat, acknowledgement, vote and
// handover are all read from it. Each says everything about its sender, so only
// the newest matters and none needs to be retransmitted.
type Report struct {
	// Challenge and Response prove that a sender is not a recording; see Session.
	Challenge, Response uint64

	Role    Role
	Flags   Flags
	Fault   Fault
	Heard   uint8 // bit n: the sender hears its peer on path n
	Health  Health
	Epoch   uint64
	Turn    uint32 // switchovers within the epoch
	Partner uint64 // the Boot of the peer that this report is meant for

	Stamp         time.Duration // the sender's own clock
	Echo          time.Duration // the newest Stamp that it has received
	EchoAt        time.Duration // when it received that
	Clock         time.Duration // the pair clock
	TakeoverAfter time.Duration // how long to wait out a lease of the sender
	Wall          Wall
	Build         uint32   // equal on units that run the same firmware
	Versions      Versions // that the sender speaks

	App        AppID
	StateEpoch uint64 // the epoch and commit of the state that the sender holds
	Seq        uint64
	Released   uint64 // a primary's last released commit
	Offer      uint32 // the offer of a new application that a standby has prepared, or refused

	Stream  uint32 // named by the receiving side
	Offset  uint64 // from a primary, where Payload lies in the stream; else the bytes received
	Payload []byte
}

const reportSize = 171

// MaxPayload is the most stream data that one report carries.
const MaxPayload = MaxFrame - headerSize - reportSize - macSize

// Is reports whether all the given flags are set.
func (r *Report) Is(f Flags) bool { return r.Flags&f == f }

// SealReport returns the frame, valid until the codec seals another.
func (c *Codec) SealReport(h Header, r *Report) []byte {
	b := appendU64(c.begin(KindReport, h), r.Challenge, r.Response)
	b = append(b, byte(r.Role), byte(r.Fault), r.Heard, r.Health.Networks)
	b = binary.BigEndian.AppendUint16(b, r.Health.Devices)
	b = binary.BigEndian.AppendUint16(b, uint16(r.Flags))
	b = binary.BigEndian.AppendUint32(b, r.Turn)
	b = binary.BigEndian.AppendUint32(b, r.Stream)
	b = binary.BigEndian.AppendUint32(b, r.Offer)
	b = appendU64(b, r.Epoch, r.Partner, uint64(r.Stamp), uint64(r.Echo), uint64(r.Clock),
		uint64(r.TakeoverAfter), r.StateEpoch, r.Seq, r.Released, r.Offset)
	b = appendU64(append(b, r.App[:]...), uint64(r.EchoAt), uint64(r.Wall.Ahead), uint64(r.Wall.StepTo), uint64(r.Wall.StepBy))
	b = binary.BigEndian.AppendUint32(b, r.Build)
	b = append(b, r.Versions.Oldest, r.Versions.Newest)
	if b = append(b, 0); r.Wall.Synchronised {
		b[len(b)-1] = 1
	}
	return c.seal(append(b, r.Payload...))
}

// Decode reads a report's body. Payload points into it.
func (r *Report) Decode(body []byte) error {
	if len(body) < reportSize {
		return ErrMalformed
	}
	in := reader(body)
	*r = Report{
		Challenge: in.u64(), Response: in.u64(),
		Role: Role(in.u8()), Fault: Fault(in.u8()), Heard: in.u8(),
		Health: Health{Networks: in.u8(), Devices: in.u16()},
		Flags:  Flags(in.u16()), Turn: in.u32(), Stream: in.u32(), Offer: in.u32(),
		Epoch: in.u64(), Partner: in.u64(),
		Stamp: time.Duration(in.u64()), Echo: time.Duration(in.u64()),
		Clock: time.Duration(in.u64()), TakeoverAfter: time.Duration(in.u64()),
		StateEpoch: in.u64(), Seq: in.u64(), Released: in.u64(), Offset: in.u64(),
		App: AppID(in.bytes(len(AppID{}))), EchoAt: time.Duration(in.u64()),
		Wall:  Wall{Ahead: time.Duration(in.u64()), StepTo: int64(in.u64()), StepBy: time.Duration(in.u64())},
		Build: in.u32(), Versions: Versions{in.u8(), in.u8()},
	}
	synchronised := in.u8()
	r.Wall.Synchronised, r.Payload = synchronised == 1, in
	if r.Role > Primary || synchronised > 1 || r.TakeoverAfter <= 0 {
		return ErrMalformed
	}
	return nil
}
