package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"bumpless/historian/trend"
)

// unit is a store whose process can die before any write: from then on, no write reaches the folder.
type unit struct {
	*Store
	dir string
	// writes is how many are left.
	writes atomic.Int64
	// durable must survive a crash. unsure may.
	durable, unsure history
}

var errDead = errors.New("the process is dead")

func (u *unit) start(t *rapid.T) {
	u.writes.Store(1 << 40)
	var err error
	u.Store, err = Open(u.dir, "tank", Options{Trends: Limit{Bytes: 1 << 20}, Records: Limit{Bytes: 1 << 20}, BeforeWrite: func() error {
		if u.writes.Add(-1) < 0 {
			return errDead
		}
		return nil
	}})
	must(t, err)
	if d := u.Damage(); len(d) > 0 {
		t.Fatalf("a crash left damage: %v", d)
	}
}

func (u *unit) crash(t *rapid.T, writes int64, last func()) {
	u.writes.Store(writes)
	last()
	u.writes.Store(-1 << 40)
	_ = u.Close()
	u.start(t)
	got, err := look(u.Store, dawn, dusk)
	must(t, err)
	want := u.durable.view(dawn, dusk)
	got.samples["records"], want.samples["records"] = got.records, want.records
	for name, list := range want.samples {
		for _, item := range list {
			if !slices.Contains(got.samples[name], item) {
				t.Fatalf("a crash lost %q of %s", item, name)
			}
		}
	}
	// The unit hands over again what it was not told is durable.
	u.unsure.feed(t, u.Store)
}

// tangledEras overlap in time, change their tables, step the clock back, and give some numbers to two records.
func tangledEras(t fataler, n int) []history {
	first, second := newTable(t, trend.DInt, "Level", "Flow", "Valve"), newTable(t, trend.LInt, "Flow", "Pump")
	stepped := makeEra(first, 3, n, epoch.Add(20*time.Second), time.Second, "b").part(0, n/3).
		and(makeEra(first, 3, n, epoch, time.Second, "b").part(n/3, n/2)).
		and(makeEra(second, 3, n, epoch, time.Second, "b").part(n/2, n))
	rival := makeEra(first, 0, n, epoch, time.Second, "the same numbers")
	return []history{makeEra(first, 0, n, epoch, time.Second, "a"), rival, stepped, makeEra(second, 4, n, epoch.Add(time.Hour), time.Second, string(make([]byte, 900)))}
}

func TestTwoStoresEndWithTheUnionOfWhatEitherWasGiven(t *testing.T) {
	const n = 120
	eras, root := tangledEras(t, n), quickDir(t)
	rapid.Check(t, func(t *rapid.T) {
		units := [2]*unit{{dir: filepath.Join(root, "a")}, {dir: filepath.Join(root, "b")}}
		for _, u := range units {
			u.start(t)
			defer func() { u.Close(); os.RemoveAll(u.dir) }()
		}
		var all history
		for range rapid.IntRange(1, 30).Draw(t, "steps") {
			which := rapid.IntRange(0, 1).Draw(t, "unit")
			u, peer := units[which], units[1-which]
			era := rapid.SampledFrom([]int{0, 1, 2, 3}).Draw(t, "era")
			from := rapid.IntRange(0, n-1).Draw(t, "from")
			part := eras[era].part(from, n-rapid.IntRange(0, n-from-1).Draw(t, "short"))
			fetch := func() (failure error) {
				first, last := part.frames[0].at, part.frames[len(part.frames)-1].at
				for _, r := range []Range{{true, first.Era, first.N, last.N}, {false, 0, first.Era*1e9 + first.N, first.Era*1e9 + last.N}} {
					var piece bytes.Buffer
					_, _, err := peer.Export(r, &piece)
					must(t, err)
					_, err = u.Import(&piece)
					failure = errors.Join(failure, err)
				}
				return failure
			}
			switch rapid.SampledFrom([]string{"feed", "feed", "feed", "fetch", "seal", "flush", "crash", "crash in a fetch"}).Draw(t, "step") {
			case "feed":
				part.feed(t, u.Store)
				all, u.unsure = all.and(part), u.unsure.and(part)
			case "fetch":
				must(t, fetch())
			case "seal":
				seal(t, u.Store)
			case "flush":
				must(t, u.Flush())
				u.durable, u.unsure = u.durable.and(u.unsure), history{}
			case "crash":
				u.crash(t, rapid.Int64Range(0, 12).Draw(t, "writes"), func() { _ = u.Close() })
			case "crash in a fetch":
				u.crash(t, rapid.Int64Range(0, 8).Draw(t, "writes"), func() { _ = fetch() })
			}
		}
		a, b := units[0], units[1]
		for round := 0; pull(t, a.Store, b.Store)+pull(t, b.Store, a.Store) > 0; round++ {
			if round == 3 {
				t.Fatalf("they never agree:\n%+v\n%+v", a.Holdings(), b.Holdings())
			}
		}
		if fmt.Sprint(a.Holdings()) != fmt.Sprint(b.Holdings()) {
			t.Fatalf("holdings differ:\n%+v\n%+v", a.Holdings(), b.Holdings())
		}
		must(t, b.Close())
		b.start(t)
		from := epoch.UnixMilli() + 500*rapid.Int64Range(-2, 3*n).Draw(t, "query")
		for _, u := range units {
			holds(t, u.Store, all)
			showsBetween(t, u.Store, all, from, from+30_000)
		}
	})
}

func TestQueriesSeeEachSampleOnceWhileTheStoreWorks(t *testing.T) {
	const n = 12_000
	h, small := plain(t, n), Options{Trends: Limit{Bytes: 1 << 20}, Records: Limit{Bytes: 4 << 20}}
	s, peer := open(t, quickDir(t), small), open(t, quickDir(t), small)
	var fed atomic.Int64
	var readers sync.WaitGroup
	watch := func(read func() (int64, error)) {
		readers.Go(func() {
			for least := int64(0); least < n && !t.Failed(); {
				least = fed.Load()
				if got, err := read(); err != nil || got < least {
					t.Errorf("read %d of %d: %v", got, least, err)
				}
			}
		})
	}
	watch(func() (count int64, _ error) {
		err := s.Samples("level", dawn, dusk, func(_ *trend.Series, list []trend.Sample) bool {
			for _, sample := range list {
				if sample.Time != epoch.UnixMilli()+1000*count {
					return false
				}
				count++
			}
			return true
		})
		return count, err
	})
	watch(func() (count int64, _ error) {
		err := s.Records(Filter{}, func(r []byte) bool { count++; return bytes.Equal(r, h.records[count-1]) })
		return count, err
	})
	for i := 0; i < n; i += 200 {
		h.part(i, i+200).feed(t, s)
		must(t, s.Flush())
		fed.Store(int64(i + 200))
		if rand.N(2) == 0 {
			h.part(i+100, i+200).feed(t, peer)
		}
		pull(t, peer, s)
		_, err := s.Scrub()
		must(t, err)
	}
	readers.Wait()
	holds(t, peer, h)
	if len(s.Damage()) > 0 {
		t.Error(s.Damage())
	}
}

func TestFollowingThePeerByImportsMakesLongRuns(t *testing.T) {
	h := plain(t, 200)
	s, peer := open(t, quickDir(t), Options{}), open(t, quickDir(t), Options{})
	for i := 0; i < 200; i += 2 {
		h.part(i, i+2).feed(t, peer)
		pull(t, s, peer)
	}
	after := open(t, crashed(t, s, quickDir(t)), Options{})
	holds(t, after, h)
	if len(s.runs) != 1 || len(after.runs) != 1 {
		t.Errorf("%d runs, and %d after a crash", len(s.runs), len(after.runs))
	}
}
