package modbus

import (
	"errors"
	"time"
)

// errGivenUp means that the line no longer wants its link.
var errGivenUp = errors.New("the connection is given up")

// A job is what a request is for.
type job uint8

const (
	noJob job = iota
	readJob
	outputJob
	setupJob
	kickJob
	echoJob
	demandJob
)

// A turn is one request, with what was true when it was chosen.
type turn struct {
	request
	job    job
	device *device // nil if there is nothing to send
	// block is what is read, if anything.
	block *block
	// ticket is set for a demandJob.
	ticket *ticket
	// last is set on the write that ends a pass.
	last        bool
	term, epoch uint64
	began       time.Time
}

// An agenda finds out whether anything is due, or else how soon.
type agenda struct {
	now  time.Time
	idle time.Duration
}

func (a *agenda) reached(t time.Time) bool {
	if !a.now.Before(t) {
		return true
	}
	a.idle = min(a.idle, t.Sub(a.now))
	return false
}

// choose picks the next request, for the device that has waited longest. If there is
// none, one is due after idle. lapses must have been sampled before the fence is
// checked. steps is nil unless the line carries RTU frames.
func (ln *line) choose(lapses uint64, steps *[256]step) (t turn, idle time.Duration, err error) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if ln.aborted || !ln.wanted() || ln.link.wiring != ln.devices[0].wiring {
		return turn{}, 0, errGivenUp
	}
	a := agenda{time.Now(), forever}
	for _, d := range ln.devices {
		if !d.active() || t.device != nil && d.served >= t.device.served ||
			d.station.strikes >= maxStrikes && !a.reached(ln.restUntil) {
			continue
		}
		if job := d.withDemand(d.due(&a), &a); job != noJob {
			t.device, t.job = d, job
		}
	}
	d := t.device
	if d == nil {
		return turn{}, a.idle, nil
	}
	if steps != nil {
		switch steps[d.config.UnitID].need {
		case needEcho:
			t.job = echoJob
		case needLife:
			t.job = readJob
		}
	}
	d.compose(&t, a.now)
	t.unit, t.term, t.epoch, t.began = d.config.UnitID, ln.term, d.out.epoch, a.now
	if t.isWrite() {
		ln.flight = flight{device: d, lapses: lapses}
		ln.fence.Writing()
	}
	ln.link.Resume()
	ln.link.vetoed.Store(false)
	return t, 0, nil
}

// due says what the device should do now.
func (d *device) due(a *agenda) job {
	read := d.in.isDue(a.now, d.config.Poll) || a.reached(d.in.due)
	write := d.writeDue(a)
	// A kick goes first, but not twice in a row, or on a slow line nothing else would.
	if d.kickDue(a) && write != setupJob && (!d.dog.kicked || !read && write == noJob) {
		return kickJob
	}
	if read && (d.in.urgent || write == noJob) {
		return readJob
	}
	return write
}

func (d *device) mayWrite(a *agenda) bool {
	o := &d.out
	return o.released && o.drained == 0 && a.reached(d.station.writeFrom) &&
		(!o.unsent || !d.line.draining && a.reached(o.refreshAt))
}

func (d *device) writeDue(a *agenda) job {
	timed := !d.line.draining
	switch {
	case !d.mayWrite(a):
	case d.setupOwed(), timed && d.dog.again && a.reached(d.dog.began.Add(setupRetry)):
		return setupJob
	case d.out.pending(), timed && d.out.some && a.reached(d.out.refreshAt):
		return outputJob
	}
	return noJob
}

func (d *device) kickDue(a *agenda) bool {
	return d.config.Watchdog.Kick != nil && !d.line.draining && d.mayWrite(a) && a.reached(d.dog.kickAt)
}

// compose makes the request for t's job.
func (d *device) compose(t *turn, now time.Time) {
	in := &d.in
	d.station.demanded = t.job == demandJob
	switch t.job {
	case demandJob:
		d.station.takeDemand(t)
		return
	case echoJob:
		t.function = echo
		return
	case readJob:
		in.begin(now, d.config.Poll)
		in.urgent, in.probed = false, false
		t.block = &in.blocks[in.next]
		t.request = request{function: readFunctions[t.block.table], read: t.block.span}
	case setupJob:
		t.request = d.nextSetup(now)
	case kickJob:
		t.request = d.nextKick(now)
	case outputJob:
		t.request = d.out.nextWrite(d.line.data[:], now.Add(d.refresh))
		if t.function == writeAndRead {
			t.block = in.nextPartner()
			t.read = t.block.span
		}
		// A read gives way to one pass of writes only. Otherwise a device that is
		// slower than the cycle would be written for ever, and never read.
		t.last = !d.out.passing
		in.urgent = t.last && in.isDue(now, d.config.Poll)
	}
	d.dog.kicked = t.job == kickJob
	d.out.unsent = d.out.unsent && !t.isWrite()
}
