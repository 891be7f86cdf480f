package chaos

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/net/api"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig"
)

// The kinds of violation in a power failure.
const (
	notSafe      = "outputs not safe"
	needlessStop = "needless stop"
	noHandover   = "no handover"
	notRecorded  = "outage not recorded"
)

const (
	// rideThrough is the project's default. longestDip leaves the signals some time for their way.
	rideThrough, longestDip = 15 * time.Millisecond, 10 * time.Millisecond
	// recharged is when a unit has forgotten a dip.
	recharged = 10 * rideThrough
)

var powerFailures = []variation{
	{"a dip", untouched, keepRunning(dip)},
	{"the primary's power fails", changes, keepRunning(failPrimary)},
	{"the standby's power fails", stays, keepRunning(failStandby)},
	{"primary stopped", changes, keepRunning(stopPrimary)},
	{"power fails on a unit that is alone", either, failAlone},
	{"power fails on both at once", either, func(t *trial) { failBoth(t, t.between(0, rideThrough/3)) }},
	{"power fails on both, amid the handover", either, func(t *trial) { failBoth(t, t.between(rideThrough/3, rideThrough+t.TakeoverAfter)) }},
	{"power fails on both, one after the other", either, func(t *trial) { failBoth(t, t.between(rideThrough, t.holdUp()*5/4)) }},
}

func (r *run) holdUp() time.Duration { return referee.HoldUp(r.TakeoverAfter) }

func statusFile(u *rig.Unit) string { return filepath.Join(u.Client.Folder, referee.StatusFile) }

func signalPower(u *rig.Unit, status string) error {
	if !u.Running() {
		return nil
	}
	// In place: ext4 flushes a file that was truncated, which can take longer than a dip.
	file, err := os.OpenFile(statusFile(u), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(status)
	return errors.Join(err, file.Close(), u.Signal(syscall.SIGPWR))
}

// failPower signals a failure, which heal takes back. It returns the time of the signal.
func (t *trial) failPower(u *rig.Unit) (at time.Time) {
	t.inject("signal a power failure to unit "+u.Name, func() error {
		at = time.Now()
		return signalPower(u, "F")
	}, repair{"signal the return of power to unit " + u.Name, func() error { return signalPower(u, "O") }})
	return at
}

// runDown cuts the power when the hold-up time ends. The status file goes, as it would with /run.
func (t *trial) runDown(u *rig.Unit, signalled time.Time) {
	t.pause(time.Until(signalled.Add(t.holdUp())))
	t.cutPower(u)
	if err := os.Remove(statusFile(u)); !errors.Is(err, fs.ErrNotExist) {
		t.fail(err)
	}
}

// keepRunning is for the faults that must not stop the application. One rightly does if a stall has just broken sync.
func keepRunning(play func(*trial)) func(*trial) {
	return func(t *trial) {
		play(t)
		if _, isStuck := errors.AsType[stuck](t.err); !isStuck && t.observer.view().valve.stops > t.before.valve.stops {
			t.err = suspect{needlessStop, "the outputs went to their presets, although control could go on"}
		}
	}
}

func dip(t *trial) {
	t.pause(recharged)
	units := pick(t, []*rig.Unit{t.primary}, []*rig.Unit{t.standby}, t.rig.Units[:])
	dips := func() (n uint64) {
		for _, u := range units {
			n += t.status(u).Counters["power_dips"]
		}
		return n
	}
	before, began := dips(), time.Now()
	for _, u := range units {
		t.failPower(u)
	}
	t.pause(t.between(longestDip/4, longestDip))
	for len(t.repairs) > 0 && t.err == nil {
		t.repairOne()
	}
	length := time.Since(began)
	t.pause(rideThrough + t.TakeoverAfter)
	if length >= rideThrough {
		t.fail(missed{fmt.Sprintf("the dip lasted %v", length)})
	} else if dips() != before+uint64(len(units)) {
		t.fail(suspect{notReported, "a unit did not count the dip"})
	}
}

// handsOver is for a primary that must not leave its standby to find out by itself.
func (t *trial) handsOver(leave func()) {
	before := t.status(t.standby).Counters["switchovers"]
	if leave(); t.err == nil && t.status(t.standby).Counters["switchovers"] == before {
		t.fail(suspect{noHandover, "unit " + t.primary.Name + " left without a switchover"})
	}
}

func failPrimary(t *trial) {
	t.handsOver(func() {
		signalled := t.failPower(t.primary)
		if t.explained++; pick(t, true, false) {
			t.runDown(t.primary, signalled)
		} else {
			t.pause(t.holdUp())
		}
	})
	t.awaitWriter(t.standby)
}

func stopPrimary(t *trial) {
	t.explained++
	t.handsOver(func() { t.stop(t.primary) })
	t.awaitWriter(t.standby)
}

func failStandby(t *trial) {
	signalled := t.failPower(t.standby)
	t.pause(t.holdUp() / 2)
	if s := t.status(t.primary); t.err == nil && s.State != "solo" {
		t.fail(suspect{noHandover, "unit " + t.standby.Name + " did not retire, and the primary is " + s.State})
	}
	if pick(t, true, false) {
		t.runDown(t.standby, signalled)
	}
	t.awaitWriter(t.primary)
}

func failAlone(t *trial) {
	t.cutPower(t.standby)
	t.awaitAlone()
	t.observer.setUnpowered(true)
	t.outlast(t.failPower(t.primary), t.primary, pick(t, true, false))
}

func failBoth(t *trial, apart time.Duration) {
	first, cut := t.anyUnit(), pick(t, true, true, false)
	t.observer.setUnpowered(true)
	// Control may go to the other unit, come back if that one retires, and move again as the power ends.
	t.explained += 3
	signalled := t.failPower(first)
	if cut && apart >= t.holdUp() {
		t.runDown(first, signalled)
	}
	t.pause(time.Until(signalled.Add(apart)))
	last := t.failPower(first.Peer())
	if cut && first.Running() {
		t.runDown(first, signalled)
	}
	t.outlast(last, first.Peer(), cut)
}

// outlast follows the signal to the last unit that had power. It judges the outputs as the hold-up time
// ends, brings the power back with or without a cut, and waits for the application and its audit trail.
func (t *trial) outlast(signalled time.Time, last *rig.Unit, cut bool) {
	defer t.observer.setUnpowered(false)
	if cut {
		t.runDown(last, signalled)
	}
	if t.pause(time.Until(signalled.Add(t.holdUp()))); t.err != nil {
		return
	}
	v := t.observer.view().valve
	if took := v.safeAt.Sub(signalled); v.safe && took <= t.holdUp() {
		t.toSafe = max(took, time.Microsecond)
	} else {
		t.observer.charge(notSafe, fmt.Sprintf("the valve was still open when the hold-up time of %v ended", t.holdUp()))
	}
	if cut && !v.safe {
		t.allowRestart(signalled)
	} else if cut {
		// The clients are not told: they must find all that was confirmed to them.
		t.observer.blackout()
	}
	t.linger()
	dark := time.Since(v.safeAt)
	t.observer.setUnpowered(false)
	t.explained++
	t.repairAll()
	if first := t.anyUnit(); !first.Running() {
		t.start(first)
	}
	t.heal()
	t.await(noControl, "the application to run again", func() bool { return !t.observer.view().valve.safe })
	if t.awaitWriter(nil); v.safe {
		t.awaitOutageRecords(signalled, dark)
	}
}

// awaitOutageRecords wants the stop, which only a flush can have saved from a cut, and an outage no shorter than the plant's.
func (t *trial) awaitOutageRecords(since time.Time, least time.Duration) {
	t.await(notRecorded, "the audit trail to have the failure and the outage's length", func() bool {
		ctx, cancel := context.WithTimeout(t.ctx, t.patience())
		defer cancel()
		primary := t.rig.Protected(ctx)
		if primary == nil {
			return false
		}
		// A historian that is starting has nothing yet.
		page, _ := primary.Client.Events(ctx, query.EventQuery{From: since, Patterns: []string{"application"}})
		return slices.ContainsFunc(page.Events, func(e query.Event) bool { return e.To == api.ModeUnpowered }) &&
			slices.ContainsFunc(page.Events, func(e query.Event) bool {
				return e.Action == journal.PowerReturn && e.Span != nil && e.Span.To.Sub(e.Span.From) >= least
			})
	})
}
