// Package fence enforces the primary's lease: in the process, and through a
// gate in the kernel that closes on time even if the process is frozen or dead.
package fence

import (
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/cilium/ebpf"
)

// guard is how long before the kernel's gate Open turns false: enough for a
// write to get from the check to the gate, where a drop costs TCP 200 ms.
const guard = 200 * time.Microsecond

// Deadlines with a meaning of their own. All lie in the past.
const (
	closedForGood = -1
	neverOpened   = 0
	shut          = 1
)

// Config says what the kernel's gate stops once the lease is over.
type Config struct {
	PairID     [8]byte
	Interfaces []int              // indexes of all the interfaces that field writes or the pair's addresses can leave by
	Addresses  []netip.Addr       // the pair's addresses
	MACs       []net.HardwareAddr // the pair's virtual MACs
}

// A lease is the memory that the process shares with the gate, and with a Revoker.
// That may be of an older build, so fields are only ever added at the end.
type lease struct {
	deadline atomic.Int64
	dropped  atomic.Uint64
	// writing counts the writes under way. One without an answer may land until doubtUntil.
	writing, doubtUntil atomic.Int64
}

// A Fence holds a lease. All its methods are safe for concurrent use, and none
// blocks, allocates or makes a system call.
type Fence struct {
	lease  *lease
	shared *ebpf.Map // holds the lease; nil without the gate
	lapses atomic.Uint64
	mark   uint32
	kernel error
}

// New returns a closed fence, whose gate replaces any that an earlier run of
// the same pair left on this box. If the kernel's gate cannot be had, the fence
// works in the process alone and Kernel says why.
func New(config Config) *Fence {
	f := &Fence{lease: new(lease)}
	f.kernel = f.install(config)
	return f
}

// Extend keeps the fence open until the given time on Now's clock. It never
// shortens the lease, and does nothing after Close.
func (f *Fence) Extend(until time.Duration) {
	// The loop repeats only when another call has just moved the deadline.
	for counted := false; ; {
		old, now := time.Duration(f.lease.deadline.Load()), Now()
		if old == closedForGood || until <= max(old, now) {
			return
		}
		// Count first: whoever finds the fence open again must find the lapse too.
		counted = counted || f.countLapse(old, now)
		if f.lease.deadline.CompareAndSwap(int64(old), int64(until)) {
			if !counted {
				f.countLapse(old, Now()) // this thread may have stalled since it looked
			}
			return
		}
	}
}

func (f *Fence) countLapse(deadline, now time.Duration) bool {
	lapsed := deadline != neverOpened && now >= deadline-guard
	if lapsed {
		f.lapses.Add(1)
	}
	return lapsed
}

// Shut ends the lease now. A later Extend opens the fence again.
func (f *Fence) Shut() {
	for {
		old := f.lease.deadline.Load()
		if old <= shut || f.lease.deadline.CompareAndSwap(old, shut) {
			return
		}
	}
}

// Open reports whether a write may start now. It turns false 200 µs before the
// kernel's gate closes.
func (f *Fence) Open() bool {
	deadline := time.Duration(f.lease.deadline.Load()) // before the clock, so that a stall errs towards closed
	return Now() < deadline-guard
}

// Lapses rises whenever Extend reopens a fence that had expired or been shut.
// A connection that was written to before may still hold a stale write.
func (f *Fence) Lapses() uint64 { return f.lapses.Load() }

// Mark returns the SO_MARK for sockets that carry field writes, or 0 if no
// interface has the gate. It differs from the marks of earlier runs, whose
// packets the gate never lets through.
func (f *Fence) Mark() uint32 { return f.mark }

// Kernel returns nil if New put the gate on every interface, or else why not.
func (f *Fence) Kernel() error { return f.kernel }

// Dropped returns how many packets this run's gate has dropped.
func (f *Fence) Dropped() uint64 { return f.lease.dropped.Load() }

// Close shuts the fence for good. The gate stays attached, because the kernel
// can go on sending for a process that has ended.
func (f *Fence) Close() { f.lease.deadline.Store(closedForGood) }
