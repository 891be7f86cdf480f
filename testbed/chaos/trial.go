package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/net/api"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig"
)

const (
	// longestNap bounds how late a pause notices an interruption.
	longestNap = 50 * time.Millisecond
	// askAfter is how long control may be away before the units are asked why. Asking
	// sooner would compete with a takeover for the processors.
	askAfter = 500 * time.Millisecond
)

// An expectation is what a fault must do to control.
type expectation uint8

const (
	either    expectation = iota
	changes               // the other unit writes
	stays                 // the same unit writes throughout
	untouched             // and the epoch stays, so the pair was never out of sync
)

// A trial is one attempt at a round. Its steps do nothing once one has failed, so
// that a variation reads as a story.
type trial struct {
	*run
	ctx    context.Context
	random *rand.Rand
	err    error

	// These are as they were just before the fault.
	primary, standby *rig.Unit
	before           view
	epoch            uint64

	deploy    *deploy // nil unless the round has one
	job       *job    // nil unless it has an upgrade
	repairs   []repair
	struckAt  time.Time     // when a fault fell, if its step in a deploy is to be counted or a reroute timed
	askedAt   time.Time     // when a unit was last asked to hand over
	toSafe    time.Duration // from the last signal of a power failure to the safe output, or 0
	restarted bool          // the running state may have been lost
	explained int           // how many changes of writer the faults may cause
}

func (t *trial) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

// do acts, and notes it in the timeline.
func (t *trial) do(what string, action func() error) {
	if t.err != nil {
		return
	}
	t.observer.event(time.Now(), "%s", what)
	if err := action(); err != nil {
		t.err = fmt.Errorf("%s: %w", what, err)
	}
}

// await ends the run with a violation of this kind if the condition does not come.
func (t *trial) await(kind, what string, holds func() bool) {
	if t.err != nil {
		return
	}
	if err := t.rig.Await(t.ctx, what, t.patience(), holds); err != nil {
		t.err = stuck{err, kind}
	}
}

// awaitReport waits until the unit's status shows the fault, which proves that it took effect.
func (t *trial) awaitReport(u *rig.Unit, what string, shows func(api.Status) bool) {
	t.await(notReported, fmt.Sprintf("unit %s to report %s", u.Name, what), func() bool {
		s, err := u.Status(t.ctx)
		return err == nil && shows(s)
	})
}

// status is the zero value for a unit that does not answer.
func (t *trial) status(u *rig.Unit) api.Status {
	s, _ := u.Status(t.ctx)
	return s
}

func saysStale(s api.Status) bool { return strings.Contains(s.Reason, "may be stale") }

func lostPeer(s api.Status) bool { return s.Peer == nil }

func hearsOnEveryPath(s api.Status) bool {
	return !slices.ContainsFunc(s.Paths, func(p api.Path) bool { return !p.PeerHeard })
}

// awaitWriter waits until the device sees new cycles from the unit, or from either if that is nil.
func (t *trial) awaitWriter(u *rig.Unit) {
	began, who := time.Now(), "either unit"
	if u != nil {
		who = "unit " + u.Name
	}
	var stranded bool
	t.await(noControl, who+" to write new cycles", func() bool {
		v := t.observer.view()
		if (u == nil || v.writer == u.Name) && v.cycles >= steadyCycles && v.wroteAt.After(began) {
			return true
		}
		if u != nil && time.Since(began) > askAfter+t.TakeoverAfter {
			s := t.status(u)
			stranded = saysStale(s) || s.State == "syncing"
		}
		return stranded
	})
	if stranded {
		t.strand(u)
	}
}

// strand deals with a unit that rightly does not lead if a stall broke sync just before the fault.
func (t *trial) strand(u *rig.Unit) {
	why := fmt.Sprintf("unit %s did not go on, and says that it was not in sync", u.Name)
	t.observer.charge(referee.Unverified, why)
	if !u.Peer().Running() && !t.observer.view().dark {
		t.allowRestart(t.observer.view().wroteAt)
		// It may hold a running state all the same, and go on from that once its peer votes for it.
		t.observer.locked(t.observer.referee.AllowSurvivor)
	}
	t.fail(suspect{noControl, why})
}

// allowRestart says that no running state is left, and has not been since the time at the earliest.
func (t *trial) allowRestart(since time.Time) {
	t.restarted = true
	t.observer.blackout()
	t.clients.Blackout(since)
}

// awaitTakeover waits for the standby to write in the primary's place.
func (t *trial) awaitTakeover() {
	t.explained++
	t.awaitWriter(t.standby)
}

// awaitEither waits for control to go on, on whichever unit.
func (t *trial) awaitEither() {
	t.explained++
	t.awaitWriter(nil)
}

// expect compares what has happened since the fault with what must.
func (t *trial) expect(e expectation) {
	moves := t.observer.view().changes - t.before.changes
	switch {
	case t.err != nil, e == either:
	case e == changes && moves == 0:
		t.fail(suspect{noControl, "unit " + t.standby.Name + " never wrote"})
	case e != changes && moves > 0:
		t.fail(suspect{disturbed, "control left unit " + t.primary.Name})
	case e == untouched:
		if epoch := t.status(t.primary).Epoch; epoch != t.epoch {
			t.fail(suspect{disturbed, fmt.Sprintf("the epoch went from %d to %d", t.epoch, epoch)})
		}
	}
}

// between returns a seeded length.
func (t *trial) between(least, most time.Duration) time.Duration {
	return least + time.Duration(t.random.Int64N(int64(most-least)+1))
}

func pick[T any](t *trial, choices ...T) T { return choices[t.random.IntN(len(choices))] }

func (t *trial) anyUnit() *rig.Unit { return pick(t, t.primary, t.standby) }

// linger leaves a fault in place for a seeded while.
func (t *trial) linger() { t.pause(t.between(0, 3*t.TakeoverAfter)) }

// pause does not use Go's timers. They keep to whole milliseconds, which would miss most of a short cycle.
func (t *trial) pause(length time.Duration) {
	for end := time.Now().Add(length); t.err == nil && time.Now().Before(end); t.fail(t.ctx.Err()) {
		nap := unix.NsecToTimespec(int64(max(min(time.Until(end), longestNap), 0)))
		if err := unix.Nanosleep(&nap, nil); !errors.Is(err, unix.EINTR) {
			t.fail(err)
		}
	}
}
