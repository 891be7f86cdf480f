package alarm

import (
	"time"
	"unsafe"
)

// The types here lie in the replicated memory, and so have no pointers and no hidden padding.
// To change one is to change the format of checkpoints.

// A code is a condition as a set of bits, of which none means normal. A bit that is new is news.
type code uint32

// The bits of an analog alarm, in the order of its limits. One on a BOOL has bitOn, and any_bit has its word.
const (
	bitHH code = 1 << iota
	bitH
	bitL
	bitLL
	bitBad

	bitOn = bitHH

	// The whole code of an on_change alarm, once it has seen a value.
	isTrue, isFalse code = 1, 2

	limits = 4
)

type flags uint16

const (
	unacknowledged flags = 1 << iota
	dismissed            // under RuleReset, acknowledged while the condition lasts
	suppressed
	shelved
	disabledByOperator
	disabledByProgram
	inhibited

	disabled = disabledByOperator | disabledByProgram
	silent   = suppressed | shelved | disabled
)

// life is where an alarm stands in the life cycle.
type life struct {
	changed, raised, acknowledged int64 // since 1970
	shelvedUntil                  time.Duration
	code                          code
	told                          code // every bit since the last acknowledgement
	count                         uint32
	flags                         flags
	severity                      uint16 // at the last record
	returns                       uint8  // since the last acknowledgement
	_                             [7]byte
}

// An edge is a change of the condition, or of its disabling.
type edge struct {
	time     int64
	value    float64
	code     code
	source   bool
	hasValue bool
	disable  bool // by the application
	_        byte
}

// backlog is how many edges wait in a flood: the first, the worst since, and the last.
const backlog = 3

// A slot is the memory of an alarm of the application.
type slot struct {
	life
	waiting [backlog]edge
	// due is when each bit began to differ from the signal, on the pair clock plus one; or 0.
	due        [limits + 1]time.Duration
	lastSource int64
	detected   code
	// rises and acks are the block's counters as last read.
	rises, acks uint8
	queued      uint8
	disable     bool // goes with detected
	// adopted says that the block may have counted under another name.
	adopted bool
	_       [7]byte
}

// A head starts the region of a task that has alarms.
type head struct {
	// next is where a flood was cut off, so that no alarm starves.
	next uint64
}

// A systemSlot is free while it has no name.
type systemSlot struct {
	life
	name [96]byte
	text [maxText]byte
}

const (
	headSize       = int(unsafe.Sizeof(head{}))
	slotSize       = int(unsafe.Sizeof(slot{}))
	systemSlotSize = int(unsafe.Sizeof(systemSlot{}))
)

func at[T head | slot | systemSlot](memory []byte, offset int) *T {
	var t T
	return (*T)(unsafe.Pointer(unsafe.SliceData(memory[offset : offset+int(unsafe.Sizeof(t))])))
}

func (l *life) is(f flags) bool { return l.flags&f != 0 }

func (l *life) set(f flags, on bool) {
	if l.flags &^= f; on {
		l.flags |= f
	}
}
