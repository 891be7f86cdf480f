package chaos

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/lab"
	"bumpless/testbed/rig"
)

// The kinds of violation in a hang.
const (
	notEnded     = "hung unit not ended"
	needlessEnd  = "unit ended needlessly"
	slowTakeover = "hang found late"
	notReset     = "box not reset"
)

const (
	// These are the real-time priorities of a unit's threads.
	pairThread, taskThread = 49, 48
	// boxWatchdog is the timeout of the stand-in device.
	boxWatchdog = 2 * time.Second
)

var hangs = []variation{
	{"the primary's task hangs", changes, hangPrimary(func(t *trial) { t.holdThread(t.primary, taskThread) })},
	{"the primary's pair thread hangs", changes, hangPrimary(func(t *trial) { t.holdThread(t.primary, pairThread) })},
	{"the primary's controller hangs", changes, hangPrimary(func(t *trial) { t.stopController(t.primary) })},
	{"the primary's controller and supervisor hang", changes, hangBox},
	{"the standby stalls as the primary steps aside", changes, hangBesideAStall},
	{"the standby's task hangs", stays, hangStandby},
	{"the primary's task stalls", untouched, func(t *trial) { stallTask(t, t.hangAfter()/3) }},
	{"the task of a primary that is alone stalls for longer", stays, func(t *trial) {
		t.cutPower(t.standby)
		t.awaitAlone()
		stallTask(t, 2*t.hangAfter())
	}},
}

func (r *run) hangAfter() time.Duration { return referee.HangAfter(r.TakeoverAfter) }

// holdThread stops one thread of the controller, and leaves the others running.
func (t *trial) holdThread(u *rig.Unit, priority int) (release func()) {
	release = func() {}
	t.inject(fmt.Sprintf("stop unit %s's thread of priority %d", u.Name, priority), func() error {
		_, held, err := lab.HoldThread(u.ControllerPID(), priority)
		if err == nil {
			release = held
			// A round that ends the run is never healed.
			context.AfterFunc(t.ctx, held)
		}
		return err
	}, repair{"let go of unit " + u.Name + "'s thread", func() error { release(); return nil }})
	return release
}

func (t *trial) stopController(u *rig.Unit) {
	t.do("stop unit "+u.Name+"'s controller", func() error { return u.SignalController(syscall.SIGSTOP) })
}

// awaitNewController waits for the supervisor to have replaced the one that hangs.
func (t *trial) awaitNewController(u *rig.Unit, hung int) {
	t.await(notEnded, "unit "+u.Name+" to get a new controller", func() bool {
		pid := u.ControllerPID()
		return pid != 0 && pid != hung
	})
}

func hangPrimary(hang func(*trial)) func(*trial) {
	return func(t *trial) {
		pid := t.primary.ControllerPID()
		hang(t)
		began := time.Now()
		t.awaitTakeover()
		// The time for a handover that fails comes on top, and as much again as hang_after for the machine's stalls.
		limit, took := 2*t.hangAfter()+4*t.TakeoverAfter, t.observer.view().since.Sub(began)
		if t.awaitNewController(t.primary, pid); took > limit {
			t.fail(suspect{slowTakeover, fmt.Sprintf("the standby first wrote %v after the hang began", took)})
		}
	}
}

// hangBesideAStall aims at a handover that fails. The primary must then stay, for its peer may have lost the state.
func hangBesideAStall(t *trial) {
	pid := t.primary.ControllerPID()
	t.holdThread(t.primary, taskThread)
	t.pause(t.hangAfter() + t.between(-t.TakeoverAfter, t.TakeoverAfter)/2)
	t.freeze(&t.standby.Box)
	t.pause(2 * t.TakeoverAfter)
	t.do("thaw unit "+t.standby.Name, t.standby.Thaw)
	t.explained += 3
	t.awaitNewController(t.primary, pid)
	t.awaitWriter(t.standby)
}

func hangStandby(t *trial) {
	pid := t.standby.ControllerPID()
	t.holdThread(t.standby, taskThread)
	t.awaitNewController(t.standby, pid)
	t.awaitWriter(t.primary)
}

// hangBox leaves only the watchdog device to end the hang. Its reset is a power cut.
func hangBox(t *trial) {
	t.do("stop unit "+t.primary.Name+"'s supervisor", func() error { return t.primary.Signal(syscall.SIGSTOP) })
	t.stopController(t.primary)
	t.awaitTakeover()
	t.awaitReset(t.primary)
}

func (t *trial) awaitReset(u *rig.Unit) {
	t.await(notReset, "unit "+u.Name+"'s watchdog to expire", u.Watchdog.Expired)
	t.cutPower(u)
}

// stallTask lets the task go on before it counts as hung.
func stallTask(t *trial, length time.Duration) {
	t.survives(t.primary, func() {
		release := t.holdThread(t.primary, taskThread)
		t.pause(length)
		release()
		t.awaitWriter(nil)
	})
}

func (t *trial) survives(u *rig.Unit, fault func()) {
	pid := u.ControllerPID()
	if fault(); t.err == nil && u.ControllerPID() != pid {
		t.fail(suspect{needlessEnd, "unit " + u.Name + "'s controller was ended"})
	}
}

// checkWatchdogs ends a round. A box that hung has been reset by then.
func (t *trial) checkWatchdogs() {
	for _, u := range t.rig.Units {
		if u.Watchdog != nil && u.Watchdog.Expired() {
			t.fail(stuck{fmt.Errorf("unit %s's watchdog has expired, although its box did not hang", u.Name), needlessEnd})
		}
	}
}
