package historian

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/trend"
	"bumpless/net/api"
)

func second(n int) time.Time { return dawn.Add(time.Duration(n) * time.Second) }

func TestEvents(t *testing.T) {
	u := newSingle(t).start().lead()
	u.run(30)
	first := u.events(query.EventQuery{})[0].Seq
	for _, c := range []struct {
		query query.EventQuery
		want  string
	}{
		{query.EventQuery{After: first + 27}, "28 29"},
		{query.EventQuery{Limit: 2}, "0 1 more"},
		{query.EventQuery{Limit: 2, Reverse: true}, "29 28 more"},
		{query.EventQuery{Before: first + 2, Reverse: true}, "1 0"},
		{query.EventQuery{From: second(3), To: second(5)}, "3 4"},
		{query.EventQuery{From: time.Date(9000, 1, 1, 0, 0, 0, 0, time.UTC)}, ""},
		{query.EventQuery{To: time.Unix(0, 0)}, ""},
		{query.EventQuery{Patterns: []string{"valve[3]"}, Who: "oper*"}, "3 13 23"},
		{query.EventQuery{Patterns: []string{"Valv"}}, ""},
		{query.EventQuery{Who: "nobody"}, ""},
		{query.EventQuery{Kinds: []string{query.KindAlarm}}, ""},
		{query.EventQuery{After: first + 99}, "unknown"},
		{query.EventQuery{After: 1<<64 - 1}, "unknown"},
	} {
		page, err := u.Events(u.ctx(), c.query)
		must(t, err)
		var got []string
		for _, e := range page.Events {
			got = append(got, e.To)
		}
		for word, is := range map[string]bool{"more": page.More, "unknown": page.Unknown} {
			if is {
				got = append(got, word)
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v: got %q, want %q", c.query, got, c.want)
		}
	}
	defer time.AfterFunc(100*time.Millisecond, func() { u.run(1) }).Stop()
	if page, err := u.Events(u.ctx(), query.EventQuery{After: first + 29, Wait: query.MaxWait}); err != nil || len(page.Events) != 1 {
		t.Errorf("the long poll gave %+v, %v", page, err)
	}
}

func TestHistoryAndItsHoles(t *testing.T) {
	u := newSingle(t).start().lead()
	u.run(20)
	u.Lock()
	u.frame.N, u.cycles = u.frame.N+20, u.cycles+20
	u.Unlock()
	u.run(10)
	var got []string
	q := query.HistoryQuery{Patterns: []string{"Tank"}, From: second(10), To: second(50), Step: 10 * time.Second}
	collect := func(c *query.Chunk) error {
		if c.Head != nil {
			for _, h := range c.Head.Holes {
				got = append(got, fmt.Sprint("hole ", h.From.Sub(dawn), h.To.Sub(dawn), h.Lost))
			}
		}
		for _, b := range c.Buckets {
			got = append(got, fmt.Sprint(b.Time-dawn.UnixMilli(), *b.Min, *b.Max, b.Count))
		}
		for i, v := range c.Values {
			got = append(got, fmt.Sprint(string(v), " ", c.Quality(i) == trend.Good))
		}
		return nil
	}
	must(t, u.History(u.ctx(), q, collect))
	q.From, q.To, q.Step = second(3), second(5), 0
	must(t, u.History(u.ctx(), q, collect))
	want := []string{"hole 19s 40s true", "10000 5 9.5 10", "40000 20 24.5 10", "1.5 true", "2 true"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	u.until("a gap record", func() bool { return len(u.upkeep(journal.Gap)) > 0 })
	u.turns(5)
	if gaps := u.upkeep(journal.Gap); len(gaps) != 1 || gaps[0].Subject != "samples" || !gaps[0].Span.To.Equal(second(40)) {
		t.Errorf("gaps: %+v", gaps)
	}
}

func TestBadQuestionsAreRefused(t *testing.T) {
	u := newSingle(t).start().lead()
	u.run(3)
	for path, want := range map[string]string{
		"events?after=-1":        "whole number",
		"events?after=1&after=2": "more than once",
		"events?afte=1":          "no parameter",
		"events?kind=alarms":     "no kind",
		"events?limit=10001":     "0 to 10000",
		"events?from=yesterday":  "such as",
		"events?pattern=%zz":     "escape",
		"events?from=2025-01-02T00:00:00Z&to=2025-01-01T00:00:00Z": "swap",
		"history":                       "no trend is named",
		"history?pattern=*&pattern=Lvl": "no stored trend matches",
		"history?pattern=*&step_ms=0.5": "whole number",
		"history?pattern=*&step_ms=1&from=1970-01-01T00:00:00Z": "longer step",
		"audit/verify?head=12": "is no head",
	} {
		w := httptest.NewRecorder()
		u.feed.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/v1/"+path, nil))
		if w.Code < http.StatusBadRequest || !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s: %d %s", path, w.Code, w.Body)
		}
	}
	last := u.events(query.EventQuery{})[2]
	for hash, want := range map[journal.Hash]bool{last.Hash: true, last.PrevHash: false} {
		if v, err := u.VerifyAudit(u.ctx(), fmt.Sprintf("%d:%v", last.Seq, hash)); err != nil || v.OK != want {
			t.Errorf("%+v, %v", v, err)
		}
	}
}

func TestBackupRestoreAndReadingOffline(t *testing.T) {
	a, b := newPair(t)
	a.start().lead().run(500)
	var backup bytes.Buffer
	must(t, a.Backup(a.ctx(), &backup))
	a.close()
	file := filepath.Join(t.TempDir(), "backup.tar")
	must(t, os.WriteFile(file, backup.Bytes(), 0o600))
	for _, path := range []string{file, a.Folder, a.config.Dir} {
		handler, closer, err := OpenOffline(path)
		must(t, err)
		offline := &unit{t: t, Client: api.Client{Folder: t.TempDir()}}
		server, err := api.ServeHistory(offline.Folder, handler)
		must(t, err)
		if n := len(offline.events(query.EventQuery{})); n != 500 || !offline.verified() {
			t.Errorf("%s has %d records, or does not verify", path, n)
		}
		server.Close()
		must(t, closer.Close())
	}

	must(t, os.RemoveAll(a.config.Dir))
	b.start().lead().run(20)
	if _, err := b.Restore(b.ctx(), bytes.NewReader(backup.Bytes()[:backup.Len()/2])); err == nil || len(b.events(query.EventQuery{})) != 20 {
		t.Fatalf("half a backup: %v", err)
	}
	if n, err := b.Restore(b.ctx(), &backup); err != nil || n.Records != 500 || n.Samples != 1000 {
		t.Fatalf("%+v, %v", n, err)
	}
	a.start().join(b)
	whole(a, b)
}
