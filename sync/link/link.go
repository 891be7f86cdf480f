// Package link carries a unit's datagrams to its peer and its witness.
//
// It works on the sockets directly, outside Go's network poller, so that one
// real-time thread can wait for all of them and a timer, and nothing allocates.
package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"bumpless/sync/wire"
)

const (
	// bufferSize holds a full flight of the stream several times over.
	bufferSize = 1 << 20
	// batchLimit bounds the reads from one socket in one Receive, so that a flood on one
	// path starves neither the others nor the heartbeat.
	batchLimit = 256
	// networkControl is the IP precedence that switches queue first (CS6).
	networkControl = 0xc0
)

// Path is one way to the peer.
type Path struct {
	Own, Peer netip.Addr
	// Interface pins the path to its cable, so that routing cannot hide a cut. 0 leaves it free.
	Interface int
}

// Handler takes the datagrams that arrive. A frame is valid only during the call.
type Handler interface {
	PeerFrame(path int, frame []byte, fromPeer bool)
	WitnessFrame(frame []byte)
}

type socket struct {
	fd int
	to unix.RawSockaddrInet4
}

// Link is all the sockets of one unit. Wait and Receive belong to one goroutine.
type Link struct {
	// sockets has the paths, then one for each address of the witness: a dead
	// network fills a socket's send buffer, which must not hold up the other.
	sockets []socket
	paths   int
	timer   int
	polls   []unix.PollFd
	in      [wire.MaxFrame + 1]byte
	from    unix.RawSockaddrInet4
}

// Open binds each path's own address at port. Times are on the given kernel clock.
func Open(paths []Path, port uint16, witness []netip.AddrPort, clock int) (*Link, error) {
	timer, err := unix.TimerfdCreate(clock, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("creating a timer: %w", err)
	}
	l := &Link{paths: len(paths), timer: timer}
	for _, p := range paths {
		if err := l.add(netip.AddrPortFrom(p.Own, port), netip.AddrPortFrom(p.Peer, port), p.Interface); err != nil {
			l.Close()
			return nil, err
		}
	}
	for _, to := range witness {
		if err := l.add(netip.AddrPortFrom(netip.IPv4Unspecified(), 0), to, 0); err != nil {
			l.Close()
			return nil, err
		}
	}
	l.polls = append(l.polls, unix.PollFd{Fd: int32(timer), Events: unix.POLLIN})
	return l, nil
}

func (l *Link) add(own, to netip.AddrPort, device int) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("opening a socket to %s: %w", to, err)
	}
	s := socket{fd: fd, to: unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: to.Addr().As4()}}
	s.to.Port = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, to.Port()))
	l.sockets = append(l.sockets, s)
	l.polls = append(l.polls, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})

	// These only make things better, and without privilege the kernel may refuse them.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize)
	}
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, networkControl)
	if device != 0 {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, device); err != nil {
			return fmt.Errorf("tying %s to its interface: %w", own, err)
		}
	}
	err = unix.Bind(fd, &unix.SockaddrInet4{Addr: own.Addr().As4(), Port: int(own.Port())})
	if errors.Is(err, unix.EADDRINUSE) {
		return fmt.Errorf("UDP %s is in use: is this unit running already, or another pair on the same port?", own)
	}
	if err != nil {
		return fmt.Errorf("listening on UDP %s: %w", own, err)
	}
	return nil
}

// send never blocks. A datagram that cannot go is lost, as on any dead path.
func (s *socket) send(frame []byte) {
	_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&frame[0])), uintptr(len(frame)),
		0, uintptr(unsafe.Pointer(&s.to)), unix.SizeofSockaddrInet4)
}

// SendPeer sends on one path.
func (l *Link) SendPeer(path int, frame []byte) { l.sockets[path].send(frame) }

// Descriptor is the socket of a path.
func (l *Link) Descriptor(path int) int { return l.sockets[path].fd }

// SendWitness sends to every address of the witness.
func (l *Link) SendWitness(frame []byte) {
	for i := l.paths; i < len(l.sockets); i++ {
		l.sockets[i].send(frame)
	}
}

// WakeAt makes Wait return at the given time, which replaces the one before.
func (l *Link) WakeAt(at time.Duration) {
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(at, 1)))}
	// With a valid timer and time this cannot fail.
	_ = unix.TimerfdSettime(l.timer, unix.TFD_TIMER_ABSTIME, &spec, nil)
}

// Wait blocks until a datagram is waiting or the time of WakeAt has come. It may return early.
func (l *Link) Wait() { _, _ = unix.Ppoll(l.polls, nil, nil) }

// Receive hands over what is waiting on every socket.
func (l *Link) Receive(h Handler) {
	// Ask again: the thread may have stalled since Wait, and silence is judged next.
	var now unix.Timespec
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&l.polls[0])), uintptr(len(l.polls)),
		uintptr(unsafe.Pointer(&now)), 0, 0, 0)
	for i := range l.sockets {
		if errno == 0 && l.polls[i].Revents == 0 {
			continue
		}
		for range batchLimit {
			frame, ok := l.read(l.sockets[i].fd)
			if !ok {
				break
			}
			if i < l.paths {
				h.PeerFrame(i, frame, l.from.Addr == l.sockets[i].to.Addr)
			} else {
				h.WitnessFrame(frame)
			}
		}
	}
}

func (l *Link) read(fd int) ([]byte, bool) {
	size := uint32(unix.SizeofSockaddrInet4)
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&l.in[0])), uintptr(len(l.in)),
		0, uintptr(unsafe.Pointer(&l.from)), uintptr(unsafe.Pointer(&size)))
	if errno != 0 {
		return nil, false
	}
	return l.in[:n], true
}

// Close releases the sockets. No other call may be under way or follow.
func (l *Link) Close() {
	for _, s := range l.sockets {
		_ = unix.Close(s.fd)
	}
	_ = unix.Close(l.timer)
}
