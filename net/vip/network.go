package vip

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// devicePrefix starts the name of every macvlan; the virtual MAC gives the rest.
	devicePrefix = "bump"
	// rulePriority comes after the local table's rule and before the main table's.
	rulePriority = 1000
)

// A network is the pair's address on one interface. Its macvlan is always up,
// so that a takeover never waits for a network card to change its MAC filter.
// Without an address, ARP or IPv6 it has nothing to say.
type network struct {
	pair   netip.Addr
	subnet netip.Prefix
	mac    net.HardwareAddr
	parent *net.Interface
	device netlink.Link
	socket *arpSocket
	held   bool
}

// plan checks the addresses and returns the networks that need work.
func plan(pairID [8]byte, addresses []Address) ([]*network, error) {
	if len(addresses) > maxNetworks {
		return nil, fmt.Errorf("a pair has at most %d networks", maxNetworks)
	}
	var networks []*network
	for i, a := range addresses {
		if !a.Pair.IsValid() || a.Own.IsLoopback() && a.Pair.IsLoopback() {
			continue
		}
		parent, subnet, err := Locate(a.Own)
		switch {
		case err != nil:
			return nil, err
		case !subnet.Contains(a.Pair) || a.Pair == a.Own:
			return nil, fmt.Errorf("the pair's address %s must be another address in %s, the subnet of %s", a.Pair, subnet, a.Own)
		case !isEthernet(parent):
			return nil, fmt.Errorf("the pair's address %s needs Ethernet, which %s is not", a.Pair, parent.Name)
		case slices.ContainsFunc(networks, func(n *network) bool { return n.pair == a.Pair }):
			return nil, fmt.Errorf("the pair's address %s is given for two networks", a.Pair)
		}
		networks = append(networks, &network{pair: a.Pair, subnet: subnet, mac: MAC(pairID, i), parent: parent})
	}
	return networks, nil
}

func (n *network) name() string { return fmt.Sprintf("%s%x", devicePrefix, []byte(n.mac[1:])) }

// table numbers the network's routing table. As in the MAC, the last byte is the network.
func (n *network) table() int { return int(binary.BigEndian.Uint32(n.mac[2:])&(1<<30-1) | 1<<30) }

func (n *network) address() *netlink.Addr {
	return &netlink.Addr{IPNet: ipNet(netip.PrefixFrom(n.pair, 32))}
}

// rule and route send what the pair's address says to its subnet through the
// macvlan. Some devices learn a MAC from any packet, and must learn the virtual one.
func (n *network) rule() *netlink.Rule {
	rule := netlink.NewRule()
	rule.Priority, rule.Src, rule.Table = rulePriority, n.address().IPNet, n.table()
	return rule
}

func (n *network) route() *netlink.Route {
	return &netlink.Route{LinkIndex: n.device.Attrs().Index, Dst: ipNet(n.subnet), Scope: netlink.SCOPE_LINK, Table: n.table()}
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)}
}

func (n *network) prepare(h *netlink.Handle) (err error) {
	if err := configureBox(n.parent.Name); err != nil {
		return err
	}
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.ParentIndex, attrs.HardwareAddr = n.name(), n.parent.Index, n.mac
	// In VEPA mode every frame leaves through the parent, and so through the
	// fence, and the parent still hears broadcasts from the peer's virtual MAC.
	device := &netlink.Macvlan{LinkAttrs: attrs, Mode: netlink.MACVLAN_MODE_VEPA}
	if err := h.LinkAdd(device); err != nil {
		return fmt.Errorf("create macvlan %s (the kernel needs macvlan, and the interface must not be in a bridge): %w", n.name(), err)
	}
	n.device = device
	if err := errors.Join(configureDevice(n.name()), h.LinkSetARPOff(device)); err != nil {
		return err
	}
	if err := h.LinkSetUp(device); err != nil {
		return fmt.Errorf("bring up %s: %w", n.name(), err)
	}
	if err := h.RuleAdd(n.rule()); err != nil {
		return fmt.Errorf("add a routing rule (the kernel needs IP_MULTIPLE_TABLES): %w", err)
	}
	n.socket, err = openARP(n.parent)
	return err
}

// take and drop keep ARP off whenever the macvlan has no address: it would
// otherwise ask with the unit's own address as the sender.
func (n *network) take(h *netlink.Handle) error {
	if err := h.AddrReplace(n.device, n.address()); err != nil {
		return err
	}
	n.held = true
	return errors.Join(h.LinkSetARPOn(n.device), h.RouteReplace(n.route()))
}

func (n *network) drop(h *netlink.Handle) error {
	n.held = false
	return errors.Join(unlessGone(h.RouteDel(n.route())), n.silence(h))
}

func (n *network) silence(h *netlink.Handle) error {
	return errors.Join(unlessGone(h.LinkSetARPOff(n.device)), unlessGone(h.AddrDel(n.device, n.address())))
}

// remove undoes as much of prepare as was done.
func (n *network) remove(h *netlink.Handle) error {
	if n.device == nil {
		return nil
	}
	err := errors.Join(n.drop(h), unlessGone(h.LinkDel(n.device)), unlessGone(h.RuleDel(n.rule())))
	if n.socket != nil {
		n.socket.close()
	}
	return err
}

// unlessGone forgives the removal of something that is not there.
func unlessGone(err error) error {
	for _, gone := range []error{unix.ESRCH, unix.ENOENT, unix.ENODEV, unix.EADDRNOTAVAIL} {
		if errors.Is(err, gone) {
			return nil
		}
	}
	return err
}
