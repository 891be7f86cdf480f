package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"bumpless/historian/trend"
)

// A file's name is its kind, a number that no other file of the folder has, and a suffix.
const (
	kindTrends  = "trends"
	kindRecords = "records"
	kindLog     = "recent"

	stateName     = "state"
	suffixNew     = ".new"     // not whole yet
	suffixSalvage = ".salvage" // damaged, and not yet searched for what is sound
	suffixDamaged = ".damaged"
)

// state is what the files themselves do not tell. Losing it loses no history.
type state struct {
	Format      int            `json:"format"`
	Pair        string         `json:"pair"`
	Running     time.Duration  `json:"running_ns"`
	Number      int            `json:"number"`
	RecordFloor uint64         `json:"record_floor"`
	FrameFloor  trend.Position `json:"frame_floor"`
	Files       []string       `json:"files"`
	Damage      []Damage       `json:"damage"`
}

// Open opens a pair's history in a folder, which it creates if need be. It deals with damage, and opens on a full disk.
func Open(dir, pair string, o Options) (*Store, error) {
	s := newStore(dir, o)
	err := s.lockFolder()
	if err == nil {
		s.sizes = sizesFor(s.options)
		err = s.load(pair)
	}
	if err != nil {
		s.release()
		return nil, err
	}
	_ = s.repair() // Scrub tries again
	if o.ReadOnly {
		return s, nil
	}
	s.disk.Lock()
	_ = s.writeState()
	s.disk.Unlock()
	s.stopped.Go(s.saveWhenWoken)
	_ = s.Flush() // nothing is new, but the logs may be due for saving
	return s, nil
}

func newStore(dir string, o Options) *Store {
	if o.Uptime == nil {
		start := time.Now()
		o.Uptime = func() time.Duration { return time.Since(start) }
	}
	if o.Disk == nil {
		o.Disk = func() (int64, int64) { return diskSpace(dir) }
	}
	if o.BeforeWrite == nil {
		o.BeforeWrite = func() error { return nil }
	}
	return &Store{dir: dir, options: o, wake: make(chan struct{}, 1), stop: make(chan struct{})}
}

func (s *Store) lockFolder() (err error) {
	how := syscall.LOCK_SH
	if !s.options.ReadOnly {
		how, err = syscall.LOCK_EX, os.MkdirAll(s.dir, 0o700)
	}
	if err == nil {
		s.lock, err = os.Open(s.dir)
	}
	if err == nil {
		err = syscall.Flock(int(s.lock.Fd()), how|syscall.LOCK_NB)
	}
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return fmt.Errorf("%s: %w", s.dir, ErrLocked)
	}
	if err != nil {
		return fmt.Errorf("opening the history's folder: %w", err)
	}
	// A new folder must be durable before anything in it counts as such.
	if parent, err := os.Open(filepath.Dir(filepath.Clean(s.dir))); err == nil {
		_ = parent.Sync()
		parent.Close()
	}
	return nil
}

func (s *Store) release() {
	s.closed = true
	s.log.close()
	s.mu.Lock()
	files := slices.Concat(s.files, s.condemned)
	s.files, s.condemned, s.runs, s.loose, s.records, s.stretches = nil, nil, nil, nil, nil, nil
	s.mu.Unlock()
	for _, f := range files {
		f.close()
	}
	if s.lock != nil {
		s.lock.Close()
	}
	if s.mapped != nil {
		_ = syscall.Munmap(s.mapped)
	}
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Store) newName(kind, suffix string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.Number++
	return fmt.Sprintf("%s-%08d.%s", kind, s.state.Number, suffix)
}

// parseName gives an empty kind for what is not the store's.
func parseName(name string) (kind string, number int, suffix string) {
	kind, rest, _ := strings.Cut(name, "-")
	digits, suffix, _ := strings.Cut(rest, ".")
	number, err := strconv.Atoi(digits)
	if err != nil || (kind != kindTrends && kind != kindRecords && kind != kindLog) {
		return "", 0, ""
	}
	return kind, number, "." + suffix
}

func (s *Store) readState(pair string) (found bool, err error) {
	b, err := os.ReadFile(s.path(stateName))
	if errors.Is(err, fs.ErrPermission) {
		return false, err
	}
	text, found := cutSum(b, 0)
	if found {
		// A field that a later format has with another type does not keep Format from being read.
		if err := json.Unmarshal(text, &s.state); err != nil || s.state.Format > format {
			return false, fmt.Errorf("%s %w", s.path(stateName), errNewer)
		}
	}
	owner := s.state.Pair
	s.state.Format, s.state.Pair = format, pair
	if err := s.claim(owner); found && err != nil {
		return false, fmt.Errorf("%s %w", s.dir, err)
	}
	return found, nil
}

// claim checks that something is this pair's.
func (s *Store) claim(owner string) error {
	if s.state.Pair == "" {
		s.state.Pair = owner
	}
	if owner != s.state.Pair {
		return fmt.Errorf("holds the history of pair %q, not of %q: move it away, or correct the pair's name", owner, s.state.Pair)
	}
	return nil
}

// writeState is called with s.disk held. It may use the reserve, since retention must work on a full disk.
func (s *Store) writeState() error {
	s.mu.RLock()
	st := s.state
	st.Running, st.Files = s.running(), nil
	for _, f := range s.files {
		st.Files = append(st.Files, f.name)
	}
	text, err := json.Marshal(st)
	s.mu.RUnlock()
	if err = errors.Join(err, s.options.BeforeWrite(), s.checkFolder()); err != nil {
		return err
	}
	next := s.path(stateName + suffixNew)
	f, err := os.OpenFile(next, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|syscall.O_DSYNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(appendSum(text, 0, 0))
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(next, s.path(stateName))
	}
	if err != nil {
		return err
	}
	s.noted = st.Running
	return s.lock.Sync()
}

// checkFolder keeps the store out of a folder that has taken the place of the one that it locked.
func (s *Store) checkFolder() error {
	if !isAt(s.lock, s.dir) {
		return fmt.Errorf("%s was moved or removed while the unit ran: put it back, or restart the unit", s.dir)
	}
	return nil
}

func isAt(f *os.File, path string) bool {
	held, err := f.Stat()
	now, pathErr := os.Stat(path)
	return err == nil && pathErr == nil && os.SameFile(held, now)
}
