package trend

import (
	"encoding/binary"
	"errors"
)

const blockFormat = 1

// MaxBlock is the most samples that a block holds. It bounds what damaged bytes can make a reader allocate.
const MaxBlock = 1 << 20

var errBlock = errors.New("damaged block of samples")

// AppendBlock appends a block of one series' samples, each with the number of its frame.
func AppendBlock(dst []byte, t Type, samples []Sample, ns []uint64) []byte {
	dst = binary.AppendUvarint(append(dst, blockFormat, byte(t)), uint64(len(samples)))
	var last Sample
	var n uint64
	for i, s := range samples {
		dst = binary.AppendVarint(binary.AppendVarint(dst, s.Time-last.Time), int64(s.Bits-last.Bits))
		dst = binary.AppendVarint(append(dst, byte(s.Quality)), int64(ns[i]-n))
		last, n = s, ns[i]
	}
	return dst
}

func walkBlock(block []byte, fn func(Sample, uint64)) error {
	r := reader{data: block}
	format, _, count := r.fixed(1), r.fixed(1), r.uvarint()
	if format != blockFormat || count > MaxBlock {
		return errBlock
	}
	var s Sample
	var n uint64
	for range count {
		s = Sample{s.Time + r.varint(), s.Bits + uint64(r.varint()), Quality(r.fixed(1))}
		n += uint64(r.varint())
		fn(s, n)
	}
	if !r.done() {
		return errBlock
	}
	return nil
}

// DecodeBlock appends a block's samples to dst.
func DecodeBlock(block []byte, dst []Sample) ([]Sample, error) {
	err := walkBlock(block, func(s Sample, _ uint64) { dst = append(dst, s) })
	return dst, err
}

// DecodeNumbers appends the number of each sample's frame to dst.
func DecodeNumbers(block []byte, dst []uint64) ([]uint64, error) {
	err := walkBlock(block, func(_ Sample, n uint64) { dst = append(dst, n) })
	return dst, err
}
