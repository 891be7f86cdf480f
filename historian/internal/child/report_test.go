package child

import (
	"errors"
	"testing"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/query"
)

func TestPeerTroublesMustLast(t *testing.T) {
	for _, c := range []struct {
		peer   *query.Peer
		inSync bool
		limit  time.Duration
		want   string
	}{
		{&query.Peer{RecordsToFetch: 1}, true, behindLimit, talk.Behind},
		{&query.Peer{FramesToFetch: 1}, false, behindLimit, talk.Behind},
		{nil, true, unheardLimit, talk.NoPeer},
		{nil, false, time.Hour, ""},
		{&query.Peer{}, true, time.Hour, ""},
	} {
		var w peerWatch
		now := time.Now()
		after := func(pause time.Duration, p *query.Peer) (ids string) {
			now = now.Add(pause)
			for _, cause := range w.troubles(now, p, c.inSync, errors.New("refused")) {
				ids += cause.ID
			}
			return ids
		}
		got := [...]string{after(0, c.peer), after(c.limit, c.peer), after(1, c.peer), after(1, &query.Peer{}), after(1, c.peer)}
		if want := [len(got)]string{2: c.want}; got != want {
			t.Errorf("peer %+v, in sync %v: got %q, want %q", c.peer, c.inSync, got, want)
		}
	}
}
