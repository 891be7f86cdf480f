// Package supervisor starts a unit's controller from one of two firmware slots, carries out
// its will when it dies or hangs, starts it again, and vouches for the box to the watchdogs.
//
// It must work with firmware that is newer than itself. So it knows the controller only by
// its command line, its tether and three routes of its API.
//
// One goroutine, Run's, owns the slots and the controller. The guard of a controller has a
// real-time thread, and waits for neither that goroutine nor the disk.
package supervisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"bumpless/failover/firmware"
	"bumpless/failover/watchdog"
	"bumpless/sync/channel"
)

// ownExecutable leads to this very build, even after a package has replaced the file.
const ownExecutable = "/proc/self/exe"

// Config is what a supervisor needs of the project.
type Config struct {
	Unit string
	Data string
	// Args start the controller, after the program's name.
	Args []string
	// Peer leads to the other supervisor. It is nil in a project with one unit.
	Peer *channel.Config
	// Check refuses a bundle that is not signed for this box, or may not follow the running build.
	Check    func(bundle io.ReaderAt, size int64, running firmware.Build, allowDowngrade bool) (Checked, error)
	Watchdog watchdog.Settings
	// MaxBackoff is the longest wait before a restart, or 0 for the usual one.
	MaxBackoff time.Duration
	// Output gets a copy of the log, and is never waited for.
	Output io.Writer
}

// limits are the supervisor's patience.
type limits struct {
	// start is for the first pulse, which comes after the application is compiled.
	start time.Duration
	// stop is for a handover and the last checkpoint; earlyStop for a controller that has not pulsed, and so has neither to do.
	stop, earlyStop time.Duration
	// death is for the fatal signal. A process that outlasts it is stuck in the kernel, and only a reset ends it.
	death time.Duration
	fatal syscall.Signal
	// firstBackoff doubles up to maxBackoff, and comes back after a run of steady.
	firstBackoff, maxBackoff, steady time.Duration
	// chore is for the supervisor's own work on the disk while there is no controller.
	chore time.Duration
	// silence is how long an adopted controller may leave its API unanswered.
	silence time.Duration
	// remember is how long an alarm tells of something that is over.
	remember time.Duration
}

var usualLimits = limits{
	start: 5 * time.Minute, stop: 40 * time.Second, earlyStop: 3 * time.Second, death: 10 * time.Second, fatal: syscall.SIGKILL,
	firstBackoff: 100 * time.Millisecond, maxBackoff: 10 * time.Second, steady: 10 * time.Second,
	chore: 2 * time.Minute, silence: 10 * time.Second, remember: 10 * time.Minute,
}

// A Supervisor is this box's Box.
type Supervisor struct {
	cfg    Config
	limits limits
	log    *slog.Logger
	spools [2]*spool
	lock   *os.File
	routes *http.ServeMux
	chain  *watchdog.Chain
	began  time.Time

	// jobs are done by Run, until it closes ended.
	jobs  chan func()
	ended chan struct{}
	// staging is held from a bundle's check until it is in its slot.
	staging chan struct{}
	// current is nil while there is no controller. Only Run changes it.
	current  atomic.Pointer[controller]
	stopping atomic.Bool

	// These are Run's own.
	slots     slots
	backoff   time.Duration
	restartAt time.Time
	leaseEnds time.Time

	mu       sync.Mutex
	shown    record
	restarts int
	lastEnd  string
	troubles map[string]trouble
}

// Open takes the data folder for this supervisor, and makes sure that a slot can be started.
// The caller must go on to Run.
func Open(cfg Config) (*Supervisor, error) {
	return open(cfg, usualLimits, ownExecutable, firmware.Running())
}

func open(cfg Config, l limits, own string, ownBuild firmware.Build) (*Supervisor, error) {
	lock, err := lockFolder(cfg.Data)
	if err != nil {
		return nil, err
	}
	l.maxBackoff = cmp.Or(cfg.MaxBackoff, l.maxBackoff)
	s := &Supervisor{
		cfg: cfg, limits: l, lock: lock, began: time.Now(), troubles: map[string]trouble{},
		jobs: make(chan func()), ended: make(chan struct{}), staging: make(chan struct{}, 1),
	}
	file := &logFile{path: logPath(cfg.Data), failed: func(err error) { s.standing(alarmLog, err) }}
	s.spools = [2]*spool{newSpool(file), newSpool(cfg.Output)}
	s.log = slog.New(slog.NewTextHandler(s.output(), nil)).With("supervisor", cfg.Unit)
	s.log.Info("starting", "version", ownBuild.Version)
	// This comes before the disk, because the last supervisor may have left the device running.
	s.chain = watchdog.Start(cfg.Watchdog, l.chore, s.log)
	s.routes = s.newRoutes()
	s.slots = slots{folder: newFolder(filepath.Join(cfg.Data, slotsFolder)), own: own, ownBuild: ownBuild, repaired: s.repaired}
	if s.slots.load(); s.slots.Slots[s.slots.Active] == nil {
		s.slots.seed()
	}
	if !s.adopt() && s.slots.OnTrial {
		s.failTrial("the box or its supervisor was restarted")
	}
	s.publish()
	return s, nil
}

func lockFolder(data string) (*os.File, error) {
	if err := os.MkdirAll(data, 0o700); err != nil {
		return nil, fmt.Errorf("creating the data folder: %w", err)
	}
	file, err := os.OpenFile(filepath.Join(data, "supervisor.lock"), os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("the data folder cannot be used: %w", err)
	}
	if err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		return file, nil
	}
	file.Close()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, fmt.Errorf("another supervisor is running in %s: stop it first", data)
	}
	return nil, fmt.Errorf("locking %s: %w", file.Name(), err)
}

func (s *Supervisor) output() io.Writer { return io.MultiWriter(s.spools[0], s.spools[1]) }

// Logger writes to the box's log, and never waits.
func (s *Supervisor) Logger() *slog.Logger { return s.log }

// Signal passes sig on to the controller, unless it is still starting: it might not have a handler yet.
// Such a controller gets it with its first pulse.
func (s *Supervisor) Signal(sig os.Signal) {
	if c := s.current.Load(); c != nil {
		c.pass(sig)
	}
}

// Run supervises until ctx ends, and then lets the controller hand over and stop.
func (s *Supervisor) Run(ctx context.Context) error {
	defer s.close()
	// A job that waits for the disk or the peer must not hold this up.
	defer context.AfterFunc(ctx, func() {
		s.stopping.Store(true)
		s.chain.Stopping()
		if c := s.current.Load(); c != nil {
			c.terminate(s.limits)
		}
	})()
	var servers sync.WaitGroup
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	defer servers.Wait()
	defer stopServing()
	s.serve(serving, &servers)
	s.chain.Ready()
	s.attend(ctx)
	close(s.ended)
	return s.finish()
}

func (s *Supervisor) close() {
	s.chain.Stop()
	s.log.Info("stopped")
	for _, spool := range s.spools {
		spool.close()
	}
	s.lock.Close()
}

// do has Run do the job. A job that has begun is finished, whatever becomes of ctx.
func (s *Supervisor) do(ctx context.Context, job func() error) error {
	result := make(chan error, 1)
	select {
	case s.jobs <- func() { err := job(); s.publish(); result <- err }:
	case <-s.ended:
		return fmt.Errorf("%w: it is stopping", ErrUnreachable)
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", ErrUnreachable, context.Cause(ctx))
	}
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", ErrUnreachable, context.Cause(ctx))
	}
}
