package routes

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"

	"bumpless/historian/query"
	"bumpless/historian/store"
	"bumpless/historian/trend"
)

const (
	// chunkSize is samples or buckets on a line, which a client holds in memory.
	chunkSize = 4096
	// maxBuckets for a series: a step that is too fine is a slip, and a held value would fill them all.
	maxBuckets = 10_000_000
)

func (h *server) match(patterns []string) []query.Trend {
	matches, list := matcher(patterns...), []query.Trend{}
	for _, s := range h.store.Series() {
		if matches(s.Name) {
			list = append(list, query.Trend{Series: s.Series, From: time.UnixMilli(s.From).UTC(), To: time.UnixMilli(s.To).UTC()})
		}
	}
	return list
}

func (h *server) trends(w http.ResponseWriter, r *http.Request) {
	patterns, err := query.ParsePatterns(r.URL.RawQuery)
	if err != nil {
		Refuse(w, http.StatusBadRequest, err)
		return
	}
	list, matches, ends := query.Trends{Trends: h.match(patterns), Archives: []query.Archive{}}, matcher(patterns...), h.store.LastRows()
	for _, name := range slices.Sorted(maps.Keys(ends)) {
		if matches(name) {
			list.Archives = append(list.Archives, query.Archive{Name: name, To: time.Unix(0, ends[name]).UTC()})
		}
	}
	reply(w, http.StatusOK, list)
}

// A reading is one answer to GET /v1/history. Its times are in milliseconds.
type reading struct {
	store          *store.Store
	from, to, step int64
	holes          []store.Hole
	out            *bufio.Writer
	gone           func() error
}

func (h *server) history(w http.ResponseWriter, r *http.Request) {
	q, err := query.ParseHistoryQuery(r.URL.RawQuery)
	if err != nil {
		Refuse(w, http.StatusBadRequest, err)
		return
	}
	head := query.Head{Trends: h.match(q.Patterns), Holes: []query.Hole{}}
	for _, p := range q.Patterns {
		if matches := matcher(p); !slices.ContainsFunc(head.Trends, func(t query.Trend) bool { return matches(t.Name) }) {
			Refuse(w, http.StatusConflict, fmt.Errorf("no stored trend matches %q: a variable is sampled only if a [[trend]] in the project names it", p))
			return
		}
	}
	g := reading{store: h.store, step: q.Step.Milliseconds(), out: bufio.NewWriterSize(w, 64<<10), gone: r.Context().Err}
	g.from, g.to = bounds(q, head.Trends)
	if g.step > 0 && (g.to-g.from)/g.step > maxBuckets {
		Refuse(w, http.StatusBadRequest, fmt.Errorf("that would be more than %d steps: give a longer step or a shorter time", maxBuckets))
		return
	}
	g.holes = h.store.Holes(g.from, g.to)
	for _, hole := range g.holes {
		head.Holes = append(head.Holes, query.Hole{From: time.UnixMilli(hole.From).UTC(), To: time.UnixMilli(hole.To).UTC(), Lost: hole.Frames > 0})
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	defer g.out.Flush()
	g.write(query.Chunk{Head: &head})
	read := g.samples
	if g.step > 0 {
		read = g.buckets
	}
	for _, t := range head.Trends {
		if err := read(t.Name); err != nil {
			g.write(query.Chunk{Error: fmt.Sprintf("reading %s: %v", t.Name, err)})
			return
		}
	}
}

// bounds ends at the newest sample or now, so that no value is held into the future.
func bounds(q query.HistoryQuery, trends []query.Trend) (from, to int64) {
	from, to = math.MaxInt64, time.Now().UnixMilli()
	for _, t := range trends {
		from, to = min(from, t.From.UnixMilli()), max(to, t.To.UnixMilli()+1)
	}
	up := func(t time.Time) int64 { return t.Add(time.Millisecond - 1).UnixMilli() }
	if step := q.Step.Milliseconds(); !q.From.IsZero() {
		from = up(q.From)
	} else if step > 0 {
		from -= from % step
	}
	if !q.To.IsZero() {
		to = min(to, up(q.To))
	}
	return from, max(from, to)
}

// write leaves a failure to gone.
func (g *reading) write(c query.Chunk) { _ = json.NewEncoder(g.out).Encode(c) }

func (g *reading) samples(name string) error {
	quoted, _ := json.Marshal(name) // of a string
	var line []byte
	return g.store.Samples(name, g.from, g.to, func(s *trend.Series, samples []trend.Sample) bool {
		for len(samples) > 0 && samples[0].Time < g.from {
			samples = samples[1:]
		}
		for part := range slices.Chunk(samples, chunkSize) {
			line = appendSamples(line[:0], quoted, s.Type, part)
			_, _ = g.out.Write(line)
		}
		return g.gone() == nil
	})
}

// appendSamples writes a query.Chunk without reflection, which would take most of a query's time.
func appendSamples(b, name []byte, t trend.Type, samples []trend.Sample) []byte {
	b = append(append(append(b, `{"name":`...), name...), `,"times":[`...)
	allGood := true
	for _, s := range samples {
		b = append(strconv.AppendInt(b, s.Time, 10), ',')
		allGood = allGood && s.Quality == trend.Good
	}
	b = append(b[:len(b)-1], `],"values":[`...)
	for _, s := range samples {
		b = append(t.AppendJSON(b, s.Bits), ',')
	}
	if !allGood {
		b = append(b[:len(b)-1], `],"qualities":[`...)
		for _, s := range samples {
			b = append(append(append(b, '"'), s.Quality.String()...), '"', ',')
		}
	}
	return append(b[:len(b)-1], "]}\n"...)
}

func (g *reading) buckets(name string) error {
	chunk := query.Chunk{Name: name}
	d := trend.NewDownsampler(g.from, g.to, g.step, func(b trend.Bucket) {
		if chunk.Buckets = append(chunk.Buckets, query.BucketOf(b)); len(chunk.Buckets) == chunkSize {
			g.write(chunk)
			chunk.Buckets = chunk.Buckets[:0]
		}
	})
	for _, hole := range g.holes {
		d.Hole(hole.From, hole.To)
	}
	err := g.store.Samples(name, g.from, g.to, func(s *trend.Series, samples []trend.Sample) bool {
		d.Add(s, samples)
		return g.gone() == nil
	})
	if err != nil {
		return err
	}
	if d.Close(); len(chunk.Buckets) > 0 {
		g.write(chunk)
	}
	return nil
}
