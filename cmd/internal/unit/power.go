package unit

import (
	"errors"
	"fmt"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/power"
	"bumpless/failover/role"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// peerDipPatience is how long a primary whose power has failed waits to learn how its standby's dip ends.
const peerDipPatience = 20 * time.Millisecond

var errUnpowered = errors.New("power has failed, so the application is stopped and takes no changes; it starts by itself when power returns")

// supply is the unit's dealings with its power. The mutex guards all but the monitor.
type supply struct {
	monitor *power.Monitor
	power.Reading
	// failedAt is when this unit found that its power had failed, or 0.
	failedAt time.Duration
	// stopping: the unit is about to end, so a dip cannot be waited out.
	stopping bool
	// retired: the failure has made this unit leave the pair.
	retired bool
	// peerStamp is that of the peer's newest report as the failure was found.
	peerStamp time.Duration

	// stage is what there is to do outside the pair's thread, and done the last that has been.
	stage, done powerStage
	staged      chan struct{}
	// secured is the Since of the last failure whose time has been judged.
	secured time.Duration
}

// tendPower runs on the pair's thread after each tick, and before any scan. It looks at how
// things stand and takes the next step, so that the order of events does not matter.
func (u *unit) tendPower(now time.Duration) {
	p := &u.supply
	if p.retired && p.failedAt == 0 && !p.stopping {
		p.retired = false
		u.machine.Return(now)
	}
	s := u.machine.Status(now)
	if u.mayCommit(now) && !u.greetingOwed {
		u.auditSupplies(&s)
	}
	down := s.Live && u.block().Mode == control.Unpowered
	switch {
	case p.failedAt == 0, down && p.State == power.Returning:
	case s.Role == wire.Primary:
		u.leadWithoutPower(now, &s, down)
	case s.Role == wire.Standby:
		// A standby whose primary has just died, or is failing too, is still needed.
		if s.Peer.Role == wire.Primary && s.Peer.Stamp != p.peerStamp && !s.Peer.Is(wire.PowerLow) && !p.retired && u.machine.Retire(now) == nil {
			p.retired = true
			u.tickBy(now)
		}
	}
	if stage := u.powerStage(&s); stage != p.stage {
		p.stage = stage
		nudge(p.staged)
	}
}

// readPower comes before the tick, which then tells the peer.
func (u *unit) readPower(now time.Duration) {
	p := &u.supply
	dips := p.Dips
	p.Reading = p.monitor.Reading()
	switch failed := p.State >= power.Failed || p.State == power.Dip && p.stopping; {
	case failed && p.failedAt == 0:
		s := u.machine.Status(now)
		if p.failedAt, p.peerStamp = now, s.Peer.Stamp; !s.Live {
			// Whatever it comes to hold later, the hold-up time was not for that.
			p.secured = p.Since
		}
		u.log.Warn("power has failed")
	case !failed && p.failedAt != 0:
		p.failedAt = 0
		u.log.Info("power is back")
	case p.Dips != dips:
		u.log.Info("rode through a dip in the power")
	}
	u.machine.SetPower(p.State != power.Good, p.failedAt != 0)
}

// leadWithoutPower hands over to a standby that has power, and otherwise stops the application.
// A standby that is failing too stays in sync, so that both disks get the last state.
func (u *unit) leadWithoutPower(now time.Duration, s *role.Status, down bool) {
	if !u.mayCommit(now) || u.machine.Switching() {
		return
	}
	if s.State == role.StateInSync && !s.Peer.Is(wire.PowerFailed) {
		if decideAt := u.supply.failedAt + peerDipPatience; s.Peer.Is(wire.PowerLow) && now < decideAt {
			u.tickBy(decideAt)
			return
		}
		u.announceSwitchover(fmt.Sprintf("unit %s, as its power fails", wire.Sender(u.index)))
		if u.machine.Switchover(now) == nil {
			u.tickBy(now)
			return
		}
		u.announceSwitchover("")
	}
	if !down && u.mayCommit(now) {
		u.edit().PowerDown(u.app.rules, u.clock.Now(), u.machine.Clock(now))
		u.auditCommand("", "power failure", -1)
		u.commitEdit("power failure: the application stops")
		u.modeChanged()
	}
}

// auditSupplies records each unit's failure, and its end, once. A silent peer's has not ended.
func (u *unit) auditSupplies(s *role.Status) {
	u.auditSupply(u.index, u.supply.failedAt != 0)
	if s.PeerAlive {
		u.auditSupply(1-u.index, s.Peer.Is(wire.PowerFailed))
	}
}

func (u *unit) auditSupply(index int, failed bool) {
	since := u.block().Power.FailedAt[index]
	if failed == (since != 0) {
		return
	}
	b, now := u.edit(), u.clock.Now()
	r := journal.Record{Action: journal.PowerFail, Subject: "unit " + wire.Sender(index).String(), Text: "its power has failed"}
	if b.Power.FailedAt[index] = now.UnixNano(); !failed {
		length := max(now.Sub(time.Unix(0, since)), 0)
		b.Power.FailedAt[index] = 0
		r.Action, r.Text = journal.PowerReturn, fmt.Sprintf("it is back, %v after its power failed", length.Round(time.Millisecond))
		r.Span = journal.Span{From: since, To: since + int64(length)}
	}
	u.audit(r)
	u.commitEdit("")
}

// powered refuses a change that could be lost with the power.
func (u *unit) powered() error {
	if u.block().Mode == control.Unpowered {
		return errUnpowered
	}
	return nil
}

func (u *unit) describePower(s *api.Status) {
	r := u.supply.monitor.Reading()
	s.Counters["power_dips"] = r.Dips
	l := alarmList(s.Alarms)
	l.raise(r.State == power.Dip, "power", "the supply is gone, and the unit rides through")
	l.raise(r.State >= power.Failed, "power", "power has failed; the unit comes back by itself when it returns")
	l.raise(r.Trouble != "", "power-signal", r.Trouble)
	l.raise(s.Mode == api.ModeUnpowered, "power-failure", "a power failure has stopped the application; it starts by itself when power returns")
	s.Alarms = l
}
