package unit_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"bumpless/historian"
	"bumpless/io/image"
	"bumpless/net/api"
	"bumpless/testbed/lab"
	"bumpless/testbed/plant"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

// These tests run the real program, on the project in testdata/counter.

const (
	patience   = 20 * time.Second
	inputValue = 1234
)

// The registers of the project's Modbus server.
const (
	keptRegister   = 0
	indexRegister  = 1
	markerRegister = 2
)

func TestMain(m *testing.M) {
	historian.MainIfChild()
	if len(os.Args) == 5 && os.Args[1] == "run" {
		runInjected(os.Args[2], os.Args[4])
		return
	}
	rigtest.Main(m)
}

// outputs is one write of the application.
type outputs struct {
	from                                   string
	cycles                                 uint32
	version, echo, slowRepeats, slowCycles uint16
}

// device remembers every write.
type device struct {
	mu        sync.Mutex
	writes    []outputs
	registers [6]uint16
}

func (d *device) Read(_ time.Time, _ image.Table, _ uint16, values []uint16) bool {
	values[0] = inputValue
	return true
}

func (d *device) Write(w plant.Write) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	// Like a real device, it keeps the registers that a write leaves out.
	v := d.registers[:]
	copy(v[w.Address:], w.Values)
	d.writes = append(d.writes, outputs{w.Client.Addr().String(), uint32(v[0])<<16 | uint32(v[1]), v[2], v[3], v[4], v[5]})
	return true
}

func (d *device) since(n int) []outputs {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.writes[n:])
}

type pair struct {
	*rig.Rig
	t      *testing.T
	a, b   *rig.Unit
	device device
}

// newPair returns a rig with no unit started.
func newPair(t *testing.T, cfg rig.Config) *pair {
	p := &pair{t: t}
	cfg.Project, cfg.Process = os.DirFS("testdata/counter"), &p.device
	p.attach(rigtest.New(t, cfg))
	return p
}

// newPairWithoutDevice leaves it to the test to serve the device's address.
func newPairWithoutDevice(t *testing.T) *pair {
	p := &pair{t: t}
	p.attach(rigtest.New(t, rig.Config{Project: os.DirFS("testdata/counter")}))
	return p
}

func (p *pair) attach(r *rig.Rig) { p.Rig, p.a, p.b = r, r.Units[0], r.Units[1] }

func (p *pair) must(errs ...error) {
	p.t.Helper()
	if err := errors.Join(errs...); err != nil {
		p.t.Fatal(err)
	}
}

func (p *pair) await(what string, holds func() bool) {
	p.t.Helper()
	p.must(p.Await(p.t.Context(), what, patience, holds))
}

// inSync waits until the pair is protected, and returns the primary.
func (p *pair) inSync() *rig.Unit {
	p.t.Helper()
	primary, err := p.AwaitProtected(p.t.Context(), patience)
	p.must(err)
	return primary
}

func (p *pair) started() *rig.Unit {
	p.t.Helper()
	p.must(p.Start())
	return p.inSync()
}

func (p *pair) awaitStatus(u *rig.Unit, what string, holds func(api.Status) bool) (s api.Status) {
	p.t.Helper()
	p.await("unit "+u.Name+": "+what, func() bool {
		var err error
		s, err = u.Status(p.t.Context())
		return err == nil && holds(s)
	})
	return s
}

func (p *pair) awaitSolo(u *rig.Unit) api.Status {
	p.t.Helper()
	return p.awaitStatus(u, "solo", func(s api.Status) bool { return s.State == "solo" && s.Fence.Open })
}

func alarm(s api.Status, id string) string {
	for _, a := range s.Alarms {
		if a.ID == id {
			return a.Text
		}
	}
	return ""
}

// written waits for a few more writes, and returns the last.
func (p *pair) written() outputs {
	p.t.Helper()
	before := len(p.device.since(0))
	p.await("the device is written to", func() bool { return len(p.device.since(before)) >= 5 })
	writes := p.device.since(before)
	return writes[len(writes)-1]
}

// expectNoBump checks all writes from the nth on.
func (p *pair) expectNoBump(n int) {
	p.t.Helper()
	writes := p.device.since(n)
	for i, w := range writes {
		if (i > 0 && w.cycles < writes[i-1].cycles) || w.echo != inputValue || w.slowRepeats != 0 {
			p.t.Fatalf("write %d is %+v, after %+v", i, w, writes[max(i-1, 0)])
		}
	}
}

// scada runs one exchange with the pair's address, again until it succeeds.
func (p *pair) scada(exchange func(*modbus.ModbusClient) error) {
	p.t.Helper()
	p.await("the pair's address answers", func() bool {
		c, err := modbus.NewClient(&modbus.ClientConfiguration{URL: "tcp://" + p.Server.String(), Timeout: time.Second})
		p.must(err)
		if p.Field == nil {
			err = c.Open()
		} else {
			err = p.Field.Do(c.Open)
		}
		if err != nil {
			return false
		}
		defer c.Close()
		return exchange(c) == nil
	})
}

func (p *pair) set(register, value uint16) {
	p.t.Helper()
	p.scada(func(c *modbus.ModbusClient) error { return c.WriteRegister(register, value) })
}

func (p *pair) expectKept(want uint16) {
	p.t.Helper()
	var got uint16
	p.scada(func(c *modbus.ModbusClient) (err error) {
		got, err = c.ReadRegister(keptRegister, modbus.HOLDING_REGISTER)
		return err
	})
	if got != want {
		p.t.Fatalf("the retained value is %d, want %d", got, want)
	}
}

// edit changes a file of the project, which a unit reads only as it starts, and returns how to undo that.
func (p *pair) edit(name, from, to string) (undo func()) {
	p.t.Helper()
	path := filepath.Join(p.Dir, name)
	text, err := os.ReadFile(path)
	if !bytes.Contains(text, []byte(from)) {
		p.t.Fatalf("%s has no %q:\n%s", name, from, text)
	}
	p.must(err, os.WriteFile(path, bytes.Replace(text, []byte(from), []byte(to), 1), 0o600))
	return func() { p.must(os.WriteFile(path, text, 0o600)) }
}

// run runs a program to its end, on a host or else on this machine.
func (p *pair) run(host *lab.Host, program string, args ...string) (output string, exit int) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	defer cancel()
	var out bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = &out, &out
	if host == nil {
		_ = cmd.Run()
	} else {
		process, err := host.Start(cmd)
		p.must(err)
		_ = process.Wait()
	}
	return out.String(), cmd.ProcessState.ExitCode()
}

func (p *pair) expectCommand(host *lab.Host, wantExit int, want string, args ...string) {
	p.t.Helper()
	if out, exit := p.run(host, rigtest.Binary(p.t), args...); exit != wantExit || !strings.Contains(out, want) {
		p.t.Fatalf("bumpless %s: exit status %d, want %d and %q, in:\n%s", args, exit, wantExit, want, out)
	}
}
