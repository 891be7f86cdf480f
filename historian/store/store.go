// Package store keeps a unit's history on its disk: the journal's records and the trends' samples.
//
// A store is a set. What it is given twice it holds once, whatever the order and the source:
// the unit, the peer, a backup, its own log after a crash, or the remains of a damaged file.
// All of it first goes into memory, where queries see it. A log makes that durable until it
// is saved in bbolt files, which are rolled so that retention frees space and damage costs little.
package store

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"
)

var (
	// ErrFull means that the store took nothing, for want of a disk to put it on. Offer it again later.
	ErrFull = errors.New("the history cannot take more")
	// ErrLocked means that another process has the folder.
	ErrLocked = errors.New("another process has the history open")
	// ErrDamaged means that a read met damage, which the store has dealt with.
	ErrDamaged = errors.New("a damaged history file was set aside: ask again")
	// ErrBadBackup means that nothing of a backup was used.
	ErrBadBackup = errors.New("the backup cannot be used")

	errReadOnly = errors.New("the history is open only for reading")
	errClosed   = errors.New("the history is closed")
)

// Limit is how much to keep. Zero is no limit.
type Limit struct {
	Age   time.Duration
	Bytes int64
}

// Options are a store's settings. The zero value keeps as much as the disk takes.
type Options struct {
	Trends, Records Limit
	// Reserve is how much of the disk to leave free. Records may use half of it.
	// The default is a tenth of the disk, and 256 MiB at most.
	Reserve int64
	// ReadOnly changes nothing in the folder, and takes any pair's if the pair is "".
	ReadOnly bool

	// For tests: the monotonic clock, the disk's space, and a call before each change to the folder.
	Uptime      func() time.Duration
	Disk        func() (free, size int64)
	BeforeWrite func() error
}

// Store is safe for concurrent use. It holds no lock or transaction while it calls a caller's code.
type Store struct {
	dir     string
	options Options
	sizes   sizes
	lock    *os.File
	mapped  []byte        // a backup, which the records and runs point into
	began   time.Duration // the running time at Uptime 0

	// The locks are taken in this order.
	scrubbing sync.Mutex
	scrubbed  scrubPlace
	repairing sync.Mutex

	in     sync.Mutex // held by whoever adds or flushes
	log    logWriter
	tables tableCache
	closed bool

	disk  sync.Mutex // held by whoever changes the bbolt files or the state file
	noted time.Duration

	mu        sync.RWMutex // never held while the disk is used
	state     state
	files     []*file
	condemned []*file
	runs      []*run // ascending
	loose     []*run // those that are in no file
	records   []record
	unsaved   int       // bytes of records, which ascend and are in no file
	stretches []Stretch // of all records
	tip       tip
	logs      []logFile // all but the one being written
	logBytes  int64
	troubles  [3]error

	wake     chan struct{}
	stop     chan struct{}
	stopping sync.Once
	stopped  sync.WaitGroup
}

// The sources of trouble.
const (
	troubleSpace = iota
	troubleLog
	troubleSave
)

func (s *Store) setTrouble(source int, err error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.troubles[source] = err
	return err
}

// Pair is the name of the pair whose history this is.
func (s *Store) Pair() string { return s.state.Pair }

// running is how long this history has been open, over all processes.
func (s *Store) running() time.Duration { return s.began + s.options.Uptime() }

// writable is called with s.in held.
func (s *Store) writable() error {
	switch {
	case s.options.ReadOnly:
		return errReadOnly
	case s.closed:
		return errClosed
	}
	return nil
}

// Flush makes all that was added durable. After an error nothing is lost: call it again.
func (s *Store) Flush() error {
	s.in.Lock()
	defer s.in.Unlock()
	if err := s.writable(); err != nil {
		return err
	}
	return s.flush()
}

// Close saves everything in the bbolt files. If it cannot, the log stays for the next Open.
func (s *Store) Close() error {
	s.stopping.Do(func() { close(s.stop) })
	s.stopped.Wait()
	s.repairing.Lock()
	defer s.repairing.Unlock()
	s.in.Lock()
	defer s.in.Unlock()
	if s.closed {
		return nil
	}
	var err error
	if !s.options.ReadOnly {
		err = s.flush()
		s.endRuns()
		if s.save() == nil {
			err = nil
		}
	}
	s.disk.Lock()
	defer s.disk.Unlock()
	if !s.options.ReadOnly {
		_ = s.writeState() // a stale one costs only running time
	}
	s.release()
	if err != nil {
		return fmt.Errorf("closing the history: %w", err)
	}
	return nil
}

// Usage is what a store holds, and how its disk fares.
type Usage struct {
	TrendBytes, RecordBytes, LogBytes, FreeBytes int64
	Files                                        int
	// SealedSamples are those that TrendBytes holds. The others are in the log.
	Records, Samples, SealedSamples uint64
	// Trouble is why the disk takes no samples or no records now, or nil.
	Trouble error
}

// Usage reads no file.
func (s *Store) Usage() Usage {
	var u Usage
	u.FreeBytes, _ = s.options.Disk()
	s.mu.RLock()
	defer s.mu.RUnlock()
	u.Files, u.LogBytes = len(s.files), s.logBytes
	for _, f := range s.files {
		if f.trends {
			u.TrendBytes += f.size
		} else {
			u.RecordBytes += f.size
		}
	}
	for _, r := range s.runs {
		u.Samples += r.samples
		if r.file != nil {
			u.SealedSamples += r.samples
		}
	}
	for _, stretch := range s.stretches {
		u.Records += stretch.Count
	}
	for _, err := range s.troubles {
		if err != nil {
			u.Trouble = err
		}
	}
	return u
}
