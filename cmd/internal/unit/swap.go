package unit

import (
	"context"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/ctrl/app"
	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
	"bumpless/net/api"
	"bumpless/sync/replica"
)

// swapPatience is how long a swap waits for a moment in which no task scans or is about
// to. After that the scans under way are given up, and run again in the new version.
const swapPatience = 2 * time.Second

// swap is the primary's wait for the moment to change the application.
type swap struct {
	acceptLosses bool
	// These take the old version's, as the swap finds them.
	annex  []byte
	forces control.Forces
	// readyAt is when both units had the new version ready; 0 until then.
	readyAt time.Duration

	// How it ended:
	seq, lead uint64
	at        time.Time
	took      time.Duration
	lost      []byte // a state that cannot be carried without loss
}

// prepare does all that is slow in an online change, beside the running application.
func (u *unit) prepare(next *version, change *control.Transition) (*application, *replica.Version, error) {
	a, err := u.load(next)
	if err != nil {
		return nil, nil, err
	}
	a.change = change
	return a, replica.NewVersion(next.bundle, next.rules.StateSize(), change.Apply), nil
}

// awaitSwap follows Stage. Unless it returns nil, there has been no swap and will be none.
func (u *unit) awaitSwap(ctx context.Context, s *swap, a *application) error {
	u.discard(u.next)
	u.swap, u.next = s, a
	u.tickBy(fence.Now())
	err := u.await(ctx, func(time.Duration) (bool, error) {
		if u.swap != s {
			return true, nil
		}
		_, ended := u.machine.MaySwap()
		return false, ended
	})
	if s.seq != 0 {
		return nil
	}
	u.swap = nil
	u.machine.Unstage()
	if u.next == a {
		u.discard(a)
		u.next = nil
	}
	if s.lost != nil {
		u.mu.Unlock()
		defer u.mu.Lock()
		return lossError(api.Loss(a.change.Losses(s.lost)[0]))
	}
	return err
}

// trySwap runs on the pair's thread, so that nothing can hold it up half-way.
func (u *unit) trySwap(now time.Duration) {
	s := u.swap
	if may, _ := u.machine.MaySwap(); s == nil || !may || !u.mayCommit(now) || !u.next.field.Primed() || !u.next.shared.primed(now) {
		return
	}
	if s.readyAt == 0 {
		s.readyAt = now
	}
	if now-s.readyAt < swapPatience && !u.betweenCycles(now) {
		return
	}
	u.swap, s.at, s.lead = nil, time.Now(), u.leads
	// The values have moved on since the report.
	if !s.acceptLosses && !u.next.change.Lossless(u.variables()) {
		s.lost = append(s.lost, u.variables()...)
		return
	}
	copy(s.annex, u.app.rules.Whole().In(u.machine.State()))
	s.forces = u.block().Forces
	s.seq, _ = u.machine.Swap(now)
	s.took = time.Since(s.at)
	if u.mayCommit(now) && u.edit().Forces.Len() != s.forces.Len() {
		u.auditEndedForces(&s.forces, "a change of application")
		u.commitEdit("")
	}
	u.tickBy(now)
}

// betweenCycles reports that all is released, and that no task is due within half the shortest interval.
func (u *unit) betweenCycles(now time.Duration) bool {
	b, clock := u.block(), u.machine.Clock(now)
	spare := u.app.App.Tasks[0].Interval / 2
	for i, t := range u.app.tasks {
		if due, owed := b.Next(u.app.rules, i); t.scanning || owed && due-clock < spare {
			return false
		}
	}
	_, head, _ := u.machine.Checkpoint()
	return u.released == head.Seq
}

func (e effects) Prepare(offer uint32, bundle []byte) {
	e.discard(e.next)
	if e.next = nil; bundle == nil {
		return
	}
	running := e.app
	e.workers.Go(func() {
		var a *application
		var prepared *replica.Version
		var next *version
		var change *control.Transition
		var err error
		realtime.Background(func() {
			if next, err = openBundle(bundle); err == nil {
				change = control.NewTransition(running.rules, next.rules, app.KeepAll)
			}
		})
		if err == nil {
			a, prepared, err = e.prepare(next, change)
		}
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.ctx.Err() == nil && e.app == running && e.machine.Prepared(offer, prepared, err) {
			e.next, a = a, e.next
		}
		e.discard(a)
		e.tickBy(fence.Now())
	})
}

func (e effects) Swapped() {
	old, a := e.app, e.next
	a.shared.Catalogue.Follow(old.shared.Catalogue)
	for i, t := range a.tasks {
		if was := a.change.Before(i); was >= 0 {
			// A scan that is given up starts again late, through no fault of the task.
			t.figures, t.excused = old.tasks[was].figures, old.tasks[was].excused || old.tasks[was].scanning
		}
	}
	if e.replace(a); e.leading {
		a.eachPort(port.Lead)
	}
	e.next, a.change, e.inputsOwed, e.folder = nil, nil, true, nil
	e.carryWrites()
	_, at, _ := e.machine.Checkpoint()
	e.recorder.Swap(a.Version, at.Seq, at.Clock, e.variables())
	e.keeper.saveSoon()
	nudge(e.servingChanged)
}
