package modbus

import (
	"sync/atomic"
	"time"
)

// longestIdle bounds a worker's sleep, so that one which would never wake shows.
const longestIdle = maxBackoff

var origin = time.Now()

// A promise is when a worker's present wait ends at the latest, however dead its device is.
type promise struct {
	made atomic.Uint64
	// until counts from origin.
	until atomic.Int64
}

func (p *promise) within(d time.Duration) {
	now := time.Since(origin)
	p.until.Store(int64(now + min(d, forever-now)))
	p.made.Add(1)
}

// Expire is the port's, and also the worker's promise.
func (l *link) Expire(at time.Time) {
	l.promise.within(time.Until(at))
	l.Port.Expire(at)
}

// Progress tells of the goroutine that talks to a device, named by its index. turns rises
// as it works, and overdue says that it is past the end of its last wait. It takes no lock.
func (b *Binding) Progress(device int) (turns uint64, overdue bool) {
	p := &b.devices[device].line.promise
	return p.made.Load(), !b.closed.Load() && int64(time.Since(origin)) > p.until.Load()
}
