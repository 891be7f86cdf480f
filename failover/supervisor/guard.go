package supervisor

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
)

const (
	// guardPriority is above the controller's highest, the pair's thread.
	guardPriority = 50
	// guardTurn is how soon a late pulse is seen. An end is seen at once.
	guardTurn = 20 * time.Millisecond
	// guardVouch is how long the watchdogs are fed after the guard's last turn.
	guardVouch = time.Second
	// lastOutput is the wait for what a dead controller wrote.
	lastOutput = time.Second
	// exitLag is how long a process may exist after it has closed the tether.
	exitLag = time.Second
)

// tethered is a tether.Parent.
type tethered interface {
	Wait(limit time.Duration) (gone bool)
	LastPulse() time.Duration
	Overdue(now time.Duration) bool
	Execute() error
	Close()
}

// guard watches one controller to its end. Up to the will it takes no lock, writes no log and waits for no other thread.
func (s *Supervisor) guard(c *controller, parent tethered, pidfd int, clue <-chan string) {
	// The controller has the same privileges, and an alarm if this one is missing. The thread ends with the goroutine.
	_ = realtime.Enter(guardPriority)
	defer unix.Close(pidfd)
	verdict := s.watch(c, parent)
	if verdict != "" {
		c.signal(s.limits.fatal)
	}
	c.alive.Store(false)
	err := parent.Execute()
	parent.Close()
	if err != nil {
		s.log.Error("the controller's will was not carried out in full", "error", err)
	}
	s.awaitDeath(c, pidfd)
	state, _ := c.process.Wait() // it is this process's child, and nothing else waits for it
	last := ""
	select {
	case last = <-clue:
	case <-time.After(lastOutput):
	}
	if c.end = verdict; verdict == "" {
		// A SIGTERM may come before the controller has a handler, when it has nothing to put in order.
		c.end, c.clean = describeEnd(state, last), state.Success() || c.asked.Load() && parent.LastPulse() == 0
	}
	close(c.ended)
}

// watch returns why the controller must be killed, or "" once it is gone.
func (s *Supervisor) watch(c *controller, parent tethered) (verdict string) {
	began := fence.Now()
	// stalled is the time since the last pulse in which this thread did not run, and so the controller may not have.
	var pulse, stalled time.Duration
	for before := began; ; {
		s.chain.Vouch(guardVouch)
		if parent.Wait(guardTurn) {
			return ""
		}
		now := fence.Now()
		stalled, before = stalled+max(now-before-guardTurn, 0), now
		if last := parent.LastPulse(); last != pulse {
			pulse, stalled = last, 0
			c.alive.Store(true)
			c.passHeld()
		}
		switch {
		case parent.Overdue(now - stalled):
			return fmt.Sprintf("hung, for it sent no pulse for %v", (now - pulse).Round(time.Millisecond))
		case pulse == 0 && now-stalled-began > s.limits.start:
			return fmt.Sprintf("did not finish starting in %v", s.limits.start)
		case c.overstayed() != "":
			return c.overstayed()
		}
	}
}

// awaitDeath vouches no longer for a box that cannot get rid of the process.
func (s *Supervisor) awaitDeath(c *controller, pidfd int) {
	s.chain.Vouch(exitLag + s.limits.death)
	if !exited(pidfd, exitLag) {
		if c.signal(s.limits.fatal); !exited(pidfd, s.limits.death) {
			s.chain.Vouch(0)
			s.log.Error("the controller outlasts SIGKILL, so it is stuck in the kernel, and the box needs a reset", "pid", c.process.Pid)
			close(c.stuck)
			for !exited(pidfd, time.Hour) {
			}
		}
	}
	s.chain.Vouch(s.limits.chore)
}

func exited(pidfd int, limit time.Duration) bool {
	for deadline := time.Now().Add(limit); ; {
		timeout := unix.NsecToTimespec(int64(max(time.Until(deadline), 0)))
		if n, err := unix.Ppoll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, &timeout, nil); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}
