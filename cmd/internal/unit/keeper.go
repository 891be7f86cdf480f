package unit

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/store"
	"bumpless/ctrl/app"
	"bumpless/failover/fence"
	"bumpless/failover/role"
	"bumpless/historian/trend"
)

const (
	// saveEvery is how much of the RETAIN variables' past a loss of both units can cost,
	// and how soon a failed write is tried again.
	saveEvery = time.Second
	// savePause spares the disk a save for each of a burst of events.
	savePause = 50 * time.Millisecond
	// touchEvery is how much too long an outage can be reported.
	touchEvery = 10 * time.Second
)

// keeper is the one goroutine that writes the store.
type keeper struct {
	unit *unit
	disk *store.Store
	// records has room for the one save that the machine may have outstanding.
	records chan role.Record
	record  role.Record
	events  chan struct{}
	// urgent takes a channel, with room, for the outcome of a save that must not wait.
	urgent chan chan error

	// These are reused, so that only a copy, and no allocation, happens under the mutex.
	start, scratch []byte

	// The unit's mutex guards the rest.
	last        *store.Checkpoint
	lastVersion *version
	kept        []byte // the start state that last gives
	// alive is when the unit last ran, as the disk had it at the start. ranAt is the same on
	// the monotonic clock, once it has run since.
	alive time.Time
	ranAt time.Duration
	// restamp: the time on the disk is from before a step.
	restamp bool
	// eventful: more than RETAIN variables may have changed since the last save.
	eventful bool
}

// saveSoon needs the mutex.
func (k *keeper) saveSoon() {
	k.eventful = true
	nudge(k.events)
}

// saveNow returns once the present state is on the disk. The mutex is not held.
func (k *keeper) saveNow(ctx context.Context) error {
	done := make(chan error, 1)
	for urgent := k.urgent; ; urgent = nil {
		select {
		case urgent <- done:
		case err := <-done:
			return err
		case <-ctx.Done():
			return fmt.Errorf("the state is not on the disk yet: %w", ctx.Err())
		}
	}
}

// stepped follows a step of the wall clock, which must not count as an outage. The mutex is held.
func (k *keeper) stepped() {
	k.restamp = true
	nudge(k.events)
}

// lastRan is by the wall clock as it stands now, where that can be known. The mutex is held.
func (k *keeper) lastRan() time.Time {
	if k.ranAt == 0 {
		return k.alive
	}
	return k.unit.clock.At(k.ranAt)
}

// restart fills in what a starts from when no running state is left. The mutex is held.
func (k *keeper) restart(a *application, state []byte) (why string) {
	if k.last == nil {
		control.First(a.rules, state)
		return "cold start: every variable has its initial value"
	}
	warm := a.warm
	if k.lastVersion.id != a.id {
		warm = control.NewTransition(k.lastVersion.rules, a.rules, app.KeepRetained)
		lost := warm.Dropped()
		for _, loss := range warm.Losses(k.kept[:k.lastVersion.App.StateSize()]) {
			lost = append(lost, loss.Variable+": "+loss.Reason)
		}
		if len(lost) > 0 {
			k.unit.log.Warn("the application has changed, and these RETAIN variables are not carried over whole", "variables", lost)
		}
		if ended := warm.LostForces(k.kept); len(ended) > 0 {
			k.unit.log.Warn("the application has changed, and these forces end", "variables", ended)
		}
	}
	warm.Apply(k.kept, state)
	b := control.Of(state)
	b.PowerOn(k.lastRan(), k.unit.clock.Now(), k.last.Position.Clock, k.unit.cfg.Power.ColdAfter)
	if why = "warm start"; b.Mode == control.Unpowered {
		why = "start after an outage"
	}
	return why + ": RETAIN variables come from the disk, as saved at " + k.last.Time.Format(time.RFC3339)
}

func (k *keeper) run() {
	u := k.unit
	tick := time.NewTicker(saveEvery)
	defer tick.Stop()
	events := k.events
	var paused <-chan time.Time
	owed := false
	for stopping := false; !stopping; {
		var waiter chan error
		select {
		case waiter = <-k.urgent:
		case k.record = <-k.records:
			owed = true
			if k.record.Standing == role.InSync && u.leadsNow() {
				u.flushHistory()
			}
		case <-events:
			events, paused = nil, time.After(savePause)
		case <-paused:
			events = k.events
			continue
		case <-tick.C:
		case <-u.ctx.Done():
			stopping = true
		}
		err := k.save(owed, stopping)
		if waiter != nil {
			waiter <- err
		}
		u.trouble(alarmDisk, err)
		u.trouble(alarmStore, k.disk.Damage())
		if err != nil && stopping {
			u.log.Error("the last RETAIN values are not saved", "error", err)
		}
		if err == nil && owed {
			owed = false
			u.tell(func(time.Duration) { u.machine.Saved() })
		}
	}
}

// save writes a checkpoint if there is one, unless nothing is owed and a restart would come to the same.
func (k *keeper) save(owed, stopping bool) error {
	running, position, live, copied := k.copyState(owed)
	now := fence.Now()
	if copied {
		k.start = slices.Grow(k.start[:0], len(k.scratch))[:len(k.scratch)]
		running.warm.Apply(k.scratch, k.start)
		// A start begins a new era, and a sample is no reason to save.
		control.Of(k.start).History.Frame = trend.Position{}
		if owed || running.version != k.lastVersion || !bytes.Equal(k.start, k.kept) {
			return k.checkpoint(running.version, position, now)
		}
	}
	if owed {
		return k.disk.Save(k.record, nil)
	}
	k.unit.mu.Lock()
	ran := live && (stopping || k.restamp || k.ranAt == 0 || now-k.ranAt >= touchEvery)
	if ran {
		k.ranAt = now
	}
	due, at := ran || k.restamp && k.ranAt != 0, k.lastRan()
	k.restamp = false
	k.unit.mu.Unlock()
	if !due {
		return nil
	}
	return k.disk.Touch(at)
}

func (k *keeper) copyState(owed bool) (running *application, position role.Position, live, copied bool) {
	u := k.unit
	u.mu.Lock()
	defer u.mu.Unlock()
	for {
		state, position, live := u.machine.Checkpoint()
		switch {
		case !live || !owed && !k.eventful && !u.app.App.HasRetained() && u.app.rules.ArchiveArea.Size == 0:
			return u.app, position, live, false
		case len(k.scratch) == len(state):
			k.eventful = false
			copy(k.scratch, state)
			return u.app, position, true, true
		}
		u.mu.Unlock()
		k.scratch = touched(len(state))
		u.mu.Lock()
	}
}

func (k *keeper) checkpoint(v *version, position role.Position, now time.Duration) error {
	c := &store.Checkpoint{Deployment: v.bundle, State: control.Pack(v.rules, k.start), Position: position, Time: k.unit.clock.At(now)}
	err := k.disk.Save(k.record, c)
	u := k.unit
	u.mu.Lock()
	defer u.mu.Unlock()
	if err != nil {
		k.eventful = true
		return err
	}
	k.kept, k.start = k.start, k.kept
	k.last, k.lastVersion, k.ranAt = c, v, now
	u.machine.SetStored(position)
	return nil
}
