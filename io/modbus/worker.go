package modbus

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"bumpless/io/internal/fenced"
)

const (
	// The wait before reconnecting doubles from minBackoff to maxBackoff, which
	// bounds both the load on a sick device and the time to find a repaired one.
	minBackoff = 2 * time.Millisecond
	maxBackoff = 250 * time.Millisecond
	// maxExclusiveBackoff is lower, since such a device may only be waiting for a
	// dead primary's connection to expire, with nobody in control of it.
	maxExclusiveBackoff = 50 * time.Millisecond
	// steadyAfter is how long a connection must work to reset the back-off, so a
	// device that drops every connection after one reply is not hammered.
	steadyAfter = 100 * time.Millisecond
)

// A worker is the goroutine that talks on one line.
type worker struct {
	master *Master
	line   *line
	timer  *time.Timer
	// overdue runs during a wait on a line with two paths.
	overdue *time.Timer
	// lastID runs on across connections, so no earlier reply fits a new request. It
	// starts anywhere, so that none to the other unit is likely to.
	lastID    uint16
	lastReply time.Time
	backoff   time.Duration
	// resumed is set if the last connection was reset for one station's sake.
	resumed bool
	steps   *[256]step // by unit id; nil until the line has carried RTU
}

func newWorker(m *Master, ln *line) *worker {
	return &worker{master: m, line: ln, timer: time.NewTimer(forever), overdue: time.AfterFunc(forever, ln.markOverdue), lastID: uint16(rand.Uint32())}
}

func (w *worker) run(ctx context.Context) {
	defer w.timer.Stop()
	defer w.overdue.Stop()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	w.master.running.Go(func() { (&watcher{master: w.master, line: w.line}).run(ctx) })
	for ctx.Err() == nil {
		dialing, cancel := context.WithCancel(ctx)
		p, wanted := w.line.prepare(cancel)
		failed := wanted && w.connectAndServe(ctx, dialing, p)
		cancel()
		w.line.report(w.master.log)
		switch {
		case !wanted:
			retired, wait := w.master.retire(w.line)
			if retired {
				return
			}
			w.sleep(ctx, wait, w.line.wake)
			w.backoff, w.resumed = 0, false
		case failed:
			w.sleep(ctx, w.backoff, w.line.hurry)
			if w.backoff = min(max(2*w.backoff, minBackoff), maxBackoff); p.exclusive {
				w.backoff = min(w.backoff, maxExclusiveBackoff)
			}
		}
	}
}

// connectAndServe lasts as long as one connection, and reports whether to back off.
func (w *worker) connectAndServe(ctx, dialing context.Context, p plan) (failed bool) {
	resumed := w.resumed
	w.resumed = false
	w.await(p.wiring, nil)
	w.promisePort(p, p.timeout)
	l, err := p.open(dialing)
	w.endWait(p.wiring, false)
	if err != nil {
		if failed = !w.line.failOverIfLeft() && dialing.Err() == nil && !w.line.failOver(p.explainOpen(err)); failed {
			w.line.failAll(p.explainOpen(err), true)
		}
		return failed
	}
	defer context.AfterFunc(ctx, l.Abort)()
	connected := time.Now()
	l.promise = &w.line.promise
	w.line.attach(l, resumed)
	t, err := w.serve(ctx, l, p)
	// Whatever went wrong, a reply may still come: only a new connection is clean.
	w.promisePort(p, 0)
	l.Close()
	if w.lastReply.Sub(connected) >= steadyAfter {
		w.backoff = 0
	}
	if abandoned := w.line.detach(); w.line.failOverIfLeft() || abandoned || errors.Is(err, errGivenUp) || errors.Is(err, net.ErrClosed) || ctx.Err() != nil {
		return false
	}
	// If a connection that had been working is dropped, the device is most likely there for the next attempt.
	final := unanswered(err) || w.backoff > 0
	if t.device == nil {
		w.line.failAll(p.advise(err, p.timeout).Error(), final)
	} else {
		alone := w.line.fail(&t, t.explain(p.advise(err, t.device.config.Timeout)), final)
		w.resumed = alone && unanswered(err)
	}
	if final && !w.resumed {
		w.line.failOver(p.advise(err, p.timeout).Error())
	}
	return !w.resumed
}

// promisePort comes before a port is opened or closed. A dead serial adapter's driver can take any time over that.
func (w *worker) promisePort(p plan, d time.Duration) {
	if p.isSerial() {
		d = forever
	}
	w.line.promise.within(d)
}

func (w *worker) await(on wiring, d *device) {
	if on.second.IsValid() {
		w.overdue.Reset(w.line.await(d))
	}
}

func (w *worker) endWait(on wiring, replied bool) {
	if on.second.IsValid() {
		w.overdue.Stop()
		w.line.endWait(replied)
	}
}

// unanswered reports whether err is the lack of a usable reply, on a link that has not broken.
func unanswered(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, errMalformed) || errors.Is(err, errNoise)
}

// serve sends one request after another, and returns the turn that broke the link, if one did.
func (w *worker) serve(ctx context.Context, l *link, p plan) (turn, error) {
	steps := w.stepsFor(l)
	for ctx.Err() == nil {
		if l.rtu {
			if err := w.hush(l, p.timeout); err != nil {
				return turn{}, err
			}
		}
		t, idle, err := w.line.choose(w.master.fence.Lapses(), steps)
		if err != nil {
			return turn{}, err
		}
		if t.device == nil {
			w.sleep(ctx, idle, w.line.wake)
			continue
		}
		if err := w.exchange(l, &t); err != nil {
			if !w.survives(l, &t, err) {
				return t, err
			}
			w.line.fail(&t, t.explain(p.advise(err, t.device.config.Timeout)), true)
		}
		w.line.report(w.master.log)
	}
	return turn{}, ctx.Err()
}

// stepsFor a new link: others may have talked to the devices since the last.
func (w *worker) stepsFor(l *link) *[256]step {
	if !l.rtu {
		return nil
	}
	if w.steps == nil {
		w.steps = new([256]step)
	}
	for i := range w.steps {
		w.steps[i].suspect()
	}
	return w.steps
}

// survives reports whether an RTU link outlasts err. A new one would be no cleaner,
// but a gateway that has not taken the request, or behind which nothing answers,
// may itself be at fault.
func (w *worker) survives(l *link, t *turn, err error) bool {
	if !l.rtu || !unanswered(err) || l.Interrupted() {
		return false
	}
	w.line.mu.Lock()
	_, answering := w.line.shared(t.device.station)
	w.line.mu.Unlock()
	return l.isSerial() || answering && l.Delivered()
}

// exchange carries out a turn. An error means that it has not been settled.
func (w *worker) exchange(l *link, t *turn) error {
	w.lastID++
	t.id = w.lastID
	round := w.master.probe.round.Load()
	var o outcome
	w.await(l.wiring, t.device)
	switch o.err = l.send(&t.request, w.master.fence, t.device.config.Timeout); {
	case o.err != nil:
	case l.rtu:
		o.data, o.err = w.receiveRTU(l, &t.request)
	default:
		o.data, o.err = l.receive(&t.request)
	}
	o.refusal, o.answered = errors.AsType[exception](o.err)
	if t.ticket != nil {
		w.line.answer(t.ticket, o)
	}
	w.endWait(l.wiring, o.err == nil || o.answered)
	switch {
	case o.err == nil:
		o.answered = true
	case errors.Is(o.err, fenced.ErrShut), errors.Is(o.err, errUnsure):
	case o.answered && t.job == readJob && len(t.block.inputs) == 0 && !o.refusal.absent():
		// The read only checks that the device is there, and it is.
	case o.answered, errors.Is(o.err, fenced.ErrUnmarked):
		o.fault = t.explain(o.err)
	default:
		return o.err
	}
	w.line.settle(t, o)
	if o.answered {
		w.lastReply = time.Now()
		if !l.isSerial() { // which says nothing about the network
			w.master.probe.answer(round)
		}
	}
	return nil
}

func (w *worker) sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) {
	d = min(d, longestIdle)
	w.line.promise.within(d)
	w.timer.Reset(d)
	select {
	case <-w.timer.C:
	case <-wake:
	case <-ctx.Done():
	}
}
