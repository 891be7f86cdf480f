package trend

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func roundTrip(t failer, typ Type, samples []Sample, ns []uint64) []byte {
	t.Helper()
	block, ok := bytes.CutPrefix(AppendBlock([]byte("before"), typ, samples, ns), []byte("before"))
	got, err := DecodeBlock(block, []Sample{{Time: 7}})
	if !ok || err != nil || got[0].Time != 7 || !slices.Equal(got[1:], samples) {
		t.Fatalf("%v: got %v, %v\nwant %v", typ, got, err, samples)
	}
	if got, err := DecodeNumbers(block, nil); err != nil || !slices.Equal(got, ns) {
		t.Fatalf("got numbers %v, %v\nwant %v", got, err, ns)
	}
	return block
}

var (
	anyType = rapid.Custom(func(t *rapid.T) Type {
		return rapid.SampledFrom([]Type{Real, LReal, Type(rapid.IntRange(int(Bool), int(Time)).Draw(t, ""))}).Draw(t, "")
	})
	oddBits = []uint64{
		0, 1, 1 << 31, 1 << 63, 1<<63 - 1, math.MaxUint64, 0x7f800000, 0xff800000, 0x7fc00001, 0x7f800001, 0x7f7fffff, 0x00800000,
		0x7ff << 52, 0xfff << 52, 0x7ff8<<48 | 1, 0x7ff<<52 - 1, 1 << 52,
	}
	anyBits = rapid.OneOf(rapid.Uint64(), rapid.SampledFrom(oddBits))
)

func narrow(t Type, bits uint64) uint64 { return t.extend(bits & (1<<(8*t.size()) - 1)) }

func bitsOf(t Type, f float64) uint64 {
	switch t {
	case Real:
		return real32(f)
	case LReal:
		return math.Float64bits(f)
	}
	return narrow(t, uint64(int64(min(max(f, -1e18), 1e18))))
}

// anyColumn draws a line, a walk or noise, with a common factor and a few wild integers.
func anyColumn(t *rapid.T, count int) []uint64 {
	v, rise, factor := anyBits.Draw(t, "first"), rapid.Uint64Range(0, 3).Draw(t, "rise"), max(anyBits.Draw(t, "factor"), 1)
	noise := rapid.Int64Range(-rapid.Int64Range(0, 1<<16).Draw(t, "noise"), 0)
	column := make([]uint64, count)
	for i := range column {
		v += (rise + uint64(noise.Draw(t, ""))) * factor
		column[i] = v
	}
	for range min(count, rapid.IntRange(0, 2).Draw(t, "wild")) {
		column[rapid.IntRange(0, count-1).Draw(t, "")] = anyBits.Draw(t, "")
	}
	return column
}

func TestBlocksLoseNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typ, count := anyType.Draw(t, "type"), rapid.IntRange(0, 200).Draw(t, "count")
		times, values := anyColumn(t, count), anyColumn(t, count)
		samples := make([]Sample, count)
		for i := range samples {
			samples[i] = Sample{int64(times[i]), narrow(typ, values[i]), Quality(rapid.IntRange(0, int(Bad)).Draw(t, ""))}
		}
		roundTrip(t, typ, samples, anyColumn(t, count))
	})
}

func TestLatticesLoseNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typ, origin := anyType.Draw(t, "type"), rapid.Float64().Draw(t, "origin")
		step := rapid.OneOf(rapid.Float64(), rapid.Just(origin/1234.5), rapid.Float64Range(0, 100)).Draw(t, "step")
		var samples []Sample
		for _, k := range rapid.SliceOfN(rapid.IntRange(-2000, 2000), 40, 200).Draw(t, "counts") {
			samples = append(samples, Sample{Bits: bitsOf(typ, origin+float64(k)*step)})
		}
		for i, bits := range rapid.SliceOfN(anyBits, 0, 3).Draw(t, "odd") {
			samples[9*i].Bits = narrow(typ, bits)
		}
		roundTrip(t, typ, samples, make([]uint64, len(samples)))
	})
}

func TestLongBlockKeepsItsLattice(t *testing.T) {
	samples, ns := record(signals[1], scalings[2], 0, 86400)
	if size := len(roundTrip(t, Real, samples, ns)); size > 2*len(samples) {
		t.Errorf("%d bytes", size)
	}
}

func TestCutOrLongBlockIsRefused(t *testing.T) {
	samples, ns := record(signals[0], scalings[2], 0, 100)
	block := AppendBlock(nil, Real, samples, ns)
	for n := range block {
		if got, err := DecodeBlock(block[:n], nil); err == nil || len(got) > 0 {
			t.Fatalf("%d of %d bytes gave %d samples, %v", n, len(block), len(got), err)
		}
	}
	if _, err := DecodeBlock(append(block, 0), nil); err == nil {
		t.Error("a byte too many was taken")
	}
	block[0]++
	if _, err := DecodeBlock(block, nil); err == nil || !strings.Contains(err.Error(), "newer") {
		t.Errorf("a later format gave %v", err)
	}
}

// FuzzBlock takes its input both as a block and as the values for one.
func FuzzBlock(f *testing.F) {
	for _, c := range scalings {
		samples, ns := record(signals[0], c, 0, 60)
		f.Add(byte(c.typ), AppendBlock(nil, c.typ, samples, ns))
		var values []byte
		for _, s := range samples {
			values = binary.LittleEndian.AppendUint64(values, s.Bits)
		}
		f.Add(byte(c.typ), values)
	}
	f.Fuzz(func(t *testing.T, typ byte, data []byte) {
		samples, err := DecodeBlock(data, nil)
		if ns, err2 := DecodeNumbers(data, nil); err == nil && err2 == nil && len(ns) < 5000 {
			roundTrip(t, Type(data[1]), samples, ns)
		}
		samples = nil
		var ns []uint64
		for chunk := range slices.Chunk(data, 8) {
			v := load(chunk)
			samples, ns = append(samples, Sample{int64(v), v, Quality(v >> 3)}), append(ns, -v)
		}
		roundTrip(t, Type(typ), samples, ns)
	})
}
