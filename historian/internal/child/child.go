// Package child is the historian's process. It lives as long as its unit keeps the sockets open.
package child

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/historian/internal/backfill"
	"bumpless/historian/internal/routes"
	"bumpless/historian/internal/talk"
	"bumpless/historian/store"
)

const (
	// Nice puts the child behind a unit that could not raise its own priority, too.
	Nice = 5
	// orphanLimit is how long the child tries to save after its unit has gone. Its successor is waiting.
	orphanLimit = 10 * time.Second
	// lockPoll is how often it looks whether its predecessor has ended.
	lockPoll = 10 * time.Millisecond
	// openPause is the time between attempts on a folder that cannot be opened.
	openPause = time.Second
)

type child struct {
	setup talk.Setup
	store *store.Store
	peer  *backfill.Peer

	told   atomic.Pointer[talk.Told]
	report atomic.Pointer[talk.Report]
	review atomic.Pointer[talk.Review]
	// allowed is the last record that retention may delete.
	allowed atomic.Uint64
	own     struct {
		sync.Mutex
		backfill.Unit
		toldAt time.Time
	}
	flushFailure atomic.Pointer[error]
}

// Main runs the process, and gives its exit status. Tests tune the disk.
func Main(tune func(dir string, o *store.Options)) int {
	// A terminal or a service manager signals the whole group, and the unit still has to flush.
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	giveWay()
	log.SetFlags(0)
	if err := run(tune); err != nil {
		log.Print(err)
		return 1
	}
	return 0
}

// giveWay undoes the unit's priority. A thread may start another meanwhile, which inherits its own.
func giveWay() {
	const maxPasses = 10
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("500"), 0)
	_ = os.WriteFile("/proc/self/comm", []byte("historian"), 0)
	lowered := map[int]bool{}
	for pass, before := 0, -1; pass < maxPasses && len(lowered) > before; pass++ {
		before = len(lowered)
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			if id, err := strconv.Atoi(thread.Name()); err == nil {
				// It fails only for a thread that is lower already.
				_ = unix.SchedSetAttr(id, &unix.SchedAttr{Policy: unix.SCHED_NORMAL, Nice: Nice}, 0)
				lowered[id] = true
			}
		}
	}
}

func run(tune func(dir string, o *store.Options)) (err error) {
	var sockets [talk.Sockets]*net.UnixConn
	for i := range sockets {
		if sockets[i], err = talk.Adopt(3 + i); err != nil {
			return fmt.Errorf("only a unit can start a historian: %w", err)
		}
	}
	c, in := &child{}, json.NewDecoder(sockets[talk.Talk])
	if err := in.Decode(&c.setup); err != nil {
		return fmt.Errorf("the unit has gone: %w", err)
	}
	c.told.Store(&talk.Told{})
	c.report.Store(&talk.Report{})
	c.review.Store(&talk.Review{})
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		c.converse(in, json.NewEncoder(sockets[talk.Talk]))
		cancel()
		time.Sleep(orphanLimit)
		os.Exit(1)
	}()
	if c.open(ctx, tune) {
		c.serve(ctx, sockets)
		return c.store.Close()
	}
	return nil
}

// converse never waits for the disk, so that the unit can tell a slow disk from a frozen process.
func (c *child) converse(in *json.Decoder, out *json.Encoder) {
	for {
		told := new(talk.Told)
		if in.Decode(told) != nil {
			return
		}
		c.own.Lock()
		if c.told.Swap(told).Turn != told.Turn {
			c.own.toldAt = time.Now()
		}
		c.own.InSync, c.own.Alarms, c.own.Lagging, c.own.Losses = told.InSync, told.Alarms, told.Lagging, told.Losses
		c.own.Unlock()
		report := *c.report.Load()
		report.Review = *c.review.Load()
		if out.Encode(report) != nil {
			return
		}
	}
}

func (c *child) open(ctx context.Context, tune func(dir string, o *store.Options)) bool {
	s := c.setup.Settings
	options := store.Options{Trends: store.Limit{Age: s.TrendAge, Bytes: s.TrendBytes}, Records: store.Limit{Age: s.RecordAge, Bytes: s.RecordBytes}}
	tune(c.setup.Dir, &options)
	for pause := time.Duration(0); talk.Pause(ctx, pause); {
		var err error
		if c.store, err = store.Open(c.setup.Dir, c.setup.Pair, options); err == nil {
			return true
		}
		if pause = lockPoll; !errors.Is(err, store.ErrLocked) {
			c.report.Store(&talk.Report{Failure: err.Error()})
			pause = openPause
		}
	}
	return false
}

// serve returns when the unit has gone and all that it sent is taken.
func (c *child) serve(ctx context.Context, sockets [talk.Sockets]*net.UnixConn) {
	c.peer = backfill.Start(ctx, c.setup, c.store, c.unit)
	// It ends with the door.
	go func() {
		_ = http.Serve(talk.Listener{UnixConn: sockets[talk.Door]}, routes.New(c.store, c.peerForQueries))
	}()
	go c.keepReporting(ctx)
	go c.keepReviewing(ctx)
	go c.keepRetaining(ctx)
	go c.keepScrubbing(ctx)
	c.takeLanes(ctx, sockets[:talk.Lanes])
}

// unit is what the peer is to know of this unit.
func (c *child) unit() backfill.Unit {
	const stale = 2 * time.Second
	c.own.Lock()
	defer c.own.Unlock()
	u := c.own.Unit
	u.Alive = time.Since(c.own.toldAt) < stale
	return u
}

func (c *child) peerForQueries() (p routes.Peer) {
	if s := c.peer.Summary(); s != nil {
		p = routes.Peer{Name: "unit " + string(rune('b'-c.setup.Unit)), Holdings: s.Holdings, Newest: s.Newest, Hash: s.Hash}
	}
	return p
}
