package routes

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/store"
)

const (
	// pollEvery is how often a long poll looks.
	pollEvery = 50 * time.Millisecond
	// searchLimit ends a page whose filter lets little through, before its client gives up.
	searchLimit = 15 * time.Second
)

func (h *server) events(w http.ResponseWriter, r *http.Request) {
	q, err := query.ParseEventQuery(r.URL.RawQuery)
	if err != nil {
		Refuse(w, http.StatusBadRequest, err)
		return
	}
	wanted := filter(q)
	for until := time.Now().Add(q.Wait); ; {
		page, err := despiteDamage(func() (query.Events, error) { return h.page(q, wanted) })
		if err != nil {
			Refuse(w, http.StatusConflict, err)
			return
		}
		// What a client has to know is not held back, unless it would be told the same again at once.
		tells := len(page.Events)+len(page.Missing)+len(page.Merged) > 0 || page.More || (page.Expired || page.Unknown) && page.Next != q.After
		if tells || time.Now().After(until) || !talk.Pause(r.Context(), pollEvery) {
			reply(w, http.StatusOK, page)
			return
		}
		if !q.Reverse {
			q.After = page.Next
		}
	}
}

func filter(q query.EventQuery) func(*query.Event) bool {
	subject, who := matcher(q.Patterns...), matcher(q.Who)
	return func(e *query.Event) bool {
		return (len(q.Kinds) == 0 || slices.Contains(q.Kinds, e.Kind)) && subject(e.Subject) && (q.Who == "" || who(e.Who))
	}
}

func (h *server) page(q query.EventQuery, wanted func(*query.Event) bool) (query.Events, error) {
	held := h.store.Holdings()
	page := query.Events{Events: []query.Event{}, Next: q.After, Floor: held.RecordFloor}
	if n := len(held.Records); n > 0 {
		page.Newest = held.Records[n-1].Last
	}
	page.Expired = q.After != 0 && q.After < held.RecordFloor
	page.Unknown = q.After > held.RecordFloor && !slices.ContainsFunc(held.Records, func(s store.Stretch) bool { return s.First <= q.After && q.After <= s.Last })
	// The end is fixed, so that what the page says of holes is true of all that it passes.
	f := store.Filter{After: q.After, Before: min(cmp.Or(q.Before, math.MaxUint64), page.Newest+1), From: nanoseconds(q.From), To: nanoseconds(q.To), Reverse: q.Reverse}
	if q.Reverse {
		page.Next = q.Before
	} else {
		// A client that went past records that are still to come would never see them.
		for _, r := range h.toFetch(held, h.peer()) {
			if first := max(r.First, q.After+1); r.Last > q.After && first < f.Before {
				f.Before, page.Filling = first, true
			}
		}
	}
	if err := h.fill(&page, f, cmp.Or(q.Limit, query.DefaultLimit), wanted); err != nil {
		return page, err
	}
	low, high := q.After+1, page.Next
	if page.Filling = page.Filling && !page.More; q.Reverse {
		if high = f.Before - 1; page.More {
			low = page.Next
		}
	}
	for _, s := range held.Missing() {
		if first, last := max(s.First, low), min(s.Last, high); !s.Frames && first <= last && q.After < math.MaxUint64 {
			page.Missing = append(page.Missing, query.Span{First: first, Last: last, From: time.Unix(0, s.From).UTC(), To: time.Unix(0, s.To).UTC()})
		}
	}
	return page, nil
}

func (h *server) fill(page *query.Events, f store.Filter, limit int, wanted func(*query.Event) bool) error {
	until := time.Now().Add(searchLimit)
	err := h.store.Records(f, func(encoded []byte) bool {
		// Two records with one number stay on one page, since the next begins after that number.
		seq := journal.SeqOf(encoded)
		if seq != page.Next && (len(page.Events) >= limit || time.Now().After(until)) {
			page.More = true
			return false
		}
		page.Next = seq
		record, err := journal.Decode(encoded)
		if err != nil {
			record = journal.Peek(encoded)
			record.Action, record.Text = "unreadable", err.Error()
		}
		e := query.EventOf(&record)
		if record.Kind == journal.Upkeep && record.Action == journal.Merge && e.Span != nil {
			page.Merged = append(page.Merged, *e.Span)
		}
		if wanted(&e) {
			page.Events = append(page.Events, e)
		}
		return true
	})
	return err
}
