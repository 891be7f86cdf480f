package modbus

import (
	"errors"
	"time"

	"bumpless/io/image"
)

const (
	// maxStrikes is how many requests in a row a station may leave unanswered before
	// the others are put first. It is also how many a loss takes.
	maxStrikes = 2
	// restFactor gives stations that keep failing a tenth of a shared line's time,
	// all together. The rest is bounded so that a repaired one is found.
	restFactor = 9
	minRest    = 100 * time.Millisecond
	maxRest    = 30 * time.Second
)

// An outcome is how a turn ended without harm to the connection.
type outcome struct {
	data []byte
	// err is nil, an exception, fenced.ErrShut, fenced.ErrUnmarked or errUnsure.
	err error
	// refusal is err if that is an exception, or else 0.
	refusal exception
	// answered is set if the device, or its gateway, has replied to this very request.
	answered bool
	// fault is the text for the status, or empty if err is no fault.
	fault string
}

func (ln *line) settle(t *turn, o outcome) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	defer ln.progress.Broadcast()
	ln.endFlight(o.answered && !o.refusal.inconclusive())
	ln.link.Resume() // the reply came first
	d, quality := t.device, image.Refused
	if errors.Is(o.err, errUnsure) {
		// Getting in step costs a device no turn, unless it is slow about it.
		if time.Since(t.began) >= d.config.Timeout {
			ln.pass(d)
		}
		d.in.urgent = d.in.urgent || t.job == readJob // it has yet to be read
		return
	}
	ln.pass(d)
	if o.answered {
		d.station.reached.Store(true)
	}
	if o.refusal.absent() {
		quality = image.Lost
		ln.strike(t, o.fault, true)
	} else if o.answered {
		d.station.failures, d.station.strikes = trouble{}, 0
	}
	if t.isWrite() && o.refusal.inconclusive() {
		ln.doubt(d)
	}
	switch {
	case o.fault != "":
		d.blame(t, quality, o.fault, true)
	case o.answered && t.isWrite():
		d.writes++
	}
	if t.block != nil && o.answered && o.fault == "" {
		ln.settleRead(t, o.data)
	}
	if t.job == readJob && t.term == ln.term {
		d.in.advance()
	} else if t.isWrite() && t.job != demandJob && t.epoch == d.out.epoch {
		d.settleWrite(t, o)
	}
}

// pass sends d to the back of the queue.
func (ln *line) pass(d *device) {
	ln.turns++
	d.served = ln.turns
}

func (ln *line) settleRead(t *turn, data []byte) {
	t.device.reads++
	t.block.trouble, t.block.bad = trouble{}, image.NotRead
	if t.term != ln.term {
		return
	}
	if t.block.read = true; t.isWrite() {
		t.block.exchanged = t.began
	}
	if data == nil {
		return
	}
	// Every binding gets the values, so that no input goes back in time at an online change.
	for _, d := range ln.devices {
		if d.station == t.device.station && d.active() {
			d.in.take(t.read, data)
		}
	}
}

func (d *device) settleWrite(t *turn, o outcome) {
	if !o.answered {
		d.out.restart()
		d.out.unsent, d.out.refreshAt = true, time.Now().Add(d.refresh)
		d.dog.kickAt = time.Time{}
		return
	}
	refused := o.err != nil
	switch t.job {
	case setupJob:
		if d.settleSetup(refused); o.refusal.absent() {
			// The setup starts again, and a gateway may say no at once.
			d.station.writeFrom = time.Now().Add(d.refresh)
		}
	case kickJob:
		if d.station.kicks++; !refused {
			d.dog.fed, d.dog.kickTrouble = true, trouble{}
		}
	case outputJob:
		if d.out.spoilt = d.out.spoilt || refused; t.last && !d.out.spoilt {
			d.out.passed, d.out.trouble = true, trouble{}
		}
	}
	if !refused {
		d.feed(t.job == setupJob)
	} else if o.refusal == deviceFailure && len(d.config.Watchdog.Setup) > 0 {
		d.dog.again = true // that is how couplers say that their watchdog has tripped
	}
}

// blame holds a failure against the request's own part of the map, so that a good
// read hides no failing write, nor one block another.
func (d *device) blame(t *turn, quality image.Quality, fault string, final bool) {
	d.failures++
	switch {
	case t.job == readJob:
		t.block.trouble.add(quality, fault, final)
	case t.epoch != d.out.epoch:
	case t.job == outputJob:
		d.out.trouble.add(quality, fault, final)
	case t.job == setupJob:
		d.dog.setupTrouble.add(quality, fault, final)
	case t.job == kickJob:
		d.dog.kickTrouble.add(quality, fault, final)
	}
}

// strike holds an unanswered request against its station.
func (ln *line) strike(t *turn, fault string, final bool) {
	s := t.device.station
	s.failures.add(image.Lost, fault, final)
	s.generation++ // it may have restarted
	if s.strikes++; s.strikes < maxStrikes {
		return
	}
	if _, answering := ln.shared(s); answering {
		ln.restUntil = time.Now().Add(min(max(restFactor*time.Since(t.began), minRest), maxRest))
	}
}

// fail records that a turn got no usable reply. It reports whether another station
// on the line is answering, so that the fault is probably this one's own.
func (ln *line) fail(t *turn, fault string, final bool) (alone bool) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	ln.loseFlight()
	d := t.device
	ln.pass(d)
	d.station.reached.Store(false)
	ln.strike(t, fault, final)
	d.blame(t, image.Lost, fault, final)
	shared, answering := ln.shared(d.station)
	switch {
	case t.isWrite():
		// Writes that always fail must not keep the inputs from being read.
		d.in.urgent = d.in.isDue(time.Now(), d.config.Poll)
		d.dog.kickAt = time.Time{}
	case t.job == readJob && t.term == ln.term:
		if final {
			d.in.advance() // nor must one block keep the others
		}
		if !shared || t.block.trouble.count == 1 {
			d.in.due = time.Time{}
		}
	}
	d.out.restart()
	return answering
}

// failAll records that the line itself has failed.
func (ln *line) failAll(fault string, final bool) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	for _, d := range ln.devices {
		d.failures++
	}
	for _, s := range ln.stations {
		s.reached.Store(false)
		s.failures.add(image.Lost, fault, final)
	}
}
