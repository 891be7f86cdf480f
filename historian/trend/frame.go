package trend

import (
	"encoding/binary"
	"errors"
)

// A frame holds the samples of one cycle, and needs only its table to be read:
//
//	format u8, table's mark u32, samples u32, era uvarint, number uvarint, time varint
//	then runs, each of consecutive series with one quality:
//	    series skipped uvarint, (length-1)<<3|quality u16, the values in their own sizes
const (
	frameFormat = 1
	countAt     = 5
	maxHead     = countAt + 4 + 3*binary.MaxVarintLen64
	qualityBits = 3
	maxRun      = 1 << (16 - qualityBits)
	maxRunHead  = 3 + 2
)

var errFrame = errors.New("damaged frame of samples")

// A frameWriter appends one frame, or nothing if it is given no sample.
type frameWriter struct {
	dst    []byte
	mark   uint32
	at     Position
	timeMS int64

	start, count int
	// next is the series after the last one written.
	next int
	// The open run has its length at runAt.
	runAt, runLength int
	quality          Quality
}

func (w *frameWriter) add(series int, t Type, bits uint64, q Quality) {
	if series != w.next || q != w.quality || w.runLength%maxRun == 0 {
		w.openRun(series, q)
	}
	w.dst = appendFixed(w.dst, bits, t.size())
	w.next = series + 1
	w.runLength++
}

func (w *frameWriter) openRun(series int, q Quality) {
	if w.runLength == 0 {
		w.start = len(w.dst)
		w.dst = binary.LittleEndian.AppendUint32(append(w.dst, frameFormat), w.mark)
		w.dst = binary.AppendUvarint(append(w.dst, 0, 0, 0, 0), w.at.Era)
		w.dst = binary.AppendVarint(binary.AppendUvarint(w.dst, w.at.N), w.timeMS)
	}
	w.finish()
	w.dst = append(binary.AppendUvarint(w.dst, uint64(series-w.next)), 0, 0)
	w.runAt, w.runLength, w.quality = len(w.dst)-2, 0, q
}

// finish closes the open run.
func (w *frameWriter) finish() []byte {
	if w.runLength > 0 {
		w.count += w.runLength
		binary.LittleEndian.PutUint16(w.dst[w.runAt:], uint16((w.runLength-1)<<qualityBits|int(min(w.quality, Bad))))
		binary.LittleEndian.PutUint32(w.dst[w.start+countAt:], uint32(w.count))
	}
	return w.dst
}

// An Entry is one sample of a frame.
type Entry struct {
	Series  int
	Bits    uint64
	Quality Quality
}

// AppendFrame appends the frame that Step makes of these samples, which must be in
// rising order of series. Without any it appends nothing.
func (t *Table) AppendFrame(dst []byte, at Position, timeMS int64, entries []Entry) []byte {
	w := frameWriter{dst: dst, mark: t.mark, at: at, timeMS: timeMS}
	for _, e := range entries {
		w.add(e.Series, t.types[e.Series], e.Bits, e.Quality)
	}
	return w.finish()
}

type frameHead struct {
	mark    uint32
	samples int
	at      Position
	timeMS  int64
}

func readHead(r *reader) (h frameHead, err error) {
	format := r.fixed(1)
	if format > frameFormat {
		return h, errNewer("frame of samples", int(format))
	}
	h = frameHead{uint32(r.fixed(4)), int(r.fixed(4)), Position{r.uvarint(), r.uvarint()}, r.varint()}
	if r.failed || format != frameFormat || h.samples < 1 || h.samples > len(r.data) {
		return frameHead{}, errFrame
	}
	return h, nil
}

// FrameHead returns a frame's number, its time and how many samples it has. It does not allocate.
func FrameHead(frame []byte) (at Position, timeMS int64, samples int, err error) {
	h, err := readHead(&reader{data: frame})
	return h.at, h.timeMS, h.samples, err
}

// DecodeFrame calls fn, unless it is nil, for each sample in rising order of series.
// It makes no call for a frame that is damaged, or that belongs to another table.
func (t *Table) DecodeFrame(frame []byte, fn func(series int, s Sample)) error {
	r := reader{data: frame}
	h, err := readHead(&r)
	switch {
	case err != nil:
		return err
	case h.mark != t.mark:
		return errors.New("the frame of samples belongs to another table of trends")
	case !t.walk(r, h, nil):
		return errFrame
	case fn != nil:
		t.walk(r, h, fn)
	}
	return nil
}

// walk reports whether the runs are sound.
func (t *Table) walk(r reader, h frameHead, fn func(int, Sample)) bool {
	series, left := 0, h.samples
	for len(r.data) > 0 {
		skip, run := r.uvarint(), int(r.fixed(2))
		length, q := run>>qualityBits+1, Quality(run&(1<<qualityBits-1))
		if skip > uint64(len(t.types)) || series+int(skip)+length > len(t.types) {
			return false
		}
		series, left = series+int(skip), left-length
		for _, typ := range t.types[series : series+length] {
			if bits := r.fixed(typ.size()); fn != nil {
				fn(series, Sample{h.timeMS, typ.extend(bits), q})
			}
			series++
		}
	}
	return r.done() && left == 0
}
