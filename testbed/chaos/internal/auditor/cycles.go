package auditor

import (
	"math"
	"time"

	"bumpless/testbed/chaos/internal/referee"
)

// The settings of the project's slower trends.
const (
	flowEveryMS   = 100
	phaseDeadband = 10
)

// A cycle's signals are those of history.st.tmpl.
type cycle struct {
	number int
	stamp  uint32
	// clock is the scan time, and wall the stamp of its samples, in milliseconds since 1970.
	clock time.Duration
	wall  int64
}

func (c cycle) phase() uint32   { return c.stamp >> 16 % 128 }
func (c cycle) level() float64  { return float64(min(c.phase(), 128-c.phase())*25+c.stamp%16) / 16 }
func (c cycle) flow() float64   { return float64(c.stamp % 1000) }
func (c cycle) jammed() bool    { return c.phase()%64 >= 40 }
func (c cycle) leaking() bool   { return c.phase() >= 50 }
func (c cycle) batchDone() bool { return c.phase()%64 >= 32 }

// rebuild returns every cycle up to the last written, or nil after a fault. What the device was
// not sent it takes from the trends, and proves by the hash chain of the next write.
func (a *audit) rebuild(trends map[string][]Sample) (cycles []cycle) {
	numbers, stamps, clocks := trends["Cycle"], trends["Recent0"], trends["ScanTime"]
	var chain uint64
	var last cycle
	for i, scan := range a.Scans {
		switch {
		case i >= min(len(numbers), len(stamps), len(clocks)) || numbers[i].Value > float64(i+1):
			a.fault(Gap, "cycle %d has no sample", i+1)
			return nil
		case numbers[i].Value <= float64(i) || i > 0 && numbers[i].Time <= last.wall:
			a.fault(Duplicate, "the sample of cycle %d at %d is followed by one of cycle %v at %d", i, last.wall, numbers[i].Value, numbers[i].Time)
			return nil
		}
		c := cycle{i + 1, uint32(stamps[i].Value), time.Duration(clocks[i].Value) * time.Microsecond, numbers[i].Time}
		chain = referee.NextChain(chain, c.stamp)
		if scan.Seen && c.stamp != scan.Stamp || scan.Written && (chain != scan.Chain || c.clock != scan.Time) ||
			uint16(c.clock.Microseconds()) != uint16(c.stamp) || c.clock < last.clock {
			a.fault(WrongSample, "cycle %d has the stamp %d, the chain %d and the scan time %v, and the device saw %+v", c.number, c.stamp, chain, c.clock, scan)
			return nil
		}
		if !scan.Seen {
			a.tally.Unseen++
		}
		cycles, last = append(cycles, c), c
	}
	a.tally.Cycles = len(cycles)
	return cycles
}

func (a *audit) checkTrends(cycles []cycle, trends map[string][]Sample) {
	always := func(_, _ cycle) bool { return true }
	for _, t := range []struct {
		name  string
		value func(cycle) float64
		due   func(sampled, c cycle) bool
	}{
		{"Cycle", func(c cycle) float64 { return float64(c.number) }, always},
		{"Recent0", func(c cycle) float64 { return float64(c.stamp) }, always},
		{"ScanTime", func(c cycle) float64 { return float64(c.clock.Microseconds()) }, always},
		{"Plant.Level", cycle.level, always},
		{"Plant.Flow", cycle.flow, func(sampled, c cycle) bool { return c.wall/flowEveryMS > sampled.wall/flowEveryMS }},
		{"Plant.Phase", func(c cycle) float64 { return float64(c.phase()) }, func(sampled, c cycle) bool {
			return math.Abs(float64(c.phase())-float64(sampled.phase())) > phaseDeadband
		}},
	} {
		var want []Sample
		var sampled cycle
		for _, c := range cycles {
			if c.number == 1 || t.due(sampled, c) {
				want, sampled = append(want, Sample{c.wall, t.value(c), true}), c
			}
		}
		a.checkTrend(t.name, trends[t.name], want, cycles[len(cycles)-1].wall)
	}
}

func (a *audit) checkTrend(name string, got, want []Sample, until int64) {
	for i, w := range want {
		switch {
		case i == len(got) || got[i].Time > w.Time:
			a.fault(Gap, "%s lacks the sample %+v", name, w)
		case got[i].Time < w.Time:
			a.fault(Duplicate, "%s has the sample %+v, where none was due", name, got[i])
		case got[i] != w:
			a.fault(WrongSample, "%s has the sample %+v, not %+v", name, got[i], w)
		default:
			continue
		}
		return
	}
	if rest := got[len(want):]; len(rest) > 0 && rest[0].Time <= until {
		a.fault(Duplicate, "%s has the sample %+v, where none was due", name, rest[0])
	}
}
