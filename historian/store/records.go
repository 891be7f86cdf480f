package store

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

// window is how many numbers one transaction reads, which keeps it brief and its result small.
const window = 256

// record is an encoded record of a sound length. Its identity is its number and its hash.
type record []byte

func (r record) seq() uint64        { return journal.SeqOf(r) }
func (r record) hash() journal.Hash { return journal.Peek(r).Hash }

func (r record) compare(o record) int {
	if c := cmp.Compare(r.seq(), o.seq()); c != 0 {
		return c
	}
	return bytes.Compare(r.key(), o.key())
}

func (r record) equal(o record) bool { return r.compare(o) == 0 }

func (r record) key() []byte {
	hash := r.hash()
	return append(seqKey(r.seq()), hash[:8]...)
}

func seqKey(seq uint64) []byte { return be.AppendUint64(append(make([]byte, 0, 17), itemRecord), seq) }

func (r record) bounds() Range { return Range{First: r.seq(), Last: r.seq()} }

func (r record) stretch() Stretch {
	p := journal.Peek(r)
	return Stretch{Range: r.bounds(), Count: 1, Digest: be.Uint64(p.Hash[:]), From: p.Time, To: p.Time}
}

// tip is the newest record, and the newest row of each archive.
type tip struct {
	Seq  uint64         `json:"seq"`
	Hash journal.Hash   `json:"hash"`
	Rows map[string]row `json:"rows,omitempty"`
}

type row struct {
	Seq uint64 `json:"seq"`
	End int64  `json:"end"`
}

func (t tip) clone() tip { return tip{t.Seq, t.Hash, maps.Clone(t.Rows)} }

func (t *tip) merge(o tip) {
	if cmp.Or(cmp.Compare(o.Seq, t.Seq), bytes.Compare(o.Hash[:], t.Hash[:])) > 0 {
		t.Seq, t.Hash = o.Seq, o.Hash
	}
	for name, r := range o.Rows {
		if t.Rows == nil {
			t.Rows = map[string]row{}
		}
		if r.Seq > t.Rows[name].Seq {
			t.Rows[name] = r
		}
	}
}

func (r record) tip() tip {
	p := journal.Peek(r)
	t := tip{Seq: p.Seq, Hash: p.Hash}
	if p.Kind == journal.Archive {
		if whole, err := journal.Decode(r); err == nil {
			t.Rows = map[string]row{whole.Subject: {p.Seq, whole.Row.End}}
		}
	}
	return t
}

// Newest is the record with the greatest number, or zero.
func (s *Store) Newest() (seq uint64, hash journal.Hash) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.tip.Seq, s.tip.Hash
}

// LastRows gives the End of each archive's newest row, even if retention has deleted it.
func (s *Store) LastRows() map[string]int64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	ends := make(map[string]int64, len(s.tip.Rows))
	for name, r := range s.tip.Rows {
		ends[name] = r.End
	}
	return ends
}

// Filter selects records. A zero field selects all.
type Filter struct {
	// After and Before are exclusive.
	After, Before uint64
	// From <= time < To, in nanoseconds since 1970.
	From, To int64
	Reverse  bool
}

func (f Filter) touches(s Stretch) bool {
	return (f.From == 0 || s.To >= f.From) && (f.To == 0 || s.From < f.To)
}

// Records calls fn in the order of number and hash, until it returns false. It may keep the bytes.
func (s *Store) Records(f Filter, fn func(encoded []byte) bool) error {
	wanted := Range{First: f.After + 1, Last: f.Before - 1}
	if f.After == math.MaxUint64 || wanted.First > wanted.Last {
		return nil
	}
	s.mu.RLock()
	stretches := slices.Clone(overlapping(s.stretches, wanted))
	s.mu.RUnlock()
	for _, stretch := range inOrder(stretches, f.Reverse) {
		if !f.touches(stretch) {
			continue
		}
		part, _ := stretch.within(wanted)
		for _, w := range inOrder(part.split(window), f.Reverse) {
			records, err := s.readRecords(w)
			if err != nil {
				return s.afterRead(err)
			}
			for _, r := range inOrder(records, f.Reverse) {
				if f.touches(r.stretch()) && !fn(r) {
					return nil
				}
			}
		}
	}
	return nil
}

func inOrder[T any](list []T, reverse bool) []T {
	if reverse {
		slices.Reverse(list)
	}
	return list
}

func (r Range) split(size uint64) (parts []Range) {
	for ; r.size() > size; r.First += size {
		parts = append(parts, Range{r.Frames, r.Era, r.First, r.First + size - 1})
	}
	return append(parts, r)
}

// readRecords gives copies of the records of a window, and condemns a file that fails.
func (s *Store) readRecords(w Range) ([]record, error) {
	type source struct {
		file *file
		held []Stretch
	}
	var sources []source
	var records []record
	s.mu.RLock()
	for _, r := range overlapping(s.records, w) {
		records = append(records, bytes.Clone(r))
	}
	for _, f := range s.files {
		if len(overlapping(f.head.Records, w)) > 0 {
			sources = append(sources, source{f, f.head.Records})
		}
	}
	s.mu.RUnlock()
	for _, from := range sources {
		found, err := from.file.readRecords(from.held, w)
		if err = s.judge(from.file, err); err != nil && !errors.Is(err, errGone) {
			return nil, err
		}
		records = append(records, found...)
	}
	// A record that was saved meanwhile is there twice.
	slices.SortFunc(records, record.compare)
	return slices.CompactFunc(records, record.equal), nil
}

// readRecords fails if a number that the file should hold is not there.
func (f *file) readRecords(held []Stretch, w Range) (records []record, err error) {
	err = f.view(func(tx *bolt.Tx) error {
		b := tx.Bucket(bucketRecords)
		if b == nil {
			return errStructure
		}
		c := b.Cursor()
		for _, stretch := range overlapping(held, w) {
			part, _ := stretch.within(w)
			last := part.First - 1
			for key, value := c.Seek(seqKey(part.First)); key != nil; key, value = c.Next() {
				r, ok := withoutSum(key, value)
				if !ok {
					return errChecksum
				}
				seq := journal.SeqOf(r)
				if seq > part.Last {
					break
				}
				if seq < part.First || seq-last > 1 {
					return errStructure
				}
				records, last = append(records, bytes.Clone(r)), seq
			}
			if last != part.Last {
				return errStructure
			}
		}
		return nil
	})
	return records, err
}

// above gives the file's stretches without what is at or below a floor.
func (f *file) above(held []Stretch, floor uint64) (kept []Stretch, err error) {
	for _, stretch := range held {
		part, ok := stretch.above(trend.Position{N: floor})
		if ok && part == stretch.Range {
			kept = append(kept, stretch)
		} else if ok {
			for _, w := range part.split(window) {
				records, err := f.readRecords(held, w)
				if err != nil {
					return nil, err
				}
				for _, r := range records {
					kept = include(kept, r.stretch())
				}
			}
		}
	}
	return kept, nil
}
