package store

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"sort"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

// chunkSize is where both units cut their stretches of records, so that the digests can be
// compared. It is also how many records a query by time may read in vain.
const chunkSize = 16384

// Range is the records First to Last, or the frames First to Last of an era.
type Range struct {
	Frames bool   `json:"frames,omitempty"`
	Era    uint64 `json:"era,omitempty"`
	First  uint64 `json:"first"`
	Last   uint64 `json:"last"`
}

// Stretch is a range without a hole.
type Stretch struct {
	Range
	// Count is of records or of samples. Two records may have one number.
	Count uint64 `json:"count"`
	// Digest is a sum over the records' hashes.
	Digest uint64 `json:"digest,string,omitempty"`
	// From and To are the least and greatest time, in nanoseconds since 1970.
	From int64 `json:"from"`
	To   int64 `json:"to"`
}

// Holdings is what a store has, in ascending order.
type Holdings struct {
	Format  int       `json:"format"`
	Records []Stretch `json:"records"`
	Frames  []Stretch `json:"frames"`
	// Retention has deleted what is at or below the floors, and the store takes none of it again.
	RecordFloor uint64         `json:"record_floor"`
	FrameFloor  trend.Position `json:"frame_floor"`
}

// Holdings includes what is not flushed yet.
func (s *Store) Holdings() Holdings {
	s.mu.RLock()
	defer s.mu.RUnlock()
	h := Holdings{Format: format, Records: slices.Clone(s.stretches), RecordFloor: s.state.RecordFloor, FrameFloor: s.state.FrameFloor}
	for _, r := range s.runs {
		h.Frames = include(h.Frames, r.stretch())
	}
	return h
}

// Lacks lists what to ask the peer for: records before frames, and the newest first.
func (h Holdings) Lacks(peer Holdings) []Range {
	var records, frames []Range
	for _, p := range peer.Records {
		if i := seek(h.Records, p.Range); i < len(h.Records) && h.Records[i].Range == p.Range {
			// The same numbers, but other records. Of two with one count, each has some that the other lacks.
			if own := h.Records[i]; own.Digest != p.Digest && own.Count <= p.Count {
				records = append(records, p.Range)
			}
		} else if r, ok := p.above(trend.Position{N: h.RecordFloor}); ok {
			records = subtract(r, h.Records, records)
		}
	}
	for _, p := range peer.Frames {
		if r, ok := p.above(h.FrameFloor); ok {
			frames = subtract(r, h.Frames, frames)
		}
	}
	lacks := slices.Concat(frames, records)
	slices.Reverse(lacks)
	return lacks
}

// Digest is the same for two stores that hold the same records.
func (h Holdings) Digest() string {
	var b []byte
	for _, s := range h.Records {
		b = appendWords(b, s.First, s.Last, s.Count, s.Digest)
	}
	sum := sha256.Sum256(b)
	return hex.EncodeToString(sum[:8])
}

// Missing lists what is known to have existed, is not held, and was not deleted by retention.
// From and To are the times on either side. From equals To if nothing is held before it.
// What is missing at the end of an era cannot be told from the numbers.
func (h Holdings) Missing() []Stretch {
	return append(missing(h.Records, trend.Position{N: h.RecordFloor}), missing(h.Frames, h.FrameFloor)...)
}

func missing(held []Stretch, floor trend.Position) (holes []Stretch) {
	for i, s := range held {
		hole := Stretch{Range: Range{s.Frames, s.Era, 1, s.First - 1}, From: s.From, To: s.From}
		if !s.Frames {
			hole.First += journal.Era(s.First) * journal.EraSize
		}
		if i > 0 {
			before := held[i-1]
			hole.From = min(before.To, s.From)
			if before.Era == s.Era {
				hole.First = max(hole.First, before.Last+1)
			}
		}
		var ok bool
		if hole.Range, ok = hole.above(floor); ok && s.First > 0 {
			holes = append(holes, hole)
		}
	}
	return holes
}

// Hole is a time without frames, in milliseconds since 1970.
type Hole struct {
	From, To int64
	// Frames is how many are known to be missing. It is 0 for the time between two eras.
	Frames uint64
}

// Holes lists the holes that touch a time, in milliseconds, the earliest first.
func (s *Store) Holes(from, to int64) []Hole {
	const ms = int64(time.Millisecond)
	h := s.Holdings()
	var holes []Hole
	for _, m := range missing(h.Frames, h.FrameFloor) {
		holes = append(holes, Hole{m.From / ms, m.To / ms, m.Last - m.First + 1})
	}
	var reached int64
	slices.SortStableFunc(h.Frames, func(a, b Stretch) int { return cmp.Compare(a.From, b.From) })
	for i, f := range h.Frames {
		if i > 0 && f.First == 1 && f.From > reached && !s.ranOnInto(f.Era, time.Duration(f.From-reached)) {
			holes = append(holes, Hole{From: reached / ms, To: f.From / ms})
		}
		reached = max(reached, f.To)
	}
	slices.SortStableFunc(holes, func(a, b Hole) int { return cmp.Compare(a.From, b.From) })
	return slices.DeleteFunc(holes, func(h Hole) bool { return h.To < from || h.From >= to })
}

// longestHandover is above the longest takeover. After a longer pause, frames may be missing.
const longestHandover = 15 * time.Second

// ranOnInto reports whether an era went on from the running state, as after a takeover without a witness.
// Its trends then do not begin with a sample, so a hole would blank one by deadband until it next moves.
func (s *Store) ranOnInto(era uint64, pause time.Duration) (ranOn bool) {
	if era >= eraAside || pause > longestHandover {
		return false
	}
	// Without the era's first record, the hole stands.
	_ = s.Records(Filter{After: era * journal.EraSize, Before: era*journal.EraSize + 2}, func(encoded []byte) bool {
		r, err := journal.Decode(encoded)
		// Only a forced takeover names somebody, and its state may be stale.
		ranOn = err == nil && r.Action != journal.Start && r.Action != journal.PowerReturn && (r.Action != journal.Takeover || r.Who == "")
		return ranOn
	})
	return ranOn
}

// compare orders positions. An era with eraAside set is before all others.
func compare(a, b trend.Position) int {
	return cmp.Or(cmp.Compare(int64(a.Era), int64(b.Era)), cmp.Compare(a.N, b.N))
}

// beyond reports whether p is after a mark, which is zero if there is none.
func beyond(p, mark trend.Position) bool { return mark == trend.Position{} || compare(p, mark) > 0 }

func (r Range) start() trend.Position { return trend.Position{Era: r.Era, N: r.First} }
func (r Range) end() trend.Position   { return trend.Position{Era: r.Era, N: r.Last} }
func (r Range) size() uint64          { return r.Last - r.First + 1 }
func (r Range) bounds() Range         { return r }

// above gives the part of r above a floor, if there is one.
func (r Range) above(floor trend.Position) (Range, bool) {
	if !beyond(r.end(), floor) {
		return r, false
	}
	if r.Era == floor.Era {
		r.First = max(r.First, floor.N+1)
	}
	return r, r.First <= r.Last
}

func (r Range) within(o Range) (Range, bool) {
	r.First, r.Last = max(r.First, o.First), min(r.Last, o.Last)
	return r, r.Era == o.Era && r.First <= r.Last
}

type ranged interface{ bounds() Range }

// seek finds the first of held, which ascends without overlap, that does not end before r.
func seek[T ranged](held []T, r Range) int {
	return sort.Search(len(held), func(i int) bool { return compare(held[i].bounds().end(), r.start()) >= 0 })
}

// overlapping gives those of held that share something with r.
func overlapping[T ranged](held []T, r Range) []T {
	held = held[seek(held, r):]
	return held[:sort.Search(len(held), func(i int) bool { return compare(held[i].bounds().start(), r.end()) > 0 })]
}

// subtract appends the parts of r that are not held.
func subtract[T ranged](r Range, held []T, dst []Range) []Range {
	for _, item := range overlapping(held, r) {
		h := item.bounds()
		if h.First > r.First {
			dst = append(dst, Range{r.Frames, r.Era, r.First, h.First - 1})
		}
		if h.Last >= r.Last {
			return dst
		}
		r.First = h.Last + 1
	}
	return append(dst, r)
}

// include adds records or frames that the list does not count yet.
func include(list []Stretch, s Stretch) []Stretch {
	reach := s.Range
	if s.First > 0 && (s.Frames || s.First%chunkSize != 0) {
		reach.First--
	}
	if s.Last+1 != 0 && (s.Frames || (s.Last+1)%chunkSize != 0) {
		reach.Last++
	}
	i, joined := seek(list, reach), overlapping(list, reach)
	for _, o := range joined {
		s.First, s.Last = min(s.First, o.First), max(s.Last, o.Last)
		s.From, s.To = min(s.From, o.From), max(s.To, o.To)
		s.Count += o.Count
		s.Digest += o.Digest
	}
	return slices.Replace(list, i, i+len(joined), s)
}

func appendWords(b []byte, words ...uint64) []byte {
	for _, w := range words {
		b = be.AppendUint64(b, w)
	}
	return b
}
