package store

import (
	"slices"

	bolt "go.etcd.io/bbolt"

	"bumpless/historian/journal"
)

// scrubPlace is what is left of a pass.
type scrubPlace struct {
	files []*file // the first is being read
	begun bool
	runs  []*run
	parts []Range
}

// Scrub reads back a little of the history: a file's structure, a run, or a piece of records.
// It deals with the damage that it finds, and reports when it has passed over every file.
func (s *Store) Scrub() (passed bool, err error) {
	s.scrubbing.Lock()
	defer s.scrubbing.Unlock()
	p := &s.scrubbed
	if len(p.files) == 0 {
		s.mu.RLock()
		p.files = slices.Clone(s.files)
		s.mu.RUnlock()
	}
	if len(p.files) > 0 {
		f := p.files[0]
		if err := s.judge(f, s.scrubStep(f, p)); err != nil || len(p.runs)+len(p.parts) == 0 {
			*p = scrubPlace{files: p.files[1:]}
		}
	}
	s.disk.Lock()
	s.forgetDeleted()
	s.disk.Unlock()
	return len(p.files) == 0, s.repair()
}

func (s *Store) scrubStep(f *file, p *scrubPlace) error {
	switch {
	case !p.begun:
		p.begun = true
		return s.beginScrub(f, p)
	case len(p.runs) > 0:
		r := p.runs[0]
		p.runs = p.runs[1:]
		_, err := s.checkedCopy(r)
		return err
	}
	part := p.parts[0]
	p.parts = p.parts[1:]
	s.mu.RLock()
	held := f.head.Records
	s.mu.RUnlock()
	for _, w := range part.split(window) {
		records, err := f.readRecords(held, w)
		for i := 0; err == nil && i < len(records); i++ {
			if journal.Check(records[i]) != nil {
				err = damage("holds a record that was altered")
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// beginScrub checks all that Open reads, and lists the rest.
func (s *Store) beginScrub(f *file, p *scrubPlace) error {
	s.disk.Lock()
	defer s.disk.Unlock()
	s.mu.RLock()
	listed := slices.Contains(s.files, f)
	for _, r := range s.runs {
		if r.file == f {
			p.runs = append(p.runs, r)
		}
	}
	for _, stretch := range f.head.Records {
		p.parts = append(p.parts, stretch.split(pieceRecords)...)
	}
	s.mu.RUnlock()
	if !listed {
		return errGone
	}
	if err := s.checkFile(f, true); err != nil {
		return err
	}
	return f.view(func(tx *bolt.Tx) error {
		keys := [][]byte{keyHead}
		for i, r := range p.runs {
			if i == 0 || r.table != p.runs[i-1].table {
				keys = append(keys, r.tableID.key())
			}
		}
		for _, key := range keys {
			if _, ok := withoutSum(key, own(tx, key)); !ok {
				return errChecksum
			}
		}
		return nil
	})
}
