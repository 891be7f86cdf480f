package supervisor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/net/api"
)

// askOrphanEvery is how often an adopted controller shows, in place of a pulse, that its API answers.
const askOrphanEvery = 500 * time.Millisecond

// adopt takes charge of a controller that runs in the data folder already, as one does whose
// supervisor has died. It may be in control, so it is left running until tend can replace it.
func (s *Supervisor) adopt() bool {
	pid, err := s.Controller().PID(context.Background())
	if err != nil || pid <= 1 || pid == os.Getpid() {
		return false
	}
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return false
	}
	process, _ := os.FindProcess(pid) // it always succeeds on Linux
	c := newController(process)
	c.adopted = true
	c.alive.Store(true)
	s.current.Store(c)
	s.log.Warn("adopted a controller that was running already", "pid", pid)
	s.chain.Describe(fmt.Sprintf("unit %s runs a controller from before the supervisor's start", s.cfg.Unit))
	go func() {
		defer unix.Close(fd)
		s.watchOrphan(c, fd)
	}()
	return true
}

func (s *Supervisor) watchOrphan(c *controller, pidfd int) {
	var silent time.Duration
	for !exited(pidfd, askOrphanEvery) {
		s.chain.Vouch(askLimit)
		// This counts questions and not time, so that a stall of the supervisor's own is not held against it.
		ctx, cancel := context.WithTimeout(context.Background(), askOrphanEvery)
		_, err := s.Controller().Status(ctx)
		cancel()
		if silent += 2 * askOrphanEvery; !errors.Is(err, api.ErrNoAnswer) {
			silent = 0
		}
		if c.end = c.overstayed(); silent >= s.limits.silence {
			c.end = fmt.Sprintf("hung, for it did not answer for %v", s.limits.silence)
		}
		if c.end != "" {
			c.signal(s.limits.fatal)
			s.awaitDeath(c, pidfd)
			break
		}
	}
	if c.clean = c.end == ""; c.clean {
		c.end = "ended while it had no tether"
	}
	c.alive.Store(false)
	close(c.ended)
}
