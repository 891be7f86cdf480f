package trace

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"bumpless/sync/wire"
)

var (
	tank  = &Pair{Name: "tank", Key: [32]byte{1}, WitnessKey: &[32]byte{2}, Addresses: []netip.Addr{netip.MustParseAddr("192.0.2.10")}}
	start = time.Unix(1_800_000_000, 123)
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mac(host byte) net.HardwareAddr { return net.HardwareAddr{2, 0, 0, 0, 0, host} }

func ethernet(host byte, kind layers.EthernetType, rest ...gopacket.SerializableLayer) []byte {
	b := gopacket.NewSerializeBuffer()
	rest = slices.Insert(rest, 0, gopacket.SerializableLayer(&layers.Ethernet{SrcMAC: mac(host), DstMAC: layers.EthernetBroadcast, EthernetType: kind}))
	if err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true}, rest...); err != nil {
		panic(err)
	}
	return b.Bytes()
}

func datagram(payload []byte) []byte {
	return ethernet(1, layers.EthernetTypeIPv4,
		&layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}},
		&layers.UDP{SrcPort: 53, DstPort: 53}, gopacket.Payload(payload))
}

func announcement(host, address byte) []byte {
	ip := []byte{192, 0, 2, address}
	return ethernet(host, layers.EthernetTypeARP, &layers.ARP{AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4,
		Operation: layers.ARPRequest, SourceHwAddress: mac(host), DstHwAddress: mac(0), SourceProtAddress: ip, DstProtAddress: ip})
}

func header(sender wire.Sender, counter uint64) wire.Header {
	return wire.Header{Sender: sender, Boot: 7 + uint64(sender), Counter: counter}
}

func codec(key [32]byte) *wire.Codec { return wire.NewCodec(wire.PairNamed(tank.Name), key) }

func sealed(key [32]byte, h wire.Header, r wire.Report) []byte {
	r.TakeoverAfter = 3 * time.Millisecond
	return codec(key).SealReport(h, &r)
}

var primary = sealed(tank.Key, header(wire.UnitA, 1), wire.Report{
	Role: wire.Primary, Epoch: 4, Turn: 1, Seq: 99, Flags: wire.Shared | wire.Live | 1<<15, Stream: 2, Offset: 500, Payload: []byte("abc")})

const primaryLine = "tank a path 0 primary epoch 4 turn 1 commit 99 [shared,live,0x8000] stream 2 offset 500 bytes 3\n"

func info(i int, data []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: start.Add(time.Duration(i) * time.Millisecond), CaptureLength: len(data), Length: len(data)}
}

// pcap spaces the packets a millisecond apart.
func pcap(t testing.TB, link uint16, packets ...[]byte) []byte {
	var b bytes.Buffer
	w := pcapgo.NewWriterNanos(&b)
	must(t, w.WriteFileHeader(maxPacket, 0))
	binary.LittleEndian.PutUint16(b.Bytes()[20:], link)
	for i, p := range packets {
		must(t, w.WritePacket(info(i, p), p))
	}
	return b.Bytes()
}

func pcapng(t testing.TB, packets ...[]byte) []byte {
	var b bytes.Buffer
	w, err := pcapgo.NewNgWriter(&b, layers.LinkTypeEthernet)
	must(t, err)
	for i, p := range packets {
		must(t, w.WritePacket(info(i, p), p))
	}
	must(t, w.Flush())
	return b.Bytes()
}

func zipped(t testing.TB, data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write(data)
	must(t, err)
	must(t, w.Close())
	return b.Bytes()
}

func saved(t testing.TB, data []byte) string {
	path := filepath.Join(t.TempDir(), "in")
	must(t, os.WriteFile(path, data, 0o644))
	return path
}

func run(o Options) (out, notes string, err error) {
	var o1, o2 strings.Builder
	err = Run(context.Background(), o, &o1, &o2)
	return o1.String(), o2.String(), err
}

func TestLines(t *testing.T) {
	witness := codec(*tank.WitnessKey)
	for _, c := range []struct {
		packet []byte
		pair   *Pair
		want   string
	}{
		{datagram(primary), tank, "192.0.2.1:53 > 192.0.2.2:53 " + primaryLine},
		{datagram(primary), nil, "bytes 3 unverified\n"},
		{datagram(primary), &Pair{Name: "other"}, "bytes 3 unverified\n"},
		{datagram(primary), &Pair{Name: "tank"}, "bytes 3 BAD SIGNATURE\n"},
		{datagram(primary)[:120], tank, "tank a UNDECODABLE: truncated, 78 of 220 bytes captured\n"},
		{datagram(primary[:20]), tank, "UNDECODABLE: truncated or malformed, 20 bytes\n"},
		{datagram([]byte("BL\x09")), tank, "UNDECODABLE: unknown protocol version 9\n"},
		{datagram(witness.SealRequest(header(wire.UnitB, 1), wire.Request{Op: wire.Note, Epoch: 4})), tank, "tank b note epoch 4 box 0000000000000000\n"},
		{datagram(codec(tank.Key).SealRequest(header(wire.UnitB, 1), wire.Request{})), tank, "BAD SIGNATURE\n"},
		{datagram(witness.SealReply(header(wire.UnitB, 1), wire.Reply{Op: wire.Claim, Epoch: 5, Holder: 10})), tank, "witness refuses claim: epoch 5 box 000000000000000a\n"},
		{datagram(codec(tank.Key).SealLastWord(header(wire.UnitA, 0), wire.LastWord{Wait: 4 * time.Millisecond})), tank, "tank a LAST WORD: its writes have landed in 4ms\n"},
		{announcement(1, 10), tank, "tank arp announcement: 192.0.2.10 is at 02:00:00:00:00:01\n"},
		{announcement(1, 77), nil, "192.0.2.77 is at 02:00:00:00:00:01\n"},
		{announcement(1, 77), tank, ""},
		{datagram([]byte("something else")), tank, ""},
	} {
		out, _, err := run(Options{Read: saved(t, pcap(t, linkEthernet, c.packet)), Pair: c.pair})
		if err != nil || !strings.HasSuffix(out, c.want) || (c.want == "") != (out == "") {
			t.Errorf("got %q, %v; want it to end in %q", out, err, c.want)
		}
	}
}

func TestFormats(t *testing.T) {
	p := datagram(primary)
	for name, file := range map[string][]byte{
		"pcapng":      pcapng(t, p),
		"gzip":        zipped(t, pcap(t, linkEthernet, p)),
		"gzip pcapng": zipped(t, pcapng(t, p)),
		"two tags":    pcap(t, linkEthernet, slices.Concat(p[:12], []byte{0x88, 0xa8, 0, 5, 0x81, 0, 0, 6}, p[12:])),
		"cooked 1":    pcap(t, linkCooked1, slices.Concat(make([]byte, 14), p[12:])),
		"cooked 2":    pcap(t, linkCooked2, slices.Concat(p[12:14], make([]byte, 18), p[14:])),
	} {
		t.Run(name, func(t *testing.T) {
			copied := saved(t, bytes.Repeat([]byte("older and longer"), 100))
			for _, o := range []Options{{Read: saved(t, file), Write: copied, Pair: tank}, {Read: copied, Pair: tank}} {
				if out, _, err := run(o); err != nil || !strings.HasSuffix(out, primaryLine) {
					t.Fatalf("got %q, %v", out, err)
				}
			}
			if out, _, _ := run(Options{Read: copied, JSON: true}); !strings.Contains(out, `.000000123Z"`) {
				t.Errorf("the copy lost its nanoseconds: %s", out)
			}
			if info, err := os.Stat(copied); err != nil || info.Mode().Perm() != 0o600 {
				t.Errorf("the copy is not private: %v, %v", info, err)
			}
		})
	}
}

func TestEveryCutIsReported(t *testing.T) {
	p := datagram(primary)
	for _, files := range [][2][]byte{{pcap(t, linkEthernet, p), pcap(t, linkEthernet, p, p)}, {pcapng(t, p), pcapng(t, p, p)}} {
		for n := len(files[0]) + 1; n < len(files[1]); n++ {
			out, notes, err := run(Options{Read: saved(t, files[1][:n])})
			if err != nil || strings.Count(out, "\n") != 1 || !strings.Contains(notes, "packet 2: the file is cut off") {
				t.Fatalf("cut at %d: %q, %q, %v", n, out, notes, err)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	huge := pcapng(t, primary)
	binary.LittleEndian.PutUint32(huge[len(pcapng(t))+20:], 1<<31)
	whole := saved(t, pcapng(t, primary))
	must(t, os.Link(whole, whole+".link"))
	for want, o := range map[string]Options{
		"too short":       {Read: saved(t, nil)},
		"not a pcap":      {Read: saved(t, primary)},
		"link type 257":   {Read: saved(t, pcap(t, 257))},
		"damaged":         {Read: saved(t, huge)},
		"file being read": {Read: whole, Write: whole + ".link"},
	} {
		if _, _, err := run(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if data, _ := os.ReadFile(whole); !bytes.Equal(data, pcapng(t, primary)) {
		t.Error("the input was changed")
	}
}

func TestLimits(t *testing.T) {
	path := saved(t, pcap(t, linkEthernet, slices.Repeat([][]byte{datagram(primary)}, 9)...))
	for _, o := range []Options{{Read: path, Count: 3}, {Read: path, For: 2 * time.Millisecond}} {
		if out, _, err := run(o); err != nil || strings.Count(out, "\n") != 3 {
			t.Errorf("%+v: %q, %v", o, out, err)
		}
	}
}

func TestChanges(t *testing.T) {
	b := func(counter uint64, r wire.Report) []byte {
		return datagram(sealed(tank.Key, header(wire.UnitB, counter), r))
	}
	forged := datagram(sealed([32]byte{9}, header(wire.UnitA, 50), wire.Report{}))
	standby, voting := wire.Report{Role: wire.Standby}, wire.Report{Role: wire.Standby, Flags: wire.Vote}
	out, _, err := run(Options{Changes: true, JSON: true, Pair: tank, Read: saved(t, pcap(t, linkEthernet,
		datagram(primary), b(1, standby), forged, b(2, standby), forged,
		b(4, voting), b(3, standby), b(5, wire.Report{Role: wire.Primary, Epoch: 5}),
		announcement(2, 10), announcement(2, 10),
		datagram(sealed(tank.Key, header(wire.UnitA, 2), wire.Report{Role: wire.Primary, Epoch: 4, Turn: 2})),
	))})
	must(t, err)
	var got []string
	for line := range strings.Lines(out) {
		var e event
		must(t, json.Unmarshal([]byte(line), &e))
		got = append(got, e.Sender+": "+e.Change)
	}
	want := []string{
		"a: first heard", "b: first heard", "a: first of its kind from this address",
		"a: silent for 3ms, last heard as primary at commit 99",
		"b: votes", "b: was standby, was epoch 0, vote ends", ": first heard", "a: heard again after 10ms, was turn 1",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(datagram(primary))
	f.Add(announcement(1, 10))
	f.Add(datagram(codec(*tank.WitnessKey).SealReply(header(wire.UnitB, 1), wire.Reply{Op: wire.Claim})))
	f.Fuzz(func(t *testing.T, data []byte) {
		e := newDecoder(&Pair{Name: tank.Name, Key: [32]byte{9}, Addresses: tank.Addresses}).decode(packet{time: start, data: data})
		if e == nil {
			return
		}
		if !new(changes).news(e) && e.Report != nil {
			t.Error("a first report is not news")
		}
		if _, err := json.Marshal(e); err != nil || strings.Contains(e.String(), "\n") || e.Signature == signatureGood {
			t.Errorf("%q, %v", e, err)
		}
	})
}

func FuzzFile(f *testing.F) {
	f.Add(pcap(f, linkCooked2, primary))
	f.Add(pcapng(f, datagram(primary)))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s fileSource
		for err := s.start(bytes.NewReader(data)); err == nil; {
			var p packet
			if p, err = s.read(); err == nil && (p.data == nil || len(p.data) > maxPacket || p.length < len(p.data)) {
				t.Fatalf("a packet of %d bytes, %d on the wire", len(p.data), p.length)
			}
		}
	})
}

func BenchmarkChanges(b *testing.B) {
	const frames = 10000
	o := Options{Read: saved(b, pcap(b, linkEthernet, slices.Repeat([][]byte{datagram(primary)}, frames)...)), Pair: tank, Changes: true}
	for b.Loop() {
		must(b, Run(b.Context(), o, io.Discard, io.Discard))
	}
	b.ReportMetric(float64(b.N*frames)/b.Elapsed().Seconds(), "frames/s")
}
