package vip

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Holding names one of the pair's addresses and its macvlan, for another process.
type Holding struct {
	Device int        `json:"device"`
	Pair   netip.Addr `json:"pair"`
}

// Holdings returns what Take may add.
func (s *Set) Holdings() (all []Holding) {
	for _, n := range s.networks {
		all = append(all, Holding{n.device.Attrs().Index, n.pair})
	}
	return all
}

// Abandon is Drop for the Set of a process that has ended. The kernel removes a device's
// routes with its last address, and the next Open removes the device.
func Abandon(holdings []Holding) (failures error) {
	if len(holdings) == 0 {
		return nil
	}
	h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("open netlink: %w", err)
	}
	defer h.Close()
	for _, held := range holdings {
		n := network{pair: held.Pair, device: &netlink.Macvlan{LinkAttrs: netlink.LinkAttrs{Index: held.Device}}}
		if err := n.silence(h); err != nil {
			failures = errors.Join(failures, fmt.Errorf("drop the pair's address %s: %w", held.Pair, err))
		}
	}
	return failures
}
