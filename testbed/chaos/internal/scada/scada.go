// Package scada plays the plant's clients: they read and write the setpoint at the pair's
// address, keep the history of that, and ask by ARP who has the address.
package scada

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"bumpless/testbed/chaos/internal/history"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/lab"
)

const (
	// longestPause between a client's requests puts several into every takeover, and
	// leaves quiet moments at which the history can be cut.
	longestPause = 8 * time.Millisecond
	// leastTimeout is above the usual lateness of an ordinary thread.
	leastTimeout = 10 * time.Millisecond
	// lingering is what a patient client adds to its timeout: it is still there when
	// a frozen unit wakes, or TCP retransmits.
	lingering = 500 * time.Millisecond
)

// Clients are two on each network: one quick to give up and reconnect, and one patient.
type Clients struct {
	host    *lab.Host
	began   time.Time
	stop    context.CancelFunc
	running sync.WaitGroup
	asking  atomic.Bool

	mu       sync.Mutex
	written  []bool // by value - 1: whether the write was confirmed
	ended    []history.Op
	underWay map[*client]time.Duration // when each open operation was called
	answered []time.Time               // by network
	gap      time.Duration
	count    int

	history *history.History // only for the goroutine that checks
}

// Start runs the clients on the host, against the pair's server on each network.
// The history's times count from began.
func Start(host *lab.Host, servers []netip.AddrPort, began time.Time, interval, takeoverAfter time.Duration) (*Clients, error) {
	ctx, stop := context.WithCancel(context.Background())
	c := &Clients{
		host: host, began: began, stop: stop, history: history.New(),
		underWay: map[*client]time.Duration{}, answered: make([]time.Time, len(servers)),
	}
	quick := max(takeoverAfter+2*interval, leastTimeout)
	for network, server := range servers {
		asker, err := openARP(host, server.Addr())
		if err != nil {
			c.Stop()
			return nil, err
		}
		c.running.Go(func() { c.ask(ctx, asker, server.Addr()) })
		for _, timeout := range []time.Duration{quick, quick + lingering} {
			one := &client{host: host, server: server, timeout: timeout, dialTimeout: max(takeoverAfter/2, leastTimeout)}
			c.running.Go(func() { c.work(ctx, one, network) })
		}
	}
	return c, nil
}

// Stop returns once no operation is under way. It may be called again.
func (c *Clients) Stop() {
	c.stop()
	c.running.Wait()
}

func (c *Clients) work(ctx context.Context, one *client, network int) {
	defer one.hangUp()
	for ; ctx.Err() == nil; time.Sleep(rand.N(longestPause)) {
		kind := history.Read
		// A new connection reads first, or a write would hide what the fault did to the value.
		if one.conn == nil {
			if one.dial(ctx) != nil {
				continue
			}
		} else if rand.N(2) == 0 {
			kind = history.Write
		}
		op := c.begin(one, kind)
		var err error
		if kind == history.Write {
			err = one.write(op.Value)
		} else {
			op.Value, err = one.read()
		}
		if err != nil && !errors.Is(err, errRefused) {
			one.hangUp()
		}
		c.end(one, network, op, err == nil)
	}
}

func (c *Clients) begin(one *client, kind history.Kind) history.Op {
	c.mu.Lock()
	defer c.mu.Unlock()
	op := history.Op{Kind: kind, Call: time.Since(c.began)}
	if kind == history.Write {
		c.written = append(c.written, false)
		op.Value = uint32(len(c.written))
	}
	c.underWay[one] = op.Call
	return op
}

func (c *Clients) end(one *client, network int, op history.Op, answered bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	op.Return = now.Sub(c.began)
	delete(c.underWay, one)
	switch {
	case answered:
		if last := c.answered[network]; !last.IsZero() {
			c.gap = max(c.gap, now.Sub(last))
		}
		c.answered[network] = now
		if op.Kind == history.Write {
			c.written[op.Value-1] = true
		}
	case op.Kind == history.Write:
		op.Kind = history.Unsure
	default:
		return
	}
	c.ended = append(c.ended, op)
	c.count++
}

// Blackout says that both units have stopped, the last of them no earlier than from.
func (c *Clients) Blackout(from time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ended = append(c.ended, history.Op{Kind: history.Blackout, Call: from.Sub(c.began), Return: time.Since(c.began)})
}

// AnsweredSince reports whether a client on every network has had an answer after the time.
func (c *Clients) AnsweredSince(t time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, at := range c.answered {
		if !at.After(t) {
			return false
		}
	}
	return true
}

// TakeGap returns the longest time between two answers on one network since it was last called.
func (c *Clients) TakeGap() (gap time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	gap, c.gap = c.gap, 0
	return gap
}

// Operations counts those in the history.
func (c *Clients) Operations() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.count
}

// Writes says whether each write was confirmed. The first had the value 1, and each next one more.
func (c *Clients) Writes() []bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.written)
}

// Check judges the history so far, apart from its last moments.
func (c *Clients) Check() referee.Finding { return c.history.Check(c.collect()) }

// Finish stops the clients, and judges the rest of the history.
func (c *Clients) Finish() referee.Finding {
	c.Stop()
	c.collect()
	return c.history.Finish()
}

// collect moves the ended operations into the history, which is then complete up to the time returned.
func (c *Clients) collect() (complete time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	complete = time.Since(c.began)
	for _, call := range c.underWay {
		complete = min(complete, call)
	}
	for _, op := range c.ended {
		c.history.Add(op)
	}
	c.ended = c.ended[:0]
	return complete
}
