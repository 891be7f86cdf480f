package modbus

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"testing"

	mb "github.com/simonvetter/modbus"

	"bumpless/io/image"
)

// memory is a Process whose writes take effect at once.
type memory struct {
	mu     sync.Mutex
	layout *Layout
	state  []byte
	writes [][]Write
	err    error
}

func (m *memory) offer(points []image.Point) *memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.layout = NewLayout(points)
	return m
}

func (m *memory) Read(read func(*Layout, []byte)) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	read(m.layout, m.state)
	return m.err
}

func (m *memory) Write(_ context.Context, _ string, resolve func(*Layout, []byte) ([]Write, error)) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	writes, err := resolve(m.layout, m.state)
	if err != nil {
		return err
	}
	m.writes = append(m.writes, writes)
	for _, w := range writes {
		copy(m.state[w.Offset:], w.Value)
	}
	return m.err
}

func (m *memory) written() [][]Write {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.writes)
}

func writable(p image.Point) image.Point {
	p.Writable = true
	return p
}

var served = []image.Point{
	{Table: image.HoldingRegister, Address: 12, Offset: 4, Type: image.Uint16, Variable: "speed", Writable: true},
	{Table: image.HoldingRegister, Address: 10, Offset: 0, Type: image.Uint32, Writable: true},
	word(image.HoldingRegister, 13, 6),
	writable(word(image.HoldingRegister, 15, 6)),
	{Table: image.InputRegister, Address: 65532, Offset: 0, Type: image.Uint64},
	writable(bit(image.Coil, 3, 8)), writable(bit(image.Coil, 4, 9)), bit(image.Coil, 5, 8),
	bit(image.DiscreteInput, 6, 9),
}

func newMemory() *memory {
	return (&memory{state: []byte{1, 2, 3, 4, 5, 6, 7, 8, 0, 1}}).offer(served)
}

func serve(t testing.TB, p Process) (*Server, netip.AddrPort) {
	address := freeAddress(t)
	s, err := Serve(address, p, quiet)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s, address
}

func client(t *testing.T, address netip.AddrPort) *mb.ModbusClient {
	c, err := mb.NewClient(&mb.ClientConfiguration{URL: "tcp://" + address.String(), Timeout: patience})
	if err == nil {
		err = errors.Join(c.Open(), c.SetUnitId(200))
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func only[T any](_ T, err error) error { return err }

func TestServerReads(t *testing.T) {
	_, address := serve(t, newMemory())
	c := client(t, address)
	if got, err := c.ReadRegisters(10, 4, mb.HOLDING_REGISTER); !slices.Equal(got, []uint16{0x0403, 0x0201, 0x0605, 0x0807}) {
		t.Errorf("holding registers %x, %v", got, err)
	}
	if got, err := c.ReadUint64(65532, mb.INPUT_REGISTER); got != 0x0807060504030201 {
		t.Errorf("a long value %x, %v", got, err)
	}
	if got, err := c.ReadRegisters(65533, 2, mb.INPUT_REGISTER); !slices.Equal(got, []uint16{0x0605, 0x0403}) {
		t.Errorf("part of a value %x, %v", got, err)
	}
	if got, err := c.ReadCoils(3, 3); !slices.Equal(got, []bool{false, true, false}) {
		t.Errorf("coils %v, %v", got, err)
	}
	if got, err := c.ReadDiscreteInput(6); !got {
		t.Errorf("discrete input %v, %v", got, err)
	}
}

func TestServerWritesARequestAsOne(t *testing.T) {
	m := newMemory()
	_, address := serve(t, m)
	c := client(t, address)
	err := errors.Join(c.WriteRegisters(10, []uint16{0x0a0b, 0x0c0d, 0x0e0f}), c.WriteRegister(15, 9),
		c.WriteCoils(3, []bool{false, true}), c.WriteCoil(3, true))
	want := [][]Write{
		{{"", 0, []byte{0xd, 0xc, 0xb, 0xa}}, {"speed", 4, []byte{0xf, 0xe}}}, {{"", 6, []byte{9, 0}}},
		{{"", 8, []byte{0}}, {"", 9, []byte{1}}}, {{"", 8, []byte{1}}},
	}
	if err != nil || !reflect.DeepEqual(m.written(), want) {
		t.Errorf("wrote %v, %v", m.written(), err)
	}
}

func TestServerRefusesWhatIsNotMapped(t *testing.T) {
	m := newMemory()
	_, address := serve(t, m)
	c := client(t, address)
	for name, err := range map[string]error{
		"read before the first":   only(c.ReadRegisters(9, 2, mb.HOLDING_REGISTER)),
		"read over a hole":        only(c.ReadRegisters(13, 3, mb.HOLDING_REGISTER)),
		"read past the last":      only(c.ReadRegisters(15, 2, mb.HOLDING_REGISTER)),
		"read in the wrong table": only(c.ReadRegister(10, mb.INPUT_REGISTER)),
		"read into another table": only(c.ReadCoils(5, 2)),
		"write of a high word":    c.WriteRegister(10, 1),
		"write from a low word":   c.WriteRegisters(11, []uint16{1, 2}),
		"write partly read-only":  c.WriteRegisters(12, []uint16{1, 2}),
		"write partly unmapped":   c.WriteRegisters(15, []uint16{1, 2}),
		"write a read-only coil":  c.WriteCoil(5, true),
	} {
		if !errors.Is(err, mb.ErrIllegalDataAddress) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if len(m.written()) > 0 {
		t.Errorf("wrote %v", m.written())
	}
}

func TestServerIsBusyWhenItMayNotAnswer(t *testing.T) {
	m := newMemory()
	m.err = errors.New("not in control")
	_, address := serve(t, m)
	c := client(t, address)
	for _, err := range []error{only(c.ReadCoil(3)), only(c.ReadRegister(10, mb.HOLDING_REGISTER)), c.WriteRegister(12, 1)} {
		if !errors.Is(err, mb.ErrServerDeviceBusy) {
			t.Errorf("got %v", err)
		}
	}
}

// stuck is a Process that never releases a write.
type stuck struct {
	*memory
	entered, left chan struct{}
}

func (s stuck) Write(ctx context.Context, _ string, _ func(*Layout, []byte) ([]Write, error)) error {
	close(s.entered)
	<-ctx.Done()
	close(s.left)
	return nil // even this must not reach the client
}

func TestCloseDropsClientsAndFreesThePort(t *testing.T) {
	p := stuck{newMemory(), make(chan struct{}), make(chan struct{})}
	s, address := serve(t, p)
	idle, writer := client(t, address), client(t, address)
	if _, err := Serve(address, p, quiet); err == nil {
		t.Error("served twice on one port")
	}
	result := make(chan error)
	go func() { result <- writer.WriteRegister(12, 1) }()
	<-p.entered
	s.Close()
	<-p.left
	for _, err := range []error{<-result, only(idle.ReadCoil(3))} {
		if err == nil || errors.Is(err, mb.ErrRequestTimedOut) {
			t.Errorf("got %v, want a closed connection", err)
		}
	}
	again, err := Serve(address, p, quiet)
	if err != nil {
		t.Fatal(err)
	}
	again.Close()
}

// The library frames the server's side, so this checks the master against it,
// with requests of the greatest length.
func TestMasterAgainstARealServer(t *testing.T) {
	var points, outputs []image.Point
	var state []byte
	add := func(table image.Table, size, n int) {
		for i := range n {
			p := image.Point{Table: table, Offset: len(state), Type: map[int]image.Type{1: image.Bool, 2: image.Int16, 4: image.Float32, 8: image.Uint64}[size], Writable: table.Writable()}
			p.Address = uint16(100*size*size + i*p.Width())
			p.Task = i % 2
			points = append(points, p)
			if p.Writable {
				outputs = append(outputs, p)
			}
			for range size {
				state = append(state, byte(len(state)%251))
			}
			if p.Type == image.Bool {
				state[p.Offset] = state[p.Offset] % 3 % 2
			}
		}
	}
	add(image.Coil, 1, 2100)
	add(image.HoldingRegister, 2, 130)
	add(image.HoldingRegister, 4, 70)
	add(image.HoldingRegister, 8, 40)
	written := len(state)
	add(image.DiscreteInput, 1, 11)
	add(image.InputRegister, 4, 3)
	plant := &memory{state: append(make([]byte, written), state[written:]...)}
	_, address := serve(t, plant.offer(points))
	m := startMaster(t, &testFence{}, image.Device{
		Name: "plant", Address: address, Timeout: patience, Poll: leadGrace, Refresh: never, Inputs: points, Outputs: outputs,
	})
	m.Lead()
	eventually(t, "primed", m.Primed)
	m.Release(state, image.Outputs{})
	if !drain(t, m) {
		t.Fatal("not drained")
	}
	got := make([]byte, len(state))
	eventually(t, "the outputs are read back", func() bool {
		for task := range 2 {
			m.Inputs(image.Owner(task), func(offset int, value []byte) { copy(got[offset:], value) })
		}
		return bytes.Equal(got, state)
	})
	if s := m.Status()[0]; s.Failures != 0 || s.Writes != 8 {
		t.Errorf("status %+v", s)
	}
	m.Inputs(image.Owner(2)|image.NoTask, func(offset int, _ []byte) { t.Errorf("offset %d went to the wrong task", offset) })
}
