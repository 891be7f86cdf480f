// Package watchdogsim is a stand-in for a Linux watchdog device, which records when it
// would have reset the box. It is a file served through FUSE, so a program opens it,
// writes to it and calls its ioctls as it would a real one's, from any process.
package watchdogsim

import (
	"cmp"
	"sync"
	"time"
)

// usualTimeout is softdog's.
const usualTimeout = 60

// Options are the ways in which drivers differ. The zero value is the commonest kind.
type Options struct {
	// NoWayOut: once started, nothing stops it.
	NoWayOut bool
	// NoMagicClose: any close stops it.
	NoMagicClose bool
	// FixedTimeout, in seconds, cannot be set.
	FixedTimeout int
	// Granularity, in seconds, is what a timeout is rounded up to.
	Granularity int
}

// A Device is one box's watchdog.
type Device struct {
	// Path is where any process of this user finds it, until Close.
	Path string

	options Options
	mount   int
	// opened has an entry while a program has the device. The kernel tells FUSE of a close a moment late.
	opened chan struct{}

	mu       sync.Mutex
	timeout  int       // seconds
	deadline time.Time // zero while it is stopped
	expired  time.Time
	magic    bool // the last write had a V
	wasReset bool
	feeds    int
}

// New needs /dev/fuse and the privilege to mount. Nothing appears in any folder, so nothing is left behind.
func New(options Options) (*Device, error) {
	d := &Device{options: options, opened: make(chan struct{}, 1)}
	d.Boot()
	if err := d.serve(); err != nil {
		return nil, err
	}
	return d, nil
}

// Boot is a start of the box: the watchdog is stopped, and its boot status says whether it had expired.
func (d *Device) Boot() {
	d.look()
	defer d.mu.Unlock()
	d.wasReset, d.expired, d.deadline = !d.expired.IsZero(), time.Time{}, time.Time{}
	d.timeout = cmp.Or(d.options.FixedTimeout, usualTimeout)
}

// PowerOff stops the count until the next Boot. An expiry before it is remembered.
func (d *Device) PowerOff() {
	d.look()
	defer d.mu.Unlock()
	d.deadline = time.Time{}
}

// look takes the mutex, and notices an expiry.
func (d *Device) look() {
	d.mu.Lock()
	if d.expired.IsZero() && !d.deadline.IsZero() && time.Now().After(d.deadline) {
		d.expired = d.deadline
	}
}

// ExpiredAt is when it would have reset the box since the last Boot, or zero.
func (d *Device) ExpiredAt() time.Time {
	d.look()
	defer d.mu.Unlock()
	return d.expired
}

// Expired reports whether it would have reset the box since the last Boot.
func (d *Device) Expired() bool { return !d.ExpiredAt().IsZero() }

// Running reports whether it counts down.
func (d *Device) Running() bool {
	d.look()
	defer d.mu.Unlock()
	return !d.deadline.IsZero()
}

// Held reports whether a program has it open.
func (d *Device) Held() bool { return len(d.opened) > 0 }

// Feeds counts the writes and keep-alive ioctls.
func (d *Device) Feeds() int {
	d.look()
	defer d.mu.Unlock()
	return d.feeds
}

// The methods below need the mutex.

func (d *Device) start() { d.deadline = time.Now().Add(time.Duration(d.timeout) * time.Second) }

func (d *Device) feed() {
	if d.feeds++; !d.deadline.IsZero() {
		d.start()
	}
}

func (d *Device) stop() (stopped bool) {
	if !d.options.NoWayOut {
		d.deadline = time.Time{}
	}
	return !d.options.NoWayOut
}
