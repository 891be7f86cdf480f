package archive

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"bumpless/ctrl/app"
	"bumpless/historian/journal"
)

// meter has a flow of 1, and has run from 10:00:00 to 10:00:30.
func meter(t *testing.T) *rig {
	r := newRig(t, today("10:00:00"), of("a", Minute, "X", Integral, Instantaneous))
	r.put("X", 1)
	r.cycle(0)
	r.run(30)
	return r
}

func TestACycleAcrossTheBoundarySharesItsSeconds(t *testing.T) {
	r := meter(t)
	r.run(29)
	r.put("X", 5)
	r.cycle(4 * time.Second)
	r.put("X", 0)
	r.run(57)
	r.expect(t, "a 10:00:00-10:01:00 61 [64 5]", "a 10:01:00-10:02:00 57 [15 0]")
}

func TestATakeoverLeavesTheRowWhole(t *testing.T) {
	r := meter(t)
	r.set = mustBind(t, of("a", Minute, "X", Integral, Instantaneous))
	r.view.Wall -= int64(100 * time.Millisecond) // the other unit's clock
	r.cycle(10100 * time.Millisecond)
	r.run(20)
	r.expect(t, "a 10:00:00-10:01:00 52 [60.1 1]")
}

func TestAStoppedTask(t *testing.T) {
	r := meter(t)
	r.view.Idle = true
	r.run(1)
	before := slices.Clone(r.memory)
	if r.run(20); !bytes.Equal(before, r.memory) {
		t.Error("the memory changes while nothing happens")
	}
	r.run(98)
	r.view.Idle = false
	r.run(91)
	r.expect(t, "a 10:00:00-10:01:00 31 partial [30 1]", "a 10:01:00-10:02:00 0 partial [NaN 1]",
		"a 10:02:00-10:03:00 31 partial [30 1]", "a 10:03:00-10:04:00 60 [60 1]")
}

func TestALongPauseIsNotIntegrated(t *testing.T) {
	r := meter(t)
	r.cycle(10 * time.Minute)
	r.run(30)
	r.expect(t, "a 10:00:00-10:01:00 31 partial [30 NaN]", "a 10:10:00-10:11:00 31 partial [30 1]")
}

func TestClockSteps(t *testing.T) {
	for _, c := range []struct {
		step    time.Duration
		seconds int
		want    []string
	}{
		{10 * time.Second, 80, []string{"a 10:00:00-10:01:00 51 partial [50 1]", "a 10:01:00-10:02:00 60 [60 1]"}},
		{time.Hour, 30, []string{"a 10:00:00-10:01:00 32 partial [30 1]", "a 11:00:00-11:01:00 29 partial [30 1]"}},
		{-5 * time.Minute, 390, []string{"a 10:00:00-10:01:00 361 partial [360 1]", "a 10:01:00-10:02:00 60 [60 1]"}},
		{-3 * time.Hour, 90, []string{"a 10:00:00-10:00:31 32 partial [31 1]", "a 07:00:00-07:01:00 29 partial [29 1]", "a 07:01:00-07:02:00 60 [60 1]"}},
	} {
		r := meter(t)
		r.view.Wall += int64(c.step)
		r.run(c.seconds)
		r.expect(t, c.want...)
	}
}

func TestOnDemand(t *testing.T) {
	a := of("batch", OnDemand, "X", Integral)
	a.Trigger = "Done"
	r := newRig(t, today("10:00:05"), a, of("timed", Hour, "X", Minimum))
	r.put("X", 2)
	r.put("Done", true) // no edge
	r.cycle(0)
	for _, done := range []bool{false, true, false, true} {
		r.put("Done", done)
		r.run(10)
	}
	r.view.Idle = true
	if err := r.set.Demand(&r.view, "Batch", r.memory); err != nil {
		t.Fatal(err)
	}
	r.run(5)
	r.expect(t, "batch 10:00:05-10:00:16 12 [22]", "batch 10:00:16-10:00:36 20 [40]", "batch 10:00:36-10:00:46 9 partial [18]")
	for name, want := range map[string]string{"timed": "closes by the clock", "bacth": "those that close on demand are batch"} {
		if err := r.set.Demand(&r.view, name, r.memory); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestEveryArchiveSeesAVariableBeforeItIsCleared(t *testing.T) {
	r := newRig(t, today("10:00:58"), of("a", Minute, "Count", StoreAndClear), of("b", Minute, "Count", Instantaneous))
	r.put("Count", 7)
	r.run(2)
	r.expect(t, "a 10:00:00-10:01:00 2 partial [7]", "b 10:00:00-10:01:00 2 partial [7]")
}

func TestPowerCut(t *testing.T) {
	a := of("a", Minute, "X", Integral)
	a.Columns = append(a.Columns, Column{Name: "count", Variable: "Count", Calculation: StoreAndClear})
	for _, c := range []struct {
		name, stored, back string
		want               []string
	}{
		{"within the period", "10:00:00", "10:00:40", []string{"a 10:00:00-10:01:00 51 partial [50 7]"}},
		{"over its end", "10:00:00", "10:05:40", []string{"a 10:00:00-10:01:00 30 partial [30 7]", "a 10:05:00-10:06:00 21 partial [20 0]"}},
		{"the history is behind", "09:59:00", "10:00:40", []string{"a 10:00:00-10:01:00 51 partial [50 7]"}},
		{"the row was stored", "10:01:00", "10:01:40", []string{"a 10:01:00-10:02:00 21 partial [20 0]"}},
		{"and the clock is behind", "10:01:00", "10:00:40", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t, today("09:59:58"), a)
			r.put("X", 1)
			r.run(32)
			r.put("Count", 7) // as if RETAIN
			r.rows = nil
			r.change(app.KeepRetained, a)
			r.set.PowerOn(r.memory, map[string]int64{"A": today(c.stored), "other": today("23:00:00")})
			r.view.Wall = today(c.back)
			r.cycle(0)
			r.run(20)
			r.expect(t, c.want...)
		})
	}
}

func TestADemandAtPowerOnStoresNoCountTwice(t *testing.T) {
	r := newRig(t, today("10:00:00"), of("a", OnDemand, "Count", StoreAndClear))
	r.put("Count", 7)
	r.run(5)
	r.set.PowerOn(r.memory, map[string]int64{"a": today("10:00:05.5")})
	_ = r.set.Demand(&r.view, "a", r.memory)
	r.run(2)
	r.expect(t, "a 10:00:06-10:00:07 2 [0]")
}

// Through stops, restarts, changes and steps of the clock, each cycle and each count ends in exactly one row.
func TestNothingIsLostOrCountedTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plan := func() Archive {
			return Archive{Name: "a", Period: rapid.SampledFrom([]Period{Minute, FiveMinutes, OnDemand}).Draw(t, "period"), Columns: []Column{
				{Name: "cycles", Variable: "X", Calculation: Integral, Weight2: "1"},
				{Name: "seconds", Variable: "X", Calculation: Integral},
				{Name: "count", Variable: "Count", Calculation: StoreAndClear},
			}}
		}
		a := plan()
		r := newRig(t, today("10:00:00"), a)
		r.put("X", 1)
		var cycles, seconds float64
		ran, wild := false, false
		cycle := func(t *rapid.T) {
			d := time.Duration(rapid.IntRange(1, 15_000).Draw(t, "ms")) * time.Millisecond
			r.put("Count", r.get("Count")+1)
			r.cycle(d)
			if cycles++; ran {
				seconds += d.Seconds()
			}
			ran = true
		}
		idle := func(d time.Duration) { r.view.Idle = true; r.cycle(d); r.view.Idle, ran = false, false }
		t.Repeat(map[string]func(*rapid.T){
			"cycle": cycle,
			"cycles": func(t *rapid.T) {
				for range 8 {
					cycle(t)
				}
			},
			"idle":    func(*rapid.T) { idle(20 * time.Second) },
			"restart": func(*rapid.T) { r.change(app.KeepRetained, a); ran = false },
			"change":  func(*rapid.T) { a = plan(); r.change(app.KeepAll, a) },
			"step": func(t *rapid.T) {
				step := rapid.SampledFrom([]time.Duration{-48 * time.Hour, -90 * time.Second, 2 * time.Second, 48 * time.Hour}).Draw(t, "step")
				r.view.Wall, wild = r.view.Wall+int64(step), wild || step < 0
			},
		})
		_ = r.set.Demand(&r.view, "a", r.memory) // refused, unless it is on demand
		idle(5 * time.Hour)
		var got [4]float64
		for i, record := range r.rows {
			row := record.Row
			for j, c := range row.Columns {
				if finite(c.Value) {
					got[j] += c.Value
				}
			}
			got[3] += float64(row.Samples)
			if row.End < row.Start || !wild && i > 0 && row.Start < r.rows[i-1].Row.End {
				t.Errorf("row %d is %+v", i, row)
			}
		}
		if got[0] != cycles || !near(got[1], seconds) || got[2] != cycles || got[3] != cycles {
			t.Errorf("%v cycles in %v s gave %v", cycles, seconds, got)
		}
	})
}

func TestMemoryLayout(t *testing.T) {
	a := of("a", Minute, "X", WeightedMean)
	r := newRig(t, int64(time.Minute), of("slow", Hour, "Meter.Own", Minimum), a)
	r.put("X", 3)
	r.cycle(0)
	r.run(62)
	want := "00b08ef01b000000" + "0008d6e829000000" + "00b08ef01b000000" + // start, end, closed
		"008c35a054030000" + "00b88ec7c7fcffff" + "0200000000000000" + "0300000000000000" + // clock, skew, samples, flags
		"0000000000001840" + "0000000000000000" + "0000000000000040" + "0000000000000000" + "00000000" + "01000000"
	if got := hex.EncodeToString(r.memory); got != want+strings.Repeat("00", 96) {
		t.Errorf("checkpoints hold this layout:\ngot  %s\nwant %s", got, want)
	}
	for task, want := range [][2]int{{0, 96}, {96, 96}, {0, 0}} {
		if offset, size := r.set.Region(task); [2]int{offset, size} != want {
			t.Errorf("task %d has %d bytes at %d", task, size, offset)
		}
	}
}

// largest is as many columns as there may be, with long names.
func largest(period Period, zone string) (archives []Archive) {
	gathering := slices.DeleteFunc(Calculations(), func(c Calculation) bool { return c == StoreAndClear })
	for i := range maxArchives {
		a := Archive{Name: fmt.Sprint("a", i), Period: period, Zone: zone, Weight2: "elapsed * W2"}
		for j := range maxAllColumns / maxArchives {
			a.Columns = append(a.Columns, Column{Name: fmt.Sprintf("%064d", j), Variable: "X", Calculation: gathering[j%len(gathering)]})
		}
		archives = append(archives, a)
	}
	archives[0].Columns[0] = Column{Name: "count", Variable: "Count", Calculation: StoreAndClear}
	return archives
}

func TestNothingAllocates(t *testing.T) {
	r := newRig(t, at("2060-03-10T00:00:00Z"), largest(Day, "America/Chicago")...)
	r.put("X", "NaN")
	var head journal.Head
	batch := make([]byte, 0, 120_000)
	emit, write := func(record *journal.Record) { batch = head.Append(batch, record) }, r.write
	carry, gone, next := NewCarry(r.set, r.set, app.KeepAll), NewCarry(r.set, mustBind(t), app.KeepAll), slices.Clone(r.memory)
	allocations := testing.AllocsPerRun(8, func() {
		r.pass(24 * time.Hour)
		batch = batch[:0]
		r.set.Step(&r.view, r.memory, emit, write)
		carry.Apply(r.memory, next)
		batch = batch[:0]
		gone.Removed(r.memory, &r.view, emit)
	})
	if allocations != 0 || head.Last != 17*maxArchives || cap(batch) != 120_000 {
		t.Errorf("%v allocations for %d rows, with %d bytes in one cycle", allocations, head.Last, len(batch))
	}
}

func BenchmarkStep(b *testing.B) {
	r := newRig(b, today("10:00:00"), largest(Hour, "")...)
	r.put("X", 2)
	r.put("W2", 1)
	emit, write := func(*journal.Record) {}, r.write
	for b.Loop() {
		r.pass(10 * time.Millisecond)
		r.set.Step(&r.view, r.memory, emit, write)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/maxAllColumns, "ns/column")
}
