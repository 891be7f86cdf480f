package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"bumpless/cmd/internal/project"
	"bumpless/net/rnrp"
	"bumpless/net/vip"
	"bumpless/sync/wire"
)

const (
	// leastMTU carries the largest frame in one IPv4 datagram.
	leastMTU = wire.MaxFrame + 28
	// leastSpeed, in Mbit/s: below it one full frame takes over a millisecond.
	leastSpeed = 100
)

// A cable is the link or a plant network, as one unit sees it.
type cable struct {
	name            string
	own, peer, pair netip.Addr

	link   *netlink.LinkAttrs
	subnet netip.Prefix
}

func cablesOf(cfg *project.Config, unit int) (cables []cable) {
	if len(cfg.Units) == 2 {
		cables = append(cables, cable{name: "the link", own: cfg.Link[unit], peer: cfg.Link[1-unit]})
	}
	for _, n := range cfg.Networks {
		cables = append(cables, cable{name: "network " + n.Name, own: n.Units[unit], peer: n.Units[1-unit], pair: n.Pair})
	}
	return cables
}

func (e *exam) checkInterfaces() {
	if !e.knowsUnit() {
		return
	}
	if e.onLoopback() {
		e.add(Warning, "the project has loopback addresses, which are for a trial on one machine", "put in the plant's addresses before commissioning")
		return
	}
	for _, c := range cablesOf(e.cfg, e.unit) {
		ifi, subnet, err := vip.Locate(c.own)
		var link netlink.Link
		if err == nil {
			link, err = netlink.LinkByIndex(ifi.Index)
		}
		if err != nil {
			e.add(Failed, fmt.Sprintf("%s: no interface has the address %s", c.name, c.own), "set it as a static address in the box's network settings")
			continue
		}
		c.link, c.subnet = link.Attrs(), subnet
		before := len(e.report.Findings)
		speed := e.checkWire(c)
		e.checkAddresses(c)
		if len(e.report.Findings) == before {
			e.ok("%s: %s/%d on %s, with carrier, %sMTU %d", c.name, c.own, subnet.Bits(), c.link.Name, speed, c.link.MTU)
		}
		e.cables = append(e.cables, c)
	}
	e.checkRoutes()
}

func (e *exam) checkWire(c cable) (speed string) {
	name, sys := c.name+": "+c.link.Name, "/sys/class/net/"+c.link.Name
	switch {
	case c.link.Flags&net.FlagUp == 0:
		e.add(Failed, name+" is down", "bring it up in the box's network settings")
	case c.link.RawFlags&unix.IFF_LOWER_UP == 0:
		e.add(Failed, name+" has no carrier", "check the cable, and that the box or switch at its other end is on")
	}
	if c.link.EncapType != "ether" || e.exists(sys+"/wireless") {
		e.add(Failed, name+" is not wired Ethernet", "move the address to an Ethernet port")
	}
	if c.link.MTU < leastMTU {
		e.add(Failed, fmt.Sprintf("%s has an MTU of %d, and the pair's frames need %d", name, c.link.MTU, leastMTU), "set the MTU to 1500")
	}
	const negotiate = "replace the cable, and let both ends negotiate"
	if e.read(sys+"/duplex") == "half" {
		e.add(Failed, name+" runs at half duplex, so collisions delay heartbeats", negotiate)
	}
	mbits, known := e.number(sys + "/speed")
	if !known || mbits <= 0 {
		return ""
	}
	if mbits < leastSpeed {
		e.add(Failed, fmt.Sprintf("%s runs at %d Mbit/s, and a pair needs %d", name, mbits, leastSpeed), negotiate)
	}
	return fmt.Sprintf("%d Mbit/s, ", mbits)
}

func (e *exam) checkAddresses(c cable) {
	for _, other := range []netip.Addr{c.peer, c.pair} {
		if other.IsValid() && !c.subnet.Contains(other) {
			e.add(Failed, fmt.Sprintf("%s: %s is outside %s, the subnet of %s", c.name, other, c.subnet, c.link.Name), "correct the interface's mask, or the project's addresses")
		}
	}
	if ifi, err := vip.InterfaceOf(c.peer); err == nil {
		e.add(Failed, fmt.Sprintf("%s: %s has the other unit's address %s", c.name, ifi.Name, c.peer), "remove it from this box's network settings")
	}
	if ifi, err := vip.InterfaceOf(c.pair); err == nil && !strings.HasPrefix(ifi.Name, "bump") {
		e.add(Failed, fmt.Sprintf("%s: %s has the pair's address %s", c.name, ifi.Name, c.pair), "remove it from the box's network settings: the primary adds it by itself")
	}
	for _, earlier := range e.cables {
		switch both := earlier.name + " and " + c.name; {
		case earlier.subnet.Overlaps(c.subnet):
			e.add(Failed, fmt.Sprintf("%s overlap, as %s and %s", both, earlier.subnet, c.subnet), "give each a subnet of its own")
		case portOf(earlier.link) == portOf(c.link):
			e.add(Warning, both+" share one port, so one cable takes both", "give each a port of its own")
		}
	}
}

// portOf sees through a VLAN. The parent of an interface with a NetNsID is in another namespace.
func portOf(link *netlink.LinkAttrs) int {
	if link.ParentIndex != 0 && link.NetNsID < 0 {
		return link.ParentIndex
	}
	return link.Index
}

// checkRoutes asks the kernel, and none of the devices.
func (e *exam) checkRoutes() {
	route := func(what string, to netip.Addr) {
		if !to.IsValid() || e.cfg.RNRP != nil && e.running == nil { // only a running node knows the other areas
			return
		}
		if _, err := netlink.RouteGet(to.AsSlice()); err != nil {
			e.add(Failed, fmt.Sprintf("there is no route to %s at %s", what, to), "correct its address in the project, or add a route")
		}
	}
	port := func(what, path string) {
		if _, err := os.Stat(e.path(path)); path != "" && errors.Is(err, fs.ErrNotExist) {
			e.add(Failed, fmt.Sprintf("%s, the serial port of %s, does not exist", path, what), "plug it in, or give it that name on both units")
		}
	}
	for _, address := range e.cfg.References {
		route("a reference point", address)
	}
	if w := e.cfg.Witness; w != nil {
		for _, address := range w.Addresses {
			route("the witness", address.Addr())
		}
	}
	if e.deployment == nil {
		return
	}
	for _, d := range e.deployment.IO.Devices {
		route("device "+d.Name, d.Address.Addr())
		route("device "+d.Name, d.SecondAddress.Addr())
		port("device "+d.Name, d.Serial.Port)
	}
	for _, c := range e.deployment.Connections {
		route("connection "+c.Name, c.Remote())
		port("connection "+c.Name, c.Serial.Port)
	}
}

func (e *exam) checkSysctls() {
	if !e.knowsUnit() {
		return
	}
	var plant []string
	var refusals []error
	for _, c := range e.cables {
		if c.pair.IsValid() {
			plant, refusals = append(plant, c.link.Name), append(refusals, vip.CheckKernel(c.link.Name))
		}
	}
	if len(plant) == 0 {
		e.add(Skipped, "the box has no interface on a plant network", "see to the interfaces first")
		return
	}
	if e.cfg.RNRP != nil {
		refusals = append(refusals, rnrp.CheckKernel(plant))
	}
	if err := errors.Join(refusals...); err != nil {
		for _, line := range slices.Compact(strings.Split(err.Error(), "\n")) {
			e.add(Failed, line, "put the setting in a file under /etc/sysctl.d, or the unit will not start")
		}
	}
	var mount unix.Statfs_t
	if e.statfs(e.path("/proc/sys/net"), &mount) == nil && mount.Flags&unix.ST_RDONLY != 0 {
		e.add(Failed, "/proc/sys/net is read-only, so a unit cannot set up ARP for the pair's address", "run the unit outside a container, or mount it writable")
	}
	e.okIfSilent("the kernel's ARP and routing settings suit a unit")
}
