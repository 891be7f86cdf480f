package store

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"
)

// maxSetAside keeps a failing disk from filling itself with damaged files. The latest are kept.
const maxSetAside = 4

const errEarlier damage = "was found damaged"

// Damage is a file that the store no longer uses.
type Damage struct {
	// File is a path in what Damage returns.
	File string `json:"file"`
	// Cause follows the file's name in a sentence.
	Cause string    `json:"cause"`
	Time  time.Time `json:"time"`
}

// Damage lists each damaged file until the user deletes it, and each missing one until the next Open.
func (s *Store) Damage() []Damage {
	s.mu.RLock()
	defer s.mu.RUnlock()
	list := slices.Clone(s.state.Damage)
	for _, f := range s.condemned {
		list = append(list, Damage{File: f.name, Cause: f.fault.Error(), Time: time.Now()})
	}
	for i := range list {
		list[i].File = s.path(list[i].File)
	}
	return list
}

// noteMissing compares the folder with the state at Open.
func (s *Store) noteMissing(entries []fs.DirEntry) {
	there := map[string]bool{}
	for _, e := range entries {
		there[e.Name()] = true
	}
	s.state.Damage = slices.DeleteFunc(s.state.Damage, func(d Damage) bool { return !there[d.File] })
	for _, e := range entries {
		name := e.Name()
		if strings.HasSuffix(name, suffixDamaged) && !slices.ContainsFunc(s.state.Damage, func(d Damage) bool { return d.File == name }) {
			s.state.Damage = append(s.state.Damage, Damage{name, errEarlier.Error(), time.Now()})
		}
	}
	for _, name := range s.state.Files {
		if !there[name] && !there[name+suffixSalvage] && !there[name+suffixDamaged] {
			s.state.Damage = append(s.state.Damage, Damage{name, errMissing.Error(), time.Now()})
		}
	}
	s.state.Files = nil
}

// judge condemns a file if a read showed damage, and says so with ErrDamaged.
func (s *Store) judge(f *file, err error) error {
	if err == nil {
		return nil
	}
	if isDamage(err) {
		s.condemn(f, err)
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	if f.fault != nil {
		return fmt.Errorf("%s %s: %w", s.path(f.name), f.fault.Error(), ErrDamaged)
	}
	return err
}

// afterRead is for a reader that holds no lock: when it asks again, what could be salvaged is back.
func (s *Store) afterRead(err error) error {
	if errors.Is(err, ErrDamaged) {
		_ = s.repair() // Scrub tries again
	}
	return err
}

// condemn stops the use of a file at once. repair does the rest.
func (s *Store) condemn(f *file, fault error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.Contains(s.files, f) {
		f.fault, s.condemned = fault, append(s.condemned, f)
		s.forget([]*file{f})
		s.saveSoon()
	}
}

// forget takes files, and all that is at or below the floors, off the lists. It is called with s.mu held.
func (s *Store) forget(files []*file) {
	s.files = slices.DeleteFunc(s.files, func(f *file) bool { return slices.Contains(files, f) })
	gone := func(r *run) bool { return !beyond(r.end(), s.state.FrameFloor) || slices.Contains(files, r.file) }
	s.runs, s.loose = slices.DeleteFunc(s.runs, gone), slices.DeleteFunc(s.loose, gone)
	s.dropRecords(func(r record) bool { return r.seq() <= s.state.RecordFloor })
	s.stretches = nil
	for _, f := range s.files {
		for _, stretch := range f.head.Records {
			s.stretches = include(s.stretches, stretch)
		}
	}
	for _, r := range s.records {
		s.stretches = include(s.stretches, r.stretch())
	}
}

// checkFiles is cheap enough to notice within seconds what a user has deleted. It is called with s.disk held.
func (s *Store) checkFiles() {
	s.mu.RLock()
	files := slices.Clone(s.files)
	s.mu.RUnlock()
	for _, f := range files {
		if err := s.checkFile(f, false); err != nil && s.checkFolder() == nil {
			s.condemn(f, err)
		}
	}
	s.forgetDeleted()
}

// checkFile finds a file that was changed behind bbolt's back. It is called with s.disk held.
func (s *Store) checkFile(f *file, pages bool) error {
	if !isAt(f.raw, s.path(f.name)) {
		return damage("was removed or replaced while the unit ran")
	}
	if sizeOf(f.raw) < f.size {
		return errShort
	}
	if pages {
		return checkPages(f.raw, true)
	}
	return nil
}
