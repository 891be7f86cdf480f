package unit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

const (
	// pairPriority is above every task, so that no scan delays a heartbeat, and below
	// the 50 of threaded interrupts, which deliver its packets.
	pairPriority = 49
)

// runPair is the thread that talks to the peer. Only it ticks the machine, so
// silence is judged only by the thread that has just read the sockets.
func (u *unit) runPair() {
	if err := realtime.Enter(pairPriority); err != nil {
		u.trouble(alarmRealTime, fmt.Errorf("no real-time scheduling (%w), so a busy box can cause late cycles and needless takeovers: grant CAP_SYS_NICE", err))
	}
	for u.ctx.Err() == nil {
		u.mu.Lock()
		// The time is read first: a stall from here on must not count as silence.
		now := fence.Now()
		u.link.Receive(frames{u})
		u.followClocks()
		u.readPower(now)
		u.tendWill()
		u.machine.SetHealth(u.health())
		u.wakeAt = u.machine.Tick(now)
		u.link.WakeAt(u.wakeAt)
		u.supervise(now)
		u.tendPower(now)
		u.showVitals(now)
		u.failAsStandby()
		u.changed.Broadcast()
		u.mu.Unlock()
		u.link.Wait()
	}
}

// frames passes datagrams to the machine, each with the time at which it was read.
type frames struct{ *unit }

func (f frames) PeerFrame(path int, frame []byte, fromPeer bool) {
	f.machine.Receive(fence.Now(), path, frame, fromPeer)
}

func (f frames) WitnessFrame(frame []byte) { f.machine.ReceiveWitness(fence.Now(), frame) }

// tickBy has the machine ticked no later than at. The mutex is held.
func (u *unit) tickBy(at time.Duration) {
	if at < u.wakeAt && u.ctx.Err() == nil {
		u.wakeAt = at
		u.link.WakeAt(at)
	}
}

// tell gives the machine an input from another goroutine.
func (u *unit) tell(input func(now time.Duration)) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.ctx.Err() == nil {
		now := fence.Now()
		input(now)
		u.tickBy(now)
	}
}

func (u *unit) referenceReached(id uint64) {
	u.tell(func(now time.Duration) { u.machine.ReferenceReached(now, id) })
}

func (u *unit) health() wire.Health {
	var h wire.Health
	if u.supply.failedAt != 0 || u.vitals.leaving.Load() {
		// Any unit that will last is the healthier, so none refuses control from this one, or hands it back.
		return h
	}
	if u.app != nil {
		h.Devices = uint16(u.app.field.Reached())
	}
	for _, up := range u.carrier[1 : 1+len(u.cfg.Networks)] {
		if up {
			h.Networks++
		}
	}
	h.Networks = u.network.routing.networksUp(h.Networks, uint8(len(u.cfg.Networks)))
	return h
}

// Switchover implements api.Unit.
func (u *unit) Switchover(ctx context.Context) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	now := fence.Now()
	before := u.machine.Status(now)
	if before.Role != wire.Primary {
		if before.PeerAlive && before.Peer.Role == wire.Primary {
			return fmt.Errorf("unit %s is not the primary: run the command on unit %s", wire.Sender(u.index), wire.Sender(1-u.index))
		}
		return errors.New("the pair is not in sync: " + before.Reason)
	}
	u.announceSwitchover(api.Who(ctx))
	if err := u.machine.Switchover(now); err != nil {
		u.announceSwitchover("")
		return err
	}
	u.tickBy(now)
	return u.await(ctx, func(now time.Duration) (bool, error) {
		s := u.machine.Status(now)
		handedOver := s.Counters.Switchovers > before.Counters.Switchovers
		switch {
		case handedOver && s.Peer.Role == wire.Primary:
			return true, nil
		case s.Epoch != before.Epoch || s.Role == wire.Seeking:
			return false, errors.New("the switchover was cut short, as " + s.Cause)
		}
		return false, nil
	})
}

// Promote implements api.Unit.
func (u *unit) Promote(ctx context.Context) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	now := fence.Now()
	if err := u.machine.Force(now); err != nil {
		return err
	}
	u.promoter = api.Who(ctx)
	u.tickBy(now)
	return u.await(ctx, func(now time.Duration) (bool, error) {
		if s := u.machine.Status(now); s.Role != wire.Primary {
			return false, errors.New("the unit gave up control again, as " + s.Cause)
		}
		return u.leading, nil
	})
}
