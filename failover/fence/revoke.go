package fence

import (
	"fmt"
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Writing must come before the look at Open that lets a write start, and Written after its end.
// Together they let a Revoker tell that no write is on its way.
func (f *Fence) Writing() { f.lease.writing.Add(1) }

// Written ends a Writing. doubt is how long that write may yet take effect: 0 if it was answered.
func (f *Fence) Written(doubt time.Duration) {
	if doubt > 0 {
		f.doubtUntil(Now() + doubt) // first, so that a Revoker sees one or the other
	}
	f.lease.writing.Add(-1)
}

// Uncounted says that writes may follow without Writing, for the rest of this run.
func (f *Fence) Uncounted() { f.doubtUntil(math.MaxInt64) }

func (f *Fence) doubtUntil(until time.Duration) {
	// The loop repeats only when another call has just moved the time.
	for {
		old := f.lease.doubtUntil.Load()
		if old >= int64(until) || f.lease.doubtUntil.CompareAndSwap(old, int64(until)) {
			return
		}
	}
}

// Descriptor is what NewRevoker needs in another process. There is none without the kernel's gate.
func (f *Fence) Descriptor() (fd int, ok bool) {
	if f.shared == nil {
		return 0, false
	}
	return f.shared.FD(), true
}

// A Revoker ends the lease of another process.
type Revoker struct{ page []byte }

// NewRevoker takes a copy of a Fence's Descriptor, which the caller may then close.
func NewRevoker(fd int) (*Revoker, error) {
	page, err := mapLease(fd)
	if err != nil {
		return nil, fmt.Errorf("map the fence's lease: %w", err)
	}
	return &Revoker{page}, nil
}

func mapLease(fd int) ([]byte, error) {
	return unix.Mmap(fd, 0, int(unsafe.Sizeof(lease{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
}

// Revoke is the Fence's Close: no thread of that process can open the gate again, since
// Extend only ever swaps the deadline that it has seen. quiet says that no write is on its way.
//
// A writer counts itself and then reads the deadline. This sets the deadline and then reads the
// count. So either the writer finds the fence shut, or it is counted here.
func (r *Revoker) Revoke() (quiet bool) {
	l := (*lease)(unsafe.Pointer(&r.page[0]))
	l.deadline.Store(closedForGood)
	return l.writing.Load() == 0 && Now() > time.Duration(l.doubtUntil.Load())
}

// Close leaves the lease as it is.
func (r *Revoker) Close() { _ = unix.Munmap(r.page) } // fails only for what is no mapping
