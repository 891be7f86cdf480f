// Package power tells a unit how its supply stands, from SIGPWR and a GPIO line.
// It rides through dips, and decides nothing else.
package power

import (
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"bumpless/failover/fence"
)

// pollEvery is how soon a GPIO line is tried again after an error, and a lost edge is made good.
const pollEvery = 100 * time.Millisecond

// Config says where the news of a failure comes from.
type Config struct {
	// RideThrough is how long the supply may be gone before that is a failure.
	RideThrough time.Duration
	// StatusFile says what a SIGPWR means. It need not exist.
	StatusFile string
	GPIO       *GPIO // nil without a line
}

// State is how the supply stands.
type State uint8

// The states.
const (
	Good      State = iota
	Dip             // gone, but not for RideThrough yet
	Failed          // gone for longer, or the battery is low
	Returning       // back after a failure, but not steady yet
)

// Reading is what a Monitor knows.
type Reading struct {
	State State
	// Since is when the last dip or failure was signalled, by fence.Now.
	Since time.Duration
	// Dips counts those that were ridden through.
	Dips uint64
	// Trouble is why the GPIO line cannot be read, or empty.
	Trouble string
}

// A Monitor watches the supply. Its methods are safe for concurrent use.
type Monitor struct {
	reading atomic.Pointer[Reading]
	changed chan struct{}
	signals chan os.Signal
	stop    chan struct{}
	stopped chan struct{}

	meter     meter
	file      statusFile
	signalled level
	pin       pin
}

// Watch returns once the Reading is that of the present.
func Watch(cfg Config) *Monitor { return watch(cfg, openLine) }

func watch(cfg Config, open opener) *Monitor {
	m := &Monitor{
		changed: make(chan struct{}, 1), signals: make(chan os.Signal, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
		meter: meter{rideThrough: cfg.RideThrough}, file: statusFile{path: cfg.StatusFile},
		pin: pin{config: cfg.GPIO, open: open, edges: make(chan struct{}, 1)},
	}
	signal.Notify(m.signals, syscall.SIGPWR)
	m.signalled = m.file.atStart(fence.Now())
	go m.run(m.look())
	return m
}

// Reading neither waits nor allocates.
func (m *Monitor) Reading() Reading { return *m.reading.Load() }

// Changed has a value whenever the Reading is new.
func (m *Monitor) Changed() <-chan struct{} { return m.changed }

// Close gives up the signal and the line.
func (m *Monitor) Close() {
	signal.Stop(m.signals)
	close(m.stop)
	<-m.stopped
}

func (m *Monitor) run(wait time.Duration) {
	defer close(m.stopped)
	defer m.pin.close()
	timer := time.NewTimer(wait)
	defer timer.Stop()
	for {
		select {
		case <-m.signals:
			m.signalled = m.file.atSignal(fence.Now())
		case <-m.pin.edges:
		case <-timer.C:
			// After a stall, the signal that ended the dip may still be on its way.
			if m.meter.State == Dip && m.file.newlyGood() {
				m.signalled = good
			}
		case <-m.stop:
			return
		}
		timer.Reset(m.look())
	}
}

// look publishes the Reading, and returns how soon to look again.
func (m *Monitor) look() time.Duration {
	line, err := m.pin.level()
	wait := m.meter.step(fence.Now(), max(line, m.signalled))
	r := m.meter.Reading
	if err != nil {
		r.Trouble = err.Error()
	}
	if old := m.reading.Load(); old == nil || *old != r {
		m.reading.Store(&r)
		nudge(m.changed)
	}
	return min(wait, pollEvery)
}

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
