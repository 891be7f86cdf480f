package wiretap

import (
	"bufio"
	"io"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"bumpless/testbed/lab"
)

const (
	// maxFrames are about 20 s of a pair with a 2 ms cycle: a round that waits in vain, and its past.
	maxFrames = 150_000
	// bulk is above a jumbo frame. Only TCP that streams, such as firmware, goes beyond it, and would fill the memory.
	bulk = 10_000
	// snapLength is the usual one of tcpdump, and above any frame.
	snapLength = 262144
)

// A Recording holds the latest frames. The zero value is empty.
type Recording struct{ frames []lab.Frame }

// Add keeps the frames that are not bulk, and drops the oldest beyond the bound.
func (r *Recording) Add(frames []lab.Frame) {
	for _, f := range frames {
		if len(f.Data) <= bulk {
			r.frames = append(r.frames, f)
		}
	}
	r.drop(max(len(r.frames)-maxFrames, 0))
}

// Forget drops the frames from before a time.
func (r *Recording) Forget(before time.Time) {
	old := 0
	for old < len(r.frames) && r.frames[old].Time.Before(before) {
		old++
	}
	r.drop(old)
}

func (r *Recording) drop(count int) {
	clear(r.frames[:count])
	r.frames = r.frames[count:]
}

// Clone returns a copy, which can be written out while the original goes on.
func (r *Recording) Clone() *Recording { return &Recording{slices.Clone(r.frames)} }

// WritePcap writes the frames in the order of their times.
func (r *Recording) WritePcap(to io.Writer) error {
	SortByTime(r.frames)
	buffered := bufio.NewWriter(to)
	w := pcapgo.NewWriterNanos(buffered)
	if err := w.WriteFileHeader(snapLength, layers.LinkTypeEthernet); err != nil {
		return err
	}
	for _, f := range r.frames {
		if err := w.WritePacket(gopacket.CaptureInfo{Timestamp: f.Time, CaptureLength: len(f.Data), Length: len(f.Data)}, f.Data); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// SortByTime merges the frames of several taps.
func SortByTime(frames []lab.Frame) {
	slices.SortStableFunc(frames, func(a, b lab.Frame) int { return a.Time.Compare(b.Time) })
}
