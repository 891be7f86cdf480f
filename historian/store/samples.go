package store

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"sort"
	"strings"
	"time"

	"bumpless/historian/trend"
)

// Series is a trend as it was last declared.
type Series struct {
	trend.Series
	// From and To span the runs that list it, in milliseconds since 1970.
	From, To int64
}

// Series lists the trends that the store has runs of, by name.
func (s *Store) Series() []Series {
	type use struct {
		table    *table
		from, to int64
	}
	var uses []use
	s.mu.RLock()
	for _, r := range s.runs {
		if len(uses) == 0 || uses[len(uses)-1].table != r.table {
			uses = append(uses, use{r.table, r.from, r.to})
		}
		u := &uses[len(uses)-1]
		u.from, u.to = min(u.from, r.from), max(u.to, r.to)
	}
	s.mu.RUnlock()
	byName := map[string]Series{}
	for _, u := range uses {
		for name, i := range u.table.index {
			series := Series{u.table.Series[i], u.from, u.to}
			if earlier, ok := byName[name]; ok {
				series.From, series.To = min(series.From, earlier.From), max(series.To, earlier.To)
			}
			byName[name] = series
		}
	}
	list := make([]Series, 0, len(byName))
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		list = append(list, byName[name])
	}
	return list
}

// source is one series in one run.
type source struct {
	run      *run
	index    int
	from, to int64
	// order is the run's place among the others, which decides between samples of one time.
	order int
	left  []trend.Sample // in order of time
}

func (src *source) series() *trend.Series { return &src.run.table.Series[src.index] }

// sources lists the runs that have a series and begin before to.
func (s *Store) sources(name string, to int64) (list []source) {
	name = strings.ToLower(name)
	var t *table
	index, listed := 0, false
	s.mu.RLock()
	defer s.mu.RUnlock()
	for order, r := range s.runs {
		if r.table != t {
			t = r.table
			index, listed = t.index[name]
		}
		if listed && r.from < to {
			list = append(list, source{run: r, index: index, from: r.from, to: r.to, order: order})
		}
	}
	return list
}

// fill reads a source into a buffer. A run that retention has just deleted is empty.
func (s *Store) fill(src *source, buffer []trend.Sample) error {
	into := samples{list: buffer}
	if err := s.read(src.run, src.index, &into); errors.Is(err, errGone) {
		into.list = into.list[:0]
	} else if err != nil {
		return s.afterRead(err)
	}
	byTime := func(a, b trend.Sample) int { return cmp.Compare(a.Time, b.Time) }
	if src.left = into.list; !slices.IsSortedFunc(src.left, byTime) { // the clock was stepped back
		slices.SortStableFunc(src.left, byTime)
	}
	return nil
}

// before counts the samples that are earlier than t.
func before(list []trend.Sample, t int64) int {
	return sort.Search(len(list), func(i int) bool { return list[i].Time >= t })
}

// Samples calls fn with a trend's samples with from <= time < to, in milliseconds, until it returns false.
// They come in order of time, after the last sample before from. A batch lasts only for the call.
func (s *Store) Samples(name string, from, to int64, fn func(*trend.Series, []trend.Sample) bool) error {
	if from >= to {
		return nil
	}
	sources := s.sources(name, to)
	lead, err := s.lastBefore(sources, from)
	if err != nil || (lead.run != nil && !fn(lead.series(), lead.left)) {
		return err
	}
	sources = slices.DeleteFunc(sources, func(src source) bool { return src.to < from })
	slices.SortStableFunc(sources, func(a, b source) int { return cmp.Compare(a.from, b.from) })
	// Runs overlap in time if both units ran alone, or after a clock step. Only those are in memory together.
	var active []*source
	var buffer []trend.Sample
	fetched := 0
	for i := range sources {
		src, start := &sources[i], time.Now()
		if len(active) > 0 {
			buffer = nil
		}
		if err := s.fill(src, buffer); err != nil {
			return err
		}
		if i >= fetched && time.Since(start) > uncached {
			fetched = min(i+prefetchRuns, len(sources))
			s.prefetch(sources[i+1 : fetched])
		}
		buffer = src.left
		src.left = src.left[before(src.left, from):before(src.left, to)]
		next := int64(math.MaxInt64)
		if i+1 < len(sources) {
			next = sources[i+1].from
		}
		var more bool
		if active, more = emit(append(active, src), next, fn); !more {
			break
		}
	}
	return nil
}

// emit merges the sources' samples before a time, and returns the sources that have more.
func emit(active []*source, until int64, fn func(*trend.Series, []trend.Sample) bool) (_ []*source, more bool) {
	for {
		active = slices.DeleteFunc(active, func(src *source) bool {
			if len(src.left) == 0 {
				src.left = nil
			}
			return src.left == nil
		})
		slices.SortFunc(active, func(a, b *source) int {
			return cmp.Or(cmp.Compare(a.left[0].Time, b.left[0].Time), cmp.Compare(a.order, b.order))
		})
		if len(active) == 0 || active[0].left[0].Time >= until {
			return active, true
		}
		first, limit := active[0], until
		if len(active) > 1 {
			limit = min(limit, active[1].left[0].Time)
		}
		n := max(1, before(first.left, limit))
		if !fn(first.series(), first.left[:n]) {
			return nil, false
		}
		first.left = first.left[n:]
	}
}

// lastBefore gives a source with only the last sample before t, or one without a run.
func (s *Store) lastBefore(sources []source, t int64) (best source, err error) {
	sources = slices.DeleteFunc(slices.Clone(sources), func(src source) bool { return src.from >= t })
	slices.SortFunc(sources, func(a, b source) int { return cmp.Compare(b.to, a.to) })
	for _, src := range sources {
		if best.run != nil && best.left[0].Time > src.to {
			break
		}
		if err := s.fill(&src, nil); err != nil {
			return source{}, err
		}
		if n := before(src.left, t); n > 0 {
			src.left = src.left[n-1 : n]
			if best.run == nil || cmp.Or(cmp.Compare(src.left[0].Time, best.left[0].Time), cmp.Compare(src.order, best.order)) > 0 {
				best = src
			}
		}
	}
	return best, nil
}
