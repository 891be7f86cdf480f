package unit

import (
	"context"
	"fmt"
	"time"

	"bumpless/failover/fence"
	"bumpless/sync/wire"
)

const (
	// retireLimit is how long a stopping unit waits for its disk, so that it can vote.
	retireLimit = 3 * time.Second
	// retiredLimit is how long a unit that has retired waits to be stopped. It then stops
	// by itself, since only a new start can make it a standby again.
	retiredLimit = 10 * time.Second
)

// Retire implements api.Unit.
func (u *unit) Retire(ctx context.Context) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	// A primary that has just died looks alive until the timeout, so it must answer first.
	asked := fence.Now()
	err := u.await(ctx, func(now time.Duration) (bool, error) {
		s := u.machine.Status(now)
		return s.Role != wire.Standby || s.Peer.Role == wire.Primary && s.Peer.Echo >= asked, nil
	})
	if err != nil {
		return err
	}
	if err := u.leave(); err != nil {
		return fmt.Errorf("unit %s must not be stopped now: %w", wire.Sender(u.index), err)
	}
	time.AfterFunc(retiredLimit, u.quit)
	return nil
}

// retire lets the primary go on alone at once, before this unit falls silent.
func (u *unit) retire() {
	u.mu.Lock()
	defer u.mu.Unlock()
	// A unit that must stay is stopped all the same: it was told to.
	_ = u.leave()
}

// leave returns once no primary waits for this unit any longer. The mutex is held.
func (u *unit) leave() error {
	start := fence.Now()
	if err := u.machine.Retire(start); err != nil {
		return err
	}
	u.tickBy(start)
	// Only a stopping unit could end the wait with an error, and that has left as well.
	_ = u.await(u.ctx, func(now time.Duration) (bool, error) {
		s := u.machine.Status(now)
		alone := s.Peer.Role == wire.Primary && !s.Peer.Is(wire.Shared)
		needed := s.Live || s.Peer.Is(wire.Live)
		return alone || !needed || !s.PeerAlive || now-start > retireLimit, nil
	})
	return nil
}
