package store

import (
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"

	"bumpless/historian/trend"
)

// saveWhenWoken keeps compressing and saving out of the way of whoever adds.
func (s *Store) saveWhenWoken() {
	for {
		select {
		case <-s.wake:
			if s.save() == nil { // Usage shows an error, and the next flush wakes it again
				_ = s.repair() // Scrub tries again
			}
		case <-s.stop:
			return
		}
	}
}

func (s *Store) saveSoon() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// endRuns ends the open runs and the log, so that the next save makes the logs needless. It is called with s.in held.
func (s *Store) endRuns() {
	s.retireLog()
	s.log.since, s.log.samples = s.running(), 0
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.loose {
		r.ended = true
	}
	for i := range s.logs {
		s.logs[i].ended = true
	}
}

// backlog reports whether a run or a log that was ended still waits for a save.
func (s *Store) backlog() bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.ContainsFunc(s.loose, func(r *run) bool { return r.ended }) ||
		slices.ContainsFunc(s.logs, func(l logFile) bool { return l.ended })
}

// save moves the records and the ended runs from memory to the files, and deletes the ended logs.
func (s *Store) save() error {
	s.disk.Lock()
	defer s.disk.Unlock()
	s.mu.RLock()
	records := slices.Clone(s.records)
	runs := slices.DeleteFunc(slices.Clone(s.loose), func(r *run) bool { return !r.ended })
	logs := slices.DeleteFunc(slices.Clone(s.logs), func(l logFile) bool { return !l.ended })
	s.mu.RUnlock()
	err := s.saveRecords(records)
	for i := 0; err == nil && i < len(runs); i++ {
		err = s.saveRun(runs[i])
	}
	for i := 0; err == nil && i < len(logs); i++ {
		if err = s.options.BeforeWrite(); err == nil {
			_ = os.Remove(s.path(logs[i].name)) // one that stays is only replayed in vain
			s.mu.Lock()
			s.logs = slices.DeleteFunc(s.logs, func(l logFile) bool { return l == logs[i] })
			s.logBytes -= logs[i].size
			s.mu.Unlock()
		}
	}
	return s.setTrouble(troubleSave, err)
}

// top is the greatest position in the files of a kind.
func (s *Store) top(trends bool) (top trend.Position) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, f := range s.files {
		if f.trends == trends && f.head.Last.N > 0 && beyond(f.head.Last, top) {
			top = f.head.Last
		}
	}
	return top
}

// target gives the file to write to, and its head.
func (s *Store) target(trends, behind bool) (*file, fileHead, error) {
	limit, size := s.options.Records, s.sizes.recordFile
	if trends {
		limit, size = s.options.Trends, s.sizes.trendFile
	}
	var f *file
	s.mu.RLock()
	for _, candidate := range s.files {
		if candidate.trends == trends && candidate.head.Behind == behind {
			f = candidate
		}
	}
	s.mu.RUnlock()
	// Heads and sizes change only under s.disk.
	if f != nil && f.size < size && s.running()-f.head.Born < limit.fileAge() && len(f.head.Records) < maxFileStretches {
		err := s.checkFile(f, !f.trusted)
		if err == nil {
			f.trusted = true
			return f, f.head, nil
		}
		s.condemn(f, err)
	}
	f, err := s.createFile(trends, behind)
	if err != nil {
		return nil, fileHead{}, err
	}
	return f, f.head, nil
}

func (s *Store) saveRun(r *run) error {
	blob := r.blob
	if blob == nil {
		var err error
		if blob, err = s.cut(r, r.Range); err != nil {
			return err
		}
	}
	f, head, err := s.target(true, !beyond(r.end(), s.top(true)))
	if err != nil {
		return err
	}
	head.Runs++
	head.To = max(head.To, r.stretch().To)
	if beyond(r.end(), head.Last) {
		head.Last = r.end()
	}
	err = s.update(f, head, len(blob), func(tx *bolt.Tx) error {
		if key := r.tableID.key(); tx.Bucket(key) == nil {
			if err := putOwn(tx, key, withSum(key, r.table.encoded)); err != nil {
				return err
			}
		}
		return putOwn(tx, r.key(), blob)
	}, func() {
		r.file, r.blob, r.columns = f, nil, nil
		s.loose = slices.DeleteFunc(s.loose, func(o *run) bool { return o == r })
	})
	if err != nil {
		return err
	}
	var offset int64
	_ = f.view(func(tx *bolt.Tx) error {
		offset = offsetOf(tx, r.key())
		return nil
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	r.offset = offset
	return nil
}

func (s *Store) saveRecords(records []record) error {
	top := s.top(false).N
	for len(records) > 0 {
		behind := records[0].seq() < top
		n, size := 0, 0
		for n < len(records) && (records[n].seq() < top) == behind && int64(size) < s.sizes.recordFile/4 {
			size += len(records[n])
			n++
		}
		if err := s.saveBatch(records[:n], size, behind); err != nil {
			return err
		}
		records = records[n:]
	}
	return nil
}

func (s *Store) saveBatch(batch []record, size int, behind bool) error {
	f, head, err := s.target(false, behind)
	if err != nil {
		return err
	}
	head.Records, head.Tip = slices.Clone(head.Records), head.Tip.clone()
	for _, r := range batch {
		stretch := r.stretch()
		head.Records = include(head.Records, stretch)
		head.To = max(head.To, stretch.To)
		if stretch.Last >= head.Last.N {
			head.Last.N, head.LastHash = stretch.Last, r.hash()
		}
	}
	s.mu.RLock()
	head.Tip.merge(s.tip) // with the rows of files that retention will delete
	s.mu.RUnlock()
	head.Tip.Seq, head.Tip.Hash = head.Last.N, head.LastHash
	return s.update(f, head, 2*size, func(tx *bolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(bucketRecords)
		for i := 0; err == nil && i < len(batch); i++ {
			b.FillPercent = 1
			key := batch[i].key()
			err = b.Put(key, withSum(key, batch[i]))
		}
		return err
	}, func() {
		s.dropRecords(func(r record) bool {
			_, saved := slices.BinarySearchFunc(batch, r, record.compare)
			return saved
		})
	})
}

// dropRecords takes records out of memory. It is called with s.mu held.
func (s *Store) dropRecords(drop func(record) bool) {
	var kept []record
	for _, r := range s.records {
		if drop(r) {
			s.unsaved -= len(r)
		} else {
			kept = append(kept, r)
		}
	}
	s.records = kept
}
