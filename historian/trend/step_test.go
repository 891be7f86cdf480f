package trend

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

func TestIntervalsKeepToTheWallClock(t *testing.T) {
	r := newRig(t, compile(t), every("Fast.Level", 100*ms), every("Fast.Small", 25*ms), every("Slow.Level", 100*ms))
	r.write("Fast.Small", "-3")
	r.run(63, 130)
	r.expect("Fast.Small", "63=-3 83=-3 103=-3")
	r.write("Fast.Level", "1.5")
	r.run(133, 310)
	r.expect("Fast.Level", "63=0 103=0 203=1.5 303=1.5")
	r.expect("Slow.Level", "")
	r.step(1, 300*ms)
	r.step(1, 1300*ms)
	r.expect("Slow.Level", "300=0 1300=0")
}

func TestJitterLosesNoCycle(t *testing.T) {
	r := newRig(t, compile(t), every("Fast.Level", 10*ms))
	for _, at := range []int{10_100, 19_900, 39_950, 39_990, 49_900} {
		r.step(0, time.Duration(at)*time.Microsecond)
	}
	r.expect("Fast.Level", "10=0 19=0 39=0 40=0 49=0")
}

func TestDeadbands(t *testing.T) {
	a := compile(t)
	for _, c := range []struct {
		name         string
		deadband     float64
		values, want string
	}{
		{"Fast.Level", 1, "5 5.5 6 6.25 5.5 5", "0=5 30=6.25 50=5"},
		{"Fast.Level", 0, "0 -0.0 1e-30", "0=0 20=1e-30"},
		{"Fast.Wide", 1e300, "1 NaN NaN +Inf +Inf -Inf 1", "0=1 10=NaN 30=+Inf 50=-Inf 60=1"},
		{"Fast.Small", 200, "-128 72 73 -127 -128", "0=-128 20=73 40=-128"},
		{"Fast.Count", 0, "9223372036854775807 9223372036854775806 -9223372036854775808", "0=9223372036854775807 10=9223372036854775806 20=-9223372036854775808"},
		{"Fast.Big", 1, "9223372036854775807 9223372036854775808 9223372036854775809", "0=9223372036854775807 20=9223372036854775809"},
		{"Fast.Run", 5, "0 1 1 0", "0=0 10=1 30=0"},
		{"Fast.Delay", 100, "T#1s T#1100ms T#1100.5ms T#-1us", "0=1000 20=1100.5 30=-0.001"},
	} {
		r := newRig(t, a, onChange(c.name, c.deadband))
		for i, value := range strings.Fields(c.values) {
			if v := r.variable(c.name); strings.ContainsAny(value, "NI") {
				special, _ := strconv.ParseFloat(value, 64)
				appendFixed(r.state[:v.Offset], bitsOf(LReal, special), 8)
			} else {
				r.write(c.name, value)
			}
			r.step(0, time.Duration(10*i)*ms)
		}
		r.expect(c.name, c.want)
	}
}

func TestDeadbandWithAnIntervalAndASilence(t *testing.T) {
	r := newRig(t, compile(t), Trend{Variable: "Fast.Level", Interval: 100 * ms, Deadband: 1, Silence: 250 * ms})
	r.run(0, 50)
	r.write("Fast.Level", "2")
	r.run(50, 210)
	r.write("Fast.Level", "2.5")
	r.run(210, 620)
	r.expect("Fast.Level", "0=0 100=2 350=2.5 600=2.5")
}

func TestMemoryRestsWhileNothingIsDue(t *testing.T) {
	r := newRig(t, compile(t), every("Flow", time.Second), onChange("Fast.Level", 1))
	r.run(0, 10)
	before := bytes.Clone(r.memory)
	r.write("Fast.Level", "0.5")
	if r.run(10, 1000); !bytes.Equal(r.memory, before) || r.next.N != 2 {
		t.Errorf("%d frames, memory %x, was %x", r.next.N-1, r.memory, before)
	}
}

func TestEachChangeOfQualityMakesASample(t *testing.T) {
	for _, trend := range []Trend{every("Flow", time.Hour), onChange("Flow", 1)} {
		r := newRig(t, compile(t), trend)
		// The NotRead after Lost is a successor that does not know yet.
		for i, q := range []image.Quality{image.NotRead, image.Good, image.OutOfRange, image.Refused, image.Lost, image.NotRead} {
			r.flow = q
			r.run(10*i, 10*i+10)
		}
		r.force("Flow")
		r.run(60, 80)
		r.forced = nil
		r.run(80, 100)
		r.flow = image.Good
		r.run(100, 120)
		r.expect("Flow", "0=0:not_read 10=0 20=0:out_of_range 30=0:refused 40=0:lost 60=0:forced 80=0:lost 100=0")
	}
}

func TestQualityVariable(t *testing.T) {
	r := newRig(t, compile(t), Trend{Variable: "Fast.Level", Interval: time.Hour, Quality: "Ok"})
	r.run(0, 20)
	r.write("Ok", "TRUE")
	r.run(20, 40)
	r.write("Ok", "FALSE")
	r.run(40, 60)
	r.expect("Fast.Level", "0=0:bad 20=0 40=0:bad")
}

func TestAForceMarksWhatItOverlaps(t *testing.T) {
	r := newRig(t, compile(t), every("Word1", time.Hour), every("Ok", time.Hour))
	r.run(0, 10)
	r.force("Word1.Half[1]")
	r.run(10, 30)
	r.forced = nil
	r.run(30, 50)
	r.expect("Word1.Whole", "0=0 10=0:forced 30=0")
	r.expect("Word1.Half[1]", "0=0 10=0:forced 30=0")
	r.expect("Word1.Half[0]", "0=0")
	r.expect("Ok", "0=0")
}

func TestAStoppedTaskLeavesOnlyItsOwnValuesStale(t *testing.T) {
	r := newRig(t, compile(t), every("Fast.Level", time.Second), every("Flow", time.Second), every("Setpoint", time.Second), every("Slow.Level", time.Second))
	r.run(0, 10)
	r.step(1, 0)
	r.idle = true
	for at := 150 * ms; at < 1200*ms; at += 100 * ms {
		r.step(0, at)
		r.step(1, at)
	}
	r.idle = false
	r.run(1200, 1300)
	r.expect("Fast.Level", "0=0 150=0:stopped 1050=0:stopped 1200=0")
	r.expect("Slow.Level", "0=0 150=0:stopped 1050=0:stopped")
	r.expect("Flow", "0=0 1050=0")
	r.expect("Setpoint", "0=0 1050=0")
}

// The successor has the memory, and a clock of its own.
func TestTakeoversNeitherRepeatNorMissASample(t *testing.T) {
	a := compile(t)
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig(t, a, every("Fast.Level", 200*ms), every("Fast.Count", 10*ms))
		offsets := [2]time.Duration{0, time.Duration(rapid.Int64Range(-100e6, 100e6).Draw(rt, "offset"))}
		at, cycles := time.Duration(rapid.Int64Range(0, 200e6).Draw(rt, "phase")), 0
		for turn, length := range rapid.SliceOfN(rapid.IntRange(1, 40), 2, 8).Draw(rt, "spells") {
			for range length {
				r.step(0, at+offsets[turn%2]+time.Duration(rapid.Int64Range(0, 2e6).Draw(rt, "late")))
				at, cycles = at+10*ms, cycles+1
			}
			at += time.Duration(rapid.IntRange(0, 5).Draw(rt, "pause")) * 10 * ms
		}
		slow, all := r.samples["Fast.Level"], r.samples["Fast.Count"]
		for i := 1; i < len(all); i++ {
			if all[i].Time <= all[i-1].Time {
				rt.Fatalf("stamps do not rise: %v", all)
			}
		}
		for i, s := range slow {
			if s.Time/200 != slow[0].Time/200+int64(i) {
				rt.Fatalf("not one sample in each period: %v", slow)
			}
		}
		if len(all) != cycles || slow[len(slow)-1].Time/200 != all[cycles-1].Time/200 {
			rt.Fatalf("%d samples of %d cycles, and %v", len(all), cycles, slow)
		}
	})
}

func TestTheFastestTaskLetsTheClockCatchUp(t *testing.T) {
	r := newRig(t, compile(t, "T#10ms", "T#1ms"), every("Fast.Level", ms))
	for _, at := range []int{10, 11, 6, 7, 8, 9, 10, 11, 12} {
		r.step(0, time.Duration(at)*ms)
	}
	r.expect("Fast.Level", "10=0 11=0 12=0 13=0 14=0")
}

func TestClockSteps(t *testing.T) {
	r := newRig(t, compile(t), every("Fast.Level", time.Second), every("Fast.Count", 24*time.Hour), onChange("Fast.Small", 0))
	r.run(0, 20)
	r.run(3_600_500, 3_601_010)
	r.run(-7500, -6990)
	r.expect("Fast.Level", "0=0 3600500=0 3601000=0 -7500=0 -7000=0")
	r.expect("Fast.Small", "0=0 3600500=0 -7500=0")
	r.expect("Fast.Count", "0=0")
}

func TestAnotherTasksVariableIsReadAsCommitted(t *testing.T) {
	r := newRig(t, compile(t), Trend{Variable: "Fast.Level", Interval: ms, Quality: "Slow.Run"})
	r.write("Fast.Level", "4")
	own := bytes.Clone(r.state)
	r.write("Fast.Level", "3")
	r.write("Slow.Run", "TRUE")
	var got []Sample
	frame := r.set.Step(&app.View{Own: own, Committed: r.state, Wall: 5e6}, Conditions{}, r.next, r.memory, nil)
	if err := r.set.Table().DecodeFrame(frame, func(_ int, s Sample) { got = append(got, s) }); err != nil || !slices.Equal(got, []Sample{{5, real32(4), Good}}) {
		t.Errorf("got %v, %v", got, err)
	}
}
