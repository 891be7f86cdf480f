package modbus

import (
	"context"
	"slices"
	"sync"
	"time"

	"bumpless/io/image"
)

// leadGrace is how long reads hold back after Lead. A request in flight cannot
// be overtaken, so this keeps the connection free for a successor's first
// Release, which follows Lead within microseconds.
const leadGrace = time.Millisecond

// A line is what the master's callers share with the worker of one endpoint.
type line struct {
	endpoint   string
	fence      Fence
	fieldDelay time.Duration
	// wake tells the worker that there may be something to send.
	wake chan struct{}
	// hurry cuts the worker's back-off short.
	hurry chan struct{}
	// check has the watcher look at the idle path now.
	check   chan struct{}
	promise promise

	// mu guards the line, its stations and its devices. It is taken on the scan
	// path, so it is never held across I/O or logging.
	mu sync.Mutex
	// progress is signalled whenever drain's answer may have changed.
	progress sync.Cond
	// devices are those of every open binding, oldest first.
	devices  []*device
	stations map[uint8]*station
	link     *link // nil while not connected
	// aborted is set once this unit has aborted link, which the worker may not know yet.
	aborted    bool
	cancelDial context.CancelFunc
	leading    bool
	// term rises at Lead and StandDown; a reply from an earlier term is void.
	term   uint64
	flight flight
	paths  paths
	// turns counts the requests, to tell which device has waited longest.
	turns uint64
	// restUntil is when a station that keeps failing may next hold the others up.
	restUntil time.Time
	// doubtUntil is how long a write without a clear answer may yet take effect.
	doubtUntil time.Time
	// draining keeps refreshes and kicks from starting.
	draining bool
	// data holds what the request in flight writes.
	data [maxFrame]byte
}

// A flight is the write that the worker has chosen and not yet settled.
type flight struct {
	device *device // nil if there is none
	// lapses is the fence's count from before the write.
	lapses uint64
	// abandoned is set when this unit, not the device, ends the wait.
	abandoned bool
}

func newLine(endpoint string, fence Fence, leading bool, fieldDelay time.Duration) *line {
	ln := &line{
		endpoint: endpoint, fence: fence, leading: leading, fieldDelay: fieldDelay, stations: map[uint8]*station{},
		wake: make(chan struct{}, 1), hurry: make(chan struct{}, 1), check: make(chan struct{}, 1), cancelDial: func() {},
	}
	ln.progress.L = &ln.mu
	return ln
}

func (ln *line) add(d *device) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	unit := d.config.UnitID
	if ln.stations[unit] == nil {
		ln.stations[unit] = &station{generation: 1}
	}
	d.line, d.station = ln, ln.stations[unit]
	if !slices.ContainsFunc(ln.devices, func(o *device) bool { return o.station == d.station }) {
		d.station.forget() // nobody has kept it up to date
	}
	ln.devices = append(ln.devices, d)
	ln.rewire()
	signal(ln.wake)
}

func (ln *line) remove(d *device) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	d.closed = true
	d.stopWriting()
	ln.devices = slices.DeleteFunc(ln.devices, func(o *device) bool { return o == d })
	ln.rewire()
	signal(ln.wake)
}

func (ln *line) exclusive() bool {
	return slices.ContainsFunc(ln.devices, func(d *device) bool { return d.config.Exclusive() })
}

// wanted reports whether this unit should be connected.
func (ln *line) wanted() bool { return len(ln.devices) > 0 && (ln.leading || !ln.exclusive()) }

// shared reports whether a station other than s is in use, and whether any such is answering.
func (ln *line) shared(s *station) (shared, answering bool) {
	for _, d := range ln.devices {
		if d.station != s && d.active() {
			shared, answering = true, answering || d.station.failures.count == 0
		}
	}
	return shared, answering
}

func (ln *line) lead() {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	ln.beginTerm(true)
	due := time.Now().Add(leadGrace)
	for _, d := range ln.devices {
		d.in.due, d.in.urgent = due, false
	}
	signal(ln.wake)
	signal(ln.hurry)
}

// standDown relies on the flight being set from the moment a write is chosen: that
// write is either answered, or its link is aborted here.
func (ln *line) standDown() {
	ln.mu.Lock()
	ln.beginTerm(false)
	l, exclusive := ln.link, ln.exclusive()
	abort := l != nil && (exclusive || ln.flight.device != nil)
	ln.aborted = ln.aborted || abort
	if exclusive {
		ln.cancelDial()
	}
	ln.mu.Unlock()
	if abort {
		l.Abort()
		signal(ln.wake)
	}
}

func (ln *line) beginTerm(leading bool) {
	ln.leading = leading
	ln.term++
	for _, d := range ln.devices {
		d.forgetInputs()
		d.stopWriting()
		// The first writes should not wait for a station that is known to be dead.
		if d.served = 0; d.station.strikes > 0 {
			d.served = ln.turns
		}
	}
	for _, s := range ln.stations {
		s.beginTerm()
	}
}

// abandonWrite has the worker reconnect, if a write is unanswered that the gate may have dropped.
func (ln *line) abandonWrite() {
	if ln.flight.device != nil && !ln.link.isSerial() {
		ln.flight.abandoned = true
		ln.link.Interrupt()
	}
}

func (ln *line) readNow(abandonWrite bool) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	for _, d := range ln.devices {
		if !d.wiring.isSerial() {
			d.in.due, d.in.urgent, d.in.probed = time.Time{}, true, true
		}
	}
	if abandonWrite {
		ln.abandonWrite()
	}
	signal(ln.wake)
	signal(ln.hurry)
}

func (ln *line) release(d *device, state []byte, o image.Outputs, lapses uint64) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if !ln.leading || d.closed {
		return
	}
	if !d.out.released {
		d.inheritSetup()
	}
	d.out.release(state, o)
	if ln.flight.device != nil && lapses > ln.flight.lapses {
		// The gate may have dropped the write, and TCP would wait 200 ms to repeat it.
		ln.abandonWrite()
		d.in.urgent = false
	}
	ln.progress.Broadcast()
	signal(ln.wake)
}
