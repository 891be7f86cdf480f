package archive

import (
	"math"

	"bumpless/ctrl/app"
)

type column struct {
	name        string
	variable    app.Variable
	calculation Calculation
	// A weight that the calculation does not use is zero.
	weight1, weight2 weight
}

func (c *column) gather(v *app.View, m *cell, s share) {
	if !c.calculation.gathers() {
		return
	}
	x := read(v, &c.variable)
	if c.calculation == Minimum || c.calculation == Maximum {
		c.gatherExtreme(x, m, s)
		return
	}
	w := c.weigh(v, m, s)
	if (c.calculation == MeanRoot || c.calculation == SquaredMeanRoot) && finite(x) {
		// A differential pressure at rest wanders around zero.
		x = math.Sqrt(max(x, 0))
	}
	// The conversion forbids a fused multiply-add, which rounds otherwise on some CPUs.
	term := float64(x * w)
	if !finite(term) {
		m.leaveOut(s)
		return
	}
	m.flags |= sampled
	m.value.add(term)
	if c.calculation != Integral {
		m.weight.add(w)
	}
}

func (c *column) gatherExtreme(x float64, m *cell, s share) {
	switch {
	case !s.sample:
	case !finite(x):
		m.leaveOut(s)
	case m.flags&sampled == 0, c.calculation == Minimum && x < m.value.high, c.calculation == Maximum && x > m.value.high:
		m.value.high = x
		m.flags |= sampled
	}
}

// weigh returns the weight that governs this sample. An average goes by weight 1 until
// weight 2 is first other than zero, and then starts again with weight 2.
func (c *column) weigh(v *app.View, m *cell, s share) float64 {
	if c.calculation == WeightedMean {
		return c.weight1.of(v, s)
	}
	w := c.weight2.of(v, s)
	switch {
	case c.calculation == Integral || m.flags&switched != 0 || !finite(w):
	case w == 0:
		return c.weight1.of(v, s)
	default:
		m.value, m.weight = sum{}, sum{}
		m.flags |= switched
	}
	return w
}

func (m *cell) leaveOut(s share) {
	if s.sample && m.leftOut < math.MaxUint32 {
		m.leftOut++
	}
}

// result is for a calculation that gathers.
func (c *column) result(m *cell) float64 {
	switch {
	case m.flags&sampled == 0:
		return math.NaN()
	case c.calculation == Minimum || c.calculation == Maximum || c.calculation == Integral:
		return m.value.total()
	case c.calculation == SquaredMeanRoot && m.flags&switched == 0:
		return 0
	case m.weight.total() == 0:
		return math.NaN()
	}
	mean := m.value.total() / m.weight.total()
	if c.calculation == SquaredMeanRoot {
		return mean * mean
	}
	return mean
}
