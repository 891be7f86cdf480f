package notice

import (
	"testing"

	"bumpless/historian/internal/backfill"
	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/store"
)

func TestAPeersLastWordMakesNoGap(t *testing.T) {
	s, err := store.Open(t.TempDir(), "pair", store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	told := &talk.Told{}
	told.Primary, told.Head = true, journal.Head{Next: 1}
	for i := range 3 {
		if record := told.Head.Append(nil, &journal.Record{Kind: journal.Audit, Action: journal.Note}); i != 1 {
			if err := s.AddRecords(record); err != nil {
				t.Fatal(err)
			}
		}
	}
	v := NewReviewer(s, 0, true)
	noticesAfterAWhile := func(peer func() *backfill.Summary) []talk.Notice {
		var review talk.Review
		for range 2 * settleHole {
			told.Turn++
			if review, err = v.Review(told, journal.Span{}, peer()); err != nil {
				t.Fatal(err)
			}
		}
		return review.Notices
	}
	fresh := func() *backfill.Summary { return &backfill.Summary{Unit: backfill.Unit{Alive: true}} }
	last := fresh()
	if notices := noticesAfterAWhile(func() *backfill.Summary { return last }); len(notices) != 0 {
		t.Errorf("one old summary gives %+v", notices)
	}
	if notices := noticesAfterAWhile(fresh); len(notices) != 1 || notices[0].Record.Span.First != 2 {
		t.Errorf("a peer that keeps lacking record 2 gives %+v", notices)
	}
}
