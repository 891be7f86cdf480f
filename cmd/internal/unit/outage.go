package unit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/fence"
	"bumpless/failover/power"
	"bumpless/failover/role"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

const alarmHoldUp = "hold-up"

// A powerStage is the slow work that a unit's supply calls for.
type powerStage uint8

const (
	nothingOwed  powerStage = iota
	adrift                  // power has failed, and the unit is neither in control nor in sync: it saves what it has
	stopTaskOwed            // the application has stopped, but for its system tasks, which may outlast the power
	stoppedWhole            // the last state is there to save
	startOwed               // this unit has power, and leads an application that a failure has stopped
)

func (u *unit) powerStage(s *role.Status) powerStage {
	p := &u.supply
	down := s.Live && u.block().Mode == control.Unpowered
	switch {
	case p.failedAt == 0 && p.State == power.Good && down && u.leading && !u.block().Busy():
		return startOwed
	case p.failedAt == 0:
		return nothingOwed
	case s.Role == wire.Seeking || s.Role == wire.Joining:
		return adrift
	case !down:
		return nothingOwed
	case u.block().Busy():
		return stopTaskOwed
	}
	return stoppedWhole
}

// relayPower spares the news the wait for the next heartbeat.
func (u *unit) relayPower() {
	for {
		select {
		case <-u.supply.monitor.Changed():
			u.tell(func(time.Duration) {})
		case <-u.ctx.Done():
			return
		}
	}
}

// runPower does each stage's work. The next stage does not wait for a slow device or disk.
func (u *unit) runPower() {
	p, cancel := &u.supply, context.CancelFunc(func() {})
	for {
		select {
		case <-p.staged:
		case <-u.ctx.Done():
			cancel()
			return
		}
		cancel()
		var ctx context.Context
		ctx, cancel = context.WithCancel(u.ctx)
		u.mu.Lock()
		stage, since := p.stage, p.Since
		p.done = nothingOwed
		u.mu.Unlock()
		switch stage {
		case nothingOwed:
		case startOwed:
			u.workers.Go(func() { u.startAfterOutage(ctx) })
		case adrift, stopTaskOwed, stoppedWhole:
			u.workers.Go(func() { u.secure(ctx, stage, since) })
		}
	}
}

// secure has the state and the history put on the disk and the outputs confirmed, side by side.
func (u *unit) secure(ctx context.Context, stage powerStage, since time.Duration) {
	limited, cancel := context.WithTimeout(ctx, u.cfg.Power.HoldUp)
	defer cancel()
	var jobs sync.WaitGroup
	var saved, flushed, written error
	jobs.Go(func() { saved = u.keeper.saveNow(limited) })
	if stage != adrift {
		if written = u.awaitHead(limited); written == nil {
			jobs.Go(func() { written = u.confirmOutputs(limited) })
		}
	}
	flushed = u.history.Flush(limited)
	jobs.Wait()
	if ctx.Err() != nil {
		return
	}
	took, err := (fence.Now() - since).Round(100*time.Microsecond), errors.Join(saved, flushed, written)
	u.mu.Lock()
	defer u.mu.Unlock()
	first := u.supply.secured != since
	switch u.supply.done = stage; {
	case stage != stoppedWhole || !first:
		return
	case err != nil:
		u.troubles[alarmHoldUp] = "at the last power failure: " + err.Error()
	case took > u.cfg.Power.HoldUp:
		u.troubles[alarmHoldUp] = fmt.Sprintf("the last power failure took %v from the signal until all was safe and saved, and hold_up is %v", took, u.cfg.Power.HoldUp)
	default:
		delete(u.troubles, alarmHoldUp)
		u.log.Info("ready for the power to go", "after", took)
	}
	u.supply.secured = since
}

// awaitHead waits until a primary has released all that it has committed, or leads no longer.
func (u *unit) awaitHead(ctx context.Context) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	_, head, _ := u.machine.Checkpoint()
	if err := u.await(ctx, func(time.Duration) (bool, error) { return !u.leading || u.released >= head.Seq, nil }); err != nil {
		return fmt.Errorf("the safe outputs were not released: %w", err)
	}
	return nil
}

func (u *unit) confirmOutputs(ctx context.Context) error {
	if !u.leadsNow() {
		return nil
	}
	answered := u.master.Drain(ctx)
	u.mu.Lock()
	defer u.mu.Unlock()
	// A drain ends refreshes and kicks until the next release. A switchover's own must stay the last word.
	if u.mayCommit(fence.Now()) {
		effects{u}.Release()
	}
	if !answered && u.leading {
		return errors.New("a device did not confirm the safe outputs")
	}
	return nil
}

// awaitSecured keeps a unit that is told to stop during a power failure going until it has dealt with that.
func (u *unit) awaitSecured() {
	ctx, cancel := context.WithTimeout(u.ctx, u.cfg.Power.HoldUp)
	defer cancel()
	u.mu.Lock()
	defer u.mu.Unlock()
	p := &u.supply
	p.stopping = true
	u.tickBy(fence.Now())
	// The unit stops either way.
	_ = u.await(ctx, func(time.Duration) (bool, error) {
		return p.failedAt == 0 && p.monitor.Reading().State == power.Good || p.done == p.stage && (p.done == stoppedWhole || p.retired || !u.machine.Status(fence.Now()).Live), nil
	})
}

// startAfterOutage is a warm restart or, after a long outage, a cold one. It is one commit,
// so a successor finds the application stopped or started.
func (u *unit) startAfterOutage(ctx context.Context) {
	var start *control.Transition
	var room, annex []byte
	var kind restartKind
	// It fails only once the start is owed no longer, or is another unit's to make.
	_ = u.withApplication(ctx, func(now time.Duration) (bool, error) {
		if u.supply.stage != startOwed {
			return false, ctx.Err()
		}
		kind = cmp.Or(kind, u.kindAfter(u.block().DownFor(u.machine.Clock(now))))
		return u.mayCommit(now) && !u.greetingOwed && u.block().Mode == control.Unpowered, nil
	}, func(a *application) error {
		start, room, annex = control.NewTransition(a.rules, a.rules, kind.keep), touched(a.rules.StateSize()), touched(a.rules.Whole().Size)
		return nil
	}, func(a *application) error {
		copy(annex, a.rules.Whole().In(u.machine.State()))
		b := u.editRestart(start, room)
		b.PowerUp(a.rules, u.block(), u.machine.Clock(fence.Now()))
		from, length, _ := b.Outage()
		event := fmt.Sprintf("%s after an outage of %v", kind.name, length.Round(time.Millisecond))
		u.audit(journal.Record{
			Action: journal.PowerReturn, Subject: "application", From: modeName(u.block()), To: modeName(b), Text: event,
			Span: journal.Span{From: from.UnixNano(), To: from.Add(length).UnixNano()},
		})
		u.commitEdit(event)
		return u.recordRemoved(start, annex, 0)
	})
}

func (u *unit) kindAfter(outage time.Duration) restartKind {
	if limit := u.cfg.Power.ColdAfter; limit > 0 && outage >= limit {
		return restarts[api.ActionCold]
	}
	return restarts[api.ActionWarm]
}
