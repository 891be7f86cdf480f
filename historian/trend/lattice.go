package trend

import (
	"math"
	"slices"
)

// A lattice is the values origin + k × step. Those scaled from a converter's counts lie on one,
// but for rounding. It only predicts: a wrong lattice costs bytes, and loses nothing.
//
// The products below are converted so that no processor fuses them, and all find the same lattice.
type lattice struct{ origin, step float64 }

const (
	// maxSurvey bounds the samples that are sorted to find a lattice.
	maxSurvey = 2048
	// maxDivisor is how many steps apart the two closest values may be. That is enough for a
	// hundred values spread over 16 bits.
	maxDivisor = 32
	// minGrains is the least step, in the ruler's grains, that is worth the corrections.
	minGrains = 3
)

func (l lattice) valid() bool { return finite(l.origin) && finite(l.step) && l.step > 0 }

func (l lattice) at(k int64) float64 { return math.FMA(float64(k), l.step, l.origin) }

// index fails for a value that is far away, or no number.
func (l lattice) index(f float64) (k int64, ok bool) {
	q := math.Round((f - l.origin) / l.step)
	if ok = math.Abs(q) < 1<<40; ok {
		k = int64(q)
	}
	return k, ok
}

// A survey is a block's distinct values in rising order, and the gaps between them.
type survey struct {
	values, gaps []float64
	// grain is the coarsest of the ruler among the values, outliers apart.
	grain float64
}

func (s *survey) find(r *ruler, samples []Sample) (lattice, bool) {
	s.values, s.gaps = s.values[:0], s.gaps[:0]
	for i := 0; i < len(samples); i += 1 + len(samples)/(maxSurvey+1) {
		if f := r.number(samples[i].Bits); finite(f) && (i == 0 || samples[i].Bits != samples[i-1].Bits || len(samples) > maxSurvey) {
			s.values = append(s.values, f)
		}
	}
	slices.Sort(s.values)
	if s.values = slices.Compact(s.values); len(s.values) < 3 {
		return lattice{}, false
	}
	for i, f := range s.values[1:] {
		s.gaps = append(s.gaps, f-s.values[i])
	}
	slices.Sort(s.gaps)
	s.grain = max(r.grain(s.values[len(s.values)/8]), r.grain(s.values[len(s.values)*7/8]))
	// A value off the lattice, such as a preset or a force, spoils two gaps.
	for _, i := range [...]int{0, 2, 6} {
		for d := 1.0; d <= maxDivisor && i < len(s.gaps) && s.gaps[i]/d >= minGrains*s.grain; d++ {
			if step, ok := s.divides(s.gaps[i]/d, i); ok {
				l := s.fit(r, step)
				return l, l.valid()
			}
		}
	}
	return lattice{}, false
}

// divides reports whether nearly all gaps are multiples of about step. It takes the short
// ones first, and each sharpens the step for the longer.
func (s *survey) divides(step float64, from int) (sharpened float64, ok bool) {
	var length, steps float64
	hits, misses := 0, 0
	for _, gap := range s.gaps[from:] {
		n := math.Round(gap / step)
		doubt := float64(s.grain*(1+n/max(steps, 1))) + float64(step/32)
		if n >= 1 && math.Abs(gap-float64(n*step)) <= min(doubt, step/3) {
			length, steps, hits = length+gap, steps+n, hits+1
			step = length / steps
		} else if misses++; misses > 2+hits/8 {
			return 0, false
		}
	}
	return step, hits > misses
}

// fit anchors the lattice at two neighbours that lie on it, and then moves it to all that do.
func (s *survey) fit(r *ruler, step float64) lattice {
	l, least := lattice{step: step}, math.Inf(1)
	for i := len(s.values) / 2; i < min(len(s.values), len(s.values)/2+8); i++ {
		if off := math.Abs(math.Remainder(s.values[i]-s.values[i-1], step)); off < least {
			l.origin, least = s.values[i], off
		}
	}
	within := step / 4
	for range 3 {
		l, within = s.regress(r, l, within)
	}
	return l
}

// regress corrects a lattice by least squares, from the values within a distance of it.
// It also returns the distance beyond which a value is then an outlier.
func (s *survey) regress(r *ruler, l lattice, within float64) (lattice, float64) {
	var w, x, y, xx, xy, count, spread float64
	for _, f := range s.values {
		k, ok := l.index(f)
		// One rounding at the size of the values would hide an LREAL's error.
		off := math.FMA(-float64(k), l.step, f-l.origin)
		grain := max(r.grain(f), s.grain/256)
		if !ok || math.Abs(off) > within+grain {
			continue
		}
		// A finer value tells more.
		weight := float64((s.grain / grain) * (s.grain / grain))
		wx := float64(weight * float64(k))
		w, x, y, xx, xy = w+weight, x+wx, y+float64(weight*off), xx+float64(wx*float64(k)), xy+float64(wx*off)
		count, spread = count+1, spread+math.Abs(off)
	}
	tilt := (float64(w*xy) - float64(x*y)) / (float64(w*xx) - float64(x*x))
	better := lattice{l.origin + (y-float64(tilt*x))/w, l.step + tilt}
	if !better.valid() {
		return l, within
	}
	return better, 4 * spread / count
}

// corrections remembers by how many ordinals the lattice missed at its latest points.
// The same count is scaled to the same value each time, so only the first miss costs bits.
type corrections [256]struct{ k, by int64 }

// expected returns the place that holds the last correction at k, or 0.
func (c *corrections) expected(k int64) *int64 {
	e := &c[uint8(k)]
	if e.k != k {
		e.k, e.by = k, 0
	}
	return &e.by
}
