package store

import (
	"testing"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

const day = 24 * time.Hour

// lived has run for some days with a limit of 16, and has ten records and frames of each.
func lived(t *testing.T, h history) (*Store, *machine) {
	m := new(machine)
	s := open(t, quickDir(t), m.options(Options{Trends: Limit{Age: 16 * day}, Records: Limit{Age: 16 * day}}))
	for i := 0; i < len(h.frames); i += 10 {
		h.part(i, i+10).feed(t, s)
		seal(t, s)
		m.uptime.Add(int64(day))
	}
	return s, m
}

func days(t *testing.T, n int, start time.Time) history {
	return makeEra(newTable(t, trend.DInt, "Level", "Flow"), 2, 10*n, start, day/10, "")
}

func retain(t *testing.T, s *Store, now time.Time, allowed uint64) journal.Span {
	t.Helper()
	span, err := s.Retain(now, allowed)
	must(t, err)
	return span
}

func TestOldRecordsGoOnlyWhenARecordAllowsIt(t *testing.T) {
	h := days(t, 20, epoch)
	s, _ := lived(t, h)
	peer, _ := lived(t, h)
	now := epoch.Add(20 * day)
	span := retain(t, s, now, 0)
	first, last := journal.Peek(h.records[0]), journal.Peek(h.records[39])
	if want := (journal.Span{First: first.Seq, Last: last.Seq, LastHash: last.Hash, From: first.Time, To: last.Time}); span != want {
		t.Fatalf("wants %+v, not %+v", span, want)
	}
	holds(t, s, history{h.records, h.frames[40:]})
	if again := retain(t, s, now, span.Last); again != (journal.Span{}) {
		t.Errorf("still wants %+v", again)
	}
	s = open(t, crashed(t, s, quickDir(t)), s.options)
	h.feed(t, s)
	if pull(t, s, peer) > 0 || len(s.Holdings().Missing()) > 0 || len(s.Damage()) > 0 || len(glob(s.dir, "*.db")) != 2*16 {
		t.Errorf("holds %+v in %v", s.Holdings(), glob(s.dir, "*"))
	}
	holds(t, s, h.part(40, 200))
}

func TestAWrongClockDeletesNothingEarly(t *testing.T) {
	const all = 1 << 62
	right := days(t, 10, epoch)
	for name, c := range map[string]struct {
		h   history
		now time.Time
	}{
		"years ahead":      {right, epoch.AddDate(30, 0, 0)},
		"1970":             {right, time.Unix(5, 0)},
		"stamped in 1970":  {right.part(0, 50).and(days(t, 10, time.Unix(5, 0)).part(50, 100)), epoch.Add(10 * day)},
		"started in 1970":  {days(t, 10, time.Unix(5, 0)).part(0, 50).and(right.part(50, 100)), epoch.Add(10 * day)},
		"back, and so old": {days(t, 20, epoch), time.Unix(5, 0)},
	} {
		t.Run(name, func(t *testing.T) {
			s, _ := lived(t, c.h)
			retain(t, s, c.now, all)
			holds(t, s, c.h)
		})
	}
	h := days(t, 20, epoch.AddDate(30, 0, 0)).part(0, 10).and(days(t, 20, epoch).part(10, 200))
	s, m := lived(t, h)
	retain(t, s, epoch.Add(20*day), all)
	holds(t, s, h.part(40, 200)) // a stamp in the future holds nothing up

	m.uptime.Add(int64(100 * day))
	retain(t, s, epoch.Add(120*day), all)
	holds(t, s, history{records: h.records[190:]})
}

func TestSizeLimitsHoldAndABackfillDisplacesNothingNewer(t *testing.T) {
	const n, limit = 60_000, 512 << 10
	h := makeEra(newTable(t, trend.DInt, "A", "B", "C", "D", "E", "F", "G", "H"), 2, n, epoch, time.Second, "")
	peer := open(t, quickDir(t), Options{Trends: Limit{Bytes: 2 << 20}})
	h.part(0, n-2000).feed(t, peer)
	s := open(t, quickDir(t), Options{Trends: Limit{Bytes: limit}, Records: Limit{Bytes: 4 * limit}})
	h.part(n-2000, n).feed(t, s)
	pull(t, s, peer)
	seal(t, s)
	retain(t, s, epoch, 1<<62)
	u, held := s.Usage(), s.Holdings()
	if u.TrendBytes > limit || u.TrendBytes < limit/2 || u.RecordBytes > 4*limit || u.RecordBytes < 2*limit || pull(t, s, peer) > 0 {
		t.Fatalf("uses %+v", u)
	}
	kept := history{h.records[held.RecordFloor%journal.EraSize:], h.frames[held.FrameFloor.N:]}
	if len(kept.records) < 4000 || len(kept.frames) < 4000 {
		t.Fatalf("keeps only %+v", held)
	}
	holds(t, s, kept)
}

func TestAFloorInsideAFileIsCountedRight(t *testing.T) {
	m, h := new(machine), days(t, 4, epoch)
	o := m.options(Options{Records: Limit{Age: 16 * day}})
	s, rest := open(t, quickDir(t), o), open(t, quickDir(t), o)
	for _, part := range []history{h.part(0, 10).and(h.part(20, 30)), h.part(10, 20)} {
		history{records: part.records}.feed(t, s)
		seal(t, s)
	}
	m.uptime.Add(int64(20 * day))
	retain(t, s, epoch.Add(40*day), 1<<62)
	history{records: h.records[20:30]}.feed(t, rest)
	for _, s := range []*Store{s, open(t, crashed(t, s, quickDir(t)), o)} {
		if s.Holdings().Digest() != rest.Holdings().Digest() {
			t.Errorf("holds %+v", s.Holdings())
		}
	}
}
