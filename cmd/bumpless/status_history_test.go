package main

import (
	"strings"
	"testing"

	"bumpless/historian/query"
)

func TestHistoryRowSaysWhoIsCatchingUp(t *testing.T) {
	for _, c := range []struct {
		peer          query.Peer
		inSync, level bool
		want          string
	}{
		{query.Peer{}, true, true, "level with the peer"},
		{query.Peer{}, true, false, "the peer is catching up"},
		{query.Peer{}, false, false, "nothing to fetch from the peer, which is not in sync"},
		{query.Peer{RecordsToFetch: 2}, false, false, "BEHIND the peer by 2 records"},
	} {
		if got := historyText(query.Status{Running: true, Level: c.level, Peer: &c.peer}, true, c.inSync); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
