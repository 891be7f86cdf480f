// Package role decides which unit of a pair is in control. It is a pure state
// machine: frames and time go in, and Effects come out. It has no goroutine,
// socket or clock, so the simulator runs the very code that runs a plant.
//
// docs/design.md gives the argument; the scripts in testbed/sim/testdata show it at work.
package role

import (
	"time"

	"bumpless/sync/wire"
)

// Config is the part of a project that the machine needs, validated by its loader.
type Config struct {
	Unit       wire.Sender
	Pair       wire.PairID
	Key        [32]byte
	WitnessKey *[32]byte // nil: reference points decide instead
	Build      uint32    // is only passed on to the peer
	// Versions are those of the protocol that the unit speaks. The zero value is all of this build's.
	Versions wire.Versions
	Paths    int // the link, then each plant network; 0 in a project with one unit

	TakeoverAfter time.Duration // at least Lease + FieldDelay + a margin for drift
	Lease         time.Duration
	FieldDelay    time.Duration
	StartWait     time.Duration
	HoldOff       time.Duration
}

const (
	// beatsPerTimeout lets a lease outlast two lost heartbeats.
	beatsPerTimeout = 5
	// suspectBeats of silence mean that a heartbeat is missing.
	suspectBeats = 2
	// checkEvery is how often the witness or a reference point is tried while all is well.
	checkEvery = 250 * time.Millisecond
	// checkPatience is how long either may stay silent before that counts as lost.
	checkPatience = 4 * checkEvery
	// probeEvery is how long a reference point gets to answer before it is tried again.
	probeEvery = 100 * time.Millisecond
	// referenceWindow is how long after its timeout a unit without a witness may still go
	// on alone. Any later, and its peer may have run alone and died in the meantime.
	referenceWindow = 250 * time.Millisecond
	// holdOn is how long a primary without a lease keeps its clients' connections, in
	// the hope of winning the next epoch.
	holdOn = time.Second
	// rejoinAfter spaces the attempts of a unit that could not load or copy.
	rejoinAfter = time.Second
	// forceStep puts a forced unit ahead of any epoch that its absent peer can have
	// reached: alone, that one gains an epoch only by restarting.
	forceStep = 1000
)

// Standing is what a unit knows about its right to lead, across a restart.
// The values are stored.
type Standing uint8

// The standings.
const (
	Unused Standing = iota // it has never been part of the pair
	Alone                  // it led, and its peer was not in sync
	InSync                 // both were in sync: its peer may have gone on since
	Out                    // it stepped aside, and leads again only by its peer's vote
)

// Record is what a unit keeps on its disk for the protocol.
type Record struct {
	Epoch    uint64
	Standing Standing
}

// Position orders the states that units hold.
type Position struct {
	Epoch, Seq uint64
	Clock      time.Duration
}

// Boot is what a unit knows as it starts.
type Boot struct {
	ID     uint64 // random and not 0, new at each start
	Box    uint64 // random, kept on the disk
	Record Record
	Stored Position // of the state that Effects.Restart would give
}

// Effects is how the machine acts. No method may block or call back into the
// machine, apart from the accessors State, Released and Checkpoint. Byte slices
// are valid only during the call.
type Effects interface {
	SendPeer(path int, frame []byte)
	// SendWitness sends to every address of the witness.
	SendWitness(frame []byte)
	// Save makes the record durable and then calls Saved. One is outstanding at a time.
	Save(Record)
	// ProbeReference asks the reference points, and calls ReferenceReached if one answers.
	ProbeReference(id uint64)

	// Fence lets this unit write to the field until the given time. 0 shuts it.
	Fence(until time.Duration)
	// Restart fills in the state to start from when no running one is left.
	Restart(state []byte)
	// Lead starts scanning from State, and StandDown ends it. A primary that wins the next
	// epoch calls Lead again. Both must discard every write that is still on its way out,
	// for the peer may have written since, and the fence is about to open.
	Lead()
	StandDown()
	// Release says that Released has moved on.
	Release()
	// Drain waits for the field to answer all released writes, and then calls Drained.
	Drain(id uint64)

	// Load prepares an application from the primary, and then calls SetApplication or
	// LoadFailed. The slice is the callee's to keep.
	Load(app []byte)
	// Prepare makes an application that the primary offers ready beside the running
	// one, and then calls Prepared. It replaces the last offer; with nil, by nothing.
	// The slice is the callee's to keep.
	Prepare(offer uint32, app []byte)
	// Swapped says that State now belongs to the staged or prepared version.
	Swapped()

	// Copied says that State is now a whole copy of the primary's.
	Copied()
	// Committed says that State has moved on by a commit, this unit's or the primary's.
	Committed(note, changes []byte)
	// Log tells what happened, in a sentence for the plant's engineer.
	Log(event string)
}
