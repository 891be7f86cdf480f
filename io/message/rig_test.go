package message

import (
	"bufio"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"bumpless/ctrl"
	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
	"bumpless/io/image"
	"bumpless/io/modbus"
)

const patience = 10 * time.Second

var (
	quiet    = slog.New(slog.DiscardHandler)
	loopback = netip.MustParseAddr("127.0.0.1")
	lines    = Framing{Delimiter: "0a"}
)

type testFence struct{ closed atomic.Bool }

func (f *testFence) Open() bool          { return !f.closed.Load() }
func (*testFence) Lapses() uint64        { return 0 }
func (*testFence) Writing()              {}
func (*testFence) Written(time.Duration) {}
func (*testFence) Mark() uint32          { return 0 }

// A rig is a unit whose cycles and releases the test makes, on testdata/blocks.st.
type rig struct {
	testing.TB
	fence   testFence
	hub     *Hub
	master  *modbus.Master
	devices []image.Device
	field   *modbus.Binding
	binding *Binding
	app     *app.Application
	task    *scan.Task
	state   []byte
	outputs image.Outputs
}

func newRig(t testing.TB, s Settings, devices ...image.Device) *rig {
	r := &rig{TB: t, devices: devices}
	r.hub, r.master = NewHub(&r.fence, loopback, 0, quiet), modbus.NewMaster(&r.fence, 0, quiet)
	t.Cleanup(r.master.Close)
	t.Cleanup(r.hub.Close)
	r.master.Lead()
	r.deploy(s)
	return r
}

func (r *rig) must(errs ...error) {
	r.Helper()
	if err := errors.Join(errs...); err != nil {
		r.Fatal(err)
	}
}

// deploy swaps in the source with some replacements.
func (r *rig) deploy(s Settings, edits ...string) {
	text, err := os.ReadFile("testdata/blocks.st")
	r.must(err)
	a, err := ctrl.Compile([]ctrl.Source{{Name: "blocks.st", Text: []byte(strings.NewReplacer(edits...).Replace(string(text)))}})
	r.must(err, s.Check())
	engine, err := scan.New(a)
	r.must(err)
	r.Cleanup(engine.Close)
	field, state := r.master.Bind(r.devices), a.InitialState()
	if r.app != nil {
		app.NewCarry(r.app, a, app.KeepAll).Apply(r.state, state)
		r.field.Close()
	}
	r.app, r.task, r.state, r.field = a, engine.Task(0), state, field
	r.binding, err = r.hub.Bind(a, []Settings{s}, field, r.devices)
	r.must(err)
	r.binding.Lead()
}

// takeOver leaves what a successor has: the state alone.
func (r *rig) takeOver() {
	r.master.StandDown()
	r.hub.StandDown()
	r.master.Lead()
	r.binding.Lead()
}

func (r *rig) scan() {
	r.task.Load(r.state)
	r.binding.Inputs(image.AllTasks, r.state, r.task.Write)
	r.must(r.task.Scan(0))
}

func (r *rig) commit() {
	r.scan()
	for offset, value := range r.task.Changes() {
		copy(r.state[offset:], value)
	}
}

func (r *rig) cycle() {
	r.commit()
	r.binding.Release(r.state, r.outputs)
}

func (r *rig) variable(name string) app.Variable {
	v, err := r.app.Lookup("Main." + name)
	r.must(err)
	return v
}

// set takes pairs of name and value.
func (r *rig) set(pairs ...string) {
	for i := 0; i < len(pairs); i += 2 {
		v := r.variable(pairs[i])
		value, err := v.Parse(pairs[i+1])
		r.must(err)
		copy(r.state[v.Offset:], value)
	}
}

// ask gives a block a rising edge, and releases it.
func (r *rig) ask(block string, pairs ...string) {
	r.set(block+".Req", "FALSE")
	r.cycle()
	r.set(append(pairs, block+".Req", "TRUE")...)
	r.cycle()
}

func (r *rig) get(name string) string { return r.variable(name).Format(r.state) }

func (r *rig) await(what string, holds func() bool) {
	r.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(200 * time.Microsecond) {
		if time.Now().After(deadline) {
			r.Fatalf("gave up waiting until %s; the log is %s", what, r.get("Log"))
		}
	}
}

// expect runs cycles until a variable has a value.
func (r *rig) expect(name, want string) {
	r.Helper()
	r.await(name+" is "+want, func() bool { r.cycle(); return r.get(name) == want })
}

func (r *rig) status() ConnectionStatus { return r.binding.Status()[0] }

// A peer is the device at the other end of a TCP connection.
type peer struct {
	*rig
	settings Settings
	listener *net.TCPListener
	conn     net.Conn
	reader   *bufio.Reader
}

func newPeer(t *testing.T, queue int) *peer {
	t.Parallel()
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	p := &peer{listener: listener, settings: Settings{
		Name: "peer", Protocol: TCPClient, Address: netip.MustParseAddrPort(listener.Addr().String()), Framing: lines, Timeout: time.Hour, Queue: queue,
	}}
	p.rig = newRig(t, p.settings)
	p.accept()
	return p
}

func (p *peer) accept() {
	p.must(p.listener.SetDeadline(time.Now().Add(patience)))
	p.use(p.listener.Accept())
	p.await("connected", func() bool { return p.status().State == "connected" })
}

func (p *peer) use(conn net.Conn, err error) {
	p.must(err)
	p.Cleanup(func() { conn.Close() })
	p.conn, p.reader = conn, bufio.NewReader(conn)
}

func (p *peer) say(text string) {
	_, err := p.conn.Write([]byte(text))
	p.must(err)
}

func (p *peer) line() (string, error) {
	p.must(p.conn.SetReadDeadline(time.Now().Add(patience)))
	return p.reader.ReadString('\n')
}

func (p *peer) hear(want string) {
	p.Helper()
	if got, err := p.line(); got != want {
		p.Fatalf("the peer got %q and %v, want %q", got, err, want)
	}
}

// hearNothing shows that no message is on its way: one would come before the next.
func (p *peer) hearNothing() {
	p.Helper()
	p.ask("Tx2")
	p.hear("second\n")
	p.expect("Tx2.Done", "TRUE")
}

func (p *peer) expectReset() {
	p.Helper()
	if got, err := p.line(); got != "" || !errors.Is(err, syscall.ECONNRESET) {
		p.Fatalf("the peer got %q and %v, want a reset", got, err)
	}
}
