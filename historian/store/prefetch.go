package store

import (
	"os"
	"time"
	"unsafe"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// Beside fast trends, a day of a slow one is a few pages in each of thousands of runs. Page faults would
// fetch them one by one, so the kernel is first asked for many at once. Nothing here affects an answer.

const (
	// prefetchRuns is how many runs are asked for together: enough to fill a disk's queue.
	prefetchRuns = 128
	// uncached is longer than a short block takes from memory. Asking for cached pages would only cost time.
	uncached = 40 * time.Microsecond
)

// offsetOf gives where a value lies in its file, or 0 if it is small enough to move with its neighbours.
func offsetOf(tx *bolt.Tx, key []byte) int64 {
	value := own(tx, key)
	if len(value) < pageSize {
		return 0
	}
	return int64(uintptr(unsafe.Pointer(&value[0])) - tx.DB().Info().Data)
}

func (s *Store) prefetch(sources []source) {
	type place struct {
		file        *os.File
		run, offset int64
	}
	var places []place
	s.mu.RLock()
	for _, src := range sources {
		if r := src.run; r.offset > 0 {
			places = append(places, place{r.file.raw, r.offset, r.offset + int64(runHeadSize+4*src.index)})
		}
	}
	s.mu.RUnlock()
	for _, p := range places {
		willNeed(p.file, p.run, 1)
		if p.offset/pageSize != p.run/pageSize {
			willNeed(p.file, p.offset, 8)
		}
	}
	for _, p := range places {
		var b [8]byte
		if _, err := p.file.ReadAt(b[:], p.offset); err == nil {
			start, end := int64(be.Uint32(b[:])), int64(be.Uint32(b[4:]))
			willNeed(p.file, p.run+start, min(end-start, 1<<20))
		}
	}
}

func willNeed(f *os.File, offset, size int64) {
	if conn, err := f.SyscallConn(); err == nil && size > 0 {
		_ = conn.Control(func(fd uintptr) { _ = unix.Fadvise(int(fd), offset, size, unix.FADV_WILLNEED) })
	}
}
