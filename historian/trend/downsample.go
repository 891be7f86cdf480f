package trend

import "math"

// A Bucket sums up one step of a series.
type Bucket struct {
	// Time is the start of the step, in milliseconds since 1970.
	Time int64
	// Min, Max and Mean are of the finite values of usable quality, among them the
	// one that stood when the step began. Mean weighs each by how long it stood.
	// Without HasValue they are NaN.
	Min, Max, Mean float64
	HasValue       bool
	// Count is how many samples were taken in the step, of any quality.
	Count int
	// Covered is for how many milliseconds such a value stood.
	Covered int64
	// Quality is the worst that stood in the step. A value that is not finite counts as Bad.
	Quality Quality
}

// A Downsampler turns a series into one Bucket for each step in which anything is known.
// A sample stands until the next, until a hole, or for its series' Hold, whichever comes first.
type Downsampler struct {
	from, to, step int64
	emit           func(Bucket)
	holes          []hole

	// The last sample stands from since until expires.
	value          float64
	quality        Quality
	since, expires int64

	bucket Bucket
	open   bool
	// area is the integral of the value less base, the bucket's first: so a steady value's mean is exact.
	base, area float64
}

type hole struct{ from, to int64 }

// NewDownsampler returns one for the times from ≤ t < to, in milliseconds. The first step begins at from.
func NewDownsampler(from, to, step int64, emit func(Bucket)) *Downsampler {
	return &Downsampler{from: from, to: to, step: max(step, 1), emit: emit, since: math.MinInt64, expires: math.MinInt64}
}

// Hole says that samples may be missing between two times. Holes come in rising order, before any sample.
func (d *Downsampler) Hole(from, to int64) { d.holes = append(d.holes, hole{from, to}) }

// Add takes the next samples, in order of time. One that is out of order is left out.
func (d *Downsampler) Add(series *Series, samples []Sample) {
	hold := series.Hold().Milliseconds()
	for _, s := range samples {
		if s.Time < d.since {
			continue
		}
		d.stand(s.Time)
		d.value, d.quality = series.Type.Float(s.Bits), s.Quality
		if !finite(d.value) && d.quality.Usable() {
			d.quality = Bad
		}
		d.since, d.expires = s.Time, s.Time+hold
		for len(d.holes) > 0 && d.holes[0].to <= s.Time {
			d.holes = d.holes[1:]
		}
		for _, h := range d.holes {
			if h.from >= s.Time { // a sample inside a hole shows that the hole is not this series'
				d.expires = min(d.expires, h.from)
				break
			}
		}
		if s.Time >= d.from && s.Time < d.to {
			d.note(s.Time, 0)
			d.bucket.Count++
		}
	}
}

// Close emits what is left.
func (d *Downsampler) Close() {
	d.stand(d.to)
	d.since, d.expires = math.MaxInt64, math.MinInt64
	d.flush()
}

// stand lets the last sample stand until a time.
func (d *Downsampler) stand(until int64) {
	until = min(until, d.expires, d.to)
	for t := max(d.since, d.from); t < until; {
		length := min(until-t, d.step-d.into(t))
		d.note(t, length)
		t += length
	}
}

// into is how far t lies into its step.
func (d *Downsampler) into(t int64) int64 { return int64(uint64(t-d.from) % uint64(d.step)) }

// note counts the last sample as standing for a length of time from t, within one step.
func (d *Downsampler) note(t, length int64) {
	b := &d.bucket
	if !d.open || uint64(t-b.Time) >= uint64(d.step) {
		d.flush()
		*b, d.open = Bucket{Time: t - d.into(t), Min: math.NaN(), Max: math.NaN(), Mean: math.NaN()}, true
	}
	b.Quality = max(b.Quality, d.quality)
	if !d.quality.Usable() {
		return
	}
	if !b.HasValue {
		b.HasValue, b.Min, b.Max, d.base, d.area = true, d.value, d.value, d.value, 0
	}
	b.Min, b.Max = min(b.Min, d.value), max(b.Max, d.value)
	b.Covered += length
	// Halves, and shares of the step, cannot overflow.
	d.area += float64((d.value/2 - d.base/2) * (float64(length) / float64(d.step)))
}

func (d *Downsampler) flush() {
	if !d.open {
		return
	}
	b := &d.bucket
	if b.HasValue {
		half := d.area * (float64(d.step) / float64(max(b.Covered, 1)))
		b.Mean = min(max(d.base+half+half, b.Min), b.Max)
	}
	d.open = false
	d.emit(*b)
}
