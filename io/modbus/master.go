// Package modbus is the field I/O over Modbus TCP and RTU: a master that polls
// devices and writes released outputs behind the fence, and a server for SCADA.
package modbus

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Fence decides whether this unit may write. Its methods are called from many
// goroutines and must not block.
type Fence interface {
	// Open reports whether this unit may write right now.
	Open() bool
	// Lapses rises whenever the lease ran out and was renewed.
	Lapses() uint64
	// Mark is the SO_MARK of the kernel gate, or 0 if there is none.
	Mark() uint32
	// Writing comes before each write's look at Open, and Written after its end.
	// doubt is how long it may yet take effect, or 0.
	Writing()
	Written(doubt time.Duration)
}

// Master keeps one connection to each endpoint that a Binding uses, on a goroutine
// of its own. Its methods are safe for concurrent use. Only Drain waits for a device.
type Master struct {
	fence      Fence
	fieldDelay time.Duration
	log        *slog.Logger
	probe      probe
	ctx        context.Context
	stop       context.CancelFunc
	running    sync.WaitGroup
	// writer is the binding that had the last Release.
	writer atomic.Pointer[Binding]
	// draining is full during a Drain, and guards the count of them.
	draining chan struct{}
	drains   uint64

	// mu comes before any line's.
	mu      sync.Mutex
	leading bool
	lines   map[string]*line // by endpoint
}

// NewMaster returns a master without devices. Its goroutines log their faults, so log
// should not block. fieldDelay is the longest time that a write can take to have its effect.
func NewMaster(fence Fence, fieldDelay time.Duration, log *slog.Logger) *Master {
	m := &Master{fence: fence, fieldDelay: fieldDelay, log: log, draining: make(chan struct{}, 1), lines: map[string]*line{}}
	m.ctx, m.stop = context.WithCancel(context.Background())
	return m
}

// Close resets every connection and waits for the goroutines to end.
func (m *Master) Close() {
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.running.Wait()
}

// Lead says that this unit is now in control. Inputs requested earlier are
// forgotten, since they may be older than what the predecessor saw, and are
// read again. So are earlier Releases.
func (m *Master) Lead() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.leading = true
	for _, ln := range m.lines {
		ln.lead()
	}
}

// StandDown says that this unit is no longer in control. When it returns, no
// write can start, the kernel holds none that it could send, and every device that
// accepts only one connection has been let go.
func (m *Master) StandDown() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.leading = false
	for _, ln := range m.lines {
		ln.standDown()
	}
}

// Probe reads every device on the network now, and calls reached once, at the first
// reply to a request sent after this call. A later Probe replaces it. reached runs
// on that device's goroutine, so it must not block or call Close or Drain. A unit that
// does not lead cannot probe a device that accepts only one connection.
func (m *Master) Probe(reached func()) {
	m.probe.arm(reached)
	// Under an open fence a write in flight will be answered, and the read follows it.
	stuck := !m.fence.Open()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, ln := range m.lines {
		ln.readNow(stuck)
	}
}

// retire forgets a line that has no devices, once none of its writes can be on its
// way. Otherwise it says when to ask again.
func (m *Master) retire(ln *line) (retired bool, wait time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if len(ln.devices) > 0 {
		return false, forever
	}
	if wait := time.Until(ln.doubtUntil.Add(m.fieldDelay)); wait > 0 {
		return false, wait
	}
	delete(m.lines, ln.endpoint)
	return true, 0
}

// A probe is the latest call of Probe. Each request notes the round before it
// is sent, so an older request's reply cannot answer a newer probe.
type probe struct {
	mu      sync.Mutex
	round   atomic.Uint64
	reached func()
}

func (p *probe) arm(reached func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.round.Add(1)
	p.reached = reached
}

func (p *probe) answer(round uint64) {
	var reached func()
	p.mu.Lock()
	if round == p.round.Load() {
		reached, p.reached = p.reached, nil
	}
	p.mu.Unlock()
	if reached != nil {
		reached()
	}
}
