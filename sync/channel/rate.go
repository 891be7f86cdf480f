package channel

import (
	"net"
	"net/netip"
	"slices"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxRate suits an interface of up to usualSpeed, in Mbit/s. Beyond topSpeed the processors are the limit.
const usualSpeed, topSpeed = 1000, 10_000

// rateFor keeps to a third of a cable ten times slower than the interface, which a switch may lead to.
func rateFor(speed int32) int {
	return maxRate * int(min(max(speed, usualSpeed), topSpeed)) / usualSpeed
}

// hasten raises the socket's rate to suit the interface that has the address.
func hasten(raw syscall.RawConn, own netip.Addr) error {
	return raw.Control(func(fd uintptr) {
		// If this fails, maxRate stays.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, rateFor(speedOf(fd, interfaceWith(own))))
	})
}

func interfaceWith(own netip.Addr) (name string) {
	all, _ := net.Interfaces() // none is as good as an unknown speed
	for _, i := range all {
		addresses, _ := i.Addrs()
		if slices.ContainsFunc(addresses, func(a net.Addr) bool {
			p, err := netip.ParsePrefix(a.String())
			return err == nil && p.Addr() == own
		}) {
			return i.Name
		}
	}
	return ""
}

// speedOf is in Mbit/s, or below 1 if it is unknown. Unlike /sys, a socket knows its network namespace.
func speedOf(socket uintptr, name string) int32 {
	// These are struct ethtool_cmd and struct ifreq.
	settings := struct {
		command   uint32
		_         [8]byte
		speed     uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}{command: unix.ETHTOOL_GSET}
	request := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, socket, unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return 0
	}
	return int32(settings.speedHigh)<<16 | int32(settings.speed)
}
