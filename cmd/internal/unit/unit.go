// Package unit wires one box of a pair together: it gives the role machine its
// sockets, clock, disk, fence and field, and runs the application's tasks.
//
// One mutex guards the machine and everything that must change in step with it.
// Nothing that can block happens under it.
package unit

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"bumpless/cmd/internal/flight"
	"bumpless/cmd/internal/project"
	"bumpless/cmd/internal/store"
	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
	"bumpless/failover/power"
	"bumpless/failover/reference"
	"bumpless/failover/role"
	"bumpless/failover/supervisor"
	"bumpless/failover/tether"
	"bumpless/io/message"
	"bumpless/io/modbus"
	"bumpless/net/api"
	"bumpless/net/clock"
	"bumpless/net/exchange"
	"bumpless/sync/link"
	"bumpless/sync/wire"
)

type unit struct {
	cfg   *project.Config
	index int
	log   *slog.Logger
	clock *wallClock
	// ctx ends when the unit stops, which is after it has handed over.
	ctx context.Context
	// quit has the unit stop, as a signal would.
	quit               context.CancelFunc
	workers, unloading sync.WaitGroup

	tether     *tether.Child // nil without a supervisor
	network    *network
	fence      *fence.Fence
	link       *link.Link
	references *reference.Prober
	master     *modbus.Master
	messages   *message.Hub
	exchange   *exchange.Node // nil without one
	recorder   *flight.Recorder
	keeper     keeper
	history    history
	front      front
	supply     supply
	vitals     vitals
	// servingChanged wakes the goroutine that holds the pair's address.
	servingChanged chan struct{}
	// faulted wakes the one that saves a recording.
	faulted   chan struct{}
	deploying sync.Mutex

	mu sync.Mutex
	// changed is broadcast after each tick of the machine; scannable only if a scan may start.
	changed, scannable sync.Cond
	machine            *role.Machine
	wakeAt             time.Duration
	app                *application // nil until there is one
	// next is ready beside it, for an online change. On the primary swap is set too.
	next *application
	swap *swap
	// folder is what the project folder held at the start, until an online change.
	folder *project.Deployment

	leading bool
	// promoter is who last forced this unit.
	promoter string
	// leads counts the times that the unit took control; released is its last release.
	leads, released uint64
	// succession counts the last one that the audit trail has.
	succession uint64
	// rerun takes the primary's commits while this build runs them again.
	rerun *flight.Rerun
	// What must be committed before the next scan.
	greetingOwed, inputsOwed bool
	balancedAt, refusedAt    time.Duration
	draft                    draft
	seen                     seen
	writes                   []*write

	carrier [wire.MaxPaths]bool
	// troubles are the alarms that goroutines raise and clear themselves, by id.
	troubles map[string]string
	// supervision is nil until a supervisor has answered.
	supervision *supervisor.State
}

// Run is unit index (0 for a, 1 for b) of the project until ctx ends. It then hands
// over if it can. It logs to out, and never waits for it. With fromFolder it starts
// with the folder's application even if it has stored one.
func Run(ctx context.Context, cfg *project.Config, index int, fromFolder bool, source clock.Source, out io.Writer) error {
	failAtStart()
	sink := newLogSink(out)
	defer sink.Close()
	own, wall := cfg.Units[index], newWallClock(source, cfg.Time)
	handler := slog.NewTextHandler(sink, &slog.HandlerOptions{ReplaceAttr: wall.stampLog})
	u := &unit{
		cfg: cfg, index: index, clock: wall, log: slog.New(handler).With("unit", own.Name),
		servingChanged: make(chan struct{}, 1), faulted: make(chan struct{}, 1), troubles: map[string]string{},
		tether: tether.Inherit(),
	}
	u.changed.L, u.scannable.L = &u.mu, &u.mu
	ctx, u.quit = context.WithCancel(ctx)
	defer u.quit()

	// The store's lock comes first: a second process must not touch the first one's fence.
	disk, contents, err := store.Open(own.Data, cfg.Name, own.Name)
	if err != nil {
		return err
	}
	defer disk.Close()
	u.supply = supply{monitor: power.Watch(cfg.PowerOf(index)), staged: make(chan struct{}, 1)}
	defer u.supply.monitor.Close()
	first, err := u.boot(disk, contents, fromFolder)
	if err != nil {
		return err
	}
	if err := u.openNetwork(ctx, first); err != nil {
		return err
	}
	defer u.closeNetwork()
	if err := u.openExchange(); err != nil {
		return err
	}

	var stop context.CancelFunc
	u.ctx, stop = context.WithCancel(context.WithoutCancel(ctx))
	u.master, u.recorder = modbus.NewMaster(u.fence, cfg.FieldDelay, u.log), flight.New(cfg.RecorderSize, wall.Now)
	u.messages = message.NewHub(u.fence, cfg.Networks[0].Pair, cfg.FieldDelay, u.log)
	u.openHistory()
	defer u.shutDown(stop)
	if err := u.start(contents, first); err != nil {
		return err
	}
	server, err := api.Serve(own.Data, u)
	if err != nil {
		return err
	}
	defer server.Close()

	<-ctx.Done()
	u.awaitSecured()
	if err := u.Switchover(api.WithWho(u.ctx, "unit "+own.Name+", as it stops")); err == nil {
		u.log.Info("handed over before stopping")
	}
	u.retire()
	return nil
}

func (u *unit) start(contents store.Contents, first *version) error {
	realtime.Prefer()
	var app *application
	if first != nil {
		var err error
		if app, err = u.load(first); err != nil {
			return err
		}
		app.foreign = differs(u.folder, first)
	}
	u.references = reference.Start(u.ctx, u.cfg.References, u.referenceReached)

	u.awaitHistory()

	boot := role.Boot{ID: randomID(), Box: contents.Box, Record: contents.Record}
	if c := contents.Checkpoint; c != nil {
		boot.Stored = c.Position
	}
	u.mu.Lock()
	u.machine = role.New(u.roleConfig(), boot, effects{u}, fence.Now())
	if app != nil {
		u.install(app)
	}
	u.mu.Unlock()

	u.bequeath()
	if err := u.watchCarrier(); err != nil {
		return err
	}
	u.workers.Go(u.runPair)
	u.workers.Go(u.keeper.run)
	u.workers.Go(u.holdAddress)
	u.workers.Go(u.watch)
	u.workers.Go(u.runExchange)
	u.workers.Go(u.recordFaults)
	if u.tether != nil {
		u.workers.Go(u.followSupervisor)
	}
	u.workers.Go(u.relayPower)
	u.workers.Go(u.runPower)
	u.workers.Go(u.checkVitals)
	return nil
}

func (u *unit) shutDown(stop context.CancelFunc) {
	u.mu.Lock()
	stop()
	u.fence.Close()
	effects{u}.StandDown()
	u.changed.Broadcast()
	u.mu.Unlock()
	u.workers.Wait()
	// A deploy that is still loading ends by itself, and must find the field open.
	u.deploying.Lock()
	u.mu.Lock()
	u.discard(u.app)
	u.discard(u.next)
	u.mu.Unlock()
	u.messages.Close()
	u.master.Close()
	u.unloading.Wait()
	u.recorder.Close()
	u.history.Close()
	u.log.Info("stopped")
}

func (u *unit) roleConfig() role.Config {
	c := u.cfg
	r := role.Config{
		Unit: wire.Sender(u.index), Pair: wire.PairNamed(c.Name), Key: c.Key, Paths: len(u.network.paths), Build: buildMark(),
		TakeoverAfter: c.TakeoverAfter, Lease: c.Lease, FieldDelay: c.FieldDelay, StartWait: c.StartWait, HoldOff: c.HoldOff,
	}
	if c.Witness != nil {
		r.WitnessKey = &c.Witness.Key
	}
	return r
}

func randomID() uint64 {
	var b [8]byte
	rand.Read(b[:])
	return binary.BigEndian.Uint64(b[:]) | 1
}

// trouble raises the alarm id with err's text, or clears it if err is nil.
func (u *unit) trouble(id string, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if err == nil {
		delete(u.troubles, id)
	} else {
		u.troubles[id] = err.Error()
	}
}

func (u *unit) leadsNow() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.leading
}

// await waits, with the mutex held, until done reports true or an error.
func (u *unit) await(ctx context.Context, done func(now time.Duration) (bool, error)) error {
	for {
		if ok, err := done(fence.Now()); ok || err != nil {
			return err
		}
		if u.ctx.Err() != nil {
			return fmt.Errorf("unit %s is stopping", u.cfg.Units[u.index].Name)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		u.changed.Wait()
	}
}

// nudge wakes a goroutine that waits on a channel with room for one.
func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
