package message

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
	"bumpless/ctrl/scenario"
	"bumpless/io/image"
	"bumpless/testbed/lab/labtest"
)

func TestASendLeavesOnceAndOnlyAfterItsRelease(t *testing.T) {
	p := newPeer(t, 4)
	p.set("Tx.Req", "TRUE")
	for range 3 {
		p.commit()
	}
	if c := p.hub.connections["peer"]; !p.hub.HandOver() || len(c.outbox) > 0 || p.get("Tx.Busy") != "TRUE" {
		t.Fatal("a request was taken before its release")
	}
	p.expect("Tx.Done", "TRUE")
	p.hear("hello\n")
	p.hearNothing()
	p.ask("Raw", "Raw.Length", "3")
	p.hear("\x01\x00\x02\n")
}

func TestTheFenceHoldsASendBack(t *testing.T) {
	p := newPeer(t, 1)
	p.fence.closed.Store(true)
	p.ask("Tx")
	if p.hub.HandOver() {
		t.Error("a switchover would not wait for the send")
	}
	p.await("the queue overflows", func() bool {
		p.ask("Tx2")
		p.cycle()
		p.ask("Raw")
		p.cycle()
		return p.get("Raw.Status") == "MSG_QUEUE_FULL"
	})
	if s := p.status(); s.Sent != 0 || p.get("Tx.Busy") != "TRUE" {
		t.Fatalf("behind a closed fence: %+v", s)
	}
	p.fence.closed.Store(false)
	p.hear("hello\n")
}

func TestASendIsNotRepeatedAfterATakeover(t *testing.T) {
	for _, sent := range []bool{true, false} {
		t.Run(fmt.Sprint("sent ", sent), func(t *testing.T) {
			p := newPeer(t, 4)
			p.fence.closed.Store(!sent)
			if p.ask("Tx", "Rx.Req", "TRUE"); sent {
				p.hear("hello\n")
			}
			p.takeOver()
			p.fence.closed.Store(false)
			p.expectReset()
			p.accept()
			p.binding.Release(p.state, p.outputs)
			p.expect("Tx.Status", "MSG_INTERRUPTED")
			p.hearNothing()
			p.say("again\n")
			p.expect("Log", "'MSG_INTERRUPTED;again;'")
		})
	}
}

func TestTheAnswerFromBeforeARestartMeetsNoNewRequest(t *testing.T) {
	p := newPeer(t, 4)
	p.ask("Tx")
	p.await("sent", func() bool { return p.status().Sent == 1 })
	p.fence.closed.Store(true)
	p.state = p.app.InitialState()
	p.set("Tx.Req", "TRUE", "Out", "'anew'")
	p.commit()
	p.cycle()
	if p.cycle(); p.get("Tx.Status") != "MSG_BUSY" {
		t.Fatalf("the new request is %s", p.get("Tx.Status"))
	}
	p.fence.closed.Store(false)
	p.hear("hello\n")
	p.hear("anew\n")
}

func TestAMessageOutlastsACycleThatDoesNotKeepIt(t *testing.T) {
	p := newPeer(t, 4)
	p.ask("Rx")
	p.say("one\ntwo\nthree\n")
	p.await("all have come", func() bool { return p.status().Received == 3 })
	p.scan()
	p.scan()
	if p.cycle(); p.get("Log") != "'one;'" {
		t.Fatalf("after two cycles that were undone: %s", p.get("Log"))
	}
	p.ask("Rx") // whose first cycle is given "two" with Req FALSE
	p.scan()
	p.state = p.app.InitialState()
	p.ask("Rx")
	p.expect("Log", "'two;three;'")
}

func TestTCPWaitsForRoomAndReportsWhatDoesNotFit(t *testing.T) {
	p := newPeer(t, 2)
	p.say("a\nb\nc\n123456789\n" + strings.Repeat("x", 2000) + "\n12345678\n")
	p.expect("Link.Waiting", "2")
	p.ask("Rx")
	p.expect("Log", "'a;b;c;MSG_TOO_LONG;MSG_TOO_LONG;12345678;'")
	p.set("Rx.Req", "FALSE")
	p.ask("RawIn")
	p.say("\x09\x00\x07\n")
	if p.expect("RawIn.Done", "TRUE"); p.get("RawIn.Length") != "3" || p.state[p.variable("Bytes[3]").Offset] != 7 {
		t.Fatalf("got %s bytes, the third %s", p.get("RawIn.Length"), p.get("Bytes[3]"))
	}
}

func TestFlushDropsALateReply(t *testing.T) {
	p := newPeer(t, 4)
	p.say("late\n")
	p.expect("Link.Waiting", "1")
	p.ask("Tx", "Tx.Flush", "TRUE")
	p.hear("hello\n")
	p.say("fresh\n")
	p.ask("Rx")
	p.expect("Log", "'fresh;'")
}

func TestAnOnlineChangeKeepsRequestsAndUnchangedConnections(t *testing.T) {
	p := newPeer(t, 4)
	p.fence.closed.Store(true)
	p.ask("Tx", "Rx.Req", "TRUE")
	p.say("one\n")
	p.await("it has come", func() bool { return p.status().Received == 1 })
	p.scan()
	p.deploy(p.settings, "  Tx, Tx2", "  Before : ARRAY[1..3] OF MSG_SEND; Tx, Tx2")
	p.fence.closed.Store(false)
	p.expect("Tx.Done", "TRUE")
	p.hear("hello\n")
	p.hearNothing()

	p.settings.Framing = Framing{Delimiter: "3b"}
	p.deploy(p.settings)
	p.expectReset()
	p.accept()
	p.say("two;")
	p.expect("Log", "'one;MSG_INTERRUPTED;two;'")
}

func TestAnInstanceThatChangesItsTypeSendsNothing(t *testing.T) {
	p := newPeer(t, 4)
	p.ask("RawIn")
	p.set("RawIn.Req", "FALSE")
	p.deploy(p.settings, "RawIn : MSG_RECEIVE", "RawIn : MSG_SEND")
	if p.hearNothing(); p.get("RawIn.Busy") != "FALSE" || p.get("RawIn.Done") != "FALSE" {
		t.Fatalf("it is %s", p.get("RawIn.Status"))
	}
}

func TestARetainedRequestOutlastsARestart(t *testing.T) {
	p := newPeer(t, 4)
	p.deploy(p.settings, "Talk\nVAR", "Talk\nVAR RETAIN")
	p.fence.closed.Store(true)
	p.ask("Tx")
	restarted := p.app.InitialState()
	app.NewCarry(p.app, p.app, app.KeepRetained).Apply(p.state, restarted)
	p.state = restarted
	p.cycle()
	p.fence.closed.Store(false)
	p.expect("Tx.Done", "TRUE")
	p.hear("hello\n")
	p.hearNothing()
}

func TestAStopWithdrawsWhatIsNotYetSent(t *testing.T) {
	p := newPeer(t, 4)
	p.fence.closed.Store(true)
	p.ask("Tx")
	p.outputs.Stopped = image.AllTasks
	p.expect("Tx.Status", "MSG_STOPPED")
	p.fence.closed.Store(false)
	p.ask("Raw")
	p.expect("Raw.Status", "MSG_STOPPED")
	p.outputs.Stopped = 0
	p.hearNothing()
}

func TestRequestsThatCannotBeSent(t *testing.T) {
	p := newPeer(t, 4)
	p.ask("Tx", "Out", "'a$Lb'")
	p.expect("Tx.Status", "MSG_INVALID")
	p.ask("Tx", "Tx.Connection", "'other'", "Link.Connection", "'other'", "Get.Req", "TRUE")
	for _, block := range []string{"Tx", "Link", "Get"} {
		p.expect(block+".Status", "MSG_UNKNOWN_NAME")
	}
	p.hearNothing()
	p.must(p.listener.Close())
	p.settings.Timeout = 20 * time.Millisecond
	p.deploy(p.settings)
	p.ask("Tx2")
	p.expect("Tx2.Status", "MSG_NOT_CONNECTED")
	p.await("a fault shows", func() bool { return strings.Contains(p.status().Error, "cannot connect") })
}

func TestAClientReconnects(t *testing.T) {
	p := newPeer(t, 4)
	p.ask("Rx")
	p.say("whole\nha")
	p.must(p.conn.Close())
	p.accept()
	p.say("next\n")
	p.expect("Log", "'whole;next;'")
}

func TestAServerTakesItsNewestClientAndNoStranger(t *testing.T) {
	p := newPeer(t, 4)
	address, client := p.settings.Address, netip.MustParseAddr("127.0.0.2")
	p.must(p.listener.Close())
	p.deploy(Settings{Name: "peer", Protocol: TCPServer, Port: address.Port(), Client: client, Framing: lines, Timeout: time.Hour, Queue: 4})
	p.await("listening", func() bool { return p.status().State == "listening" })
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: client.AsSlice()}}
	p.use(dialer.Dial("tcp", address.String()))
	p.hearNothing()
	first := *p
	if conn, err := net.Dial("tcp", address.String()); err == nil { // the reset may come first
		p.use(conn, nil)
		p.expectReset()
	}
	first.hearNothing()
	p.use(dialer.Dial("tcp", address.String()))
	first.expectReset()
	p.hearNothing()
	p.hub.HandOver()
	p.expectReset()
}

func TestUDPMarksAnOverflowAndIgnoresStrangers(t *testing.T) {
	t.Parallel()
	open := func(at string) *net.UDPConn {
		conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(at)))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	device, stranger, buffer := open("127.0.0.1:0"), open("127.0.0.2:0"), make([]byte, 16)
	r := newRig(t, Settings{Name: "peer", Protocol: UDP, Address: netip.MustParseAddrPort(device.LocalAddr().String()), Timeout: time.Hour, Queue: 2})
	r.ask("Tx")
	r.must(device.SetDeadline(time.Now().Add(patience)))
	n, unit, err := device.ReadFromUDPAddrPort(buffer)
	if string(buffer[:n]) != "hello" {
		t.Fatalf("got %q and %v", buffer[:n], err)
	}
	say := func(from *net.UDPConn, texts ...string) {
		for _, text := range texts {
			_, err := from.WriteToUDPAddrPort([]byte(text), unit)
			r.must(err)
		}
	}
	say(stranger, "x")
	say(device, "a", "b", "c", "d")
	r.expect("Link.Lost", "2")
	r.ask("Rx")
	r.expect("Log", "'a;b;MSG_OVERFLOW;'")
	say(device, "e")
	if r.expect("Log", "'a;b;MSG_OVERFLOW;e;'"); r.status().Lost != 2 {
		t.Fatalf("status: %+v", r.status())
	}
}

func TestSimulation(t *testing.T) {
	t.Parallel()
	r := newRig(t, Settings{Protocol: UDP, Address: netip.AddrPortFrom(loopback, 9), Timeout: time.Hour, Queue: 1})
	text, err := os.ReadFile("testdata/blocks.scenario")
	tests, parseErr := scenario.Parse(r.app, nil, "blocks.scenario", text, time.Hour)
	sim, simErr := scan.NewSimulation(r.app)
	r.must(err, parseErr, simErr)
	defer sim.Close()
	for _, test := range tests {
		if failures, err := test.Run(t.Context(), sim); err != nil || len(failures) > 0 {
			t.Errorf("%s: %+v, %v", test.Name, failures, err)
		}
	}
}

// idleCycle is the port's part of a cycle with 500 idle instances, a waiting receiver and a watcher.
func idleCycle(t testing.TB) func() {
	s := Settings{Name: "peer", Protocol: UDP, Address: netip.AddrPortFrom(loopback, 9), Timeout: time.Hour, Queue: 1}
	r := newRig(t, s)
	r.deploy(s, "INT := 1;", "INT := 500;")
	r.ask("Rx")
	r.expect("Link.Connected", "TRUE")
	refuse := func(offset int, _ []byte) { t.Fatalf("an idle cycle writes at %d", offset) }
	return func() {
		r.binding.Inputs(image.AllTasks, r.state, refuse)
		r.binding.Release(r.state, r.outputs)
	}
}

func TestAnIdleCycleWritesAndAllocatesNothing(t *testing.T) {
	if n := testing.AllocsPerRun(100, idleCycle(t)); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkIdleCycle(b *testing.B) {
	for cycle := idleCycle(b); b.Loop(); {
		cycle()
	}
}

func TestSilenceEndsASerialMessage(t *testing.T) {
	t.Parallel()
	far, path := labtest.Pty(t)
	line := image.Serial{Port: path, Baud: 115200, Parity: image.NoParity, StopBits: 1}
	r := newRig(t, Settings{Name: "peer", Protocol: Serial, Serial: line, Framing: Framing{Silence: 5 * time.Millisecond}, Timeout: time.Hour, Queue: 2})
	r.expect("Link.Connected", "TRUE")
	r.ask("Tx", "Rx.Req", "TRUE")
	got := make([]byte, 5)
	r.must(far.SetDeadline(time.Now().Add(patience)))
	if _, err := io.ReadFull(far, got); string(got) != "hello" {
		t.Fatalf("got %q and %v", got, err)
	}
	r.expect("Tx.Done", "TRUE")
	for _, log := range []string{"'12 kg;'", "'12 kg;12 kg;'"} {
		_, err := far.WriteString("12 kg")
		r.must(err)
		r.expect("Log", log)
	}
}
