package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"bumpless/historian/journal"
)

// repair salvages the condemned files, and sets them aside.
func (s *Store) repair() error {
	s.repairing.Lock()
	defer s.repairing.Unlock()
	for {
		s.mu.RLock()
		condemned := slices.Clone(s.condemned)
		s.mu.RUnlock()
		if len(condemned) == 0 {
			return nil
		}
		f := condemned[0]
		if err := s.withdraw(f); err != nil {
			return err
		}
		// A file that was deleted to make room must not hold on to that room.
		if err := s.salvage(f); err != nil && (!errors.Is(err, syscall.ENOSPC) || isAt(f.raw, s.path(f.name+suffixSalvage))) {
			return fmt.Errorf("salvaging %s: %w", s.path(f.name), err)
		}
		if err := s.setAside(f); err != nil {
			return err
		}
	}
}

// withdraw renames a file, so that after a crash it is salvaged again and never used beside its salvage.
func (s *Store) withdraw(f *file) (err error) {
	s.disk.Lock()
	defer s.disk.Unlock()
	f.closeDB()
	path := s.path(f.name)
	if f.raw == nil {
		f.raw, err = os.Open(path + suffixSalvage)
	} else if !s.options.ReadOnly {
		if err = s.options.BeforeWrite(); err == nil {
			err = s.checkFolder()
		}
		if err == nil {
			err = os.Rename(path, path+suffixSalvage)
		}
		if err == nil {
			err = s.lock.Sync()
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// salvage takes every record, frame and run that passes its checks.
func (s *Store) salvage(f *file) error {
	if f.raw == nil {
		return nil
	}
	var c contents
	keep := func() (err error) {
		if s.options.ReadOnly {
			s.in.Lock()
			defer s.in.Unlock()
			err = s.take(&c, false, new(Imported))
		} else {
			err = s.admit(&c, new(Imported))
		}
		c.records, c.frames, c.runs = nil, nil, nil
		return err
	}
	var err error
	if kind, _, _ := parseName(f.name); kind == kindLog {
		err = readLog(f.raw, func(body []byte) error {
			if err := c.parse(&s.tables, body, false); err != nil {
				return err
			}
			return keep()
		})
	} else if err = s.scavengeInto(&c, f.raw, keep); err == nil {
		err = keep()
	}
	if err != nil && !isDamage(err) {
		return err
	}
	if s.options.ReadOnly {
		return nil
	}
	s.in.Lock()
	s.endRuns()
	s.in.Unlock()
	return s.save()
}

// scavengeInto calls keep whenever c is full.
func (s *Store) scavengeInto(c *contents, raw *os.File, keep func() error) error {
	of := func(kinds ...byte) func([]byte) bool {
		return func(key []byte) bool { return len(key) > len(tableID{}) && bytes.IndexByte(kinds, key[0]) >= 0 }
	}
	err := scavenge(raw, of(itemTable), func(key, value []byte) error {
		if t, err := s.tables.stored(key, value); err == nil {
			c.tables = append(c.tables, t)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return scavenge(raw, of(itemRun, itemRecord), func(key, value []byte) error {
		if key[0] == itemRun {
			_ = c.addRun(&s.tables, value, true)
		} else if r, ok := withoutSum(key, value); ok && journal.Check(r) == nil {
			c.records = append(c.records, r)
		}
		if len(c.runs) > 0 || len(c.records) >= pieceRecords {
			return keep()
		}
		return nil
	})
}

func (s *Store) setAside(f *file) error {
	s.disk.Lock()
	defer s.disk.Unlock()
	d := Damage{f.name, f.fault.Error(), time.Now()}
	if !s.options.ReadOnly {
		if err := s.options.BeforeWrite(); err != nil {
			return err
		}
		err := os.Rename(s.path(f.name+suffixSalvage), s.path(f.name+suffixDamaged))
		if err == nil {
			d.File += suffixDamaged
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	f.raw.Close()
	s.mu.Lock()
	s.condemned = s.condemned[1:]
	list := append(slices.Clip(s.state.Damage), d)
	s.state.Damage = list
	s.mu.Unlock()
	if s.options.ReadOnly {
		return nil
	}
	kept := slices.DeleteFunc(slices.Clone(list), func(d Damage) bool { return !strings.HasSuffix(d.File, suffixDamaged) })
	for _, old := range kept[:max(0, len(kept)-maxSetAside)] {
		_ = os.Remove(s.path(old.File))
	}
	s.forgetDeleted()
	_ = s.writeState() // without it, the next Open shows the file without its cause
	return nil
}

// forgetDeleted ends the alarms of set-aside files that are gone. It is called with s.disk held.
func (s *Store) forgetDeleted() {
	list := slices.DeleteFunc(slices.Clone(s.state.Damage), func(d Damage) bool {
		_, err := os.Lstat(s.path(d.File))
		return strings.HasSuffix(d.File, suffixDamaged) && errors.Is(err, fs.ErrNotExist)
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.Damage = list
}
