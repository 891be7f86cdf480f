package tether

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/failover/fence"
)

const (
	// firstExtraFile is the descriptor of a command's ExtraFiles[0].
	firstExtraFile = 3
	// maxBacklog is more messages than the socket holds.
	maxBacklog = 1024
	// exitPatience is how long a last word waits for the process to be gone. Any later it would rarely save time.
	exitPatience = 500 * time.Millisecond
)

// A Parent is the supervisor's end. One goroutine at a time may use it.
type Parent struct {
	fd           int
	far          *os.File
	cmd          *exec.Cmd
	pidfd        int // -1 if there is none
	last, within time.Duration
	estate       *estate // nil without a will
	willErr      error

	message, control []byte
}

// Attach gives the other end to a command that has not been started.
func Attach(cmd *exec.Cmd) (*Parent, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("making the tether: %w", err)
	}
	p := &Parent{
		fd: fds[0], far: os.NewFile(uintptr(fds[1]), "tether"), cmd: cmd, pidfd: -1,
		message: make([]byte, maxMessage), control: make([]byte, unix.CmsgSpace(4*maxDescriptors)),
	}
	cmd.Env = append(cmd.Environ(), fmt.Sprint(variable, "=", firstExtraFile+len(cmd.ExtraFiles)))
	cmd.ExtraFiles = append(cmd.ExtraFiles, p.far)
	return p, nil
}

// Started must follow the command's start, or its end cannot be seen.
func (p *Parent) Started() {
	p.far.Close()
	if fd, err := unix.PidfdOpen(p.cmd.Process.Pid, 0); err == nil { // without it, gone is never true
		p.pidfd = fd
	}
}

// Wait takes messages on the calling thread, waiting for at most limit. It reports whether the
// controller is ending, and returns at once if so. Some of its threads may then still be running.
func (p *Parent) Wait(limit time.Duration) (gone bool) {
	if p.estate != nil {
		gone = p.estate.page.await(limit)
	} else {
		poll(p.fd, unix.POLLIN, limit)
	}
	return gone || p.read()
}

// read takes what is waiting, and reports whether the other end is closed.
func (p *Parent) read() (closed bool) {
	for range maxBacklog {
		n, controlSize, _, _, err := unix.Recvmsg(p.fd, p.message, p.control, unix.MSG_DONTWAIT|unix.MSG_CMSG_CLOEXEC)
		if err != nil || n == 0 {
			return err == nil
		}
		p.take(p.message[:n], descriptors(p.control[:controlSize]))
	}
	return false
}

func (p *Parent) take(message []byte, fds []int) {
	switch known := len(message) >= 2 && message[0] == version; {
	case known && message[1] == kindPulse && len(message) >= pulseSize:
		p.last, p.within = fence.Now(), time.Duration(binary.BigEndian.Uint64(message[2:]))
	case known && message[1] == kindWill && p.estate == nil:
		if e, err := openEstate(message[2:], fds); err == nil {
			p.estate = e
		} else {
			e.close()
			p.willErr = fmt.Errorf("reading the will: %w", err)
		}
		return
	}
	for _, fd := range fds {
		unix.Close(fd)
	}
}

func descriptors(control []byte) (fds []int) {
	// The kernel wrote it, so it parses.
	messages, _ := unix.ParseSocketControlMessage(control)
	for i := range messages {
		rights, _ := unix.ParseUnixRights(&messages[i])
		fds = append(fds, rights...)
	}
	return fds
}

func poll(fd int, events int16, limit time.Duration) (ready bool) {
	for deadline := fence.Now() + limit; ; {
		timeout := unix.NsecToTimespec(int64(max(deadline-fence.Now(), 0)))
		if n, err := unix.Ppoll([]unix.PollFd{{Fd: int32(fd), Events: events}}, &timeout, nil); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}

// LastPulse is when Wait took the latest, by fence.Now, or 0 before the first.
func (p *Parent) LastPulse() time.Duration { return p.last }

// Overdue is false before the first pulse.
func (p *Parent) Overdue(now time.Duration) bool { return p.last != 0 && now-p.last > p.within }

// Execute carries out the will of a controller that is ending, or has been sent SIGKILL: it shuts the
// fence for good, then sends the last word, then removes the addresses. Without a will the lease ends by itself.
func (p *Parent) Execute() error {
	if p.estate == nil {
		p.read()
	}
	if p.estate == nil {
		return p.willErr
	}
	err := p.estate.execute(p.gone)
	p.read() // the pulses that Wait passed over
	return err
}

// gone waits for the socket too: a child that the controller was starting has copies of all its descriptors.
func (p *Parent) gone() bool {
	deadline := fence.Now() + exitPatience
	return p.pidfd >= 0 && poll(p.pidfd, unix.POLLIN, exitPatience) && poll(p.fd, unix.POLLHUP, deadline-fence.Now())
}

// Close releases both ends, and the will.
func (p *Parent) Close() {
	p.far.Close()
	unix.Close(p.fd)
	if p.pidfd >= 0 {
		unix.Close(p.pidfd)
	}
	if p.estate != nil {
		p.estate.close()
	}
}
