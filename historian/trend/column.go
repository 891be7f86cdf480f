package trend

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// A column holds integers, of which the reader knows how many. All arithmetic wraps.
//
//	predictor u8, first varint, parameter varint
//	unless it is a line: factor uvarint, length uvarint, residuals
//
// Each later integer is first + factor × (prediction + residual). The prediction is made
// from the earlier ones in that same unit, with 0 for the first and any before it.
type predictor uint8

const (
	// line rises by the parameter, without residuals.
	line predictor = iota
	// previous is the last one plus the parameter.
	previous
	// centre is the parameter: for noise about a level.
	centre
	// slope continues the last two: for a smooth curve.
	slope
	// average is the mean of the last four: for noise on a slow curve.
	average
)

// A history is the last four integers, the latest first.
type history struct{ a, b, c, d int64 }

func (h history) then(next int64) history { return history{next, h.a, h.b, h.c} }

func (p predictor) predict(h history, parameter int64) int64 {
	switch p {
	case previous:
		return h.a + parameter
	case centre:
		return parameter
	case slope:
		return 2*h.a - h.b
	}
	return (h.a + h.b + h.c + h.d + 2) >> 2
}

// appendColumn overwrites column, which must not be empty.
func appendColumn(dst []byte, column []int64) []byte {
	first := column[0]
	if rise, ok := riseOf(column); ok {
		return binary.AppendVarint(binary.AppendVarint(append(dst, byte(line)), first), rise)
	}
	factor := reduce(column)
	p, parameter := bestPredictor(column)
	var h history
	for i, v := range column[1:] {
		column[i+1], h = v-p.predict(h, parameter), h.then(v)
	}
	dst = binary.AppendVarint(binary.AppendVarint(append(dst, byte(p)), first), parameter)
	dst = binary.AppendUvarint(dst, uint64(factor))
	return prefixLength(appendRice(dst, column[1:]), len(dst))
}

// prefixLength puts the length of dst[from:] before it.
func prefixLength(dst []byte, from int) []byte {
	var length [binary.MaxVarintLen64]byte
	return slices.Insert(dst, from, binary.AppendUvarint(length[:0], uint64(len(dst)-from))...)
}

func riseOf(column []int64) (rise int64, steady bool) {
	for i := 1; i < len(column); i++ {
		if i > 1 && column[i]-column[i-1] != rise {
			return 0, false
		}
		rise = column[i] - column[i-1]
	}
	return rise, true
}

// reduce subtracts the first integer from all, and divides them by their greatest common factor.
// A converter of 12 bits in a 16-bit register has one, and so has a TIME.
func reduce(column []int64) int64 {
	first, factor := column[0], uint64(0)
	for i := range column {
		column[i] -= first
		for rest := uint64(max(column[i], -column[i])); factor != 1 && rest != 0; {
			factor, rest = rest, factor%rest
		}
	}
	if factor == 1 || factor > math.MaxInt64 {
		return 1
	}
	for i := range column {
		column[i] /= int64(factor)
	}
	return int64(factor)
}

// bestPredictor takes the one whose residuals have the fewest bits.
func bestPredictor(column []int64) (best predictor, parameter int64) {
	// A few pairs, spread over the column, give the medians well enough.
	var levels, rises [63]int64
	for i := range levels {
		at := i * (len(column) - 1) / len(levels)
		levels[i], rises[i] = column[at], column[at+1]-column[at]
	}
	slices.Sort(levels[:])
	slices.Sort(rises[:])
	parameters := [average + 1]int64{previous: rises[len(rises)/2], centre: levels[len(levels)/2]}
	least := math.MaxInt
	for p := previous; p <= average; p++ {
		h, cost := history{}, 0
		for _, v := range column[1:] {
			cost += bits.Len64(zigzag(v - p.predict(h, parameters[p])))
			h = h.then(v)
		}
		if cost < least {
			best, least = p, cost
		}
	}
	return best, parameters[best]
}

// column fills one that is not empty.
func (r *reader) column(column []int64) {
	p, first, parameter := predictor(r.fixed(1)), r.varint(), r.varint()
	if p == line {
		for i := range column {
			column[i] = first + int64(i)*parameter
		}
		return
	}
	factor := int64(r.uvarint())
	if p > average || !readRice(r.take(r.uvarint()), column[1:]) {
		r.fail()
		return
	}
	column[0] = first
	var h history
	for i := 1; i < len(column); i++ {
		h = h.then(column[i] + p.predict(h, parameter))
		column[i] = first + factor*h.a
	}
}
