package doctor

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"bumpless/failover/fence"
	"bumpless/net/vip"
)

var errNoNamespace = errors.New("cannot make a network namespace to try the gate in")

func (e *exam) checkFence() {
	// Making interfaces holds a lock of the kernel's that a takeover needs.
	if s := e.running; s != nil {
		if s.Fence.Mode == "kernel" {
			e.ok("the running unit has the kernel's gate")
		} else {
			e.add(e.inPlant(), "the running unit lacks the kernel's gate: "+s.Fence.Reason, "remove that cause, and restart the unit")
		}
		return
	}
	switch err := inOwnNamespace(tryGate); {
	case errors.Is(err, errNoNamespace):
		e.add(Skipped, err.Error(), "run this as root, outside any container")
	case err != nil:
		e.add(e.inPlant(), err.Error(), "use Linux 5.8 or later with BPF, clsact, macvlan and policy routing, and run this as root")
	default:
		e.ok("in a namespace of its own, the kernel's gate passed a write under a lease and dropped one without")
	}
	for _, c := range e.cables {
		e.checkFilters(c.link)
	}
}

// checkFilters finds what would keep the gate off a real interface, or let packets round it.
func (e *exam) checkFilters(attrs *netlink.LinkAttrs) {
	link := &netlink.Device{LinkAttrs: *attrs}
	qdiscs, err := netlink.QdiscList(link)
	filters, filterErr := netlink.FilterList(link, netlink.HANDLE_MIN_EGRESS)
	if err := errors.Join(err, filterErr); err != nil {
		e.add(Skipped, fmt.Sprintf("cannot list the filters of %s: %v", attrs.Name, err), "run this again")
	}
	for _, q := range qdiscs {
		if q.Type() == "ingress" {
			e.add(Failed, attrs.Name+" has an ingress qdisc, which takes the gate's place", "replace it with clsact")
			return
		}
	}
	for _, f := range filters {
		if bpf, ok := f.(*netlink.BpfFilter); f.Attrs().Priority == 1 && (!ok || !strings.HasPrefix(bpf.Name, "bumpless-fence-")) {
			e.add(Failed, attrs.Name+" has another egress filter at priority 1, which is the gate's", "move that filter to a later priority")
			return
		}
	}
}

// inOwnNamespace runs f in a new network namespace, which the kernel removes afterwards.
func inOwnNamespace(f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return fmt.Errorf("%w: %w", errNoNamespace, err)
	}
	defer home.Close()
	goHome := func() error { return unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) }
	if err = goHome(); err == nil { // the way back, before leaving
		err = unix.Unshare(unix.CLONE_NEWNET)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errNoNamespace, err)
	}
	defer func() {
		if err := goHome(); err != nil {
			panic("doctor: a thread is stuck in a namespace: " + err.Error())
		}
	}()
	return f()
}

// tryGate does what a unit does as it starts, on a cable that leads nowhere.
func tryGate() error {
	own, pair, device := netip.MustParsePrefix("192.0.2.1/24"), netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("192.0.2.3")
	link, err := layCable(own, device)
	if err != nil {
		return fmt.Errorf("%w, for want of a veth: %w", errNoNamespace, err)
	}
	id := [8]byte{1}
	gate := fence.New(fence.Config{PairID: id, Interfaces: []int{link.Attrs().Index}, Addresses: []netip.Addr{pair}, MACs: []net.HardwareAddr{vip.MAC(id, 0)}})
	defer gate.Close()
	if err := gate.Kernel(); err != nil {
		return err
	}
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	if err := unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_MARK, int(gate.Mark())); err != nil {
		return fmt.Errorf("cannot mark a socket for the gate: %w", err)
	}
	// With its neighbour known, a datagram has met the gate by the time the call returns.
	dropped := func() bool {
		before := gate.Dropped()
		_ = unix.Sendto(socket, []byte{0}, 0, &unix.SockaddrInet4{Port: 9, Addr: device.As4()})
		return gate.Dropped() > before
	}
	if gate.Extend(fence.Now() + time.Hour); dropped() {
		return errors.New("the kernel's gate dropped a write although the lease ran")
	}
	if gate.Shut(); !dropped() {
		return errors.New("the kernel's gate passed a write although the lease had ended")
	}
	addresses, err := vip.Open(id, []vip.Address{{Own: own.Addr(), Pair: pair}}, nil)
	if err != nil {
		return err
	}
	return addresses.Close()
}

func layCable(own netip.Prefix, neighbour netip.Addr) (netlink.Link, error) {
	near, far := netlink.NewLinkAttrs(), netlink.NewLinkAttrs()
	near.Name, far.Name = "near", "far"
	link := netlink.NewVeth(near)
	link.PeerName = far.Name
	if err := netlink.LinkAdd(link); err != nil {
		return nil, err
	}
	return link, errors.Join(
		netlink.LinkSetUp(&netlink.Device{LinkAttrs: far}), netlink.LinkSetUp(link),
		netlink.AddrAdd(link, &netlink.Addr{IPNet: &net.IPNet{IP: own.Addr().AsSlice(), Mask: net.CIDRMask(own.Bits(), 32)}}),
		netlink.NeighAdd(&netlink.Neigh{LinkIndex: link.Index, IP: neighbour.AsSlice(), HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 1}, State: netlink.NUD_PERMANENT}))
}
