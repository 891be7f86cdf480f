package trace

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"bumpless/sync/wire"
)

const (
	udpHeader = 8
	// maxTracked bounds each table that traffic can fill. A plant has far fewer units and addresses.
	maxTracked = 1024
)

// A decoder turns packets into events.
type decoder struct {
	name           string
	id             wire.PairID
	units, witness *wire.Codec // nil where the key is not known
	addresses      map[netip.Addr]bool
	learns         bool

	parser *gopacket.DecodingLayerParser
	found  []gopacket.LayerType
	eth    layers.Ethernet
	vlan   layers.Dot1Q
	arp    layers.ARP
	ip4    layers.IPv4
	ip6    layers.IPv6
	udp    layers.UDP
	frame  frameLayer
}

func newDecoder(pair *Pair) *decoder {
	d := &decoder{addresses: map[netip.Addr]bool{}, learns: pair == nil}
	d.parser = gopacket.NewDecodingLayerParser(layers.LayerTypeEthernet, &d.eth, &d.vlan, &d.arp, &d.ip4, &d.ip6)
	if pair == nil {
		return d
	}
	d.name, d.id = pair.Name, wire.PairNamed(pair.Name)
	d.units = wire.NewCodec(d.id, pair.Key)
	if pair.WitnessKey != nil {
		d.witness = wire.NewCodec(d.id, *pair.WitnessKey)
	}
	for _, a := range pair.Addresses {
		d.addresses[a] = true
	}
	return d
}

// decode returns nil for a packet that has nothing to do with a pair.
func (d *decoder) decode(p packet) (e *event) {
	// The parser stops with an error at the first layer that it lacks; found says how far it came.
	d.found = d.found[:0]
	_ = d.parser.DecodeLayers(p.data, &d.found)
	if len(d.found) == 0 {
		return nil
	}
	switch last := d.found[len(d.found)-1]; {
	case last == layers.LayerTypeARP:
		e = d.decodeARP()
	case last == layers.LayerTypeIPv4 && d.ip4.Protocol == layers.IPProtocolUDP && d.ip4.FragOffset == 0:
		e = d.decodeUDP(d.ip4.SrcIP, d.ip4.DstIP, d.ip4.Payload)
	case last == layers.LayerTypeIPv6 && d.ip6.NextHeader == layers.IPProtocolUDP:
		e = d.decodeUDP(d.ip6.SrcIP, d.ip6.DstIP, d.ip6.Payload)
	}
	if e != nil {
		e.at = p.time
	}
	return e
}

func (d *decoder) decodeUDP(from, to net.IP, data []byte) *event {
	if d.udp.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil || !isFrame(d.udp.Payload) {
		return nil
	}
	e := &event{Kind: kindUndecodable, From: endpoint(from, d.udp.SrcPort), To: endpoint(to, d.udp.DstPort)}
	datagram, sent := d.udp.Payload, int(d.udp.Length)-udpHeader
	err := d.frame.DecodeFromBytes(datagram, gopacket.NilDecodeFeedback)
	if h := d.frame.header; d.frame.headed {
		e.header, e.Version, e.Sender, e.Boot, e.Counter = h, h.Version, h.Sender.String(), hex64(h.Boot), h.Counter
		if e.Pair = d.name; d.units == nil || h.Pair != d.id {
			e.Pair = hex.EncodeToString(h.Pair[:])
		}
	}
	switch {
	case errors.Is(err, wire.ErrVersion):
		e.Problem = err.Error()
	case len(datagram) < sent:
		// The signature is among the missing bytes, so the frame is neither good nor bad.
		e.Problem = fmt.Sprintf("truncated, %d of %d bytes captured", len(datagram), sent)
	case err != nil:
		e.Problem = fmt.Sprintf("truncated or malformed, %d bytes", len(datagram))
	default:
		e.Signature = d.verify(e.header, datagram)
		d.describe(e)
	}
	return e
}

func (d *decoder) verify(h wire.Header, frame []byte) string {
	codec := d.witness
	if h.Kind == wire.KindReport || h.Kind == wire.KindLastWord {
		codec = d.units
	}
	if codec == nil || h.Pair != d.id {
		return signatureUnverified
	}
	if _, _, err := codec.Open(frame); err != nil {
		return signatureBad
	}
	return signatureGood
}

func (d *decoder) describe(e *event) {
	e.Kind = e.header.Kind.String()
	switch e.header.Kind {
	case wire.KindReport:
		r := &d.frame.report
		e.Report = &report{
			Path: e.header.Path, Role: r.Role.String(), Epoch: r.Epoch, Turn: r.Turn,
			Commit: r.Seq, Released: r.Released, Flags: namesOf(r.Flags), vote: r.Is(wire.Vote),
			Stream: r.Stream, Offset: r.Offset, Bytes: len(r.Payload), TakeoverAfter: r.TakeoverAfter,
		}
		if r.Fault != wire.NoFault {
			e.Report.Fault = r.Fault.String()
		}
	case wire.KindLastWord:
		e.LastWord = &lastWord{Wait: d.frame.word.Wait}
	case wire.KindRequest:
		r := d.frame.request
		e.Witness = &witnessCall{Op: r.Op.String(), Epoch: r.Epoch, Box: hex64(r.Box)}
	case wire.KindReply:
		r := d.frame.reply
		e.Witness = &witnessCall{Op: r.Op.String(), Epoch: r.Epoch, Box: hex64(r.Holder)}
		if r.Op == wire.Claim {
			e.Witness.Granted = &r.Granted
		}
	}
}

// decodeARP keeps what concerns the pair's addresses. Without a project, any
// address that somebody announces may be one.
func (d *decoder) decodeARP() *event {
	sender, _ := netip.AddrFromSlice(d.arp.SourceProtAddress)
	target, _ := netip.AddrFromSlice(d.arp.DstProtAddress)
	if !sender.Is4() || !target.Is4() {
		return nil
	}
	a := &arp{Sender: sender.String(), Target: target.String(), MAC: net.HardwareAddr(d.arp.SourceHwAddress).String()}
	switch {
	case d.arp.Operation != layers.ARPRequest && d.arp.Operation != layers.ARPReply:
		return nil
	case sender.IsUnspecified():
		a.Op = "probe"
	case sender == target:
		a.Op = "announcement"
		if d.learns && len(d.addresses) < maxTracked {
			d.addresses[sender] = true
		}
	case d.arp.Operation == layers.ARPReply:
		a.Op = "reply"
	default:
		a.Op = "request"
	}
	if a.holds = d.addresses[sender]; !a.holds && !d.addresses[target] {
		return nil
	}
	return &event{Kind: kindARP, From: d.eth.SrcMAC.String(), To: d.eth.DstMAC.String(), Pair: d.name, ARP: a}
}

func endpoint(ip net.IP, port layers.UDPPort) string {
	address, _ := netip.AddrFromSlice(ip)
	return netip.AddrPortFrom(address, uint16(port)).String()
}
