package trend

import (
	"encoding/binary"
	"math/bits"
)

// Residuals are Rice codes in partitions, with the lowest bit of each byte first.
//
//	partition: 0 to keep the last width, or 1 and the width in 7 bits; the first keeps 0
//	width 0:   nothing, for all its residuals are 0
//	width k+1: for each, residual>>k zeros, a one, and the low k bits
//	escape:    in place of too many zeros: escapeAt zeros, a one, length-1 in 6 bits, the residual
const (
	partition = 32
	escapeAt  = 12
	widthBits = 7
)

type bitWriter struct {
	dst     []byte
	pending uint64
	count   int // of the pending bits; below 32 between calls
}

// put writes the low n bits of v.
func (w *bitWriter) put(v uint64, n int) {
	if n > 32 {
		w.put(v, 32)
		v, n = v>>32, n-32
	}
	w.pending |= v & (1<<n - 1) << w.count
	if w.count += n; w.count >= 32 {
		w.dst = binary.LittleEndian.AppendUint32(w.dst, uint32(w.pending))
		w.pending, w.count = w.pending>>32, w.count-32
	}
}

func (w *bitWriter) finish() []byte {
	for ; w.count > 0; w.count -= 8 {
		w.dst, w.pending = append(w.dst, byte(w.pending)), w.pending>>8
	}
	return w.dst
}

func appendRice(dst []byte, residuals []int64) []byte {
	w, last := bitWriter{dst: dst}, 0
	var buffer [partition]uint64
	for len(residuals) > 0 {
		part := buffer[:min(partition, len(residuals))]
		for i := range part {
			part[i] = zigzag(residuals[i])
		}
		residuals = residuals[len(part):]
		if width := bestWidth(part); width == last {
			w.put(0, 1)
		} else {
			w.put(uint64(width)<<1|1, 1+widthBits)
			last = width
		}
		if last > 0 {
			w.putCodes(part, last-1)
		}
	}
	return w.finish()
}

func (w *bitWriter) putCodes(part []uint64, k int) {
	for _, u := range part {
		if q := u >> k; q < escapeAt {
			w.put(1<<q, int(q)+1)
			w.put(u, k)
		} else {
			w.put(1<<escapeAt|uint64(bits.Len64(u)-1)<<(escapeAt+1), escapeAt+1+6)
			w.put(u, bits.Len64(u))
		}
	}
}

// bestWidth starts from the mean length, which an outlier hardly moves, and goes downhill.
func bestWidth(part []uint64) int {
	lengths := 0
	for _, u := range part {
		lengths += bits.Len64(u)
	}
	if lengths == 0 {
		return 0
	}
	k := min(lengths/len(part), 63)
	least := riceCost(part, k)
	for _, direction := range [...]int{-1, 1} {
		for next := k + direction; next >= 0 && next < 64; next += direction {
			cost := riceCost(part, next)
			if cost >= least {
				break
			}
			k, least = next, cost
		}
	}
	return k + 1
}

func riceCost(part []uint64, k int) (cost int) {
	for _, u := range part {
		if q := u >> k; q < escapeAt {
			cost += int(q) + 1 + k
		} else {
			cost += escapeAt + 1 + 6 + bits.Len64(u)
		}
	}
	return cost
}

// A bitReader gives zeros beyond the end of its data.
type bitReader struct {
	data []byte
	at   int
}

// peek returns at least the next 56 bits.
func (r *bitReader) peek() uint64 {
	i := r.at >> 3
	if i+8 <= len(r.data) {
		return binary.LittleEndian.Uint64(r.data[i:]) >> (r.at & 7)
	}
	var tail [8]byte
	copy(tail[:], r.data[min(i, len(r.data)):])
	return binary.LittleEndian.Uint64(tail[:]) >> (r.at & 7)
}

func (r *bitReader) get(n int) uint64 {
	if n > 56 {
		return r.get(32) | r.get(n-32)<<32
	}
	v := r.peek() & (1<<n - 1)
	r.at += n
	return v
}

// readRice fills residuals, and reports whether data held just that many.
func readRice(data []byte, residuals []int64) bool {
	r, width := bitReader{data: data}, 0
	for len(residuals) > 0 {
		part := residuals[:min(partition, len(residuals))]
		residuals = residuals[len(part):]
		if r.get(1) == 1 {
			width = int(r.get(widthBits))
		}
		if width == 0 {
			clear(part)
		} else if width > 64 || !r.getCodes(part, width-1) {
			return false
		}
	}
	return (r.at+7)/8 == len(data)
}

func (r *bitReader) getCodes(part []int64, k int) bool {
	for i := range part {
		q := bits.TrailingZeros64(r.peek())
		switch r.at += q + 1; {
		case q < escapeAt:
			part[i] = unzigzag(uint64(q)<<k | r.get(k))
		case q == escapeAt:
			part[i] = unzigzag(r.get(int(r.get(6)) + 1))
		default:
			return false
		}
	}
	return true
}
