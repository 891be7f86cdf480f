package doctor

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"bumpless/io/message"
	"bumpless/net/api"
	"bumpless/net/rnrp"
)

// A listener is a socket that the unit or its supervisor will open.
type listener struct {
	protocol, purpose string
	at                netip.AddrPort
	supervisors       bool
}

func (e *exam) listeners() (list []listener) {
	if e.unit < 0 {
		return nil
	}
	add := func(protocol, purpose string, address netip.Addr, port uint16) {
		list = append(list, listener{protocol: protocol, purpose: purpose, at: netip.AddrPortFrom(address, port)})
	}
	for _, c := range cablesOf(e.cfg, e.unit) {
		if c.peer.IsValid() {
			add("udp", "the pair's frames", c.own, e.cfg.Port)
			add("tcp", "the history", c.own, e.cfg.Port)
		}
		if !c.pair.IsValid() {
			continue
		}
		if x := e.cfg.Exchange; x != nil {
			add("udp", "communication variables", c.own, x.Port)
		}
		if e.cfg.RNRP != nil {
			add("udp", "routing", rnrp.HelloAddress().Addr(), rnrp.HelloAddress().Port())
		}
		if d := e.deployment; d != nil && len(d.IO.Served) > 0 {
			add("tcp", "the Modbus server", c.pair, d.IO.ServerPort)
		}
	}
	if ends := e.cfg.SupervisorChannel(e.unit); ends != nil {
		for _, at := range ends.Own {
			list = append(list, listener{"tcp", "the supervisor", at, true})
		}
	}
	if e.deployment == nil {
		return list
	}
	for _, c := range e.deployment.Connections {
		if c.Port != 0 && c.Protocol == message.UDP {
			add("udp", "connection "+c.Name, e.cfg.Networks[0].Pair, c.Port)
		} else if c.Port != 0 {
			add("tcp", "connection "+c.Name, e.cfg.Networks[0].Pair, c.Port)
		}
	}
	return list
}

// checkPorts reads the kernel's tables. To try a port would take it from a unit that is just starting.
func (e *exam) checkPorts() {
	if !e.knowsUnit() {
		return
	}
	taken := map[string][]netip.AddrPort{"tcp": e.bound("tcp"), "udp": e.bound("udp")}
	var reported []string
	for _, l := range e.listeners() {
		name := fmt.Sprintf("%s port %d", strings.ToUpper(l.protocol), l.at.Port())
		own := l.supervisors && e.supervised != nil || !l.supervisors && e.running != nil
		i := slices.IndexFunc(taken[l.protocol], func(t netip.AddrPort) bool {
			// On loopback the pair's address is also the other unit's to listen on.
			shared := e.onLoopback() && t.Addr() == e.cfg.Networks[0].Pair
			return t.Port() == l.at.Port() && (t.Addr().IsUnspecified() || t.Addr() == l.at.Addr()) && !shared
		})
		if i >= 0 && !own && !slices.Contains(reported, name) {
			reported = append(reported, name)
			e.add(Failed, fmt.Sprintf("%s, for %s, is in use at %s", name, l.purpose, taken[l.protocol][i].Addr()),
				fmt.Sprintf(`stop the program that "ss -lnp sport = :%d" names, or choose another port in the project`, l.at.Port()))
		}
	}
	if e.supervised != nil {
		e.passOn(e.supervised.Troubles, "supervisor-link")
	}
	if e.running != nil {
		e.passOn(e.running.Alarms, "address")
		e.okIfSilent("the running unit holds its ports")
	}
	e.okIfSilent("the unit's ports are free")
}

// passOn fails the present check for those of the running unit's alarms that have these ids.
func (e *exam) passOn(alarms []api.Alarm, ids ...string) {
	for _, a := range alarms {
		if slices.Contains(ids, a.ID) {
			e.add(Failed, fmt.Sprintf("the running unit has the alarm %s: %s", a.ID, a.Text), `remove its cause, until "bumpless status" no longer shows it`)
		}
	}
}

// bound lists the UDP sockets, or the TCP sockets that listen. One of IPv6 takes the IPv4 port too, by default.
func (b box) bound(protocol string) (list []netip.AddrPort) {
	const listening = "0A"
	table := "/proc/thread-self/net/" + protocol
	for line := range strings.Lines(b.read(table) + "\n" + b.read(table+"6")) {
		f := strings.Fields(line)
		if len(f) < 4 || protocol == "tcp" && f[3] != listening {
			continue
		}
		host, digits, _ := strings.Cut(f[1], ":")
		raw, _ := hex.DecodeString(host)
		for i := 0; i+4 <= len(raw); i += 4 { // the kernel prints each word as a number
			binary.NativeEndian.PutUint32(raw[i:], binary.BigEndian.Uint32(raw[i:]))
		}
		address, ok := netip.AddrFromSlice(raw)
		if port, err := strconv.ParseUint(digits, 16, 16); ok && err == nil {
			list = append(list, netip.AddrPortFrom(address.Unmap(), uint16(port)))
		}
	}
	return list
}
