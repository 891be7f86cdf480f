package rnrp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	udpPort = 7423
	// batchLimit bounds the reads from one socket between ticks, so that a flood on one
	// path starves neither the other nor this node's own hellos.
	batchLimit = 256
	// networkControl is the IP precedence that switches queue first (CS6).
	networkControl = 0xc0
)

// group is in the block that switches flood without IGMP, and routers never pass on.
var group = [4]byte{224, 0, 0, 254}

// HelloAddress is where a node listens.
func HelloAddress() netip.AddrPort { return netip.AddrPortFrom(netip.AddrFrom4(group), udpPort) }

// sockets never block or allocate.
type sockets struct {
	fds      []int // by port
	to, from unix.RawSockaddrInet4
	in       [maxHello + 1]byte
}

func openSockets(ports []*port, devices []int) (*sockets, error) {
	s := &sockets{to: unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: group}}
	s.to.Port = binary.NativeEndian.Uint16(be.AppendUint16(nil, udpPort))
	for i, p := range ports {
		if err := s.add(p.Address, devices[i]); err != nil {
			s.close()
			return nil, fmt.Errorf("listening for hellos on %s, UDP port %d: %w", p.name, udpPort, err)
		}
	}
	return s, nil
}

func (s *sockets) add(own netip.Addr, device int) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	s.fds = append(s.fds, fd)
	member := &unix.IPMreqn{Multiaddr: group, Address: own.As4(), Ifindex: int32(device)}
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, device),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, networkControl),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
		unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, member),
		unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, member),
		unix.Bind(fd, &unix.SockaddrInet4{Addr: group, Port: udpPort}))
}

// send never blocks. A datagram that cannot go is lost, as on any dead path.
func (s *sockets) send(port int, frame []byte) {
	_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fds[port]), uintptr(unsafe.Pointer(&frame[0])), uintptr(len(frame)),
		0, uintptr(unsafe.Pointer(&s.to)), unix.SizeofSockaddrInet4)
}

// read returns the next datagram that is waiting, valid until the next call.
func (s *sockets) read(port int) (from netip.Addr, frame []byte, ok bool) {
	size := uint32(unix.SizeofSockaddrInet4)
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fds[port]), uintptr(unsafe.Pointer(&s.in[0])), uintptr(len(s.in)),
		0, uintptr(unsafe.Pointer(&s.from)), uintptr(unsafe.Pointer(&size)))
	if errno != 0 {
		return from, nil, false
	}
	return netip.AddrFrom4(s.from.Addr), s.in[:n], true
}

func (s *sockets) close() {
	for _, fd := range s.fds {
		_ = unix.Close(fd)
	}
}
