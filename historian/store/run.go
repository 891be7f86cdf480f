package store

import (
	"hash/crc32"
	"math"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"bumpless/historian/trend"
)

// A sealed run is its head, an offset for each series and one for the end, and a block for
// each series that has samples. The head and each block end in a checksum. It is one value,
// so that it wastes less than a page, and a query touches only the pages that it needs.
const runHeadSize = 6*8 + len(tableID{}) + 4 + crc32.Size

// maxRunFrames is below trend.MaxBlock, and bounds what a short query decodes in vain.
const maxRunFrames = 1 << 17

type runHead struct {
	Range
	from, to int64 // the least and greatest time, in milliseconds
	samples  uint64
	tableID  tableID
	series   int
}

// run is consecutive frames of one table. Its samples are in columns, in blob, or in file.
// Once it is listed, it changes only under Store.mu.
type run struct {
	runHead
	table   *table
	columns []column
	blob    []byte
	file    *file
	offset  int64 // in file, or 0
	// ended says that it takes no more frames, and waits to be saved.
	ended bool
}

func emptyRun(t *table, frames Range) runHead {
	return runHead{Range: frames, from: math.MaxInt64, to: math.MinInt64, tableID: t.id, series: len(t.Series)}
}

func (h *runHead) count(s trend.Sample) {
	h.from, h.to = min(h.from, s.Time), max(h.to, s.Time)
	h.samples++
}

func (h *runHead) key() []byte { return appendWords([]byte{itemRun}, h.Era, h.First) }

func (h *runHead) stretch() Stretch {
	return Stretch{Range: h.Range, Count: h.samples, From: h.from * int64(time.Millisecond), To: h.to * int64(time.Millisecond)}
}

func (h *runHead) encode() []byte {
	b := appendWords(nil, h.Era, h.First, h.Last, uint64(h.from), uint64(h.to), h.samples)
	return appendSum(be.AppendUint32(append(b, h.tableID[:]...), uint32(h.series)), 0, 0)
}

func parseRunHead(blob []byte) (runHead, error) {
	if len(blob) < runHeadSize {
		return runHead{}, errStructure
	}
	b, ok := cutSum(blob[:runHeadSize], 0)
	if !ok {
		return runHead{}, errChecksum
	}
	word := func(i int) uint64 { return be.Uint64(b[8*i:]) }
	h := runHead{Range{true, word(0), word(1), word(2)}, int64(word(3)), int64(word(4)), word(5), tableID(b[48:]), int(be.Uint32(b[56:]))}
	if h.First == 0 || h.First > h.Last || h.size() > maxRunFrames {
		return runHead{}, errStructure
	}
	return h, nil
}

// seed ties a block to its run and series. It leaves out the era's high bits, which Restore may change.
func (h *runHead) seed(series int) uint32 {
	return uint32(h.Era<<24 + h.First*0x9e3779b1 + uint64(series))
}

// block gives a series' checked block, or nil if it has no samples.
func (h *runHead) block(blob []byte, series int) ([]byte, error) {
	blocks := runHeadSize + 4*(h.series+1)
	if len(blob) < blocks || series >= h.series {
		return nil, errStructure
	}
	at := blob[runHeadSize+4*series:]
	start, end := int(be.Uint32(at)), int(be.Uint32(at[4:]))
	if start < blocks || start > end || end > len(blob) {
		return nil, errStructure
	}
	if start == end {
		return nil, nil
	}
	block, ok := cutSum(blob[start:end], h.seed(series))
	if !ok {
		return nil, errChecksum
	}
	return block, nil
}

// samples is one series' samples in the order of their frames, and the frames' numbers if they are wanted.
type samples struct {
	list     []trend.Sample
	numbered bool
	ns       []uint64
}

func (h *runHead) decode(blob []byte, series int, into *samples) error {
	into.list, into.ns = into.list[:0], into.ns[:0]
	block, err := h.block(blob, series)
	if block == nil {
		return err
	}
	if into.list, err = trend.DecodeBlock(block, into.list); err == nil && into.numbered {
		into.ns, err = trend.DecodeNumbers(block, into.ns)
	}
	if err != nil {
		return damage("has a block that cannot be read (" + err.Error() + ")")
	}
	return nil
}

// check decodes a whole run, and compares it with its head.
func (h *runHead) check(blob []byte) error {
	if stored, err := parseRunHead(blob); err != nil || stored != *h {
		return errChecksum
	}
	count, s := uint64(0), samples{numbered: true}
	for i := range h.series {
		if err := h.decode(blob, i, &s); err != nil {
			return err
		}
		if len(s.ns) > 0 && (s.ns[0] < h.First || s.ns[len(s.ns)-1] > h.Last || !slices.IsSorted(s.ns)) {
			return errStructure
		}
		count += uint64(len(s.list))
	}
	if count != h.samples {
		return errStructure
	}
	return nil
}

// withBlob calls use with a sealed run's bytes, which last only for the call.
func (s *Store) withBlob(r *run, use func(blob []byte) error) error {
	s.mu.RLock()
	blob, f := r.blob, r.file
	s.mu.RUnlock()
	if f == nil {
		return use(blob)
	}
	return s.judge(f, f.view(func(tx *bolt.Tx) error { return use(own(tx, r.key())) }))
}

// read decodes one series of a run, wherever that is now.
func (s *Store) read(r *run, series int, into *samples) error {
	var data []byte
	s.mu.RLock()
	open := r.columns != nil
	if open {
		data = r.columns[series].data
	}
	s.mu.RUnlock()
	if open {
		decodeColumn(data, into)
		return nil
	}
	return s.withBlob(r, func(blob []byte) error { return r.decode(blob, series, into) })
}

// each calls fn with the samples that every series has in some of a run's frames.
func (s *Store) each(r *run, frames Range, fn func(series int, list []trend.Sample, ns []uint64)) error {
	all := samples{numbered: true}
	for i := range r.table.Series {
		if err := s.read(r, i, &all); err != nil {
			return err
		}
		first, _ := slices.BinarySearch(all.ns, frames.First)
		end, _ := slices.BinarySearch(all.ns, frames.Last+1)
		fn(i, all.list[first:end], all.ns[first:end])
	}
	return nil
}

// cut seals some of a run's frames as a run of their own.
func (s *Store) cut(r *run, frames Range) (blob []byte, err error) {
	s.mu.RLock()
	whole, expected := r.columns == nil && r.Range == frames, r.samples*frames.size()/r.size()
	s.mu.RUnlock()
	if whole {
		return s.checkedCopy(r)
	}
	h := emptyRun(r.table, frames)
	offsets := runHeadSize + 4*(h.series+1)
	blob = make([]byte, offsets, offsets+2*int(expected))
	err = s.each(r, frames, func(series int, list []trend.Sample, ns []uint64) {
		start := len(blob)
		be.PutUint32(blob[runHeadSize+4*series:], uint32(start))
		if len(list) > 0 {
			blob = appendSum(trend.AppendBlock(blob, r.table.Series[series].Type, list, ns), start, h.seed(series))
		}
		for _, sample := range list {
			h.count(sample)
		}
	})
	be.PutUint32(blob[offsets-4:], uint32(len(blob)))
	copy(blob, h.encode())
	return blob, err
}

// checkedCopy gives a sealed run's bytes. Decoding them takes too long for a transaction.
func (s *Store) checkedCopy(r *run) (blob []byte, err error) {
	s.mu.RLock()
	f := r.file
	s.mu.RUnlock()
	err = s.withBlob(r, func(stored []byte) error {
		blob = slices.Clone(stored)
		return nil
	})
	if err == nil && f != nil {
		err = s.judge(f, r.check(blob))
	}
	return blob, err
}
