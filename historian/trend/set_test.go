package trend

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

func TestOnlineChange(t *testing.T) {
	old := newRig(t, compile(t), every("Fast.Level", time.Second), onChange("Fast.Small", 1), every("Fast.Wide", time.Second),
		every("Fast.Count", time.Second), every("Flow", time.Second), every("Ok", time.Second))
	old.flow = image.Lost
	old.write("Fast.Small", "7")
	old.run(0, 500)
	changed := compile(t, "Level : REAL", "New : BOOL; LEVEL : REAL", "Wide : LREAL", "Wide : REAL", "T#10ms", "T#5ms")
	for keep, first := range map[app.Keep]string{app.KeepAll: "", app.KeepRetained: "500=0 "} {
		r := newRig(t, changed, every("Fast.New", time.Second), every("Fast.Level", time.Second), onChange("Fast.Small", 1), every("Fast.Wide", time.Second),
			every("Fast.Count", 2*time.Second), every("Flow", 2*time.Second))
		r.memory = bytes.Repeat([]byte{0xff}, len(r.memory))
		carry := NewCarry(old.set, r.set, keep)
		if testing.AllocsPerRun(1, func() { carry.Apply(old.memory, r.memory) }) > 0 {
			t.Error("Apply allocates")
		}
		if keep != app.KeepAll && slices.Max(r.memory) != 0 {
			t.Error("a restart keeps something")
		}
		r.flow = image.NotRead
		r.write("Fast.Small", "8")
		r.run(500, 1010)
		r.expect("Fast.LEVEL", first+"1000=0")
		r.expect("Fast.New", "500=0 1000=0")
		r.expect("Fast.Wide", "500=0 1000=0")
		r.expect("Fast.Count", "500=0")
		if keep == app.KeepAll {
			r.expect("Fast.Small", "")
			r.expect("Flow", "500=0:lost")
		}
	}
}

// Checkpoints hold the memory.
func TestLayoutOfTheMemory(t *testing.T) {
	r := newRig(t, compile(t), every("Slow.Run", time.Second), onChange("Fast.Small", 0), every("Flow", time.Second))
	r.flow = image.Lost
	r.write("Fast.Small", "-2")
	r.step(0, ms)
	r.step(1, 2*ms)
	const want = "01505c18a3010000" + "2501000000000000" + "feffffffffffffff" + "01505c1800000000" + "02505c18a3010000" + "0100000000000000"
	if got := hex.EncodeToString(r.memory); got != want {
		t.Errorf("got %s", got)
	}
}

func TestLimits(t *testing.T) {
	a := compile(t, "1..20001", "1..20000")
	if set, err := Bind(&Plan{}, a, nil); err != nil || set.Size() != 0 || set.MaxFrame() != 0 || set.Step(&app.View{}, Conditions{}, Position{}, nil, nil) != nil {
		t.Errorf("no trends: %v", err)
	}
	r := newRig(t, a, every("Many", ms))
	if r.run(0, 10); len(r.samples) != MaxSeries {
		t.Errorf("%d samples", len(r.samples))
	}
	for want, trends := range map[string][]Trend{
		"more than 20000 trends": {every("Many", ms), every("Ok", ms)},
		"of type STRING":         {every("Fast.Label", ms)},
		"needs an interval":      {{Variable: "Ok"}},
	} {
		if _, err := Bind(&Plan{trends}, a, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// busy returns a step of some REALs and an input, which are due at an interval.
func busy(t testing.TB, count, forces int, trend Trend) (step func() []byte) {
	trend.Variable = "Many"
	r := newRig(t, compile(t, "20001", fmt.Sprint(count)), trend, onChange("Flow", 0))
	for i := range forces {
		r.force(fmt.Sprintf("Many[%d]", 1+3*i))
	}
	v, frame := &app.View{Own: r.state, Committed: r.state, Wall: onTheHour * 1e6}, make([]byte, 0, r.set.MaxFrame())
	return func() []byte {
		v.Wall += 10e6
		return r.set.Step(v, Conditions{r.forced, r}, r.next, r.memory, frame)
	}
}

func TestStepAllocatesNothingAndItsFrameIsCompact(t *testing.T) {
	step := busy(t, 1000, 2, Trend{Interval: 10 * ms})
	if n := testing.AllocsPerRun(10, func() { step() }); n > 0 || len(step()) > 4*1000+32 {
		t.Errorf("%v allocations, %d bytes", n, len(step()))
	}
}

// BenchmarkStep has a task of 10 ms.
func BenchmarkStep(b *testing.B) {
	for _, c := range []struct {
		name          string
		count, forces int
		trend         Trend
	}{
		{"1000_at_10ms", 1000, 0, Trend{Interval: 10 * ms}},
		{"10000_at_100ms", 10_000, 0, Trend{Interval: 100 * ms}},
		{"10000_by_deadband", 10_000, 0, onChange("", 1)},
		{"the_limit_with_256_forces", MaxSeries - 1, 256, Trend{Interval: 10 * ms}},
	} {
		b.Run(c.name, func(b *testing.B) {
			step := busy(b, c.count, c.forces, c.trend)
			for b.Loop() {
				step()
			}
		})
	}
}
