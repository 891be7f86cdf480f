package modbus

import (
	"context"
	"net/netip"
	"time"
)

// A plan is how to connect.
type plan struct {
	wiring
	// to is the address to use, of the wiring's two.
	to        netip.AddrPort
	timeout   time.Duration
	exclusive bool
}

// prepare says how to connect, if the line is wanted. cancel is called if it no longer is.
func (ln *line) prepare(cancel context.CancelFunc) (p plan, wanted bool) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if !ln.wanted() {
		return plan{}, false
	}
	ln.cancelDial = cancel
	return ln.plan(), true
}

func (ln *line) plan() plan {
	p := plan{wiring: ln.devices[0].wiring, exclusive: ln.exclusive()}
	if p.to = p.address; ln.paths.use == 1 {
		p.to = p.second
	}
	for _, d := range ln.devices {
		p.timeout = max(p.timeout, d.config.Timeout)
	}
	return p
}

func (p plan) open(ctx context.Context) (*link, error) {
	w := p.wiring
	w.address = p.to
	l, err := open(ctx, w, p.timeout)
	if err == nil {
		l.wiring = p.wiring
	}
	return l, err
}

// attach starts a new connection with a pass of each kind, and the watchdogs' setup.
// If resumed, the last was reset only for one station's sake, and the others go on as they were.
func (ln *line) attach(l *link, resumed bool) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	ln.link, ln.aborted, ln.paths.left = l, false, false
	if resumed {
		return
	}
	for _, d := range ln.devices {
		d.in.due = time.Time{}
		d.out.restart()
		d.station.generation++
	}
}

// detach forgets the link, which must have been aborted, and reports whether
// this unit gave it up on purpose.
func (ln *line) detach() (abandoned bool) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	abandoned = ln.aborted || ln.flight.abandoned
	ln.loseFlight()
	ln.link = nil
	return abandoned
}

// loseFlight notes that the request in flight will get no answer.
func (ln *line) loseFlight() {
	if d := ln.flight.device; d != nil {
		ln.doubt(d)
		d.station.writeFrom = time.Now().Add(ln.fieldDelay)
		d.out.restart()
	}
	ln.endFlight(false)
	ln.progress.Broadcast()
}

// endFlight ends the write in flight, if there is one. landed says that it can have no further effect.
func (ln *line) endFlight(landed bool) {
	switch d := ln.flight.device; {
	case d == nil:
	case landed:
		ln.fence.Written(0)
	default:
		ln.fence.Written(d.config.Timeout + ln.fieldDelay)
	}
	ln.flight = flight{}
}

// doubt notes a write without a clear answer. The device's timeout is the
// project's own word on how long a request can take to reach it and be done.
func (ln *line) doubt(d *device) {
	if until := time.Now().Add(d.config.Timeout); until.After(ln.doubtUntil) {
		ln.doubtUntil = until
	}
}
