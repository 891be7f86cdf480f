package upgrade

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/failover/supervisor"
	"bumpless/net/api"
)

var oldBuild, newBuild = build{"1.0.0", "old"}, build{"1.1.0", "new"}

// A flaw is what is wrong with the new firmware.
type flaw int

const (
	sound flaw = iota
	unsigned
	crashesAtStart
	neverJoins
	computesDifferently
	misreadsAlarms
	diesInControl
	faultsInControl
	writesNothing
	stopsWriting
	losesWitness
	flaws
)

// A mishap strikes one call.
type mishap int

const (
	none        mishap = iota
	lostRequest        // it fails, and has no effect
	lostReply          // it fails, and has its effect
	cutBefore          // a box loses its power
	cutAfter
	crash      // a box's controller does, just before the call
	swapRoles  // an operator switches over, just before the call
	deployment // an operator deploys
	abortion
	mishaps
)

type accident struct {
	mishap
	box int
}

const (
	tick      = 500 * time.Millisecond
	bootTime  = 2 * time.Second
	joinTime  = time.Second
	powerTime = 12 * time.Second
)

// world is a plant with fake boxes, in which time passes only between the driver's looks.
// Its supervisors and controllers keep the promises that the real ones make, and no more.
type world struct {
	now   time.Time
	boxes []*fakeBox
	flaw  flaw
	// primary is -1 while nobody controls.
	primary       int
	primarySince  time.Time
	inSync        bool
	epoch         uint64
	turn, faults  uint32
	cycles        uint64
	application   int
	records       []api.Upgrade
	compared      map[int]bool // by application
	handovers     int
	restarts      int
	violation     error
	accidents     map[int]accident // by call
	calls         int
	struck        bool // since the driver began to look
	driver        *driver
	disk          []byte
	aborted, gone bool // gone: the driver's box has lost its power since the driver began
}

type fakeBox struct {
	*world
	index        int
	firmware     slots
	idle         build
	leaseEnd     time.Time
	poweredAt    time.Time
	upAt, joinAt time.Time
	writes       uint64
	damaged      bool
	otherJob     Report
}

func newWorld(units int, f flaw, accidents map[int]accident) *world {
	w := &world{now: time.Unix(1e9, 0), flaw: f, inSync: units == 2, epoch: 2, accidents: accidents, compared: map[int]bool{}}
	for i := range units {
		w.boxes = append(w.boxes, &fakeBox{world: w, index: i, firmware: slots{running: oldBuild}, writes: 1})
	}
	return w
}

func (b *fakeBox) powered() bool       { return !b.now.Before(b.poweredAt) }
func (b *fakeBox) up() bool            { return b.powered() && !b.now.Before(b.upAt) }
func (b *fakeBox) has(f flaw) bool     { return b.firmware.running == newBuild && b.flaw == f }
func (b *fakeBox) leads() bool         { return b.primary == b.index }
func (w *world) ledFor() time.Duration { return w.now.Sub(w.primarySince) }

func (w *world) lead(i int) { w.primary, w.primarySince = i, w.now }

// stop ends the controller, which starts again when the box can.
func (b *fakeBox) stop() {
	if b.leads() && b.inSync {
		b.lead(1 - b.index)
	} else if b.leads() {
		b.primary = -1
	}
	if b.inSync {
		b.inSync, b.epoch, b.turn = false, b.epoch+1, 0
	}
	b.upAt, b.writes = b.now.Add(bootTime), 0
	if !b.powered() {
		b.upAt = b.poweredAt.Add(bootTime)
	}
	b.joinAt = b.upAt.Add(joinTime)
}

func (b *fakeBox) goBack(why string) {
	b.firmware, b.idle = slots{running: oldBuild, ended: why}, newBuild
}

func (b *fakeBox) die(why string) {
	if b.stop(); b.firmware.onTrial {
		b.goBack(why)
	}
}

func (w *world) switchOver() {
	w.lead(1 - w.primary)
	w.turn++
}

func (w *world) pass() {
	w.now = w.now.Add(tick)
	for _, b := range w.boxes {
		expired := b.firmware.onTrial && w.now.After(b.leaseEnd)
		switch {
		case !b.up():
		case b.has(crashesAtStart), b.has(diesInControl) && b.leads() && w.ledFor() > time.Second:
			b.die("it ended")
		case expired && b.leads() && w.inSync:
			w.switchOver()
		case expired && (len(w.boxes) == 1 || !b.leads()):
			b.die("nobody renewed it")
		case w.primary < 0:
			w.lead(b.index)
			w.epoch++
		case b.leads():
			w.cycles++
			if b.has(faultsInControl) && w.ledFor() == time.Second {
				w.faults++
			}
			if !b.has(writesNothing) && (!b.has(stopsWriting) || w.ledFor() < time.Second) {
				b.writes++
			}
		case !w.inSync && !w.now.Before(b.joinAt) && !b.has(neverJoins):
			w.inSync, w.epoch = true, w.epoch+1
		}
	}
}

var errLost = fmt.Errorf("%w: lost", supervisor.ErrUnreachable)

func (w *world) strike(a accident) {
	b := w.boxes[a.box%len(w.boxes)]
	switch a.mishap {
	case cutBefore, cutAfter:
		b.poweredAt = w.now.Add(powerTime)
		b.die("the box restarted")
		w.gone = w.gone || b.index == w.driver.own
	case crash:
		b.die("it ended")
	case swapRoles:
		if w.inSync {
			w.switchOver()
		}
	case deployment:
		if w.primary >= 0 && !w.boxes[w.primary].firmware.onTrial {
			w.application++
		}
	case abortion:
		w.aborted = true
	case none, lostRequest, lostReply, mishaps:
	}
}

// call is every way in which the driver touches the world.
func (w *world) call(reachable func() bool, do func() error) error {
	if w.gone {
		return errLost
	}
	a := w.accidents[w.calls]
	w.calls, w.struck = w.calls+1, w.struck || a.mishap != none
	if a.mishap != cutAfter {
		w.strike(a)
	}
	if w.gone || a.mishap == lostRequest || !reachable() {
		return errLost
	}
	err := do()
	if a.mishap == cutAfter {
		w.strike(a)
	}
	if w.gone || a.mishap == lostReply {
		return errLost
	}
	return err
}

func (b *fakeBox) slots(context.Context) (s slots, err error) {
	err = b.call(b.powered, func() error { s = b.firmware; return nil })
	return s, err
}

func (b *fakeBox) job(context.Context) (Report, error) {
	return b.otherJob, b.call(b.powered, func() error { return nil })
}

func (b *fakeBox) stage(_ context.Context, _ string, o Options) (build, error) {
	return newBuild, b.call(b.powered, func() error {
		switch {
		case b.flaw == unsigned && b.index == len(b.boxes)-1:
			return errors.New("no key of this unit has signed it")
		case b.firmware.onTrial:
			return errors.New("a trial is on")
		case !o.DryRun:
			b.idle, b.firmware.ended = newBuild, ""
		}
		return nil
	})
}

// restart is refused by a primary. A driver that asks all the same must have been overtaken by events.
func (b *fakeBox) restart() error {
	if len(b.boxes) == 2 && b.leads() {
		if !b.struck {
			b.violation = fmt.Errorf("the driver asked to stop unit %d, which it had seen to be the primary", b.index)
		}
		return errors.New("it is the primary")
	}
	b.restarts++
	b.stop()
	return nil
}

func (b *fakeBox) Try(_ context.Context, digest string, lease time.Duration) error {
	return b.call(b.powered, func() error {
		if b.firmware.running.Digest == digest {
			return nil
		}
		if b.idle.Digest != digest {
			return errors.New("no slot has that firmware")
		}
		if b.firmware.ended != "" {
			return errors.New("its trial has ended")
		}
		err := b.restart()
		if err == nil {
			b.firmware.running, b.firmware.onTrial, b.idle, b.leaseEnd = newBuild, true, oldBuild, b.now.Add(lease)
		}
		return err
	})
}

func (b *fakeBox) onTrial(do func()) error {
	return b.call(b.powered, func() error {
		if !b.firmware.onTrial {
			return errors.New("it is not on trial")
		}
		do()
		return nil
	})
}

func (b *fakeBox) Renew(_ context.Context, _ string, lease time.Duration) error {
	return b.onTrial(func() { b.leaseEnd = b.now.Add(lease) })
}

func (b *fakeBox) Confirm(context.Context, string) error {
	return b.onTrial(func() { b.firmware.onTrial = false })
}

func (b *fakeBox) Revert(_ context.Context, _, why string) error {
	return b.call(b.powered, func() (err error) {
		if b.damaged {
			return errors.New("its old slot is damaged")
		}
		if b.firmware.running == newBuild {
			if err = b.restart(); err == nil {
				b.goBack(why)
			}
		}
		return err
	})
}

func (b *fakeBox) Status(context.Context) (s api.Status, err error) {
	err = b.call(b.up, func() error {
		s = api.Status{
			Role: api.RoleStandby, State: "syncing", Epoch: b.epoch, Turn: b.turn, Application: fmt.Sprint(b.application),
			Tasks:   []api.Task{{Name: "Main", State: api.TaskRunning, IntervalMS: 10, Cycles: b.cycles}},
			Devices: []api.Device{{Name: "rack", Connected: true, Writes: b.writes}},
			Alarms:  []api.Alarm{{ID: "not-in-sync", Severity: weighty}},
		}
		if b.leads() {
			s.Role = api.RolePrimary
		}
		if b.leads() || b.inSync {
			s.Mode, s.LastFault = api.ModeRunning, &api.Fault{Task: "Main", Count: b.faults}
		}
		if b.inSync {
			s.State, s.Protected, s.History.Level, s.Alarms = api.StateInSync, true, true, nil
		}
		if b.has(losesWitness) && b.leads() {
			s.Protected, s.Alarms = false, append(s.Alarms, api.Alarm{ID: "witness", Severity: weighty})
		}
		// Neither an old alarm nor a light one may fail a trial.
		s.Alarms = append(s.Alarms, api.Alarm{ID: "device:spare", Severity: 900})
		if b.firmware.onTrial {
			s.Alarms = append(s.Alarms, api.Alarm{ID: "firmware", Severity: 300})
		}
		return nil
	})
	return s, err
}

func (b *fakeBox) Switchover(context.Context) (api.Status, error) {
	return api.Status{}, b.call(b.up, func() error {
		if !b.leads() || !b.inSync {
			return errors.New("not the primary of a pair in sync")
		}
		if b.boxes[1-b.index].firmware.onTrial && len(b.compared) == 0 {
			b.violation = errors.New("control was handed to firmware that had not been compared")
		}
		b.handovers++
		b.switchOver()
		return nil
	})
}

func (b *fakeBox) Alarms(context.Context, []string, bool) (api.AlarmList, error) {
	a := alarm.Status{Name: "Tank.Level", Text: "too high", Value: new(float64(b.calls))}
	if b.has(misreadsAlarms) {
		a.Text = "too hi"
	}
	// The second one changes between any two looks.
	list := api.AlarmList{Commit: uint64(b.calls), Alarms: []alarm.Status{a, {Name: "Chatter", Count: uint32(b.calls)}}}
	return list, b.call(b.up, func() error { return nil })
}

func (b *fakeBox) Reexecute(context.Context, api.ReexecuteRequest) (r api.Reexecution, err error) {
	err = b.call(b.up, func() error {
		if b.leads() || !b.inSync {
			return errors.New("not a standby in sync")
		}
		if r = (api.Reexecution{Application: fmt.Sprint(b.application), Cycles: 100}); b.flaw == computesDifferently {
			r.Difference = "Main.x is 1 here, and 2 on the primary"
		} else {
			b.compared[b.application] = true
		}
		return nil
	})
	return r, err
}

func (b *fakeBox) Upgraded(_ context.Context, u api.Upgrade) (api.Noted, error) {
	return api.Noted{}, b.call(b.up, func() error {
		if !b.leads() {
			return errors.New("not the primary")
		}
		b.records = append(b.records, u)
		return nil
	})
}

func (w *world) store(j *job) error {
	return w.call(func() bool { return true }, func() (err error) {
		w.disk, err = json.Marshal(j)
		return err
	})
}

// boot starts a driver from the disk.
func (w *world) boot(own int) {
	w.driver = &driver{own: own, now: func() time.Time { return w.now }, store: w.store}
	for _, b := range w.boxes {
		w.driver.boxes = append(w.driver.boxes, b)
	}
	w.violation = errors.Join(w.violation, json.Unmarshal(w.disk, &w.driver.job))
	w.gone = false
}

// upgrade runs a job on box own to its end.
func (w *world) upgrade(own int, o Options) (Report, error) {
	o.Trial, o.Wait = 5*time.Second, 30*time.Second
	w.disk, _ = json.Marshal(job{Units: make([]jobUnit, len(w.boxes)), Report: Report{ID: "1", Step: StepCheck, Options: o.withDefaults()}})
	w.boot(own)
	for end := w.now.Add(time.Hour); w.gone || w.driver.Active(); w.pass() {
		switch {
		case w.now.After(end):
			return w.driver.Report, errors.New("the upgrade never ends")
		case w.gone && w.boxes[own].powered():
			w.boot(own)
		case w.gone:
		case w.aborted:
			w.aborted = false
			w.driver.fail("it was aborted")
			w.driver.save()
		default:
			w.struck = false
			w.driver.advance(context.Background())
		}
	}
	return w.driver.Report, w.violation
}
