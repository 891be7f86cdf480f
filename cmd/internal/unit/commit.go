package unit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/fence"
	"bumpless/sync/delta"
	"bumpless/sync/wire"
)

// draft is the commit that is being put together. The mutex is held from edit to commit.
type draft struct {
	block   control.Block
	changes []byte
	note    note
	// records and frame are what it gives to the history.
	records, frame []byte
	// scratch is for the recorder's part of the note, and encoded for all of it.
	scratch, encoded []byte
}

func (u *unit) block() *control.Block { return control.Of(u.machine.State()) }

// variables returns the application's part of the newest state.
func (u *unit) variables() []byte { return u.machine.State()[:u.app.App.StateSize()] }

// mayCommit reports whether a commit would be taken now.
func (u *unit) mayCommit(now time.Duration) bool {
	_, may := u.machine.MayScan(now)
	return may && u.leading && u.ctx.Err() == nil
}

// edit starts a commit, and returns its control block.
func (u *unit) edit() *control.Block {
	d := &u.draft
	d.block, d.changes, d.note = *u.block(), d.changes[:0], note{}
	d.records, d.frame = d.records[:0], d.frame[:0]
	return &d.block
}

// patch adds to the commit a value that no scan wrote. owner is its task, or -1.
func (u *unit) patch(owner, offset int, value []byte) {
	u.draft.changes = delta.AppendRun(u.draft.changes, offset, value)
	if owner >= 0 {
		u.app.tasks[owner].stale = true
	}
}

func (u *unit) commit(tenure uint64, clock time.Duration) (seq uint64, ok bool) {
	d := &u.draft
	d.changes = delta.Append(d.changes, u.app.rules.Offset(), u.block().Bytes(), d.block.Bytes())
	d.note.records, d.note.frame = d.records, d.frame
	d.encoded = d.note.encode(d.encoded[:0])
	seq, ok = u.machine.Commit(fence.Now(), tenure, clock, d.encoded, d.changes)
	if at := u.machine.RetryAt(); at != 0 {
		u.tickBy(at)
	}
	return seq, ok
}

// commitEdit commits what no scan produced, just after mayCommit. An event is logged and recorded on both units.
func (u *unit) commitEdit(event string) (seq uint64) {
	u.draft.note.event = event
	tenure, _ := u.machine.MayScan(fence.Now())
	seq, _ = u.commit(tenure, 0)
	u.scannable.Broadcast()
	return seq
}

// commitIfChanged is commitEdit for a draft that may have come to nothing.
func (u *unit) commitIfChanged() {
	if len(u.draft.changes) > 0 || u.draft.block != *u.block() {
		u.commitEdit("")
	}
}

// Committed runs on both units, and so gives both the same statistics, log, recording and history.
func (e effects) Committed(encoded, changes []byte) {
	n, b := decodeNote(encoded), e.block()
	if n.event != "" {
		e.log.Info(n.event)
		e.recorder.Mark(n.event)
		e.keeper.saveSoon()
	}
	_, at, _ := e.machine.Checkpoint()
	e.recorder.Commit(at.Seq, at.Clock, n.recorder, changes, e.variables())
	if e.rerun != nil {
		e.rerun.Add(at.Seq, n.sight, n.recorder, n.records, n.frame, changes)
	}
	if len(n.records)+len(n.frame) > 0 {
		e.history.Add(at.Seq, e.app.rules.TrendSet.Table(), n.records, n.frame)
		e.keeper.eventful = e.keeper.eventful || len(n.records) > 0
	}
	// What a standby holds, both units hold.
	if !e.leading {
		e.history.Release(at.Seq)
	}
	if b.Cleared != e.seen.cleared {
		for _, t := range e.app.tasks {
			*t.figures = figures{}
		}
	}
	if n.timed && n.task < len(e.app.tasks) {
		e.app.tasks[n.task].figures.add(n.timing)
	}
	if b.Faults != e.seen.faults {
		nudge(e.faulted)
	}
	if b.Steps.Count != e.seen.steps {
		e.stepCommitted(&b.Steps)
	}
	if b.Latches() != e.seen.latches {
		e.keeper.saveSoon()
	}
	e.seen = seenIn(b)
}

// seen is what the control block said after the last commit.
type seen struct{ cleared, faults, steps, latches uint32 }

func seenIn(b *control.Block) seen { return seen{b.Cleared, b.Faults, b.Steps.Count, b.Latches()} }

// startOver follows a state that no commit of this unit led to.
func (u *unit) startOver(seq uint64, clock time.Duration, why string) {
	u.seen = seenIn(u.block())
	u.history.Discard()
	if u.rerun != nil {
		u.rerun.Break()
	}
	u.recorder.Start(u.app.Version, seq, clock, u.variables(), why)
}

var errLostControl = errors.New("this unit lost control before the change was confirmed, so it may or may not hold: look again on the primary")

// inControl waits out a lapse of the lease, which is short or ends in standing down.
func (u *unit) inControl(now time.Duration) (bool, error) {
	if u.leading {
		return u.mayCommit(now) && !u.greetingOwed, nil
	}
	s, name := u.machine.Status(now), wire.Sender(u.index)
	if s.PeerAlive && s.Peer.Role == wire.Primary {
		return false, fmt.Errorf("unit %s is not the primary: run the command on unit %s", name, wire.Sender(1-u.index))
	}
	return false, fmt.Errorf("unit %s is not in control: %s", name, s.Reason)
}

// awaitRelease returns once the commit seq, made under this hold of the mutex, is released.
func (u *unit) awaitRelease(ctx context.Context, seq uint64) error {
	lead := u.leads
	return u.await(ctx, func(time.Duration) (bool, error) {
		if u.leads == lead && u.released >= seq {
			return true, nil
		}
		if u.leads != lead || !u.leading {
			return false, errLostControl
		}
		return false, nil
	})
}
