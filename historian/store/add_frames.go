package store

import (
	"fmt"
	"slices"

	"bumpless/historian/trend"
)

// indexed is one sample of a frame.
type indexed struct {
	series int
	sample trend.Sample
}

// AddFrame takes a frame of a table. It is cheap while the table is the same pointer.
func (s *Store) AddFrame(t *trend.Table, frame []byte) error {
	s.in.Lock()
	defer s.in.Unlock()
	if err := s.admitFrames(); err != nil {
		return err
	}
	shared, err := s.tables.of(t)
	if err == nil {
		err = s.takeFrame(shared, frame, new(Imported))
	}
	if err == nil {
		// Even a repeated frame is logged, as the one that is held may not be durable yet.
		s.log.add(shared, itemFrame, shared.id[:], frame)
	}
	return err
}

// admitFrames ends the open runs when they are due. If those before them are
// still in memory, it waits for a slow disk, and refuses if the disk fails.
func (s *Store) admitFrames() error {
	if err := s.writable(); err != nil {
		return err
	}
	if s.log.tight != nil && s.checkSpace() != nil {
		return full(s.log.tight)
	}
	if len(s.log.items) > maxUnflushed {
		if err := s.flush(); err != nil {
			return full(err)
		}
	}
	s.mu.RLock()
	due := s.log.samples >= s.sizes.runSamples || len(s.loose) > maxOpenRuns
	s.mu.RUnlock()
	if due && s.backlog() {
		if err := s.save(); err != nil {
			return full(err)
		}
	}
	if due {
		s.endRuns()
		s.saveSoon()
	}
	return nil
}

// takeFrame is called with s.in held, as are takeRun and extend.
func (s *Store) takeFrame(t *table, frame []byte, count *Imported) error {
	at, _, _, err := trend.FrameHead(frame)
	if err != nil {
		return err
	}
	decoded := s.log.decoded[:0]
	if err := t.DecodeFrame(frame, func(series int, sample trend.Sample) { decoded = append(decoded, indexed{series, sample}) }); err != nil {
		return err
	}
	if s.log.decoded = decoded; at.N == 0 || len(decoded) == 0 {
		return fmt.Errorf("frame %d of era %d has no number or no samples", at.N, at.Era)
	}
	frames := Range{true, at.Era, at.N, at.N}
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := frames.above(s.state.FrameFloor); !ok {
		count.Expired++
	} else if len(overlapping(s.runs, frames)) == 0 {
		r := s.extend(t, frames)
		for _, d := range decoded {
			r.columns[d.series].add(at.N, d.sample)
			r.count(d.sample)
		}
		s.log.samples += uint64(len(decoded))
		count.Frames++
		count.Samples += uint64(len(decoded))
	}
	return nil
}

// continued gives the open run that the frames follow, or nil. It is called with s.mu held.
func (s *Store) continued(t *table, frames Range) *run {
	for _, r := range s.loose {
		if !r.ended && r.table == t && r.Era == frames.Era && r.Last+1 == frames.First && r.size()+frames.size() <= maxRunFrames {
			return r
		}
	}
	return nil
}

// extend gives an open run that ends with the frames, for their samples. It is called with s.mu held.
func (s *Store) extend(t *table, frames Range) *run {
	r := s.continued(t, frames)
	if r == nil {
		r = &run{runHead: emptyRun(t, frames), table: t, columns: make([]column, len(t.Series))}
		s.list(r)
	}
	r.Last = frames.Last
	return r
}

func (s *Store) list(r *run) {
	s.runs = slices.Insert(s.runs, seek(s.runs, r.Range), r)
	s.loose = append(s.loose, r)
}

// takeRun takes the frames that the store lacks from a sealed run. It reports whether some joined an open run.
func (s *Store) takeRun(from *run, count *Imported) (joined bool, err error) {
	s.mu.RLock()
	wanted, ok := from.above(s.state.FrameFloor)
	lacking := subtract(wanted, s.runs, nil)
	s.mu.RUnlock()
	if !ok {
		count.Expired += from.size()
		return false, nil
	}
	count.Expired += wanted.First - from.First
	for _, frames := range lacking {
		r := &run{table: from.table, ended: true}
		if r.blob, err = s.cut(from, frames); err != nil {
			return joined, err
		}
		if r.runHead, err = parseRunHead(r.blob); err != nil {
			return joined, err
		}
		if s.place(r) {
			joined = true
		}
		count.Frames += frames.size()
		count.Samples += r.samples
	}
	return joined, nil
}

// place lists a run. A short one joins an open run instead: a standby that follows
// its peer by imports would otherwise store blocks that are nearly all overhead.
func (s *Store) place(r *run) (joined bool) {
	const shortBlock = 32
	var lists [][]trend.Sample
	var numbers [][]uint64
	s.mu.RLock()
	joined = r.samples < s.sizes.runSamples/8 && (r.samples < shortBlock*uint64(r.series) || s.continued(r.table, r.Range) != nil)
	s.mu.RUnlock()
	joined = joined && s.each(r, r.Range, func(_ int, list []trend.Sample, ns []uint64) {
		lists, numbers = append(lists, slices.Clone(list)), append(numbers, slices.Clone(ns))
	}) == nil
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := r.above(s.state.FrameFloor); !ok {
		return false
	}
	if !joined {
		s.list(r)
		return false
	}
	open := s.extend(r.table, r.Range)
	for series, list := range lists {
		for i, sample := range list {
			open.columns[series].add(numbers[series][i], sample)
			open.count(sample)
		}
	}
	s.log.samples += r.samples
	return true
}
