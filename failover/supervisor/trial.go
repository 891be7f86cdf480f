package supervisor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"bumpless/net/api"
)

// askLimit bounds a request to the controller, during which no other job is done.
const askLimit = 15 * time.Second

// Try implements Box.
func (s *Supervisor) Try(ctx context.Context, digest string, lease time.Duration) error {
	return s.do(ctx, func() error {
		running, idle := s.slots.Slots[s.slots.running()], s.slots.Slots[1-s.slots.running()]
		switch last := s.slots.LastTrial; {
		case lease <= 0:
			return errors.New("a trial needs a lease")
		case running.Digest == digest:
			s.leaseEnds = time.Now().Add(lease)
			return nil
		case s.slots.OnTrial:
			return s.busy()
		case last != nil && last.Digest == digest && !last.Confirmed, idle == nil || idle.Digest != digest:
			return s.notOnTrial(digest)
		}
		if err := s.slots.check(1 - s.slots.Active); err != nil {
			return fmt.Errorf("slot %s of unit %s is damaged (%w): stage the firmware again", idle.Name, s.cfg.Unit, err)
		}
		err := s.replaceController(ctx, s.slots.beginTrial)
		s.leaseEnds = time.Now().Add(lease)
		return err
	})
}

// Renew implements Box.
func (s *Supervisor) Renew(ctx context.Context, digest string, lease time.Duration) error {
	return s.do(ctx, func() error {
		if lease <= 0 {
			return errors.New("a trial needs a lease")
		}
		if !s.slots.OnTrial || !s.runs(digest) {
			return s.notOnTrial(digest)
		}
		s.leaseEnds = time.Now().Add(lease)
		return nil
	})
}

// Confirm implements Box.
func (s *Supervisor) Confirm(ctx context.Context, digest string) error {
	return s.do(ctx, func() error {
		switch c := s.current.Load(); {
		case !s.runs(digest):
			return s.notOnTrial(digest)
		case !s.slots.OnTrial:
			return nil
		case c == nil || !c.alive.Load():
			return fmt.Errorf("the firmware on unit %s has not finished starting: confirm it when it runs", s.cfg.Unit)
		}
		err := s.slots.confirm()
		if err == nil {
			s.log.Info("the trial is confirmed", "version", s.slots.Slots[s.slots.Active].Build.Version, "who", api.Who(ctx))
		}
		return err
	})
}

// Revert implements Box.
func (s *Supervisor) Revert(ctx context.Context, digest, why string) error {
	return s.do(ctx, func() error {
		if !s.runs(digest) {
			return nil
		}
		return s.revert(ctx, why)
	})
}

func (s *Supervisor) revert(ctx context.Context, why string) error {
	if s.slots.OnTrial {
		return s.replaceController(ctx, func() error { s.failTrial(why); return nil })
	}
	if err := s.slots.wayBack(); err != nil {
		return fmt.Errorf("unit %s cannot go back (%w): upgrade to the earlier firmware, with --allow-downgrade", s.cfg.Unit, err)
	}
	return s.replaceController(ctx, func() error {
		s.log.Warn("going back to the earlier firmware", "reason", why, "who", api.Who(ctx))
		return s.slots.commit(s.slots.without(why))
	})
}

func (s *Supervisor) runs(digest string) bool {
	return s.slots.Slots[s.slots.running()].Digest == digest
}

func (s *Supervisor) busy() error {
	return fmt.Errorf("unit %s has firmware %s on trial: confirm or revert that first", s.cfg.Unit, s.slots.Slots[s.slots.running()].Build.Version)
}

func (s *Supervisor) notOnTrial(digest string) error {
	if last := s.slots.LastTrial; last != nil && last.Digest == digest && !last.Confirmed {
		return fmt.Errorf("the trial on unit %s has failed: %s", s.cfg.Unit, last.Reason)
	}
	return fmt.Errorf("unit %s has no firmware %.12s on trial or ready for one: stage it, and try it", s.cfg.Unit, digest)
}

// replaceController changes the slots while no controller runs. One is started even if the change fails.
func (s *Supervisor) replaceController(ctx context.Context, change func() error) error {
	if err := s.release(ctx); err != nil {
		return fmt.Errorf("unit %s keeps running: %w", s.cfg.Unit, err)
	}
	if err := s.stopController(); err != nil {
		return err
	}
	err := change()
	s.backoff = 0
	if !s.stopping.Load() {
		s.launch()
	}
	return err
}

// release returns nil once the pair can do without this box's controller.
func (s *Supervisor) release(ctx context.Context) error {
	c := s.current.Load()
	if c == nil || s.cfg.Peer == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), askLimit)
	defer cancel()
	_, err := s.Controller().Retire(ctx)
	if !errors.Is(err, api.ErrNotRunning) && !errors.Is(err, api.ErrNoAnswer) {
		return err
	}
	if !c.alive.Load() {
		return nil
	}
	// It pulses, so it may be in control although its API is silent.
	if peer, peerErr := s.Peer().Controller().Status(context.WithoutCancel(ctx)); peerErr == nil && peer.Role == api.RolePrimary {
		return nil
	}
	return fmt.Errorf("its controller runs but does not answer (%v), and the other unit is not known to be the primary", err) //nolint:errorlint // this is a refusal, whatever the cause
}

// tend replaces a controller whose trial has expired, or that has no tether, when that loses no control.
func (s *Supervisor) tend(ctx context.Context) {
	c := s.current.Load()
	expired := s.slots.OnTrial && time.Now().After(s.leaseEnds)
	if c == nil || c.asked.Load() || !expired && (!c.adopted || s.cfg.Peer == nil) {
		return
	}
	why := "nobody renewed the trial"
	if c.adopted {
		why = "the supervisor was restarted"
	}
	ctx = api.WithWho(ctx, fmt.Sprintf("the supervisor of unit %s, as %s", s.cfg.Unit, why))
	var err error
	if status, statusErr := s.Controller().Status(ctx); statusErr == nil && status.Role == api.RolePrimary && s.cfg.Peer != nil {
		err = s.handOver(ctx, status)
	}
	switch {
	case err != nil:
	case s.slots.OnTrial:
		err = s.revert(ctx, why)
	default:
		err = s.replaceController(ctx, func() error { return nil })
	}
	if err != nil && !c.toldOfWait {
		c.toldOfWait = true
		s.log.Warn("the controller is to be replaced as soon as the pair can do without it", "because", why, "now", err)
	}
}

func (s *Supervisor) handOver(ctx context.Context, status api.Status) error {
	if status.State != api.StateInSync {
		return errors.New("it is in control, with no standby in sync")
	}
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	_, err := s.Controller().Switchover(ctx)
	return err
}
