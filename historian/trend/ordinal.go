package trend

import (
	"math"
	"math/bits"
)

// A ruler numbers the values of a block in their order, so that close values have close ordinals.
// An integer is its own ordinal.
//
// Reals lie ever closer together towards zero, but those of a signal that crosses zero do not:
// they come from a subtraction. So a ruler leaves out the reals that are finer than any in the block.
type ruler struct {
	typ Type
	// fraction is the number of bits below a real's exponent, and sign the place of its sign.
	fraction, sign int
	// floor is the biased exponent whose last place is the finest step. With 1 no real is left out.
	floor int
}

func newRuler(t Type, floor int) ruler {
	switch t {
	case Real:
		return ruler{t, 23, 31, floor}
	case LReal:
		return ruler{t, 52, 63, floor}
	}
	return ruler{typ: t}
}

// rulerOf returns the coarsest ruler that has all the samples.
func rulerOf(t Type, samples []Sample) ruler {
	r := newRuler(t, 1)
	if !t.real() {
		return r
	}
	floor := r.maxFloor()
	for _, s := range samples {
		if exponent, significand := r.split(s.Bits); significand != 0 {
			floor = min(floor, exponent+bits.TrailingZeros64(significand))
		}
	}
	return newRuler(t, floor)
}

// maxFloor is the exponent of the greatest finite reals.
func (r *ruler) maxFloor() int { return 1<<(r.sign-r.fraction) - 2 }

// split gives a subnormal real the exponent 1.
func (r *ruler) split(value uint64) (exponent int, significand uint64) {
	magnitude := value & (1<<r.sign - 1)
	exponent = max(int(magnitude>>r.fraction), 1)
	return exponent, magnitude - uint64(exponent-1)<<r.fraction
}

// ordinal rounds a real that the ruler leaves out. Minus zero lies just below zero.
func (r *ruler) ordinal(value uint64) int64 {
	if r.fraction == 0 {
		return int64(value)
	}
	exponent, n := r.split(value)
	if exponent >= r.floor {
		n += uint64(exponent-r.floor) << r.fraction
	} else {
		n = (n>>(r.floor-exponent-1) + 1) >> 1
	}
	return int64(n ^ -(value >> r.sign))
}

// value is the reverse of ordinal.
func (r *ruler) value(ordinal int64) uint64 {
	if r.fraction == 0 {
		return uint64(ordinal)
	}
	negative := uint64(ordinal) >> 63
	n := uint64(ordinal) ^ -negative
	if n != 0 {
		shift := min(max(r.fraction+1-bits.Len64(n), 0), r.floor-1)
		n = n<<shift + uint64(r.floor-1-shift)<<r.fraction
	}
	return n&(1<<r.sign-1) | negative<<r.sign
}

// number is Type.Float, but with a TIME in its own unit.
func (r *ruler) number(value uint64) float64 {
	if r.fraction == 0 {
		return float64(int64(value))
	}
	return r.typ.Float(value)
}

// nearest gives the same ordinal on every processor: it converts nothing that is out of range.
func (r *ruler) nearest(f float64) int64 {
	switch r.typ {
	case Real:
		return r.ordinal(uint64(math.Float32bits(float32(min(max(f, -math.MaxFloat32), math.MaxFloat32)))))
	case LReal:
		return r.ordinal(math.Float64bits(f))
	}
	return int64(math.Round(min(max(f, -1<<62), 1<<62)))
}

// grain is the distance between the ruler's values about f.
func (r *ruler) grain(f float64) float64 {
	if r.fraction == 0 {
		return 1
	}
	bias, exponent := r.maxFloor()/2, int(math.Float64bits(f)>>52&0x7ff)-1023
	return math.Ldexp(1, max(exponent, r.floor-bias)-r.fraction)
}
