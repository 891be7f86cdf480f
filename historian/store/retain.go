package store

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"slices"
	"time"

	"bumpless/historian/journal"
)

// noteEvery is how often the running time is saved. A crash keeps history that much longer.
const noteEvery = time.Hour

// Retain deletes the oldest files that are beyond a limit, but no record above allowed.
// It returns the records that it would delete if it were allowed to, or a zero Span.
func (s *Store) Retain(now time.Time, allowed uint64) (journal.Span, error) {
	if s.options.ReadOnly {
		return journal.Span{}, errReadOnly
	}
	s.disk.Lock()
	defer s.disk.Unlock()
	s.checkFiles()
	trendLimit := s.options.Trends
	free, _ := s.options.Disk()
	s.mu.RLock()
	trendLimit.Bytes = s.trendRoom(free)
	trends, records := s.expired(true, trendLimit, now), s.expired(false, s.options.Records, now)
	s.mu.RUnlock()
	n := 0
	for n < len(records) && records[n].head.Last.N <= allowed {
		n++
	}
	var err error
	if len(trends)+n > 0 {
		err = s.delete(trends, records[:n])
	} else if s.running()-s.noted > noteEvery {
		_ = s.writeState() // as after a crash
	}
	return s.spanOf(records[n:]), err
}

// trendRoom is how many bytes the trend files may have. It is called with s.mu held.
func (s *Store) trendRoom(free int64) int64 {
	room := free - s.sizes.reserve - s.sizes.trendFile - s.sizes.log // what is written before the next file goes
	for _, f := range s.files {
		if f.trends {
			room += f.size
		}
	}
	room = max(room, s.sizes.leastTrends, 1)
	if limit := s.options.Trends.Bytes; limit > 0 {
		room = min(room, max(limit-s.logBytes, limit/2, 1))
	}
	return room
}

// expired lists the files to delete, the lowest first. It is called with s.mu held.
//
// A file is too old only if the wall clock and the running time both say so, so that neither
// a wrong clock nor a wrong stamp can delete it early. If just one does, it goes with the next.
func (s *Store) expired(trends bool, limit Limit, now time.Time) []*file {
	var files []*file
	var total int64
	for _, f := range s.files {
		if f.trends == trends {
			files, total = append(files, f), total+f.size
		}
	}
	slices.SortStableFunc(files, func(a, b *file) int { return compare(a.head.Last, b.head.Last) })
	n := 0
	for ; limit.Bytes > 0 && total > limit.Bytes && n < len(files)-1; n++ {
		total -= files[n].size
	}
	for i := n; limit.Age > 0 && i < len(files); i++ {
		stamped, kept := now.Sub(time.Unix(0, files[i].head.To)) > limit.Age, s.running()-files[i].head.Written > limit.Age
		if !stamped && !kept {
			break
		}
		if stamped && kept {
			n = i + 1
		}
	}
	// The chain goes on from the newest record.
	for !trends && n > 0 && files[n-1].head.Last == files[len(files)-1].head.Last {
		n--
	}
	return files[:n]
}

func (s *Store) spanOf(files []*file) journal.Span {
	if len(files) == 0 || files[len(files)-1].head.Last.N == 0 {
		return journal.Span{}
	}
	last := files[len(files)-1].head
	span := journal.Span{First: last.Last.N, Last: last.Last.N, LastHash: last.LastHash, From: math.MaxInt64}
	for _, f := range files {
		for _, stretch := range f.head.Records {
			span.First, span.From, span.To = min(span.First, stretch.First), min(span.From, stretch.From), max(span.To, stretch.To)
		}
	}
	span.From = min(span.From, span.To)
	return span
}

// delete raises the floors to the ends of the files, and deletes those. It is called with s.disk held.
func (s *Store) delete(trends, records []*file) error {
	files := slices.Concat(trends, records)
	s.mu.RLock()
	frameFloor, recordFloor := s.state.FrameFloor, s.state.RecordFloor
	staying := slices.DeleteFunc(slices.Clone(s.files), func(f *file) bool { return slices.Contains(files, f) })
	s.mu.RUnlock()
	for _, f := range trends {
		if f.head.Runs > 0 && beyond(f.head.Last, frameFloor) {
			frameFloor = f.head.Last
		}
	}
	if n := len(records); n > 0 {
		recordFloor = max(recordFloor, records[n-1].head.Last.N)
	}
	left := make([][]Stretch, len(staying))
	for i, f := range staying {
		var err error
		left[i], err = f.above(f.head.Records, recordFloor)
		if err = s.judge(f, err); err != nil && !errors.Is(err, ErrDamaged) {
			return err
		}
	}
	s.mu.Lock()
	for i, f := range staying {
		f.head.Records = left[i]
	}
	s.state.FrameFloor, s.state.RecordFloor = frameFloor, recordFloor
	files = slices.DeleteFunc(files, func(f *file) bool { return f.fault != nil }) // repair has those
	s.forget(files)
	s.mu.Unlock()
	// The floors go first, so that a crash leaves no file missing. A full disk may need the other order.
	unwritten := s.writeState()
	var failure error
	for _, f := range files {
		f.close()
		err := s.options.BeforeWrite()
		if err == nil {
			err = os.Remove(s.path(f.name))
		}
		if !errors.Is(err, fs.ErrNotExist) {
			failure = errors.Join(failure, err)
		}
	}
	if unwritten != nil {
		unwritten = s.writeState()
	}
	return errors.Join(failure, unwritten)
}
