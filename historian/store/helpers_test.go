package store

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

// fataler is what testing.T and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

var epoch = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

// quickDir is a folder where a sync costs nothing, if the machine has one.
func quickDir(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "history")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

// machine is a clock and a disk that a test controls.
type machine struct{ uptime, free atomic.Int64 }

func (m *machine) options(o Options) Options {
	m.free.Store(1 << 40)
	o.Uptime = func() time.Duration { return time.Duration(m.uptime.Load()) }
	o.Disk = func() (int64, int64) { return m.free.Load(), 1 << 40 }
	return o
}

func open(t testing.TB, dir string, o Options) *Store {
	t.Helper()
	s, err := Open(dir, "tank", o)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// seal does at once what size or age does in the background.
func seal(t fataler, s *Store) {
	t.Helper()
	s.in.Lock()
	s.endRuns()
	s.in.Unlock()
	must(t, s.save())
}

func newTable(t fataler, kind trend.Type, names ...string) *trend.Table {
	var series []trend.Series
	for _, name := range names {
		series = append(series, trend.Series{Name: name, Type: kind, Interval: time.Second, Cycle: 10 * time.Millisecond})
	}
	table, err := trend.NewTable(series)
	must(t, err)
	return table
}

type frame struct {
	table *trend.Table
	at    trend.Position
	bytes []byte
}

// history is what units made, in the order of positions.
type history struct {
	records [][]byte
	frames  []frame
}

// makeEra gives n records and n frames, one a step. Every third sample is left out.
func makeEra(table *trend.Table, era uint64, n int, start time.Time, step time.Duration, text string) (h history) {
	head := journal.Head{Next: era*journal.EraSize + 1}
	for i := range n {
		at := start.Add(time.Duration(i) * step)
		h.records = append(h.records, head.Append(nil, &journal.Record{Time: at.UnixNano(), Kind: journal.Audit, Action: journal.Note, Text: text}))
		var entries []trend.Entry
		for series := range table.Series {
			if series == 0 || (i+series)%3 != 0 {
				bits := (uint64(i)*2654435761 + uint64(series)*40503 + era) % 30011
				entries = append(entries, trend.Entry{Series: series, Bits: bits, Quality: trend.Quality(i / 7 % 3)})
			}
		}
		p := trend.Position{Era: era, N: uint64(i + 1)}
		h.frames = append(h.frames, frame{table, p, table.AppendFrame(nil, p, at.UnixMilli(), entries)})
	}
	return h
}

func plain(t fataler, n int) history {
	return makeEra(newTable(t, trend.DInt, "Level", "Flow", "Valve"), 2, n, epoch, time.Second, "a note")
}

func (h history) part(from, to int) history { return history{h.records[from:to], h.frames[from:to]} }

func (h history) and(o history) history {
	return history{slices.Concat(h.records, o.records), slices.Concat(h.frames, o.frames)}
}

func (h history) feed(t fataler, s *Store) {
	t.Helper()
	must(t, s.AddRecords(bytes.Join(h.records, nil)))
	for _, f := range h.frames {
		must(t, s.AddFrame(f.table, f.bytes))
	}
}

// view is all that queries show: the records, and each trend's samples as text.
type view struct {
	records []string
	samples map[string][]string
}

func describe(series *trend.Series, s trend.Sample) string {
	return fmt.Sprint(s.Time, series.Type, s.Bits, s.Quality)
}

// view works out what a store that holds h must show between two times.
func (h history) view(from, to int64) view {
	v := view{samples: map[string][]string{}}
	records := slices.SortedFunc(slices.Values(h.records), func(a, b []byte) int {
		return cmp.Or(cmp.Compare(journal.SeqOf(a), journal.SeqOf(b)), bytes.Compare(a[len(a)-32:], b[len(b)-32:]))
	})
	for _, r := range slices.CompactFunc(records, bytes.Equal) {
		if ms := journal.Peek(r).Time / 1e6; ms >= from && ms < to {
			v.records = append(v.records, string(r))
		}
	}
	stamp := func(f frame) int64 { _, ms, _, _ := trend.FrameHead(f.bytes); return ms }
	frames := slices.SortedFunc(slices.Values(h.frames), func(a, b frame) int { return cmp.Or(cmp.Compare(stamp(a), stamp(b)), a.at.Compare(b.at)) })
	for _, f := range slices.CompactFunc(frames, func(a, b frame) bool { return a.at == b.at }) {
		_ = f.table.DecodeFrame(f.bytes, func(i int, s trend.Sample) {
			series := &f.table.Series[i]
			if s.Time < from {
				v.samples[series.Name] = nil
			}
			if s.Time < to {
				v.samples[series.Name] = append(v.samples[series.Name], describe(series, s))
			}
		})
	}
	return v
}

const dawn, dusk = 1, math.MaxInt64 / int64(time.Millisecond)

func look(s *Store, from, to int64) (view, error) {
	v := view{samples: map[string][]string{}}
	err := s.Records(Filter{From: from * 1e6, To: to * 1e6}, func(r []byte) bool {
		v.records = append(v.records, string(r))
		return true
	})
	for _, series := range s.Series() {
		if err == nil {
			err = s.Samples(series.Name, from, to, func(as *trend.Series, list []trend.Sample) bool {
				for _, sample := range list {
					v.samples[series.Name] = append(v.samples[series.Name], describe(as, sample))
				}
				return true
			})
		}
	}
	return v, err
}

func showsBetween(t fataler, s *Store, h history, from, to int64) {
	t.Helper()
	got, err := look(s, from, to)
	must(t, err)
	want := h.view(from, to)
	if !slices.Equal(got.records, want.records) || len(got.samples) != len(want.samples) {
		t.Fatalf("got %d records and %d trends, want %d and %d; holdings %+v", len(got.records), len(got.samples), len(want.records), len(want.samples), s.Holdings())
	}
	for name, list := range want.samples {
		if !slices.Equal(got.samples[name], list) {
			t.Fatalf("%s: got %d samples, want %d:\n%.600s\n%.600s", name, len(got.samples[name]), len(list), fmt.Sprint(got.samples[name]), fmt.Sprint(list))
		}
	}
}

// holds also compares the counts, which would show what is stored twice but read once.
func holds(t fataler, s *Store, h history) {
	t.Helper()
	showsBetween(t, s, h, dawn, dusk)
	want, samples := h.view(dawn, dusk), 0
	for _, list := range want.samples {
		samples += len(list)
	}
	if u := s.Usage(); u.Records != uint64(len(want.records)) || u.Samples != uint64(samples) {
		t.Fatalf("counts %d records and %d samples, want %d and %d", u.Records, u.Samples, len(want.records), samples)
	}
}

// pull imports what s lacks, and counts the pieces.
func pull(t fataler, s, peer *Store) (pieces int) {
	t.Helper()
	for _, r := range s.Holdings().Lacks(peer.Holdings()) {
		for more := true; more; pieces++ {
			var piece bytes.Buffer
			var err error
			r, more, err = peer.Export(r, &piece)
			must(t, err)
			_, err = s.Import(&piece)
			must(t, err)
		}
	}
	return pieces
}

func scrub(t fataler, s *Store) {
	t.Helper()
	for passed := false; !passed; {
		var err error
		passed, err = s.Scrub()
		must(t, err)
	}
}

func glob(dir, pattern string) []string {
	paths, _ := filepath.Glob(filepath.Join(dir, pattern))
	return paths
}

// crashed copies a store's folder as a kill would leave it now.
func crashed(t fataler, s *Store, to string) string {
	s.disk.Lock()
	defer s.disk.Unlock()
	must(t, os.CopyFS(to, os.DirFS(s.dir)))
	return to
}
