package trend

import (
	"encoding/hex"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
)

type pinnedBlock struct {
	typ     Type
	samples []Sample
	ns      []uint64
}

// pinned uses every predictor, an escape, and both ways to code values.
func pinned() (blocks []pinnedBlock) {
	noise := func(i int) int { return i * i * 7919 % 13 }
	for _, c := range []struct {
		scaling
		count func(i int) int
	}{
		{scalings[0], func(i int) int { return 16 * i * i }},
		{scalings[0], func(i int) int { return noise(i) + i/3 }},
		{scalings[1], func(i int) int { return 40 * noise(i) }},
		{scalings[3], func(i int) int { return 13820 + noise(i) + i/39*9000 }},
		{scalings[7], func(i int) int { return 13820 + noise(i) + 20*i }},
		{scaling{"", LReal, math.Float64bits}, func(i int) int { return i/20 - 1 }},
	} {
		b := pinnedBlock{typ: c.typ}
		for i := range 40 {
			b.samples = append(b.samples, Sample{onTheHour + int64(100*i+i%7/6), c.bits(float64(c.count(i))), Quality(i / 38 * 4)})
			b.ns = append(b.ns, uint64(5+2*i))
		}
		blocks = append(blocks, b)
	}
	return blocks
}

func pinnedFrame(t *testing.T) []byte {
	return everyType(t).AppendFrame(nil, Position{2, 300}, onTheHour, []Entry{{0, 1, Good}, {1, math.MaxUint64, Good}, {9, real32(1.5), Lost}})
}

// What a release has stored must open in every later one, so the file is never made anew.
func TestFormat1StillOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/format1.hex")
	if err != nil {
		t.Fatal(err)
	}
	lines, blocks := strings.Fields(string(text)), pinned()
	for i, want := range blocks {
		block, _ := hex.DecodeString(lines[i])
		samples, err := DecodeBlock(block, nil)
		if ns, _ := DecodeNumbers(block, nil); !slices.Equal(samples, want.samples) || !slices.Equal(ns, want.ns) {
			t.Errorf("block %d: got %v, %v, %v", i, samples, ns, err)
		}
	}
	if got := hex.EncodeToString(pinnedFrame(t)); got != lines[len(blocks)] {
		t.Errorf("the frame is %s", got)
	}
}
