// Package watchdog feeds systemd's watchdog and a Linux watchdog device, for as long as
// somebody vouches for the box.
package watchdog

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"bumpless/failover/fence"
)

const (
	// feedsPerTimeout lets three feeds in a row be late.
	feedsPerTimeout = 4
	// slowestFeed also suits a device that does not tell its timeout, which is at least a second.
	slowestFeed = 500 * time.Millisecond
	// reopenEvery finds a driver that loads after the supervisor has started.
	reopenEvery = time.Second
)

// Settings name a device. Without one, only systemd is fed.
type Settings struct {
	Device  string
	Timeout time.Duration
}

// Status is how the chain stands.
type Status struct {
	// Fed lists the watchdogs that run, in words.
	Fed []string
	// Trouble is why one of them does not protect the box as it should.
	Trouble error
	// CausedReset says that the device ended the box's last run.
	CausedReset bool
}

// A Chain is the box's watchdogs.
type Chain struct {
	settings Settings
	log      *slog.Logger
	vouched  atomic.Int64 // until when, by fence.Now
	stop     context.CancelFunc
	// keeper is the device's goroutine. systemd's is not waited for, as its socket may be full.
	keeper sync.WaitGroup
	notes  chan string

	mu              sync.Mutex
	device, systemd Status
}

// Start feeds the watchdogs until Stop, whenever it is vouched for. It begins with a vouch for that long.
func Start(settings Settings, vouch time.Duration, log *slog.Logger) *Chain {
	c := &Chain{settings: settings, log: log, notes: make(chan string, maxNotes)}
	c.Vouch(vouch)
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	go c.tendSystemd(ctx, c.systemdTimeout())
	if settings.Device != "" {
		c.keeper.Go(func() { c.tendDevice(ctx) })
	}
	return c
}

// Vouch says that the box needs no reset for this long, in place of any earlier word. It never waits.
func (c *Chain) Vouch(within time.Duration) { c.vouched.Store(int64(fence.Now() + within)) }

func (c *Chain) isVouched() bool { return fence.Now() < time.Duration(c.vouched.Load()) }

// Stop disarms the device, unless nobody vouches for the box: then the reset is wanted.
func (c *Chain) Stop() {
	c.stop()
	c.keeper.Wait()
}

// Status never waits for a device.
func (c *Chain) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Status{
		Fed:     append(append([]string{}, c.systemd.Fed...), c.device.Fed...),
		Trouble: cmp.Or(c.device.Trouble, c.systemd.Trouble), CausedReset: c.device.CausedReset,
	}
}

func (c *Chain) note(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

func (c *Chain) tendDevice(ctx context.Context) {
	d := c.awaitDevice(ctx)
	if d == nil {
		return
	}
	path, wanted := c.settings.Device, c.settings.Timeout
	name := fmt.Sprintf("%s (%s, %v)", path, d.identity, d.timeout)
	c.log.Info("the watchdog runs", "device", path, "driver", d.identity, "timeout", d.timeout, "caused_the_last_reset", d.causedReset)
	var short error
	if d.timeout != 0 && d.timeout < wanted {
		short = fmt.Errorf("%s resets the box after %v, for it cannot wait %v: lower [watchdog] timeout", path, d.timeout, wanted)
	}
	c.note(func() { c.device = Status{[]string{name}, short, d.causedReset} })
	for starved := false; pause(ctx, min(cmp.Or(d.timeout/feedsPerTimeout, slowestFeed), slowestFeed)); {
		trouble, was := short, starved
		if starved = !c.isVouched(); starved {
			trouble = fmt.Errorf("%s is no longer fed, and will reset the box", path)
		} else if err := d.feed(); err != nil {
			trouble = fmt.Errorf("%s cannot be fed (%w), and may reset the box: check its driver", path, err)
		}
		if starved && !was {
			c.log.Error(trouble.Error())
		}
		c.note(func() { c.device.Trouble = trouble })
	}
	if !c.isVouched() {
		d.abandon()
	} else if err := d.disarm(); err != nil {
		c.log.Warn("the watchdog cannot be stopped, and resets the box unless a supervisor starts in time", "device", path, "timeout", d.timeout, "error", err)
	}
}

func (c *Chain) awaitDevice(ctx context.Context) *device {
	for {
		d, err := openDevice(c.settings.Device, c.settings.Timeout)
		if err == nil {
			return d
		}
		c.note(func() { c.device.Trouble = err })
		if !pause(ctx, reopenEvery) {
			return nil
		}
	}
}

func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
