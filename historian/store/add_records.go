package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"bumpless/historian/journal"
)

// AddRecords takes records that lie end to end, all or none.
func (s *Store) AddRecords(batch []byte) error {
	var records []record
	for rest := bytes.Clone(batch); len(rest) > 0; {
		r, next, err := journal.Split(rest)
		if err == nil {
			err = journal.Check(r)
		}
		if err != nil {
			return err
		}
		records, rest = append(records, r), next
	}
	s.in.Lock()
	defer s.in.Unlock()
	if err := s.admitRecords(); err != nil {
		return err
	}
	for _, r := range records {
		s.log.add(nil, itemRecord, r)
	}
	if err := s.takeRecords(records, new(Imported)); err != nil {
		return err
	}
	if int64(s.unsavedBytes()) > min(s.sizes.recordFile/2, maxUnsavedRecords/8) {
		s.saveSoon()
	}
	return nil
}

func (s *Store) unsavedBytes() int {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.unsaved
}

// admitRecords waits for a slow disk when memory is full, and refuses if the disk fails.
func (s *Store) admitRecords() (err error) {
	if err := s.writable(); err != nil {
		return err
	}
	if len(s.log.items) > 2*maxUnflushed {
		err = s.flush()
	}
	if err == nil && s.unsavedBytes() > maxUnsavedRecords {
		err = s.save()
	}
	return full(err)
}

func full(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrFull, cause)
}

// takeRecords puts those into memory that the store lacks. It is called with s.in held.
func (s *Store) takeRecords(records []record, count *Imported) error {
	var held []record
	var read Range
	slices.SortFunc(records, record.compare)
	records = slices.CompactFunc(records, record.equal)
	for _, r := range records {
		s.mu.RLock()
		taken := len(overlapping(s.stretches, r.bounds())) > 0
		s.mu.RUnlock()
		if taken && (held == nil || r.seq() > read.Last) {
			read = Range{First: r.seq(), Last: min(r.seq()+window-1, records[len(records)-1].seq())}
			// Each damaged file is condemned, and then counts no longer.
			for err := ErrDamaged; err != nil; {
				if held, err = s.readRecords(read); err != nil && !errors.Is(err, ErrDamaged) {
					return err
				}
			}
		}
		if _, found := slices.BinarySearchFunc(held, r, record.compare); !found {
			s.insertRecord(r, count)
		}
	}
	return nil
}

func (s *Store) insertRecord(r record, count *Imported) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.seq() <= s.state.RecordFloor {
		count.Expired++
		return
	}
	i, _ := slices.BinarySearchFunc(s.records, r, record.compare)
	s.records = slices.Insert(s.records, i, r)
	s.unsaved += len(r)
	s.stretches = include(s.stretches, r.stretch())
	s.tip.merge(r.tip())
	count.Records++
}
