package trend

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// A signal gives a converter's counts.
type signal struct {
	name string
	// most is the bytes a sample that it may take in a block of 1,000 on any scale.
	most  float64
	count func(r *rand.Rand, i int) float64
}

var signals = []signal{
	{"slow", 1, func(r *rand.Rand, i int) float64 { return 13800 + 3000*math.Sin(float64(i)/4000) + 2*r.NormFloat64() }},
	{"noisy", 2, func(r *rand.Rand, i int) float64 { return 13800 + 8000*math.Sin(float64(i)/300) + 200*r.NormFloat64() }},
	{"steps", 0.5, func(_ *rand.Rand, i int) float64 { return float64(i / 150 * 7919 % 27648) }},
	{"white", 2.75, func(r *rand.Rand, _ int) float64 { return float64(r.IntN(1<<16) - 1<<15) }},
}

// A scaling turns counts into a variable's bits.
type scaling struct {
	name string
	typ  Type
	bits func(count float64) uint64
}

// channel is the arithmetic of io/modbus for a point with a scale.
func channel(count, rawLow, rawHigh, low, high float64) float64 {
	return low + (count-rawLow)*(high-low)/(rawHigh-rawLow)
}

func real32(f float64) uint64 { return uint64(math.Float32bits(float32(f))) }

var scalings = []scaling{
	{"INT", Int, func(n float64) uint64 { return uint64(int64(n)) }},
	{"DINT_0..1e6", DInt, func(n float64) uint64 { return uint64(int64(math.Round(channel(n, 0, 27648, 0, 1e6)))) }},
	{"REAL_0..100", Real, func(n float64) uint64 { return real32(channel(n, 0, 27648, 0, 100)) }},
	{"REAL_-50..50", Real, func(n float64) uint64 { return real32(channel(n, 0, 27648, -50, 50)) }},
	{"REAL_900..1100", Real, func(n float64) uint64 { return real32(channel(n, -32768, 32767, 900, 1100)) }},
	// In Structured Text each operation is rounded to a REAL.
	{"REAL_in_ST", Real, func(n float64) uint64 { return real32(float64(float32(float32(n)/27648*200) - 100)) }},
	{"LREAL_0..100", LReal, func(n float64) uint64 { return math.Float64bits(channel(n, 0, 27648, 0, 100)) }},
	{"LREAL_-50..50", LReal, func(n float64) uint64 { return math.Float64bits(channel(n, 0, 27648, -50, 50)) }},
}

// record samples a signal every 10 ms, a tenth of the time a millisecond late, while another task makes frames too.
func record(s signal, c scaling, seed uint64, count int) (samples []Sample, ns []uint64) {
	r := rand.New(rand.NewPCG(seed, 1))
	for i := range count {
		at := int(seed)*count + i
		samples = append(samples, Sample{Time: 1_800_000_000_000 + int64(10*at+r.IntN(10)/9), Bits: c.bits(math.Round(s.count(r, at)))})
		ns = append(ns, uint64(1+at+at/100))
	}
	return samples, ns
}

func TestSixteenBitSignalsAreSmall(t *testing.T) {
	for _, s := range signals {
		for _, c := range scalings {
			for seed := range uint64(8) {
				samples, ns := record(s, c, seed, 1000)
				if size := float64(len(roundTrip(t, c.typ, samples, ns))) / 1000; size > s.most {
					t.Errorf("%s %s, seed %d: %.2f bytes a sample", s.name, c.name, seed, size)
				}
			}
		}
	}
}

func TestValuesOffTheLatticeDoNotHideIt(t *testing.T) {
	for _, c := range scalings[2:] {
		for _, s := range signals {
			samples, ns := record(s, c, 0, 1000)
			clean := len(roundTrip(t, c.typ, samples, ns))
			between := c.typ.Float(samples[500].Bits)*0.999 + 0.0007
			for i, f := range []float64{math.NaN(), math.Inf(-1), -9999, between} {
				for j := range 10 {
					bits := math.Float64bits(f)
					if c.typ == Real {
						bits = real32(f)
					}
					samples[100+200*i+j].Bits, samples[100+200*i+j].Quality = bits, Forced
				}
			}
			if size := len(roundTrip(t, c.typ, samples, ns)); size > max(clean+400, 2000) {
				t.Errorf("%s %s: %d bytes, and %d without them", s.name, c.name, size, clean)
			}
		}
	}
}

// BenchmarkBlock reports the mean size of blocks, with their stamps, qualities and frame numbers.
func BenchmarkBlock(b *testing.B) {
	const blocks = 20
	for _, count := range []int{1000, 100} {
		for _, s := range signals {
			for _, c := range scalings {
				b.Run(fmt.Sprintf("%d/%s/%s", count, s.name, c.name), func(b *testing.B) {
					var samples [blocks][]Sample
					var ns [blocks][]uint64
					for i := range samples {
						samples[i], ns[i] = record(s, c, uint64(i), count)
					}
					var all []byte
					for b.Loop() {
						all = all[:0]
						for i := range samples {
							all = AppendBlock(all, c.typ, samples[i], ns[i])
						}
					}
					b.ReportMetric(float64(len(all))/float64(blocks*count), "B/sample")
					b.ReportMetric(float64(b.Elapsed())/float64(b.N*blocks*count), "ns/sample")
				})
			}
		}
	}
}

// BenchmarkDecodeDay reads 86,400 samples of a noisy REAL.
func BenchmarkDecodeDay(b *testing.B) {
	var blocks [][]byte
	for i := range uint64(96) {
		samples, ns := record(signals[1], scalings[2], i, 900)
		blocks = append(blocks, AppendBlock(nil, Real, samples, ns))
	}
	var samples []Sample
	for b.Loop() {
		for _, block := range blocks {
			var err error
			if samples, err = DecodeBlock(block, samples[:0]); err != nil {
				b.Fatal(err)
			}
		}
	}
}
