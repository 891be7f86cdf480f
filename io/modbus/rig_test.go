package modbus

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"bumpless/io/image"
)

const (
	// patience is how long a test waits for what must happen.
	patience = 10 * time.Second
	// never is a poll or timeout that no test lives to see.
	never = time.Hour
)

var quiet = slog.New(slog.DiscardHandler)

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(200 * time.Microsecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func drain(t testing.TB, m *bound) bool {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	drained := m.Drain(ctx)
	if ctx.Err() != nil {
		t.Fatal("Drain hung")
	}
	return drained
}

type testFence struct {
	closed          atomic.Bool
	lapses          atomic.Uint64
	mark            uint32
	writing, doubts atomic.Int64
}

func (f *testFence) Writing() { f.writing.Add(1) }

func (f *testFence) Written(doubt time.Duration) {
	if doubt > 0 {
		f.doubts.Add(1)
	}
	f.writing.Add(-1)
}

func (f *testFence) Open() bool     { return !f.closed.Load() }
func (f *testFence) Lapses() uint64 { return f.lapses.Load() }
func (f *testFence) Mark() uint32   { return f.mark }

func word(table image.Table, address uint16, offset int) image.Point {
	return image.Point{Table: table, Address: address, Offset: offset, Type: image.Uint16}
}

func bit(table image.Table, address uint16, offset int) image.Point {
	return image.Point{Table: table, Address: address, Offset: offset, Type: image.Bool}
}

func listen(t testing.TB) (net.Listener, netip.AddrPort) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener, netip.MustParseAddrPort(listener.Addr().String())
}

// freeAddress is for the library's server, which cannot say what port 0 became.
func freeAddress(t testing.TB) netip.AddrPort {
	listener, address := listen(t)
	listener.Close()
	return address
}

// bound is a master with one binding.
type bound struct {
	*Master
	*Binding
}

// tamper changes the last device behind the worker's back.
func (b *bound) tamper(f func(*device)) {
	d := b.devices[len(b.devices)-1]
	d.line.mu.Lock()
	defer d.line.mu.Unlock()
	f(d)
	signal(d.line.wake)
}

func startMaster(t testing.TB, fence Fence, devices ...image.Device) *bound {
	m := NewMaster(fence, 0, quiet)
	t.Cleanup(m.Close)
	return &bound{m, m.Bind(devices)}
}

// A rig is a master and a device that the test plays by hand, one frame at a time.
// The device has an input register at offset 0 and an output at offset 2.
type rig struct {
	*bound
	t        *testing.T
	config   image.Device
	fence    *testFence
	listener net.Listener
	conn     net.Conn
	request  []byte
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, fence: &testFence{}}
	r.config = image.Device{
		Name: "valve", UnitID: 7, Timeout: never, Poll: never, Refresh: never,
		Inputs:  []image.Point{word(image.InputRegister, 10, 0)},
		Outputs: []image.Point{word(image.HoldingRegister, 20, 2)},
	}
	r.listener, r.config.Address = listen(t)
	return r
}

// start leaves the master's first read waiting.
func (r *rig) start(others ...image.Device) *rig {
	r.bound = startMaster(r.t, r.fence, append(others, r.config)...)
	r.accept()
	r.expectRead()
	return r
}

// lead leaves the master in control, and idle.
func (r *rig) lead() *rig {
	r.answer(1)
	r.Lead()
	r.expectRead()
	r.answer(1)
	eventually(r.t, "primed", r.Primed)
	return r
}

func (r *rig) accept() {
	r.t.Helper()
	r.must(r.listener.(*net.TCPListener).SetDeadline(time.Now().Add(patience)))
	conn, err := r.listener.Accept()
	r.must(err)
	r.must(conn.SetDeadline(time.Now().Add(patience)))
	r.t.Cleanup(func() { conn.Close() })
	r.conn = conn
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) next() {
	r.t.Helper()
	r.request = make([]byte, 6)
	_, err := io.ReadFull(r.conn, r.request)
	r.must(err)
	r.request = append(r.request, make([]byte, r.request[5])...)
	_, err = io.ReadFull(r.conn, r.request[6:])
	r.must(err)
}

func (r *rig) expectRead() {
	r.t.Helper()
	if r.next(); r.request[7] > 4 {
		r.t.Fatalf("got % x, want a read", r.request)
	}
}

func (r *rig) expectWrite(value uint16) {
	r.t.Helper()
	if r.next(); r.request[7] != 16 || binary.BigEndian.Uint16(r.request[13:]) != value {
		r.t.Fatalf("got % x, want a write of %d", r.request, value)
	}
}

// expectReset requires an RST, not a FIN, and takes the next connection.
func (r *rig) expectReset() {
	r.t.Helper()
	if n, err := r.conn.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
		r.t.Fatalf("got %d bytes and %v, want a reset", n, err)
	}
	r.accept()
}

// expectNoWrite shows that no write is pending: one would precede the second read.
func (r *rig) expectNoWrite() {
	r.t.Helper()
	for range 2 {
		r.tamper(func(d *device) { d.in.due = time.Time{} })
		r.expectRead()
		r.answer(1)
	}
}

func (r *rig) frame(pdu ...byte) []byte {
	return append([]byte{r.request[0], r.request[1], 0, 0, 0, byte(1 + len(pdu)), r.request[6]}, pdu...)
}

func (r *rig) send(frame []byte) {
	r.t.Helper()
	_, err := r.conn.Write(frame)
	r.must(err)
}

func (r *rig) answer(value byte) { r.send(r.frame(r.request[7], 2, 0, value)) }
func (r *rig) confirm()          { r.send(r.frame(r.request[7:12]...)) }
func (r *rig) refuse(code byte)  { r.send(r.frame(r.request[7]|0x80, code)) }

func (r *rig) release(value byte) { r.Release([]byte{0, 0, value, 0, value, 0}, image.Outputs{}) }

// input is the value that the master hands over, or -1.
func (r *rig) input() int {
	got := -1
	r.Inputs(image.AllTasks, func(_ int, value []byte) { got = int(binary.LittleEndian.Uint16(value)) })
	return got
}

func (r *rig) expectInput(value int) {
	r.t.Helper()
	eventually(r.t, "the input arrives", func() bool { return r.input() == value })
}

func (r *rig) status() DeviceStatus { return r.Status()[len(r.devices)-1] }
