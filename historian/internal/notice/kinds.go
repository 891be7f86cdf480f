package notice

import (
	"fmt"
	"slices"

	"bumpless/historian/internal/backfill"
	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/store"
	"bumpless/historian/trend"
)

// The subjects of gap records for what no unit has. Those for what one unit dropped name the unit.
const (
	lostRecords = "records"
	lostSamples = "samples"
)

// A Span has no place for frames, so a gap of samples has them in From and To.
const frameFormat = "frame %d.%d"

func unitName(unit int) string { return "unit " + string(rune('a'+unit)) }

func gap(subject string, l talk.Loss, format string, args ...any) journal.Record {
	r := upkeep(journal.Gap, subject, journal.Span{From: l.From, To: l.To}, format, args...)
	if l.Frames {
		r.Span.Samples = l.Count
		r.From, r.To = fmt.Sprintf(frameFormat, l.First.Era, l.First.N), fmt.Sprintf(frameFormat, l.Last.Era, l.Last.N)
	} else {
		r.Span.First, r.Span.Last = l.First.N, l.Last.N
	}
	return r
}

// covers says whether r is a gap record for all of l.
func covers(r *journal.Record, l talk.Loss) bool {
	if r.Action != journal.Gap || l.Frames != (r.Span.Last == 0) {
		return false
	}
	first, last := trend.Position{N: r.Span.First}, trend.Position{N: r.Span.Last}
	if l.Frames {
		if n, _ := fmt.Sscanf(r.From+" "+r.To, frameFormat+" "+frameFormat, &first.Era, &first.N, &last.Era, &last.N); n != 4 {
			return false
		}
	}
	return first.Compare(l.First) <= 0 && last.Compare(l.Last) >= 0
}

func (c *chain) hasLoss(unit int, l talk.Loss) bool {
	name := unitName(unit)
	return slices.ContainsFunc(c.upkeep, func(r journal.Record) bool { return r.Subject == name && covers(&r, l) })
}

// losses are recorded even if the peer has it all, because for a while only the peer did.
func (c *chain) losses(unit int, losses []talk.Loss) (records []journal.Record) {
	for _, l := range losses {
		what := lostRecords
		if l.Frames {
			what = lostSamples
		}
		if name := unitName(unit); !c.hasLoss(unit, l) {
			records = append(records, gap(name, l, "%s dropped %d %s that its disk did not take in time; it fetches those that a peer has", name, l.Count, what))
		}
	}
	return records
}

// holes are what neither this unit nor its peer, which is nil only for a single unit, has or is about to have.
func (c *chain) holes(told *talk.Told, peer *backfill.Summary, lacks []store.Range) (records []journal.Record) {
	if peer == nil {
		peer = &backfill.Summary{}
	}
	for _, s := range append(c.held.Missing(), c.lostEnds(told.Head.Last)...) {
		lane, subject, floor := talk.Records, lostRecords, trend.Position{N: max(c.allowed, c.held.RecordFloor)}
		if s.Frames {
			lane, subject, floor = talk.Frames, lostSamples, peer.Holdings.FrameFloor
		}
		if s.Era == floor.Era {
			s.First = max(s.First, floor.N+1)
		}
		l := talk.Loss{Frames: s.Frames, First: trend.Position{Era: s.Era, N: s.First}, Last: trend.Position{Era: s.Era, N: s.Last}, From: s.From, To: s.To}
		within := func(o talk.Loss) bool {
			return o.Frames == l.Frames && o.First.Compare(l.First) <= 0 && o.Last.Compare(l.Last) >= 0
		}
		switch {
		case l.Last.Compare(floor) <= 0, told.Lagging[lane], peer.Lagging[lane], overlaps(lacks, s.Range):
		case slices.ContainsFunc(told.Losses, within), c.hasGap(l):
		case s.Frames:
			records = append(records, gap(subject, l, "no unit has %d frames of samples: they were lost in a crash, a power cut or a damaged file", s.Last-s.First+1))
		default:
			records = append(records, gap(subject, l, "no unit has these %d records: they were lost in a crash, a power cut or a damaged file, or removed", s.Last-s.First+1))
		}
	}
	return records
}

func (c *chain) hasGap(l talk.Loss) bool {
	return slices.ContainsFunc(c.upkeep, func(r journal.Record) bool { return covers(&r, l) })
}

func overlaps(ranges []store.Range, r store.Range) bool {
	return slices.ContainsFunc(ranges, func(o store.Range) bool {
		return o.Frames == r.Frames && o.Era == r.Era && o.First <= r.Last && o.Last >= r.First
	})
}

// merges anchor each era's part of a side branch by itself, so that a span holds nothing else.
func (c *chain) merges(head journal.Head, lacks []store.Range) (records []journal.Record) {
	merge := func(first uint64, last id, from, to int64) {
		span := journal.Span{First: first, Last: last.seq, LastHash: last.hash, From: from, To: to}
		records = append(records, upkeep(journal.Merge, "records", span, "%d records that were made apart from this chain have joined the history", last.seq-first+1))
	}
	// The records of the head's own era are ahead of it only because it was told a moment ago.
	isLive := func(seq uint64) bool { return journal.Era(seq) == journal.Era(head.Next) && seq > head.Last }
	floor, upTo := max(c.allowed, c.held.RecordFloor), c.anchored(head.Last)
	for n, e := range c.eras {
		whole := store.Range{First: n*journal.EraSize + 1, Last: (n+1)*journal.EraSize - 1}
		if first := max(upTo[n]+1, floor+1, whole.First); first <= e.last.seq && !isLive(e.last.seq) && !overlaps(lacks, whole) {
			from := e.firstTime
			if first > whole.First { // the time of that record is not kept
				from = 0
			}
			merge(first, e.last, from, e.lastTime)
		}
	}
	for tip := range c.tips {
		n := journal.Era(tip.seq)
		if c.twins[n] && tip.seq > floor && tip.seq <= upTo[n] && tip != (id{head.Last, head.Hash}) &&
			!slices.ContainsFunc(c.upkeep, func(r journal.Record) bool { return r.Action == journal.Merge && r.Span.LastHash == tip.hash }) {
			merge(tip.seq, tip, 0, 0)
		}
	}
	return records
}
