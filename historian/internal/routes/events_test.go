package routes

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/store"
)

func TestPageEndsBeforeAHoleThatThePeerCanFill(t *testing.T) {
	s, err := store.Open(t.TempDir(), "test", store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	var head journal.Head
	head.NewEra(0, 1, 0)
	for range 10 {
		if record := head.Append(nil, &journal.Record{Kind: journal.Audit}); head.Last < 4 || head.Last > 6 {
			if err := s.AddRecords(record); err != nil {
				t.Fatal(err)
			}
		}
	}
	get := func(peer Peer) (page query.Events) {
		w := httptest.NewRecorder()
		New(s, func() Peer { return peer }).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/v1/events?after=1", nil))
		if err := json.Unmarshal(w.Body.Bytes(), &page); err != nil {
			t.Fatal(err)
		}
		return page
	}
	heard := Peer{Holdings: store.Holdings{Records: []store.Stretch{{Range: store.Range{First: 1, Last: 10}, Count: 10}}}}
	if page := get(heard); !page.Filling || page.Next != 3 || len(page.Events) != 2 || len(page.Missing) > 0 {
		t.Errorf("with the peer: %+v", page)
	}
	if page := get(Peer{}); page.Filling || page.Next != 10 || len(page.Missing) != 1 || page.Missing[0].First != 4 || page.Missing[0].Last != 6 {
		t.Errorf("without it: %+v", page)
	}
}
