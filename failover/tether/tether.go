// Package tether is the socket between a supervisor and the controller that it started.
//
// A message is a version, a kind, and the kind's body. A supervisor passes over those that it does not know.
package tether

import (
	"encoding/binary"
	"errors"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// variable gives the controller its descriptor.
	variable = "BUMPLESS_TETHER"
	version  = 1
	// kindPulse has the time to the next, in nanoseconds, as 8 bytes.
	kindPulse = 1
	pulseSize = 10
	// kindWill has a testament as JSON, and descriptors.
	kindWill = 2
)

// A Child is the controller's end.
type Child struct {
	fd       int
	orphaned atomic.Bool
	// page is private if pageErr says why it cannot be shared.
	page    *page
	pageFD  int
	pageErr error
}

// robust must stay where it is until the process ends.
var robust robustList

// Inherit returns nil without a supervisor. The descriptor is not passed on to other programs.
func Inherit() *Child {
	fd, err := strconv.Atoi(os.Getenv(variable))
	if err != nil {
		return nil
	}
	os.Unsetenv(variable)
	unix.CloseOnExec(fd)
	c := &Child{fd: fd}
	if c.page, c.pageFD, c.pageErr = newPage(); c.pageErr != nil {
		c.page = new(page)
	}
	return c
}

// Pulse says that all is making progress, and that the next pulse comes within this long. It never waits.
func (c *Child) Pulse(within time.Duration) {
	message := [pulseSize]byte{version, kindPulse}
	binary.BigEndian.PutUint64(message[2:], uint64(within))
	if err := unix.Send(c.fd, message[:], unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL); errors.Is(err, unix.EPIPE) || errors.Is(err, unix.ECONNRESET) {
		c.orphaned.Store(true)
	}
}

// Orphaned reports that a pulse has found the supervisor gone.
func (c *Child) Orphaned() bool { return c.orphaned.Load() }
