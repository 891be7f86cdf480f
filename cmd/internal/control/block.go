// Package control holds what a pair knows about its application besides the
// variables: the mode, each task's state and schedule, faults and forces. It is a
// block of bytes at the end of the replicated state, so all of it holds across a
// takeover. The rules that change it are here too, and have no clock or goroutine.
package control

import (
	"time"
	"unsafe"

	"bumpless/ctrl/app"
	"bumpless/net/exchange"
)

// format is the version of Block's layout, which is stored and replicated as it is.
const format = 2

// maxTasks is 32 cyclic tasks, and one for each event.
const maxTasks = 32 + int(app.AfterTakeover)

// Mode says whether the cyclic tasks run.
type Mode uint8

// The modes.
const (
	Running   Mode = iota
	Stopped        // by an operator
	Safe           // by a fault
	Unpowered      // by a power failure
)

// State says whether one task may run.
type State uint8

// The states.
const (
	Ready State = iota
	Halted
	Faulted
)

// Block has no pointer and no hidden padding, and both supported processors are little-endian.
type Block struct {
	format uint8
	Mode   Mode
	// leader is 1 + the unit that last took control, or 0 after a start from the disk.
	leader uint8
	// pending has a bit for each app.Event whose task has yet to run.
	pending uint8
	// starting: no output is written, as some task has not scanned since a restart.
	starting bool
	// refused is how the request numbered answered ended.
	refused bool
	_       [2]byte

	takeovers uint32
	// Cleared counts the times that the statistics were cleared.
	Cleared uint32
	// asked and answered number the application's requests for a switchover.
	asked, answered uint32
	askedAt         time.Duration

	// RestartAt is when the safe state ends by itself, or 0. restarts counts such ends in a row.
	RestartAt   time.Duration
	restartedAt time.Duration
	restarts    uint32
	// Faults counts all that there have been. The latest are in log.
	Faults uint32

	outageAt int64 // Unix nanoseconds
	outage   time.Duration
	Steps    Steps
	Power    Power

	// Life is drawn at each start with no running state. It tells other pairs that commits are numbered anew.
	Life          uint64
	Subscriptions [exchange.MaxSubscriptions]exchange.Memory

	History History

	Tasks  [maxTasks]Task
	log    [keptFaults]Fault
	Forces Forces
}

// Task is the part of the block for one task. Times are those of the pair clock.
type Task struct {
	// Due is when the next cycle should start.
	Due  time.Duration
	last time.Duration
	// Interval differs from the configured one under load balancing.
	Interval time.Duration
	// lateAt and lateBy tell of the last cycle that started later than it may.
	lateAt, lateBy time.Duration

	Cycles, Overruns, Missed uint64

	inRow uint32 // overruns
	fault uint32 // the number of the one that stopped it
	State State
	step  bool // a halted task owes one scan
	// rested: the next cycle follows a pause, and so is not late.
	rested bool
	// withheld: its outputs are not written, as it has yet to give them a value.
	withheld bool
	// It has yet to scan: dormant since a stop, a fault or a restart, and changed since an online change.
	dormant, changed bool
	_                [2]byte
}

const blockSize = int(unsafe.Sizeof(Block{}))

// Of returns the block at the end of a replicated state, in place.
func Of(state []byte) *Block { return (*Block)(unsafe.Pointer(&state[len(state)-blockSize])) }

// Bytes returns the block's own memory.
func (b *Block) Bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(b)), blockSize) }

// Outage returns the start and length of the last time in which neither unit ran, if there was one.
func (b *Block) Outage() (start time.Time, length time.Duration, ok bool) {
	if b.outageAt == 0 {
		return time.Time{}, 0, false
	}
	return time.Unix(0, b.outageAt).UTC(), b.outage, true
}

// Describe fills in what the block knows of s. It does not allocate.
func (b *Block) Describe(r *Rules, s *app.System) {
	s.Takeovers, s.SwitchoversAnswered, s.SwitchoverRefused = b.takeovers, b.answered, b.refused
	s.OutageAt, s.Outage, _ = b.Outage()
	s.ClockSteps, s.LastClockStep = b.Steps.Count, b.Steps.Of[b.Steps.Unit].By
	s.Faults, s.FaultTask, s.FaultLine = b.Faults, -1, 0
	if f := b.LastFault(); f != nil {
		s.FaultTask, s.FaultLine = int(f.index), int(f.line)
	}
	for i := range r.App.Tasks {
		t, figures := &b.Tasks[i], &s.Tasks[i]
		figures.Running, figures.Cycles, figures.Overruns, figures.Interval = b.Runs(i), t.Cycles, t.Overruns, t.Interval
	}
}
