package store

import (
	"encoding/binary"

	"bumpless/historian/trend"
)

// column is one series of an open run, as differences in about a fifth of the space of samples.
// It only grows, so a copy of data stays valid.
type column struct {
	data []byte
	n    uint64
	last trend.Sample
}

func (c *column) add(n uint64, s trend.Sample) {
	if cap(c.data)-len(c.data) < 16 { // append would double it
		c.data = append(make([]byte, 0, len(c.data)+len(c.data)/4+64), c.data...)
	}
	b := binary.AppendUvarint(c.data, n-c.n)
	b = binary.AppendVarint(b, s.Time-c.last.Time)
	b = binary.AppendVarint(b, int64(s.Bits-c.last.Bits))
	b = append(b, byte(s.Quality))
	c.data, c.n, c.last = b, n, s
}

func decodeColumn(b []byte, into *samples) {
	into.list, into.ns = into.list[:0], into.ns[:0]
	var n uint64
	var s trend.Sample
	for len(b) > 0 {
		frames, i := binary.Uvarint(b)
		ms, j := binary.Varint(b[i:])
		bits, k := binary.Varint(b[i+j:])
		n, s = n+frames, trend.Sample{Time: s.Time + ms, Bits: s.Bits + uint64(bits), Quality: trend.Quality(b[i+j+k])}
		into.list, b = append(into.list, s), b[i+j+k+1:]
		if into.numbered {
			into.ns = append(into.ns, n)
		}
	}
}
