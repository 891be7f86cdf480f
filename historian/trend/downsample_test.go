package trend

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func downsample(s Series, from, to, step int64, holes []hole, samples ...Sample) (buckets []Bucket) {
	d := NewDownsampler(from, to, step, func(b Bucket) { buckets = append(buckets, b) })
	for _, h := range holes {
		d.Hole(h.from, h.to)
	}
	for batch := range slices.Chunk(samples, 3) {
		d.Add(&s, batch)
	}
	d.Close()
	return buckets
}

func TestBuckets(t *testing.T) {
	at := func(time int64, f float64, q Quality) Sample { return Sample{time, math.Float64bits(f), q} }
	buckets := downsample(Series{Type: LReal, Silence: time.Minute}, 100, 900, 100, []hole{{550, 820}},
		at(-5, 10, Good), at(175, 50, Good), at(350, 999, Lost), at(520, math.NaN(), Good), at(530, 0.1, Forced),
		at(820, math.MaxFloat64, Good), at(860, -math.MaxFloat64, Good), at(900, 7, Good))
	want := []string{
		"{100 10 50 20 true 1 100 good}",
		"{200 50 50 50 true 0 100 good}",
		"{300 50 50 50 true 1 50 lost}",
		"{400 NaN NaN NaN false 0 0 lost}",
		"{500 0.1 0.1 0.1 true 2 20 bad}",
		"{800 -1.7976931348623157e+308 1.7976931348623157e+308 0 true 2 80 good}",
	}
	if got := fmt.Sprint(buckets); got != fmt.Sprint(want) {
		t.Errorf("got %s", got)
	}
}

// The oracle looks at each millisecond by itself.
func TestBucketsAgreeWithCountingEachMillisecond(t *testing.T) {
	series := Series{Type: Int, Interval: 100 * ms}
	rapid.Check(t, func(t *rapid.T) {
		var samples []Sample
		at := int64(-1500)
		for _, gap := range rapid.SliceOfN(rapid.Int64Range(1, 1500), 0, 12).Draw(t, "gaps") {
			at += gap
			samples = append(samples, Sample{at, uint64(rapid.Int64Range(-99, 99).Draw(t, "")), rapid.SampledFrom([]Quality{Good, Forced, Lost}).Draw(t, "")})
		}
		from, to, step := rapid.Int64Range(-100, 500).Draw(t, "from"), rapid.Int64Range(0, 4000).Draw(t, "to"), rapid.Int64Range(1, 2000).Draw(t, "step")
		var want []Bucket
		for start := from; start < to; start += step {
			if b, known := countMilliseconds(samples, start, min(start+step, to), series.Hold().Milliseconds()); known {
				want = append(want, b)
			}
		}
		got := downsample(series, from, to, step, nil, samples...)
		if !slices.EqualFunc(got, want, func(g, w Bucket) bool {
			near := !w.HasValue || math.Abs(g.Mean-w.Mean) < 1e-9 && g.Min == w.Min && g.Max == w.Max
			g.Min, g.Max, g.Mean = w.Min, w.Max, w.Mean
			return near && g == w
		}) {
			t.Fatalf("got %v\nwant %v", got, want)
		}
	})
}

func countMilliseconds(samples []Sample, from, to, hold int64) (b Bucket, known bool) {
	b = Bucket{Time: from, Min: math.Inf(1), Max: math.Inf(-1)}
	for t := from; t < to; t++ {
		i := len(samples) - 1
		for i >= 0 && samples[i].Time > t {
			i--
		}
		if i < 0 || t >= samples[i].Time+hold {
			continue
		}
		s := samples[i]
		if known, b.Quality = true, max(b.Quality, s.Quality); s.Time == t {
			b.Count++
		}
		if f := float64(int64(s.Bits)); s.Quality != Lost {
			b.HasValue, b.Min, b.Max, b.Mean, b.Covered = true, min(b.Min, f), max(b.Max, f), b.Mean+f, b.Covered+1
		}
	}
	b.Mean /= float64(max(b.Covered, 1))
	return b, known
}
