package talk

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
)

// The kinds of message on a lane.
const (
	Data  byte = iota // records, or a frame
	Table             // of the frames that follow
	Hurry             // flush now
)

const headerSize = 13

var le = binary.LittleEndian

// Message goes from the unit to the child.
type Message struct {
	Kind byte
	// End is the place in the unit's ring after Data.
	End  uint64
	Body []byte
}

// Write allocates nothing.
func (m *Message) Write(w *bufio.Writer) error {
	if w.Available() < headerSize {
		_ = w.Flush() // the error stays with w
	}
	_, _ = w.Write(le.AppendUint32(le.AppendUint64(append(w.AvailableBuffer(), m.Kind), m.End), uint32(len(m.Body))))
	_, err := w.Write(m.Body)
	return err
}

// Read reuses m's Body.
func (m *Message) Read(r io.Reader) error {
	var h [headerSize]byte
	if _, err := io.ReadFull(r, h[:]); err != nil {
		return err
	}
	size := int(le.Uint32(h[9:]))
	m.Kind, m.End, m.Body = h[0], le.Uint64(h[1:]), slices.Grow(m.Body[:0], size)[:size]
	_, err := io.ReadFull(r, m.Body)
	return err
}

// Ack goes back on a lane.
type Ack [16]byte

// AckOf says up to which place in the ring queries see the lane's data, and up to which it is durable.
func AckOf(taken, durable uint64) (a Ack) {
	le.PutUint64(a[:], taken)
	le.PutUint64(a[8:], durable)
	return a
}

// Places gives what AckOf was given.
func (a *Ack) Places() (taken, durable uint64) { return le.Uint64(a[:]), le.Uint64(a[8:]) }
