package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

// Each table and run has a bucket to itself, named as its one key is, because bbolt
// writes a value again whenever a neighbour changes. A key starts with its item's kind.
var (
	keyHead       = []byte("head")
	bucketRecords = []byte("events")
)

// errGone is for a file that retention or Close took from under a reader.
var errGone = errors.New("the file was deleted while it was read")

// fileHead is stored as JSON, with a checksum. Every later format must keep its place, and Format.
type fileHead struct {
	Format int    `json:"format"`
	Pair   string `json:"pair"`
	// Behind marks a file for what arrives late. Mixed with the new, it would outlive its neighbours.
	Behind bool `json:"behind"`
	// Born and Written are in the store's running time.
	Born    time.Duration `json:"born_ns"`
	Written time.Duration `json:"written_ns"`
	// Last is the greatest position, or in N the greatest seq. To is the greatest time, in nanoseconds.
	Last     trend.Position `json:"last"`
	LastHash journal.Hash   `json:"last_hash"`
	To       int64          `json:"to"`

	Runs    int       `json:"runs,omitempty"`
	Records []Stretch `json:"records,omitempty"`
	Tip     tip       `json:"tip"`
}

// file is one bbolt file of records or of runs.
type file struct {
	name   string
	trends bool
	raw    *os.File // outlasts db

	// using allows one transaction at a time, so that none is left waiting on a lock after another's panic.
	using  sync.Mutex
	db     *bolt.DB
	handle *os.File // db's
	wedged bool

	// trusted says that its free list was checked. Under Store.disk.
	trusted bool

	// These are under Store.mu. A change replaces the head's slices and maps.
	head  fileHead
	size  int64
	fault error
}

func (f *file) open(path string, readOnly bool) (err error) {
	err = guarded(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, &bolt.Options{
			ReadOnly: readOnly, PageSize: pageSize, Timeout: time.Second, NoStatistics: true,
			OpenFile: func(path string, flag int, mode os.FileMode) (_ *os.File, err error) {
				f.handle, err = os.OpenFile(path, flag, mode)
				return f.handle, err
			},
		})
		return err
	})
	if err != nil {
		f.handle.Close()
		if errors.Is(err, bolterrors.ErrInvalid) || errors.Is(err, bolterrors.ErrChecksum) || errors.Is(err, bolterrors.ErrVersionMismatch) {
			return errStructure
		}
		return err
	}
	f.db.AllocSize = 4 * pageSize // the default would leave up to 16 MiB unused in every file
	return nil
}

// transact runs a transaction, which may write.
func (f *file) transact(write bool, use func(*bolt.Tx) error) error {
	f.using.Lock()
	defer f.using.Unlock()
	if f.wedged {
		return errStructure
	}
	if f.db == nil {
		return errGone
	}
	returned, began := false, false
	err := guarded(func() error {
		run := f.db.View
		if write {
			run = f.db.Update
		}
		err := run(func(tx *bolt.Tx) error {
			began = true
			return use(tx)
		})
		returned = true
		return err
	})
	if !returned && (write || !began) {
		// The panic may have left bbolt's locks held, and Close would wait for ever.
		f.db, f.wedged = nil, true
		_ = syscall.Flock(int(f.handle.Fd()), syscall.LOCK_UN) // the mapping would keep it
		f.handle.Close()
	}
	return err
}

func (f *file) view(read func(*bolt.Tx) error) error { return f.transact(false, read) }

func (f *file) closeDB() {
	f.using.Lock()
	defer f.using.Unlock()
	if f.db != nil {
		f.db.Close()
		f.db = nil
	}
}

func (f *file) close() {
	f.closeDB()
	f.raw.Close()
}

// own gives the value that has a bucket to itself, or nil.
func own(tx *bolt.Tx, key []byte) []byte {
	if b := tx.Bucket(key); b != nil {
		return b.Get(key)
	}
	return nil
}

func putOwn(tx *bolt.Tx, key, value []byte) error {
	b, err := tx.CreateBucketIfNotExists(key)
	if err != nil {
		return err
	}
	return b.Put(key, value)
}

// withSum and withoutSum tie a value to its key.
func withSum(key, value []byte) []byte { return appendSum(slices.Clip(value), 0, checksum(0, key)) }

func withoutSum(key, value []byte) ([]byte, bool) { return cutSum(value, checksum(0, key)) }

// createFile makes a file that has its name only once it has a head. It is called with s.disk held.
func (s *Store) createFile(trends, behind bool) (*file, error) {
	kind := kindRecords
	if trends {
		kind = kindTrends
	}
	now := s.running()
	f := &file{name: s.newName(kind, "db"), trends: trends, trusted: true}
	f.head = fileHead{Format: format, Pair: s.state.Pair, Behind: behind, Born: now, Written: now}
	next := s.path(f.name + suffixNew)
	err := s.beforeWrite(minFile / 2)
	if err == nil {
		err = s.checkFolder()
	}
	if err != nil {
		return nil, err
	}
	defer os.Remove(next)
	if err = f.open(next, false); err == nil {
		err = f.commit(f.head, func(*bolt.Tx) error { return nil })
	}
	if err == nil {
		f.raw, err = os.Open(next)
	}
	if err == nil {
		err = s.options.BeforeWrite()
	}
	if err == nil {
		err = os.Rename(next, s.path(f.name))
	}
	if err == nil {
		err = s.lock.Sync()
	}
	if err != nil {
		f.close()
		_ = os.Remove(s.path(f.name))
		return nil, fmt.Errorf("creating %s: %w", s.path(f.name), err)
	}
	f.size = sizeOf(f.raw)
	s.mu.Lock()
	s.files = append(s.files, f)
	s.mu.Unlock()
	_ = s.writeState() // it only serves to notice that the file is gone
	return f, nil
}

func (f *file) commit(head fileHead, put func(*bolt.Tx) error) error {
	text, err := json.Marshal(head)
	if err != nil {
		return err
	}
	return f.transact(true, func(tx *bolt.Tx) error {
		return errors.Join(put(tx), putOwn(tx, keyHead, withSum(keyHead, text)))
	})
}

// update writes about size bytes to a file. Then publish moves them from memory to the file, for readers.
func (s *Store) update(f *file, head fileHead, size int, put func(*bolt.Tx) error, publish func()) error {
	if err := s.beforeWrite(size); err != nil {
		return err
	}
	head.Written = s.running()
	err := f.commit(head, put)
	// bbolt gives some errors only as text.
	if err != nil && !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EDQUOT) && s.needRoom(int64(size), minFile) == nil {
		s.condemn(f, damage(fmt.Sprintf("could not be written (%v)", err))) // the transaction may be there or not
	}
	bytes := sizeOf(f.raw)
	s.mu.Lock()
	defer s.mu.Unlock()
	f.size = bytes
	if err == nil {
		err = f.fault
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", s.path(f.name), err)
	}
	f.head = head
	publish()
	return nil
}
