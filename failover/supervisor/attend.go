package supervisor

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// tendEvery is how soon a trial's expiry is seen, and how often a controller that cannot leave yet is asked again.
const tendEvery = 250 * time.Millisecond

// attend keeps a controller running, and does the jobs, until ctx ends.
func (s *Supervisor) attend(ctx context.Context) {
	tend := time.Tick(tendEvery)
	for ctx.Err() == nil {
		var ended <-chan struct{}
		var restart <-chan time.Time
		c := s.current.Load()
		if c != nil {
			ended = c.ended
		} else {
			wait := time.Until(s.restartAt)
			s.chain.Vouch(max(wait, 0) + s.limits.chore)
			restart = time.After(wait)
		}
		select {
		case <-ctx.Done():
		case <-ended:
			s.noticeEnd(ctx)
		case <-restart:
			s.launch()
		case job := <-s.jobs:
			s.noticeEnd(ctx)
			job()
		case <-tend:
			s.noticeEnd(ctx)
			s.tend(ctx)
		}
		s.publish()
	}
}

// launch starts a controller, or sets the time for the next attempt.
func (s *Supervisor) launch() {
	if s.adopt() {
		return
	}
	wasOnTrial := s.slots.OnTrial
	path := s.slots.boot()
	if wasOnTrial && !s.slots.OnTrial {
		s.log.Warn("the trial has failed", "reason", s.slots.LastTrial.Reason)
	}
	s.publish()
	c, err := s.start(path)
	if err != nil && !s.slots.OnTrial && path != s.slots.own {
		if own, ownErr := s.start(s.slots.own); ownErr == nil {
			s.repaired(fmt.Sprintf("slot %s cannot be started (%v), so the installed firmware runs: see that the data folder allows programs to run", slotName(s.slots.Active), err))
			c, err = own, nil
		}
	}
	if err != nil {
		s.failed(fmt.Sprintf("could not be started (%v)", err), 0)
		return
	}
	slot := s.slots.Slots[s.slots.running()]
	s.current.Store(c)
	s.log.Info("started the controller", "pid", c.process.Pid, "slot", slot.Name, "version", slot.Build.Version, "on_trial", s.slots.OnTrial)
	s.chain.Describe(fmt.Sprintf("unit %s runs firmware %s from slot %s", s.cfg.Unit, slot.Build.Version, slot.Name))
}

// noticeEnd deals with a controller that has ended, if one has.
func (s *Supervisor) noticeEnd(ctx context.Context) {
	c := s.current.Load()
	if c == nil || !c.hasEnded() || ctx.Err() != nil {
		return
	}
	s.current.Store(nil)
	s.chain.Vouch(s.limits.chore)
	if c.asked.Load() && !s.slots.OnTrial {
		s.restartAt = time.Time{}
		return
	}
	s.failed(c.end, time.Since(c.began))
}

// failed goes back at once from a firmware on trial, and otherwise backs off.
func (s *Supervisor) failed(how string, ran time.Duration) {
	if ran >= s.limits.steady {
		s.backoff = 0
	}
	s.backoff = min(max(2*s.backoff, s.limits.firstBackoff), s.limits.maxBackoff)
	if s.slots.OnTrial {
		s.failTrial("the controller " + how)
		s.backoff = 0
	}
	s.restartAt = time.Now().Add(s.backoff)
	s.log.Error("the controller "+how, "restart_in", s.backoff)
	s.chain.Describe("the controller " + how)
	s.countRestart(how)
}

func (s *Supervisor) failTrial(why string) {
	s.log.Warn("the trial has failed", "reason", why)
	s.slots.failTrial(why)
}

// finish stops the controller for good.
func (s *Supervisor) finish() error {
	c := s.current.Load()
	if c == nil {
		return nil
	}
	if err := s.stopController(); err != nil {
		return err
	}
	if !c.clean {
		return errors.New("the controller did not stop in good order: it " + c.end)
	}
	return nil
}

// stopController returns an error only if the process still exists.
func (s *Supervisor) stopController() error {
	c := s.current.Load()
	if c == nil {
		return nil
	}
	c.terminate(s.limits)
	select {
	case <-c.ended:
	case <-c.stuck:
		return fmt.Errorf("the controller (process %d) is stuck in the kernel: reset the box", c.process.Pid)
	}
	s.current.Store(nil)
	s.chain.Vouch(s.limits.chore)
	s.restartAt = time.Time{}
	if !c.clean {
		s.log.Warn("the controller " + c.end)
	}
	return nil
}
