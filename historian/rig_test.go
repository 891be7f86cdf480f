package historian

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/store"
	"bumpless/historian/trend"
	"bumpless/net/api"
)

// A file beside the history's folder makes its disk full, or makes it hang.
const full, slow = ".full", ".slow"

func TestMain(m *testing.M) {
	mainIfChild(func(dir string, o *store.Options) {
		is := func(state string) bool { _, err := os.Stat(dir + state); return err == nil }
		o.Disk = func() (free, size int64) {
			if is(full) {
				return 0, 1 << 40
			}
			return 1 << 39, 1 << 40
		}
		o.BeforeWrite = func() error {
			for is(slow) {
				time.Sleep(5 * time.Millisecond)
			}
			return nil
		}
	})
	// These tests mostly wait for the historians' turns.
	_ = flag.Set("test.parallel", "16")
	m.Run()
}

var (
	table, _ = trend.NewTable([]trend.Series{{Name: "Tank.Level", Type: trend.Real, Interval: time.Second}, {Name: "Count", Type: trend.DInt, Interval: time.Second}})
	dawn     = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
	// pairs gives each pair loopback addresses of its own, so that a port stays free while its unit is away.
	pairs atomic.Uint32
)

// A unit does what the real one does with its Feed.
type unit struct {
	t      *testing.T
	config Config
	limits limits
	api.Client
	halt func()

	*rig
	feed    *Feed
	primary bool
	joined  bool
	standby *unit
	head    journal.Head
	frame   trend.Position
}

type rig struct {
	sync.Mutex
	epoch, commit uint64
	// cycles counts the frames made, and records the records.
	cycles, records uint64
}

func newPair(t *testing.T) (a, b *unit) {
	t.Parallel()
	host := netip.AddrFrom4([4]byte{127, 128 | byte(os.Getpid()>>8), byte(os.Getpid()), byte(pairs.Add(1))})
	// The kernel gives callers no ports this low.
	ends := [2][]netip.AddrPort{{netip.AddrPortFrom(host, 17400)}, {netip.AddrPortFrom(host, 17401)}}
	r := &rig{}
	box := func(i int) *unit {
		dir := t.TempDir()
		u := &unit{t: t, rig: r, limits: usual, Client: api.Client{Folder: dir}, halt: func() {}}
		u.config = Config{Dir: filepath.Join(dir, Folder), Pair: "test", Unit: i, Key: [32]byte{1}, Own: ends[i], Peer: ends[1-i], Settings: DefaultSettings()}
		t.Cleanup(u.kill)
		return u
	}
	return box(0), box(1)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (u *unit) until(what string, done func() bool) {
	u.t.Helper()
	for end := time.Now().Add(40 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			u.t.Fatalf("never came: %s\n%+v", what, u.feed.State())
		}
	}
}

func (u *unit) ctx() context.Context {
	ctx, cancel := context.WithTimeout(u.t.Context(), 40*time.Second)
	u.t.Cleanup(cancel)
	return ctx
}

func (u *unit) start() *unit {
	u.t.Helper()
	feed := start(u.config, u.limits, slog.New(slog.NewTextHandler(u.t.Output(), nil)).With("unit", u.config.Unit))
	server, err := api.ServeHistory(u.Folder, feed.Handler())
	must(u.t, err)
	u.Lock()
	u.feed, u.primary, u.joined, u.standby, u.head = feed, false, false, nil, journal.Head{}
	u.Unlock()
	ctx, cancel := context.WithCancel(context.Background())
	var telling sync.WaitGroup
	telling.Go(func() {
		for talk.Pause(ctx, talk.Turn) {
			u.turn()
		}
	})
	u.halt = func() { cancel(); telling.Wait(); server.Close() }
	must(u.t, feed.AwaitReady(u.ctx()))
	return u
}

func (u *unit) turn() {
	s := u.feed.State()
	u.Lock()
	defer u.Unlock()
	if u.primary && s.Newest.Last > u.head.Last && journal.Era(s.Newest.Last) >= journal.Era(u.head.Next) {
		u.newEra(s.Newest.Last)
	}
	for _, n := range s.Notices {
		if u.primary {
			u.emit(nil, n.Record)
			u.feed.Noted(n.ID)
		}
	}
	u.feed.Release(u.commit)
	u.feed.Tell(Own{Primary: u.primary, InSync: u.standby != nil || !u.primary && u.joined, Head: u.head, Alarms: append(s.Troubles, Cause{ID: "own", Text: fmt.Sprint(u.config.Unit)})})
}

func (u *unit) newEra(above uint64) {
	u.epoch++
	u.head.NewEra(u.config.Unit, u.epoch, above)
	u.frame = trend.Position{Era: journal.Era(u.head.Next)}
}

// lead takes control as after a start from the disk.
func (u *unit) lead() *unit {
	newest := u.feed.State().Newest
	u.Lock()
	defer u.Unlock()
	if u.primary, u.standby = true, nil; u.head.Next == 0 {
		u.head = newest
	}
	u.newEra(newest.Last)
	return u
}

func (u *unit) join(primary *unit) {
	u.Lock()
	u.primary, primary.standby, u.head, u.frame = false, u, primary.head, primary.frame
	u.Unlock()
	primary.flush()
	u.Lock()
	defer u.Unlock()
	u.joined = true
}

func (u *unit) takeOver() {
	u.Lock()
	defer u.Unlock()
	u.primary, u.standby = true, nil
}

func (u *unit) flush() { u.t.Helper(); must(u.t, u.feed.Flush(u.ctx())) }

func (u *unit) signal(s syscall.Signal) {
	u.feed.mu.Lock()
	defer u.feed.mu.Unlock()
	if p := u.feed.child; p != nil {
		_ = p.command.Process.Signal(s)
	}
}

// kill flushes nothing, and takes the child too.
func (u *unit) kill() {
	if u.feed != nil {
		u.halt()
		u.feed.stop()
		u.signal(syscall.SIGKILL)
		<-u.feed.ended
	}
}

func (u *unit) close() { u.halt(); u.feed.Close() }

func (u *unit) disk(state string, on bool) {
	if on {
		must(u.t, os.WriteFile(u.config.Dir+state, nil, 0o600))
	} else {
		must(u.t, os.Remove(u.config.Dir+state))
	}
}

func (u *unit) emit(frame []byte, r journal.Record) {
	u.commit++
	u.records++
	r.Time, r.Unit = dawn.Add(time.Duration(u.cycles)*time.Second).UnixNano(), uint8(u.config.Unit)
	encoded := u.head.Append(nil, &r)
	for _, to := range []*unit{u, u.standby} {
		if to != nil {
			to.feed.Add(u.commit, table, encoded, frame)
			to.feed.Release(u.commit)
			to.head, to.frame = u.head, u.frame
		}
	}
}

// run makes cycles a second apart. Each has a record, and samples that count them from 0.
func (u *unit) run(cycles int) {
	u.Lock()
	defer u.Unlock()
	for range cycles {
		u.frame.N++
		entries := []trend.Entry{{Series: 0, Bits: uint64(math.Float32bits(float32(u.cycles) / 2))}, {Series: 1, Bits: u.cycles}}
		frame := table.AppendFrame(nil, u.frame, dawn.UnixMilli()+1000*int64(u.cycles), entries)
		u.emit(frame, journal.Record{Kind: journal.Audit, Action: journal.Write, Subject: fmt.Sprintf("Valve[%d].Open", u.cycles%10), Who: "operator", To: fmt.Sprint(u.cycles)})
		u.cycles++
	}
}

func (u *unit) has(trouble string) bool {
	return slices.ContainsFunc(u.feed.State().Troubles, func(c Cause) bool { return c.ID == trouble })
}

func (u *unit) events(q query.EventQuery) (all []query.Event) {
	u.t.Helper()
	for {
		page, err := u.Events(u.ctx(), q)
		must(u.t, err)
		if all, q.After = append(all, page.Events...), page.Next; !page.More {
			return all
		}
	}
}

func (u *unit) upkeep(action string) []query.Event {
	return slices.DeleteFunc(u.events(query.EventQuery{Kinds: []string{query.KindUpkeep}}), func(e query.Event) bool { return e.Action != action })
}

func (u *unit) verified() bool {
	v, err := u.VerifyAudit(u.ctx())
	must(u.t, err)
	return v.OK
}

// whole waits until the units hold all that was ever made, once each, in a chain that verifies.
func whole(units ...*unit) {
	units[0].t.Helper()
	for _, u := range units {
		u.until("the whole history", func() bool {
			s := u.feed.State().Status
			u.Lock()
			all := s.Records == u.records && s.Samples == 2*u.cycles
			u.Unlock()
			return all && s.Holes == 0 && s.Digest == units[0].feed.State().Status.Digest && (s.Level || len(units) == 1) && u.verified()
		})
		next := 0
		must(u.t, u.History(u.ctx(), query.HistoryQuery{Patterns: []string{"count"}}, func(c *query.Chunk) error {
			for i, value := range c.Values {
				if string(value) != fmt.Sprint(next) || c.Times[i] != dawn.UnixMilli()+1000*int64(next) {
					return fmt.Errorf("sample %d is %s at %d", next, value, c.Times[i])
				}
				next++
			}
			return nil
		}))
		if uint64(next) != u.cycles {
			u.t.Fatalf("%d samples of %d", next, u.cycles)
		}
	}
}

// turns lets the historian review its history so many times, for a notice that must not come.
func (u *unit) turns(n uint64) {
	turn := func() uint64 {
		u.feed.mu.Lock()
		defer u.feed.mu.Unlock()
		return u.feed.report.Review.Turn
	}
	end := u.feed.toTell().Turn + n
	u.until("reviews", func() bool { return turn() >= end })
}
