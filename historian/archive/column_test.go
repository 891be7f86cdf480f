package archive

import (
	"math"
	"math/big"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type sample struct{ x, w1, w2 float64 }

// exactly works a calculation out from all of a period's samples at once, in rational numbers.
func exactly(c Calculation, samples []sample) float64 {
	rat := func(f float64) *big.Rat { return new(big.Rat).SetFloat64(f) }
	flow := slices.IndexFunc(samples, func(s sample) bool { return s.w2 != 0 })
	var xs []float64
	top, bottom := new(big.Rat), new(big.Rat)
	for _, s := range samples {
		xs = append(xs, s.x)
		x, w := s.x, s.w2
		if c == WeightedMean || flow < 0 && c != Integral {
			w = s.w1
		}
		if c == MeanRoot || c == SquaredMeanRoot {
			x = math.Sqrt(math.Max(x, 0))
		}
		top.Add(top, new(big.Rat).Mul(rat(x), rat(w)))
		bottom.Add(bottom, rat(w))
	}
	switch {
	case c == Minimum:
		return slices.Min(xs)
	case c == Maximum:
		return slices.Max(xs)
	case c == Instantaneous || c == StoreAndClear:
		return xs[len(xs)-1]
	case c == SquaredMeanRoot && flow < 0:
		return 0
	case c == Integral:
	case bottom.Sign() == 0:
		return math.NaN()
	case c == SquaredMeanRoot:
		top.Quo(top, bottom).Mul(top, top)
	default:
		top.Quo(top, bottom)
	}
	f, _ := top.Float64()
	return f
}

func near(a, b float64) bool {
	return math.Abs(a-b) <= 1e-9*max(1, math.Abs(b)) || math.IsNaN(a) && math.IsNaN(b)
}

func TestEveryCalculationWithEveryKindOfWeight(t *testing.T) {
	weights := map[string]func(variable, seconds float64) float64{
		"":                     func(_, s float64) float64 { return s },
		"elapsed":              func(_, s float64) float64 { return s },
		"2.5":                  func(_, _ float64) float64 { return 2.5 },
		"0":                    func(_, _ float64) float64 { return 0 },
		"W":                    func(w, _ float64) float64 { return w },
		"Elapsed*W * 3 / 3600": func(w, s float64) float64 { return s * w / 1200 },
	}
	spell := func(text, variable string) string {
		if i := slices.Index([]byte(text), 'W'); i >= 0 {
			return text[:i] + variable + text[i+1:]
		}
		return text
	}
	for text1, weight1 := range weights {
		for text2, weight2 := range weights {
			rapid.Check(t, func(t *rapid.T) {
				a := of("a", OnDemand, "X", Calculations()...)
				a.Weight1, a.Weight2 = spell(text1, "W1"), spell(text2, "W2")
				r := newRig(t, today("10:00:00"), a)
				weight := rapid.SampledFrom([]float64{0, 0, 0, 1, 0.125, 37.3})
				for row := range 2 {
					var samples []sample
					for i, n := 0, rapid.IntRange(1, 6).Draw(t, "samples"); i < n; i++ {
						x, w1, w2 := rapid.Float64Range(-50, 1000).Draw(t, "x"), weight.Draw(t, "w1"), weight.Draw(t, "w2")
						elapsed := time.Duration(rapid.IntRange(1, 2000).Draw(t, "ms")) * time.Millisecond
						if row+i == 0 {
							elapsed = 0
						}
						r.put("X", x)
						r.put("W1", w1)
						r.put("W2", w2)
						if i == n-1 && r.set.Demand(&r.view, "A", r.memory) != nil {
							t.Fatal("refused")
						}
						r.cycle(elapsed)
						samples = append(samples, sample{x, weight1(w1, elapsed.Seconds()), weight2(w2, elapsed.Seconds())})
					}
					for i, c := range Calculations() {
						if got, want := r.rows[row].Row.Columns[i].Value, exactly(c, samples); !near(got, want) {
							t.Errorf("%s by %q and %q of %v is %v, want %v", c, a.Weight1, a.Weight2, samples, got, want)
						}
					}
					if r.get("X") != 0 {
						t.Error("not cleared")
					}
				}
			})
		}
	}
}

// The example in docs/archives.md.
func TestWeightSwitching(t *testing.T) {
	a := of("a", Minute, "X", ConditionalAverage, WeightedMean, MeanRoot, SquaredMeanRoot, Integral)
	a.Weight2 = "elapsed * Flowing"
	r := newRig(t, today("10:00:00"), a)
	r.cycle(0)
	for _, part := range []struct {
		seconds, x int
		flowing    bool
	}{{30, 100, false}, {10, 4, true}, {10, 16, true}, {10, 100, false}, {30, 4, false}, {30, 16, false}} {
		r.put("X", part.x)
		r.put("Flowing", part.flowing)
		r.run(part.seconds)
	}
	r.expect(t, "a 10:00:00-10:01:00 61 [10 70 3 9 200]", "a 10:01:00-10:02:00 60 [10 10 3 0 0]")
}

func TestSamplesThatAreNotFinite(t *testing.T) {
	a := of("a", Minute, "X", ConditionalAverage, Minimum, Instantaneous)
	a.Weight2 = "W2"
	r := newRig(t, today("10:00:00"), a)
	for _, s := range [][2]string{{"NaN", "1"}, {"4", "1"}, {"-Inf", "1"}, {"100", "NaN"}, {"8", "1"}} {
		r.put("X", s[0])
		r.put("W2", s[1])
		r.cycle(12 * time.Second)
	}
	r.put("X", "NaN")
	r.run(60)
	const said = " left out samples that were not finite: "
	r.expect(t,
		"a 10:00:00-10:01:00 5 partial [6 4 8] conditional_average"+said+"3; minimum"+said+"2",
		"a 10:01:00-10:02:00 60 [NaN NaN NaN] conditional_average"+said+"60; minimum"+said+"60")
}

func TestALongSumLosesNothing(t *testing.T) {
	a := of("a", OnDemand, "X", Integral)
	a.Weight2 = "1"
	r := newRig(t, today("10:00:00"), a)
	r.put("X", 1e16)
	r.cycle(0)
	r.put("X", 0.25) // an eighth of the least step of a plain sum
	r.run(99_999)
	_ = r.set.Demand(&r.view, "a", r.memory)
	r.run(1)
	if got := r.rows[0].Row.Columns[0].Value - 1e16; got != 25_000 {
		t.Errorf("the small terms add up to %v", got)
	}
}

func TestEveryType(t *testing.T) {
	for _, c := range []struct {
		variable, literal string
		want              float64
	}{
		{"I8", "-128", -128}, {"I16", "-2", -2}, {"I32", "-70000", -70000}, {"I64", "-5000000000", -5e9}, {"U16", "65535", 65535},
		{"U64", "18446744073709551615", 1 << 64}, {"R", "-1.5", -1.5}, {"Span", "T#1.5s", 1500}, {"Done", "TRUE", 1}, {"Quick.Own", "7", 7},
	} {
		r := newRig(t, today("10:00:59"), of("a", Minute, c.variable, StoreAndClear))
		r.put(c.variable, c.literal)
		r.cycle(0)
		r.run(1)
		if got := r.rows[0].Row.Columns[0].Value; got != c.want || !slices.Equal(r.view.Own, compiled().InitialState()) {
			t.Errorf("%s: stored %v and left %v", c.variable, got, r.get(c.variable))
		}
	}
}
