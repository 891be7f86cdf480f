package main

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/cmd/internal/when"
	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/trend"
	"bumpless/net/api"
)

// minute counts from noon on 19 December 2020, in UTC.
func minute(n int) time.Time { return time.Date(2020, 12, 19, 12, n, 0, 0, time.UTC) }

// A fakeHistory answers from lists, two records to a page.
type fakeHistory struct {
	events  []query.Event
	trends  query.Trends
	chunks  []query.Chunk
	missing []query.Span
}

func (h fakeHistory) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	out := json.NewEncoder(w)
	switch r.URL.Path {
	case "/v1/events":
		q, _ := query.ParseEventQuery(r.URL.RawQuery)
		_ = out.Encode(h.page(q))
	case "/v1/trends":
		misses := func(name string) bool {
			patterns := r.URL.Query()["pattern"]
			return patterns != nil && !slices.ContainsFunc(patterns, func(p string) bool { ok, _ := path.Match(p, name); return ok })
		}
		_ = out.Encode(query.Trends{
			Trends:   slices.DeleteFunc(slices.Clone(h.trends.Trends), func(t query.Trend) bool { return misses(t.Name) }),
			Archives: slices.DeleteFunc(slices.Clone(h.trends.Archives), func(a query.Archive) bool { return misses(a.Name) }),
		})
	case "/v1/history":
		for _, c := range h.chunks {
			_ = out.Encode(c)
		}
	}
}

func (h fakeHistory) page(q query.EventQuery) query.Events {
	events := slices.Clone(h.events)
	page := query.Events{Next: q.After, Newest: events[len(events)-1].Seq, Missing: h.missing}
	page.Unknown = q.After > page.Newest
	if q.Reverse {
		slices.Reverse(events)
	}
	for _, e := range events {
		switch {
		case e.Seq <= q.After || q.Before != 0 && e.Seq >= q.Before || e.Time.Before(q.From) || !q.To.IsZero() && !e.Time.Before(q.To):
		case len(page.Events) == 2 || len(page.Events) == q.Limit && q.Limit > 0:
			page.More = true
		default:
			if page.Events, page.Next = append(page.Events, e), e.Seq; e.Action == journal.Merge {
				page.Merged = append(page.Merged, *e.Span)
			}
		}
	}
	return page
}

func (u *fakeUnit) keeps(h fakeHistory) { u.with(func() { u.history = h.ServeHTTP }) }

func notes(seqs ...uint64) (events []query.Event) {
	for i, seq := range seqs {
		events = append(events, query.Event{Seq: seq, Time: minute(i), Kind: query.KindAudit, Action: journal.Note})
	}
	return events
}

// printedSeqs reads either form of JSON.
func printedSeqs(o outcome) (seqs []uint64) {
	o.t.Helper()
	for lines := json.NewDecoder(strings.NewReader(o.out)); lines.More(); {
		var line struct {
			Seq    uint64
			Events []query.Event
		}
		if err := lines.Decode(&line); err != nil {
			o.t.Fatalf("%q: %v in:\n%s", o.args, err, o.out)
		}
		for _, e := range append(line.Events, query.Event{Seq: line.Seq}) {
			if e.Seq != 0 {
				seqs = append(seqs, e.Seq)
			}
		}
	}
	return seqs
}

func (o outcome) gives(want ...uint64) outcome {
	o.t.Helper()
	if got := printedSeqs(o); !slices.Equal(got, want) {
		o.t.Errorf("%q gave %v, want %v\n%s", o.args, got, want, o.err)
	}
	return o
}

func TestEventsAreChosen(t *testing.T) {
	a, _ := fakePair(t)
	const era = journal.EraSize
	events := notes(1, 2, 3, 4, era+1, era+2)
	events[5].Action, events[5].Span = journal.Merge, &query.Span{First: 3, Last: 4}
	a.keeps(fakeHistory{events: events})
	script(t, "events", "--json").ends(0).gives(1, 2, 3, 4, era+1, era+2).prints(`"next": 1000000002`)
	script(t, "events", "--json", "-c", "3").gives(4, era+1, era+2)
	script(t, "events", "--json", "--after", "0", "-c", "3").gives(1, 2, 3).prints(`"next": 3`)
	script(t, "events", "--json", "--tz=+01:00", "2020-12-19", "13:01", "to", "13:03").gives(2, 3)
	// A client that was on the other branch gets what the merge names.
	script(t, "events", "--json", "--after", "1000000001").gives(3, 4, era+2)
	script(t, "events", "--json", "--after", "1000000002").ends(0).gives()
	script(t, "events", "--after", "5000000001").ends(exitFailed).tells("the newest is 1000000002")
	script(t, "events", "today").ends(0).prints("No record matches.")
	script(t, "events", "03/04").ends(exitUsage).tells("3 April or 4 March")
	script(t, "events", "--kind", "alarms").ends(exitUsage)
	script(t, "events", "yesterday", "--follow").ends(exitUsage)
}

func TestMissingRecordsShowInTheirPlace(t *testing.T) {
	a, _ := fakePair(t)
	a.keeps(fakeHistory{events: notes(1, 4), missing: []query.Span{{First: 2, Last: 3, From: minute(0), To: minute(1)}}})
	if lines := strings.Split(script(t, "events").out, "\n"); len(lines) != 5 || !strings.Contains(lines[2], "lacks records 2 to 3") {
		t.Errorf("got %q", lines)
	}
	script(t, "events", "--json").prints(`"first": 2`)
	script(t, "events", "today", "--json").prints(`"missing": []`)
}

func TestWhatUsersWroteIsOnlyShown(t *testing.T) {
	a, _ := fakePair(t)
	events := notes(1, 2)
	events[0].Text, events[0].Who = "=1+1\n\x1b]0;x\a", "007"
	events[1].Action, events[1].From, events[1].To = journal.Write, "-1.5", "'0012'"
	a.keeps(fakeHistory{events: events})
	script(t, "events").ends(0).prints(`=1+1\n\x1b]0;x\a`, "-1.5 -> '0012'")
	script(t, "events", "--csv", "--tz", "Asia/Kolkata").prints("1,2020-12-19 17:30:00.000,5.5,,audit,note,,'007,,,,,,,\"'=1+1\n\\x1b]0;x\\a\"\n", ",-1.5,''0012',")
}

func TestFollowingGoesOnWithTheOtherUnit(t *testing.T) {
	a, b := fakePair(t)
	const era = journal.EraSize
	merged := notes(1, 2, 3, 4, era+1, era+2, era+3)
	merged[5].Action, merged[5].Span = journal.Merge, &query.Span{First: 2, Last: 4}
	b.keeps(fakeHistory{events: merged})
	a.with(func() {
		a.history = func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Query().Get("after") == "1000000001" && r.URL.Query().Has("wait_ms") {
				a.server.Close()
			}
			fakeHistory{events: notes(1, 2, era+1)}.ServeHTTP(w, r)
		}
	})
	script(t, "events", "--after", "0", "--follow", "--json", "-c", "7").ends(0).gives(1, 2, era+1, 3, 4, era+2, era+3).
		tells("Waiting for a unit", "Following unit b, after record 1000000001")
}

func TestTrendsShowTheirHoles(t *testing.T) {
	a, _ := fakePair(t)
	trends := []query.Trend{{Series: trend.Series{Name: "Flow", Type: trend.Int}}, {Series: trend.Series{Name: "Level", Type: trend.Real, Unit: "%"}, To: minute(9)}}
	head := query.Chunk{Head: &query.Head{Trends: trends, Holes: []query.Hole{{From: minute(1), To: minute(3), Lost: true}}}}
	h := fakeHistory{trends: query.Trends{Trends: trends}, chunks: []query.Chunk{head, {
		Name: "Level", Times: []int64{minute(1).UnixMilli(), minute(3).UnixMilli()},
		Values: []json.RawMessage{[]byte("-41.5"), []byte(`"NaN"`)}, Qualities: []trend.Quality{trend.Good, trend.Lost},
	}}}
	a.keeps(h)
	script(t, "history").ends(0).prints("Level  trend  REAL  %")
	script(t, "history", "*", "--csv", "--tz=UTC").ends(0).tells("No samples of Flow").prints(`time,utc_offset,trend,value,unit,quality,hole_until
2020-12-19 12:01:00.000,0,Flow,,,hole_lost,2020-12-19 12:03:00.000
2020-12-19 12:01:00.000,0,Level,-41.5,'%,good,
2020-12-19 12:01:00.000,0,Level,,'%,hole_lost,2020-12-19 12:03:00.000
2020-12-19 12:03:00.000,0,Level,NaN,'%,lost,
`)
	script(t, "history", "Level").prints("HOLE of 2m0s", "LOST")
	if o := script(t, "history", "Level", "--json").prints(`"value":-41.5,"quality":"good"`, `"lost": true`); !json.Valid([]byte(o.out)) {
		t.Errorf("no JSON:\n%s", o.out)
	}
	script(t, "history", "Level", "Flwo").ends(exitFailed).tells(`"Flwo"`)
	script(t, "history", "2h").ends(exitUsage)

	low, mean := float64(float32(41.3)), 41.5
	h.chunks = []query.Chunk{head, {Name: "Level", Buckets: []query.Bucket{{Time: minute(0).UnixMilli(), Min: &low, Mean: &mean, Count: 3, CoveredMS: 59999}}}}
	a.keeps(h)
	script(t, "history", "Level", "--step", "1min", "--decimal-comma").prints(";Level;41,3;;41,5;3;99,9;")
	h.chunks = append(h.chunks, query.Chunk{Error: "a file is damaged"})
	a.keeps(h)
	if o := script(t, "history", "Level", "--step", "1min", "--json").ends(exitFailed).tells("damaged"); json.Valid([]byte(o.out)) {
		t.Errorf("a part passes for the whole:\n%s", o.out)
	}
}

func TestStepsBeginAtARoundTimeUnlessOneWasChosen(t *testing.T) {
	india := time.FixedZone("", 5*3600+1800)
	for rolling, want := range map[bool]time.Time{true: minute(-30), false: minute(7)} {
		if q := trendQuery(nil, nil, when.Range{From: minute(7), Rolling: rolling}, time.Hour, india); !q.From.Equal(want) {
			t.Errorf("rolling %v: from %v, want %v", rolling, q.From, want)
		}
	}
}

func TestAnArchiveIsATableOfItsColumns(t *testing.T) {
	a, _ := fakePair(t)
	h := fakeHistory{trends: query.Trends{Archives: []query.Archive{{Name: "Min"}}}}
	for i, row := range []struct {
		start, end int
		column     string
	}{{0, 1, "a"}, {1, 2, "a"}, {4, 6, "b"}, {1, 2, "a"}, {6, 7, "b"}} {
		value := float64(i)
		h.events = append(h.events, query.Event{Seq: uint64(i + 1), Time: minute(row.end).Add(time.Millisecond), Subject: "Min", Row: &query.Row{
			Start: minute(row.start), End: minute(row.end), Samples: 60, Partial: i == 2, Columns: []query.Column{{Name: row.column, Value: &value}},
		}})
	}
	a.keeps(h)
	o := script(t, "history", "Min", "--csv", "--tz=UTC", "2020-12-19 12:01 to 12:05").ends(0)
	if got, want := strings.ReplaceAll(o.out, "2020-12-19 12:", ""), "\ufeff"+`start,end,start_utc_offset,a,b,samples,remark
01:00.000,02:00.000,0,1,,60,
01:00.000,02:00.000,0,3,,60,overlaps
02:00.000,04:00.000,0,,,,hole
04:00.000,06:00.000,0,,2,60,partial
`; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if all := printedJSON[archiveOutput](script(t, "history", "Min", "--json")); len(all.Rows) != 5 || len(all.Holes) != 1 {
		t.Errorf("got %+v", all)
	}
	script(t, "history", "Min", "--step", "1h").ends(exitUsage)
}

func TestVerifyFailsWithTheChain(t *testing.T) {
	a, _ := fakePair(t)
	a.with(func() {
		a.history = func(w http.ResponseWriter, _ *http.Request) {
			finding := journal.Finding{What: journal.Altered, Problem: true, First: 7, Last: 7}
			_ = json.NewEncoder(w).Encode(query.Verification{Report: journal.Report{Findings: []journal.Finding{finding}}})
		}
	})
	script(t, "audit", "verify").ends(exitFailed).prints("PROBLEM: record 7: altered").tells("FAILED")
	script(t, "audit", "verify", "--json").ends(exitFailed).prints(`"ok": false`)
	script(t, "audit", "verify", "--expect", "7:abc").ends(exitUsage)
	script(t, "audit", "verify", "nothing.backup").ends(exitFailed).tells("does not exist")
}

func TestNotesAndArchivesReachThePrimary(t *testing.T) {
	a, _ := fakePair(t)
	script(t, "audit", "note", "I/O", "card", "changed").ends(0).prints("record 12")
	if noted := printedJSON[api.Noted](script(t, "audit", "note", ".", "hello", "--json")); noted.Seq != 12 {
		t.Errorf("got %+v", noted)
	}
	script(t, "audit", "note", " ").ends(exitUsage)
	script(t, "archive", "close", "Batch").ends(0)
	a.wasAsked(t, "note I/O card changed", "note hello", "close Batch")
}

func TestABackupIsWholeOrAbsent(t *testing.T) {
	a, _ := fakePair(t)
	serve := func(whole bool) {
		a.with(func() {
			a.history = func(w http.ResponseWriter, _ *http.Request) {
				if _, _ = io.WriteString(w, either(whole, "whole", strings.Repeat("half", 1<<16))); !whole {
					panic(http.ErrAbortHandler)
				}
			}
		})
	}
	serve(true)
	script(t, "backup", "-o", "b").ends(0).prints("5 bytes")
	script(t, "backup", "-o", "b").ends(exitFailed).tells("--force")
	serve(false)
	script(t, "backup", "-o", "b", "--force").ends(exitFailed).tells("no whole backup")
	left, _ := filepath.Glob(".bumpless-*")
	if text, err := os.ReadFile("b"); string(text) != "whole" || left != nil {
		t.Errorf("it left %.20q (%v) and %q", text, err, left)
	}
}
