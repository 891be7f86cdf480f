package rig

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"bumpless/testbed/lab"
)

const (
	linkInterface = "link0"
	prefixBits    = 24
)

var (
	unitNames    = [2]string{"a", "b"}
	networkNames = [2]string{"plant", "plant2"}
)

// A plan is every address, port and key of a rig.
type plan struct {
	link                 [2]netip.Addr
	networks             []network
	bits                 int // of a plant network's prefix
	devices              []netip.AddrPort
	peerPort, serverPort uint16
	witnessPort          uint16 // 0 without a witness
	pairKey, witnessKey  string
	routingKey           string // empty without routing
	watchdog             time.Duration
}

type network struct {
	name                  string
	units                 [2]netip.Addr
	pair                  netip.Addr
	field, scada, witness netip.Addr
}

// addressPlan numbers the link first.0.0.x, and the plant networks first.0.1.x and first.0.2.x.
// With routing, the plant networks are the two paths of the pair's area.
func addressPlan(first byte, cfg Config) plan {
	at := func(subnet, host byte) netip.Addr { return netip.AddrFrom4([4]byte{first, 0, subnet, host}) }
	p := plan{link: [2]netip.Addr{at(0, 11), at(0, 12)}, pairKey: freshKey(), witnessKey: freshKey()}
	p.bits = prefixBits
	if cfg.Areas > 0 {
		p.bits, p.routingKey = areaBits, freshKey()
		at = func(subnet, host byte) netip.Addr { return areaAddress(pairArea, subnet-1, host) }
	}
	for i, name := range networkNames[:max(cfg.Networks, 1)] {
		n := byte(1 + i)
		p.networks = append(p.networks, network{
			name: name, units: [2]netip.Addr{at(n, 11), at(n, 12)}, pair: at(n, 10),
			field: at(n, 20), scada: at(n, 30), witness: at(n, 5),
		})
	}
	return p
}

func labPlan(cfg Config) plan {
	p := addressPlan(10, cfg)
	p.devices, p.peerPort, p.serverPort = []netip.AddrPort{netip.AddrPortFrom(p.networks[0].field, 502)}, 7400, 502
	if cfg.Areas > 0 {
		p.devices = append(p.devices, netip.AddrPortFrom(p.networks[1].field, 502))
	}
	if cfg.Witness {
		p.witnessPort = 7410
	}
	return p
}

// loopbackPlan takes ports that are free now, so that several rigs can run at once.
func loopbackPlan(cfg Config) (plan, error) {
	p := addressPlan(127, cfg)
	n := p.networks[0]
	device, deviceErr := freeTCPPort(n.field)
	server, serverErr := freeTCPPort(n.pair)
	peer, peerErr := freeUDPPort(p.link[0])
	witness, witnessErr := freeUDPPort(n.witness)
	if err := errors.Join(deviceErr, serverErr, peerErr, witnessErr); err != nil {
		return p, fmt.Errorf("find free ports on loopback: %w", err)
	}
	p.devices, p.peerPort, p.serverPort = []netip.AddrPort{netip.AddrPortFrom(n.field, device)}, peer, server
	if cfg.Witness {
		p.witnessPort = witness
	}
	return p, nil
}

func freeTCPPort(at netip.Addr) (uint16, error) {
	l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: at.AsSlice()})
	if err != nil {
		return 0, err
	}
	return l.Addr().(*net.TCPAddr).AddrPort().Port(), l.Close()
}

func freeUDPPort(at netip.Addr) (uint16, error) {
	c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: at.AsSlice()})
	if err != nil {
		return 0, err
	}
	return c.LocalAddr().(*net.UDPAddr).AddrPort().Port(), c.Close()
}

// buildLab lays out the plan with hosts, switches and cables.
func (r *Rig) buildLab() (err error) {
	if r.Lab, err = lab.New(); err != nil {
		return err
	}
	if r.Field, err = r.Lab.Host("field"); err != nil {
		return err
	}
	if r.Scada, err = r.Lab.Host("scada"); err != nil {
		return err
	}
	if r.Witness != nil {
		if r.Witness.Host, err = r.Lab.Host("witness"); err != nil {
			return err
		}
	}
	for i, u := range r.Units {
		if u.Host, err = r.Lab.Host(unitNames[i]); err != nil {
			return err
		}
	}
	link := r.plan.link
	if r.Link, err = r.Lab.Connect(r.Units[0].Host, r.Units[1].Host, linkInterface, netip.PrefixFrom(link[0], prefixBits), netip.PrefixFrom(link[1], prefixBits)); err != nil {
		return err
	}
	for i, n := range r.plan.networks {
		if err := r.buildNetwork(n, fmt.Sprintf("eth%d", i)); err != nil {
			return err
		}
	}
	return nil
}

func (r *Rig) buildNetwork(n network, ifname string) error {
	sw, err := r.Lab.Switch(n.name)
	if err != nil {
		return err
	}
	r.Networks = append(r.Networks, sw)
	prefix := func(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, r.plan.bits) }
	addresses := []netip.Addr{n.units[0], n.units[1], n.witness}
	for i, b := range r.Boxes() {
		cable, err := b.Host.Plug(sw, ifname, prefix(addresses[i]))
		if err != nil {
			return err
		}
		b.Cables = append(b.Cables, cable)
	}
	field, fieldErr := r.Field.Plug(sw, ifname, prefix(n.field))
	scada, scadaErr := r.Scada.Plug(sw, ifname, prefix(n.scada))
	r.FieldCables, r.ScadaCables = append(r.FieldCables, field), append(r.ScadaCables, scada)
	return errors.Join(fieldErr, scadaErr)
}
