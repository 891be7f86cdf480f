package talk

import (
	"errors"
	"io"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// knockLimit bounds the wait for a child that takes no more connections.
const knockLimit = time.Second

// SocketPair gives the two ends of a stream: one to use, and one to pass on and then close.
func SocketPair() (*net.UnixConn, *os.File, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	near, err := Adopt(fds[0])
	if err != nil {
		unix.Close(fds[1])
		return nil, nil, err
	}
	return near, os.NewFile(uintptr(fds[1]), "historian"), nil
}

// Adopt takes over a descriptor.
func Adopt(fd int) (*net.UnixConn, error) {
	file := os.NewFile(uintptr(fd), "historian")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	local, ok := conn.(*net.UnixConn)
	if !ok {
		conn.Close()
		return nil, errors.New("it is no Unix socket")
	}
	return local, nil
}

// Knock makes a connection to the child by passing it one end. So the child needs no
// socket with a name, which a full disk could refuse and another user could reach.
func Knock(door *net.UnixConn) (net.Conn, error) {
	near, far, err := SocketPair()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	_ = door.SetWriteDeadline(time.Now().Add(knockLimit)) // a closed door fails the write too
	if _, _, err := door.WriteMsgUnix([]byte{0}, unix.UnixRights(int(far.Fd())), nil); err != nil {
		near.Close()
		return nil, err
	}
	return near, nil
}

// Listener accepts those who Knock.
type Listener struct{ *net.UnixConn }

// Addr has no name.
func (l Listener) Addr() net.Addr { return &net.UnixAddr{Net: "unix"} }

// Accept fails once the unit has gone.
func (l Listener) Accept() (net.Conn, error) {
	for control := make([]byte, unix.CmsgSpace(4)); ; {
		n, size, _, _, err := l.ReadMsgUnix(make([]byte, 1), control)
		if err != nil || n == 0 {
			return nil, errors.Join(io.EOF, err)
		}
		// Without a descriptor to spare, the kernel has closed this connection. The next may fare better.
		if messages, _ := unix.ParseSocketControlMessage(control[:size]); len(messages) == 1 {
			if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
				if conn, err := Adopt(fds[0]); err == nil {
					return conn, nil
				}
			}
		}
	}
}
