package tether

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/failover/fence"
)

// firstExtraFile is the descriptor of a command's ExtraFiles[0].
const firstExtraFile = 3

// A Parent is the supervisor's end. One goroutine at a time may use it.
type Parent struct {
	fd           int
	far          *os.File
	last, within time.Duration
}

// Attach gives the other end to a command that has not been started.
func Attach(cmd *exec.Cmd) (*Parent, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("making the tether: %w", err)
	}
	p := &Parent{fd: fds[0], far: os.NewFile(uintptr(fds[1]), "tether")}
	cmd.Env = append(cmd.Environ(), fmt.Sprint(variable, "=", firstExtraFile+len(cmd.ExtraFiles)))
	cmd.ExtraFiles = append(cmd.ExtraFiles, p.far)
	return p, nil
}

// Started must follow the command's start, or its end cannot be seen.
func (p *Parent) Started() { p.far.Close() }

// Wait takes a message on the calling thread, waiting for at most limit. It reports whether the controller is gone.
func (p *Parent) Wait(limit time.Duration) (gone bool) {
	timeout := unix.NsecToTimespec(int64(limit))
	// After an error the read finds nothing.
	_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, &timeout, nil)
	var message [pulseSize]byte
	n, _, err := unix.Recvfrom(p.fd, message[:], unix.MSG_DONTWAIT)
	if n == pulseSize && message[0] == version && message[1] == kindPulse {
		p.last, p.within = fence.Now(), time.Duration(binary.BigEndian.Uint64(message[2:]))
	}
	return n == 0 && err == nil
}

// LastPulse is when Wait took the latest, by fence.Now, or 0 before the first.
func (p *Parent) LastPulse() time.Duration { return p.last }

// Overdue is false before the first pulse.
func (p *Parent) Overdue(now time.Duration) bool { return p.last != 0 && now-p.last > p.within }

// Execute carries out the will of a controller that is gone, or has been sent SIGKILL.
// No kind of message carries a will yet, so the lease ends by itself.
func (p *Parent) Execute() error { return nil }

// Close releases both ends.
func (p *Parent) Close() {
	p.far.Close()
	unix.Close(p.fd)
}
