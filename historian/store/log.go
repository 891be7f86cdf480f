package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"
)

// The log is a plain file of packets, and not a bbolt file, because a flush then costs
// the flash one page and one sync where a transaction costs four pages and two syncs.

// logFile is a log that is no longer written to.
type logFile struct {
	name string
	size int64
	// ended says that all it holds is in a file, or is taken by the next save.
	ended bool
}

type logWriter struct {
	file   *os.File // nil until there is something to write
	name   string
	size   int64
	tables []*table // that the file has

	items  []byte   // not flushed yet
	needed []*table // by the items
	packet []byte

	// Since the runs were last ended: the running time then, and the samples that open runs took.
	since   time.Duration
	samples uint64
	tight   error
	decoded []indexed
}

func (l *logWriter) add(t *table, kind byte, parts ...[]byte) {
	if t != nil && !slices.Contains(l.needed, t) {
		l.needed = append(l.needed, t)
	}
	l.items = appendItem(l.items, kind, parts...)
}

func (l *logWriter) close() {
	l.file.Close()
	l.file, l.size, l.tables = nil, 0, nil
}

// retireLog is called with s.in held, as are the others here.
func (s *Store) retireLog() {
	l := &s.log
	if l.file == nil {
		return
	}
	if l.size == 0 {
		_ = os.Remove(s.path(l.name))
	} else {
		s.mu.Lock()
		s.logs = append(s.logs, logFile{name: l.name, size: l.size})
		s.mu.Unlock()
	}
	l.close()
}

func (s *Store) flush() error {
	_ = s.checkSpace()
	err := s.writeLog()
	if err == nil && s.log.file != nil && !isAt(s.log.file, s.path(s.log.name)) {
		// Somebody deleted the log. Memory still has all of it.
		s.endRuns()
		err = s.save()
	}
	s.mu.RLock()
	open := len(s.loose) > 0 || len(s.records) > 0 || s.logBytes > 0
	due := len(s.logs) > maxLogs || s.logBytes > s.sizes.log || s.running()-s.log.since >= s.sizes.runAge
	failed := s.troubles[troubleSave] != nil
	s.mu.RUnlock()
	if !open {
		s.log.since = s.running()
	}
	if open && due && !s.backlog() {
		s.endRuns()
	}
	if failed || s.backlog() {
		s.saveSoon()
	}
	return s.setTrouble(troubleLog, err)
}

func (s *Store) writeLog() error {
	l := &s.log
	if len(l.items) == 0 {
		return nil
	}
	var tables []byte
	for _, t := range l.needed {
		if !slices.Contains(l.tables, t) {
			tables = appendItem(tables, itemTable, t.encoded)
		}
	}
	// Tables get a packet of their own, twice, since every later frame depends on them.
	l.packet = l.packet[:0]
	if tables != nil {
		l.packet = appendPacket(appendPacket(l.packet, tables), tables)
	}
	l.packet = appendPacket(l.packet, l.items)
	if err := s.beforeWrite(len(l.packet)); err != nil {
		return err
	}
	if err := s.appendToLog(); err != nil {
		// After a failed sync, nothing can be said of the file's end.
		if l.file != nil {
			_ = l.file.Truncate(l.size)
		}
		s.retireLog()
		return fmt.Errorf("writing the history's log: %w", err)
	}
	l.size += int64(len(l.packet))
	s.mu.Lock()
	s.logBytes += int64(len(l.packet))
	s.mu.Unlock()
	if tables != nil {
		l.tables = append(l.tables, l.needed...)
	}
	l.items, l.needed = l.items[:0], nil
	return nil
}

func (s *Store) appendToLog() (err error) {
	l := &s.log
	if l.file == nil {
		if err := s.checkFolder(); err != nil {
			return err
		}
		l.name = s.newName(kindLog, "log")
		if l.file, err = os.OpenFile(s.path(l.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return err
		}
		if err := s.lock.Sync(); err != nil {
			return err
		}
	}
	if _, err := l.file.Write(l.packet); err != nil {
		return err
	}
	return syscall.Fdatasync(int(l.file.Fd()))
}

// readLog calls fn for each sound packet. A bad end is what a power cut leaves, and no damage.
func readLog(f *os.File, fn func(body []byte) error) error {
	var fault, suspect error
	b := make([]byte, sizeOf(f))
	for at := 0; at < len(b); at += 16 * pageSize {
		if _, err := f.ReadAt(b[at:min(at+16*pageSize, len(b))], int64(at)); err != nil {
			fault = damage(fmt.Sprintf("cannot be read (%v)", err))
		}
	}
	for len(b) > 0 {
		body, size, err := cutPacket(b)
		if err == nil {
			if err = fn(body); err != nil || suspect != nil {
				fault = errChecksum
			}
		}
		if err != nil && !isDamage(err) {
			return err
		}
		if suspect = err; size == 0 {
			if size = 1 + bytes.Index(b[1:], []byte(magic)); size == 0 {
				break
			}
		}
		b = b[size:]
	}
	return fault
}

// replay takes a log into memory at Open.
func (s *Store) replay(name string, c *contents) error {
	raw, err := os.Open(s.path(name))
	if err != nil {
		return fmt.Errorf("cannot be opened: %w", err)
	}
	err = readLog(raw, func(body []byte) error {
		if err := c.parse(&s.tables, body, false); err != nil {
			return err
		}
		return s.take(c, false, new(Imported))
	})
	if isDamage(err) {
		s.condemned = append(s.condemned, &file{name: name, raw: raw, fault: err})
		return nil
	}
	size := sizeOf(raw)
	s.logs = append(s.logs, logFile{name: name, size: size})
	s.logBytes += size
	return errors.Join(err, raw.Close())
}
