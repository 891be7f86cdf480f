package archive

import (
	"math"
	"unsafe"
)

// An archive's memory is a header, and then a cell for each column. Checkpoints store it.
type header struct {
	// start and end are the open row's, in nanoseconds since 1970. On demand, end is 0.
	start, end int64
	// closed is the end of the latest row, or 0.
	closed int64
	// clock is the pair clock at the latest sample. skew is the wall clock less the pair
	// clock, renewed only after a step, so that it does not cross the link in every cycle.
	clock, skew int64
	samples     uint64
	flags       uint64
}

const (
	open      = 1 << iota // a row is being gathered
	running               // clock and skew are those of the cycle before
	partial               // the row lacks part of its time
	demanded              // the next Step closes the row
	triggered             // the trigger was TRUE
	stale                 // the variables to clear hold what a stored row has already
)

func (h *header) is(flag uint64) bool { return h.flags&flag != 0 }

type cell struct {
	// value is the sum of weighted samples. Its high part alone is a minimum or a maximum.
	value, weight sum
	leftOut       uint32
	flags         uint32
}

const (
	sampled  = 1 << iota // a finite sample has come
	switched             // weight 2 has been other than zero
	late                 // an online change added the column to an open row
)

const (
	headerSize = int(unsafe.Sizeof(header{}))
	cellSize   = int(unsafe.Sizeof(cell{}))
)

func (a *archive) size() int { return headerSize + cellSize*len(a.columns) }

// in returns the archive's part of memory, which is aligned to 8. Both kinds of CPU are little-endian.
func (a *archive) in(memory []byte) (*header, []cell) {
	own := memory[a.offset : a.offset+a.size()]
	return (*header)(unsafe.Pointer(&own[0])), unsafe.Slice((*cell)(unsafe.Pointer(&own[headerSize])), len(a.columns))
}

// A sum keeps in low what rounding took from high (Neumaier), since a day of a 1 ms task has 86 million terms.
type sum struct{ high, low float64 }

func (s *sum) add(x float64) {
	next := s.high + x
	switch {
	case !finite(next):
	case math.Abs(s.high) >= math.Abs(x):
		s.low += s.high - next + x
	default:
		s.low += x - next + s.high
	}
	s.high = next
}

func (s sum) total() float64 { return s.high + s.low }
