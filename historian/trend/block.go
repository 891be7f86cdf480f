package trend

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync"
)

// A block holds samples of one series, in columns:
//
//	format u8, type u8, count uvarint; and unless the count is 0:
//	length uvarint, the column of frame numbers
//	the column of times, the column of qualities
//	the ruler's floor uvarint
//	0, the column of ordinals; or
//	1, the lattice's origin f64 and step f64, the column of its points, and the column of
//	   the ordinals less those of the points, less what corrections expects
const blockFormat = 1

const (
	byOrdinal = iota
	byLattice
)

// MaxBlock is the most samples that a block holds. It bounds what damaged bytes can make a reader allocate.
const MaxBlock = 1 << 20

var errBlock = errors.New("damaged block of samples")

// A workshop is the scratch memory for one block.
type workshop struct {
	column, second []int64
	survey         survey
	corrections    corrections
}

var workshops = sync.Pool{New: func() any { return new(workshop) }}

func openWorkshop(count int) *workshop {
	w := workshops.Get().(*workshop)
	w.column, w.second = slices.Grow(w.column[:0], count)[:count], slices.Grow(w.second[:0], count)[:count]
	w.corrections = corrections{}
	return w
}

// AppendBlock appends a block of up to MaxBlock samples of one series, each with the number of its
// frame. It loses no bit of either, whatever their order. It is safe for concurrent use.
func AppendBlock(dst []byte, t Type, samples []Sample, ns []uint64) []byte {
	if len(samples) > MaxBlock || len(ns) != len(samples) {
		panic("trend: a block needs a number for each sample, and at most MaxBlock of them")
	}
	if !t.valid() || t == Real && slices.ContainsFunc(samples, func(s Sample) bool { return s.Bits > math.MaxUint32 }) {
		t = ULInt
	}
	dst = binary.AppendUvarint(append(dst, blockFormat, byte(t)), uint64(len(samples)))
	if len(samples) == 0 {
		return dst
	}
	w := openWorkshop(len(samples))
	defer workshops.Put(w)
	for i, n := range ns {
		w.column[i] = int64(n)
	}
	dst = prefixLength(appendColumn(dst, w.column), len(dst))
	for i, s := range samples {
		w.column[i], w.second[i] = s.Time, int64(s.Quality)
	}
	return w.appendValues(appendColumn(appendColumn(dst, w.column), w.second), rulerOf(t, samples), samples)
}

// appendValues codes them both ways, and keeps the shorter.
func (w *workshop) appendValues(dst []byte, r ruler, samples []Sample) []byte {
	dst = binary.AppendUvarint(dst, uint64(r.floor))
	start := len(dst)
	for i, s := range samples {
		w.column[i] = r.ordinal(s.Bits)
	}
	dst = appendColumn(append(dst, byOrdinal), w.column)
	l, found := w.survey.find(&r, samples)
	if !found {
		return dst
	}
	middle, k := len(dst), int64(0)
	for i, s := range samples {
		if next, ok := l.index(r.number(s.Bits)); ok {
			k = next
		}
		miss, expected := r.ordinal(s.Bits)-r.nearest(l.at(k)), w.corrections.expected(k)
		w.column[i], w.second[i], *expected = k, miss-*expected, miss
	}
	dst = appendFixed(appendFixed(append(dst, byLattice), math.Float64bits(l.origin), 8), math.Float64bits(l.step), 8)
	dst = appendColumn(appendColumn(dst, w.column), w.second)
	if len(dst)-middle < middle-start {
		return append(dst[:start], dst[middle:]...)
	}
	return dst[:middle]
}

// openBlock leaves r at the frame numbers.
func openBlock(r *reader) (t Type, count int, err error) {
	format := r.fixed(1)
	if format > blockFormat {
		return 0, 0, errNewer("block of samples", int(format))
	}
	t, n := Type(r.fixed(1)), r.uvarint()
	if r.failed || format != blockFormat || !t.valid() || n > MaxBlock || (n == 0) != r.done() {
		return 0, 0, errBlock
	}
	return t, int(n), nil
}

// DecodeNumbers appends the number of each sample's frame to dst. After an error dst is as it was.
func DecodeNumbers(block []byte, dst []uint64) ([]uint64, error) {
	r := reader{data: block}
	_, count, err := openBlock(&r)
	if count == 0 {
		return dst, err
	}
	w := openWorkshop(count)
	defer workshops.Put(w)
	numbers := reader{data: r.take(r.uvarint())}
	if numbers.column(w.column); !numbers.done() {
		return dst, errBlock
	}
	dst = slices.Grow(dst, count)
	for _, n := range w.column {
		dst = append(dst, uint64(n))
	}
	return dst, nil
}

// DecodeBlock appends a block's samples to dst. After an error dst is as it was.
// A block has no checksum, so not all damage shows.
func DecodeBlock(block []byte, dst []Sample) ([]Sample, error) {
	r := reader{data: block}
	t, count, err := openBlock(&r)
	if count == 0 {
		return dst, err
	}
	w := openWorkshop(count)
	defer workshops.Put(w)
	r.take(r.uvarint())
	r.column(w.column)
	r.column(w.second)
	all := slices.Grow(dst, count)[:len(dst)+count]
	samples := all[len(dst):]
	for i := range samples {
		samples[i] = Sample{Time: w.column[i], Quality: Quality(w.second[i])}
	}
	if w.readValues(&r, t, samples); !r.done() {
		return dst, errBlock
	}
	return all, nil
}

func (w *workshop) readValues(in *reader, t Type, samples []Sample) {
	floor, by := in.uvarint(), in.fixed(1)
	r := newRuler(t, int(floor))
	if by > byLattice || t.real() && (floor < 1 || floor > uint64(r.maxFloor())) {
		in.fail()
		return
	}
	if by == byOrdinal {
		in.column(w.column)
		for i := range samples {
			samples[i].Bits = r.value(w.column[i])
		}
		return
	}
	l := lattice{math.Float64frombits(in.fixed(8)), math.Float64frombits(in.fixed(8))}
	if !l.valid() {
		in.fail()
		return
	}
	in.column(w.column)
	in.column(w.second)
	for i, k := range w.column {
		miss := w.corrections.expected(k)
		*miss += w.second[i]
		samples[i].Bits = r.value(r.nearest(l.at(k)) + *miss)
	}
}
