// Package historian keeps what happened. A unit hands its records and samples to a Feed, which
// passes them to a child process that owns the disk, answers queries and fills in from the peer.
// So nothing that a disk or a damaged file does can stall or end the unit.
package historian

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"bumpless/historian/internal/ring"
	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

type (
	// Config describes a unit's historian.
	Config = talk.Setup
	// Settings is [history] in the project file.
	Settings = talk.Settings
	// Own is how the unit stands.
	Own = talk.Own
	// Cause is a reason for an alarm.
	Cause = talk.Cause
	// Notice is a record that the historian wants the primary to append.
	Notice = talk.Notice
)

// limits are a Feed's bounds.
type limits struct {
	rings [talk.Lanes]int
	// patience is how many turns a fault lasts before it is an alarm, and frozen how many a silent child gets.
	patience, frozen int
	// closing bounds each of Close's two waits: for the flush, and for the child's end.
	closing time.Duration
}

// The rings hold some 25,000 records, and 2 million REALs: 20 s at the highest rate.
var usual = limits{rings: [talk.Lanes]int{talk.Records: 4 << 20, talk.Frames: 8 << 20}, patience: 50, frozen: 100, closing: 3 * time.Second}

// Feed is the unit's end of its historian. Add, Release and Discard may run on a real-time
// thread, one at a time: they neither wait nor allocate. The other methods are safe anywhere else.
type Feed struct {
	config Config
	limits limits
	log    *slog.Logger
	lanes  [talk.Lanes]*lane
	stop   context.CancelFunc
	ended  chan struct{}

	mu       sync.Mutex
	child    *process // nil between two
	failure  error    // why the last child ended, or none could start
	restarts uint64
	downFor  int // turns
	told     talk.Told
	report   talk.Report
	// noted has, for each notice that the unit has committed, the reviews that have listed it since.
	noted map[uint64]int
}

// Start never fails and never waits: whatever goes wrong shows in State.
func Start(cfg Config, log *slog.Logger) *Feed { return start(cfg, usual, log) }

func start(cfg Config, bounds limits, log *slog.Logger) *Feed {
	if cfg.Settings.Flush <= 0 {
		cfg.Settings.Flush = DefaultSettings().Flush
	}
	f := &Feed{config: cfg, limits: bounds, log: log, ended: make(chan struct{}), noted: map[uint64]int{}}
	for i, size := range bounds.rings {
		f.lanes[i] = &lane{Ring: ring.New(size), wake: make(chan struct{}, 1)}
	}
	var ctx context.Context
	ctx, f.stop = context.WithCancel(context.Background())
	go f.supervise(ctx)
	return f
}

// DefaultSettings suit a box with 8 GB of flash.
func DefaultSettings() Settings {
	const day = 24 * time.Hour
	return Settings{TrendAge: 90 * day, TrendBytes: 2 << 30, RecordAge: 730 * day, RecordBytes: 512 << 20, Flush: time.Second}
}

// Add copies what a commit emitted, and holds it back until Release. Either part may be empty.
// What finds no room is dropped and noted. Frames have a ring of their own, so they never displace a record.
func (f *Feed) Add(commit uint64, table *trend.Table, records, frame []byte) {
	if l := f.lanes[talk.Records]; len(records) > 0 && !l.Put(commit, nil, records) {
		for len(records) > 0 {
			record, rest, err := journal.Split(records)
			if err != nil {
				break
			}
			r := journal.Peek(record)
			at := trend.Position{N: r.Seq}
			l.Drop(talk.Loss{First: at, Last: at, From: r.Time, To: r.Time, Count: 1})
			records = rest
		}
	}
	if l := f.lanes[talk.Frames]; len(frame) > 0 && (table == nil || !l.Put(commit, table, frame)) {
		if at, ms, samples, err := trend.FrameHead(frame); err == nil {
			ns := ms * int64(time.Millisecond)
			l.Drop(talk.Loss{Frames: true, First: at, Last: at, From: ns, To: ns, Count: uint64(samples)})
		}
	}
}

// Release lets the historian have all that was added up to a commit.
func (f *Feed) Release(commit uint64) {
	for _, l := range f.lanes {
		l.Release(commit)
	}
}

// Discard forgets what was added and not released.
func (f *Feed) Discard() {
	for _, l := range f.lanes {
		l.Discard()
	}
}

// AwaitReady returns once State knows what the disk holds, or that it cannot be read.
func (f *Feed) AwaitReady(ctx context.Context) error {
	var failure error
	err := f.await(ctx, func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		if failure = f.failure; f.report.Ready {
			failure = nil
		}
		return f.report.Ready || failure != nil
	})
	if err != nil {
		return fmt.Errorf("the history is not open yet: %w", err)
	}
	return failure
}

// Flush returns once all that was released so far, and not dropped, is durable.
func (f *Feed) Flush(ctx context.Context) error {
	records, frames := f.lanes[talk.Records], f.lanes[talk.Frames]
	recordsEnd, framesEnd := records.hurry(), frames.hurry()
	if err := f.await(ctx, func() bool { return records.Freed() >= recordsEnd && frames.Freed() >= framesEnd }); err != nil {
		return fmt.Errorf("the history is not on the disk yet: %w", err)
	}
	return nil
}

func (f *Feed) await(ctx context.Context, done func() bool) error {
	const often = time.Millisecond
	for pause := often; !done(); pause = min(pause+often, 10*often) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-f.ended:
			return errClosed
		case <-time.After(pause):
		}
	}
	return nil
}

// Close flushes and ends the child, in a bounded time.
func (f *Feed) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), f.limits.closing)
	defer cancel()
	if isEntered.Load() {
		if err := f.Flush(ctx); err != nil {
			f.log.Warn("the newest history may be lost on this unit", "error", err)
		}
	}
	f.stop()
	select {
	case <-f.ended:
	case <-time.After(f.limits.closing + time.Second): // a process that waits for a dead disk cannot even be killed
	}
}
