// Package notice works out which upkeep records a history still needs. It goes by the records
// themselves, which both units hold, so a takeover neither loses a notice nor repeats one.
package notice

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"

	"bumpless/historian/internal/backfill"
	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/store"
)

const (
	// settle is for how many turns a notice must be due. What is on its way by then has arrived.
	settle = 4
	// settleHole is longer, as a hole is declared lost for good, and what the peer says is older.
	settleHole = 15
	// holeSummaries must have lacked a hole too. A peer that has just died counts as heard for longer
	// than settleHole, and its last summary may be from before it had what fills the hole.
	holeSummaries = 3
	// maxNotices in one review keeps the unit's commit small. The rest follow.
	maxNotices = 16
)

// A Reviewer is used by one goroutine.
type Reviewer struct {
	store  *store.Store
	unit   int
	paired bool
	chain  *chain
	last   talk.Review
	due    map[uint64]standing
	// summary is the peer's in the turn before.
	summary *backfill.Summary
}

// standing counts the turns for which a notice has been due, and the peer's summaries that came meanwhile.
type standing struct{ turns, summaries int }

// NewReviewer returns one for a unit, which may be half of a pair.
func NewReviewer(s *store.Store, unit int, paired bool) *Reviewer {
	return &Reviewer{store: s, unit: unit, paired: paired, chain: newChain()}
}

// Allowed is the last record that a retention record allows to be deleted.
func (v *Reviewer) Allowed() uint64 { return v.chain.allowed }

// Review takes what the unit and the peer, if it is heard, have last said.
func (v *Reviewer) Review(told *talk.Told, expiring journal.Span, peer *backfill.Summary) (talk.Review, error) {
	if current, err := v.update(); !current {
		return talk.Review{}, err
	}
	if told.Turn == v.last.Turn {
		return v.last, nil
	}
	v.last = talk.Review{Turn: told.Turn}
	for _, loss := range told.Losses {
		if v.chain.hasLoss(v.unit, loss) {
			v.last.Recorded = append(v.last.Recorded, loss)
		}
	}
	if !told.Primary || told.Head.Next == 0 { // without a head, the whole chain would look like a side branch
		v.due = nil
	} else if !told.Lagging[talk.Records] { // or the record that answers a notice may be on its way
		v.settle(v.wanted(told, expiring, peer), peer != v.summary)
		v.summary = peer
	}
	return v.last, nil
}

func (v *Reviewer) update() (current bool, err error) {
	if current, err = v.chain.update(v.store, v.store.Holdings()); !current && err == nil {
		v.chain = newChain()
		current, err = v.chain.update(v.store, v.store.Holdings())
	}
	if !current {
		v.chain = newChain()
	}
	return current, err
}

func (v *Reviewer) wanted(told *talk.Told, expiring journal.Span, peer *backfill.Summary) (records []journal.Record) {
	c := v.chain
	records = c.losses(v.unit, told.Losses)
	var lacks []store.Range
	if peer != nil {
		records = append(records, c.losses(1-v.unit, peer.Losses)...)
		lacks = c.held.Lacks(peer.Holdings)
		if peer.Expiring.Last > expiring.Last {
			expiring = peer.Expiring
		}
	}
	// While records below the head are still coming, what looks like a side branch may not be one.
	if !slices.ContainsFunc(lacks, func(r store.Range) bool { return !r.Frames && r.First <= told.Head.Last }) {
		records = append(records, c.merges(told.Head, lacks)...)
	}
	if !v.paired || peer != nil && peer.Alive {
		records = append(records, c.holes(told, peer, lacks)...)
	}
	if expiring.Last > c.allowed {
		records = append(records, upkeep(journal.Retention, "records", expiring, "the records up to %d have passed the limit of age or size, and may be deleted", expiring.Last))
	}
	return records
}

func (v *Reviewer) settle(records []journal.Record, newSummary bool) {
	due := map[uint64]standing{}
	for _, r := range records {
		sum := fnv.New64a()
		fmt.Fprintln(sum, r.Action, r.Subject, r.From, r.To, r.Span.First, r.Span.Last, r.Span.LastHash)
		n := talk.Notice{ID: sum.Sum64(), Record: r}
		s := v.due[n.ID]
		if s.turns++; newSummary {
			s.summaries++
		}
		due[n.ID] = s
		settled := s.turns > settle
		if r.Subject == lostRecords || r.Subject == lostSamples {
			settled = s.turns > settleHole && (!v.paired || s.summaries >= holeSummaries)
		}
		if settled {
			v.last.Notices = append(v.last.Notices, n)
		}
	}
	v.due = due
	slices.SortFunc(v.last.Notices, func(a, b talk.Notice) int {
		return cmp.Or(cmp.Compare(a.Record.Span.Last, b.Record.Span.Last), cmp.Compare(a.Record.Span.From, b.Record.Span.From), cmp.Compare(a.ID, b.ID))
	})
	v.last.Notices = v.last.Notices[:min(len(v.last.Notices), maxNotices)]
}

func upkeep(action, subject string, span journal.Span, format string, args ...any) journal.Record {
	return journal.Record{Kind: journal.Upkeep, Action: action, Subject: subject, Span: span, Text: fmt.Sprintf(format, args...)}
}
