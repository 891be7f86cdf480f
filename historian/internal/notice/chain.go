package notice

import (
	"slices"
	"sort"

	"bumpless/historian/journal"
	"bumpless/historian/store"
)

type id struct {
	seq  uint64
	hash journal.Hash
}

// An era's records are a line, so its two ends describe it.
type era struct {
	// fork is the record before its first, if that first is held.
	fork      id
	hasFirst  bool
	last      id
	lastTime  int64
	firstTime int64
}

// chain is the shape of the records that a store holds, and its upkeep records.
type chain struct {
	held store.Holdings
	eras map[uint64]*era
	// tips are records that no other follows, and named those that one follows but that were not seen before it.
	tips, named map[id]bool
	// twins are the eras in which two records have one number.
	twins  map[uint64]bool
	upkeep []journal.Record
	// allowed is the last record that retention may delete.
	allowed uint64
}

func newChain() *chain {
	return &chain{eras: map[uint64]*era{}, tips: map[id]bool{}, named: map[id]bool{}, twins: map[uint64]bool{}}
}

func total(h store.Holdings) (n uint64) {
	for _, s := range h.Records {
		n += s.Count
	}
	return n
}

// update reads only what is new, and reports whether that was enough: it is not after a deletion.
func (c *chain) update(s *store.Store, now store.Holdings) (bool, error) {
	count := total(c.held)
	records := store.Holdings{Records: now.Records}
	for _, r := range slices.Backward(store.Holdings{Records: c.held.Records}.Lacks(records)) {
		var last uint64
		err := s.Records(store.Filter{After: r.First - 1, Before: r.Last + 1}, func(encoded []byte) bool {
			record := c.add(encoded)
			if record == last {
				c.twins[journal.Era(last)] = true
			}
			last = record
			count++
			return true
		})
		if err != nil {
			return false, err
		}
	}
	c.held = now
	return count == total(now), nil
}

func (c *chain) add(encoded []byte) (seq uint64) {
	r := journal.Peek(encoded)
	self, prev := id{r.Seq, r.Hash}, id{r.Prev, r.PrevHash}
	if c.named[self] {
		delete(c.named, self)
	} else {
		c.tips[self] = true
	}
	if c.tips[prev] {
		delete(c.tips, prev)
	} else if prev.seq != 0 {
		c.named[prev] = true
	}
	e := c.eras[journal.Era(r.Seq)]
	if e == nil {
		e = &era{firstTime: r.Time}
		c.eras[journal.Era(r.Seq)] = e
	}
	if e.firstTime = min(e.firstTime, r.Time); r.Seq%journal.EraSize == 1 {
		e.fork, e.hasFirst = prev, true
	}
	if r.Seq > e.last.seq {
		e.last, e.lastTime = self, r.Time
	}
	if r.Kind == journal.Upkeep {
		if r, err := journal.Decode(encoded); err == nil {
			if c.upkeep = append(c.upkeep, r); r.Action == journal.Retention {
				c.allowed = max(c.allowed, min(r.Span.Last, r.Seq))
			}
		}
	}
	return r.Seq
}

// nearest gives the highest number that is held and not above seq, or 0.
func (c *chain) nearest(seq uint64) uint64 {
	held := c.held.Records
	if i := sort.Search(len(held), func(i int) bool { return held[i].First > seq }); i > 0 {
		return min(seq, held[i-1].Last)
	}
	return 0
}

// anchored gives, for each era, the last record that the head or a merge record vouches for.
// Like the verifier, it goes on from the nearest record where the chain is broken.
func (c *chain) anchored(head uint64) map[uint64]uint64 {
	upTo := map[uint64]uint64{}
	for seq := c.nearest(head); seq != 0; {
		n := journal.Era(seq)
		upTo[n] = seq
		before := max(n*journal.EraSize, 1) - 1
		if e := c.eras[n]; e != nil && e.hasFirst {
			before = min(before, e.fork.seq)
		}
		seq = c.nearest(before)
	}
	for _, r := range c.upkeep {
		if n := journal.Era(r.Span.Last); r.Action == journal.Merge {
			upTo[n] = max(upTo[n], r.Span.Last)
		}
	}
	return upTo
}

// lostEnds are records at the end of an era that the head or a later era names, and that are not held.
func (c *chain) lostEnds(head uint64) (lost []store.Stretch) {
	named := map[uint64]uint64{journal.Era(head): head}
	for n := range c.named {
		named[journal.Era(n.seq)] = max(named[journal.Era(n.seq)], n.seq)
	}
	for n, last := range named {
		s := store.Stretch{Range: store.Range{First: n*journal.EraSize + 1, Last: last}}
		if e := c.eras[n]; e != nil {
			s.First, s.From, s.To = e.last.seq+1, e.lastTime, e.lastTime
		}
		if s.First <= s.Last {
			lost = append(lost, s)
		}
	}
	return lost
}
