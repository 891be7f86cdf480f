package unit_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"bumpless/historian/query"
	"bumpless/historian/store"
	"bumpless/historian/trend"
	"bumpless/net/api"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

// signals renews 1,000 of its REALs in each cycle. Each is scaled to a range of its own from a 16-bit
// count: a swing of 10 to 70 s over a third of the range, under noise of 2, 9, 37 or 148 counts (one sigma).
const signals = `
PROGRAM Signals
VAR Value : ARRAY[0..%d] OF REAL; Seed : UDINT := 1; I, First, Noise, Raw : DINT; Seconds : LREAL; END_VAR
  Beat := Beat + 1;
  Seconds := Seconds + 0.01;
  FOR I := First TO First + 999 DO
    Seed := Seed * 1664525 + 1013904223;
    Noise := TO_DINT(Seed / 16777216 + Seed / 65536 MOD 256 + Seed / 256 MOD 256) - 383;
    CASE I MOD 4 OF
      0: Noise := Noise / 55;
      1: Noise := Noise / 14;
      2: Noise := Noise * 29 / 100;
      3: Noise := Noise * 116 / 100;
    END_CASE;
    Raw := 32768 + TO_DINT(10000.0 * SIN(Seconds * 6.283 / TO_LREAL(10 + I MOD 61) + TO_LREAL(I))) + Noise;
    Value[I] := TO_REAL(Raw) * TO_REAL(10 + I MOD 991) / 65535.0 - TO_REAL(I MOD 3 * 5);
  END_FOR;
  First := (First + 1000) MOD %d;
END_PROGRAM
CONFIGURATION C
  VAR_GLOBAL Input, Beat : UINT; END_VAR
  TASK Fast(INTERVAL := T#10ms, PRIORITY := 1);
  PROGRAM Main WITH Fast : Signals;
END_CONFIGURATION`

// Each iteration is a second without trends, and later one with 100,000 samples. Give it
// -benchtime 120x or more, as the store compresses its samples about every 40 s.
func BenchmarkTrends(b *testing.B) {
	for _, trends := range []int{1000, 10_000} {
		interval := time.Duration(trends) * time.Second / 100_000
		b.Run(fmt.Sprint(trends, "x", interval), func(b *testing.B) {
			p := newTimedPair(b, fmt.Sprintf(signals, trends-1, trends))
			p.watchSeconds("control", b.Loop)
			p.deployTrends(interval)
			from, left := time.Now().Truncate(interval).Add(interval), b.N
			p.watchSeconds("trends", func() bool { left--; return left >= 0 })
			to := time.Now().Truncate(interval)
			p.reportStored(from, to, trends*int(to.Sub(from)/interval))
			p.reportFiles()
		})
	}
}

func (p *timedPair) deployTrends(interval time.Duration) {
	path := filepath.Join(p.Dir, "bumpless.toml")
	text, err := os.ReadFile(path)
	p.must(err)
	p.must(os.WriteFile(path, fmt.Appendf(text, "\n[[trend]]\nvariable = 'Main.Value'\ninterval = '%v'\n", interval), 0o600))
	var out strings.Builder
	deploy, err := p.Command(&out, &out, "deploy")
	p.must(err)
	if err := deploy.Wait(); err != nil {
		p.b.Fatalf("deploy: %v\n%s", err, &out)
	}
	p.primary()
}

// watchSeconds reports how the task fared, and what share of a processor each process took.
func (p *timedPair) watchSeconds(name string, more func() bool) {
	var both tallies
	var overruns, stalledOverruns uint64
	began, before := time.Now(), p.processorTimes()
	for more() {
		calm := both.calm.stretches
		task := p.measure(&both, func() { time.Sleep(time.Second) }).Tasks[0]
		if task.Overruns > 0 {
			// Not through Logf, which shows only a benchmark's first ten lines.
			fmt.Printf("%s: %d overruns after %.0f s, beside a stall of %v; lateness %.0f µs and execution %.0f µs at most\n",
				name, task.Overruns, time.Since(began).Seconds(), p.stall, task.Lateness.MaxUS, task.Execution.MaxUS)
		}
		if both.calm.stretches > calm {
			overruns += task.Overruns
		} else {
			stalledOverruns += task.Overruns
		}
	}
	after, seconds := p.processorTimes(), time.Since(began).Seconds()
	both.report(p.b, name)
	p.b.ReportMetric(float64(overruns), name+"-overruns")
	p.b.ReportMetric(float64(stalledOverruns), name+"-stalled-overruns")
	// The busier unit is the primary, unless control has moved.
	var busiest [2]float64
	for i := range after {
		for j := range busiest {
			busiest[j] = max(busiest[j], 100*(after[i][j]-before[i][j]).Seconds()/seconds)
		}
	}
	p.b.ReportMetric(busiest[0], name+"-unit-%core")
	p.b.ReportMetric(busiest[1], name+"-historian-%core")
}

// processorTimes has each unit's own, and then its historian's.
func (p *timedPair) processorTimes() (times [2][2]time.Duration) {
	const tick, userField = 10 * time.Millisecond, 11
	for i, u := range p.Units {
		pids := append([]int{u.PID()}, u.Children()...)
		if len(pids) != 2 {
			p.b.Fatalf("unit %s is the processes %v, and not one with its historian", u.Name, pids)
		}
		for j, pid := range pids {
			stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
			p.must(err)
			_, rest, _ := strings.Cut(string(stat), ") ")
			var user, system int64
			_, err = fmt.Sscan(strings.Join(strings.Fields(rest)[userField:], " "), &user, &system)
			p.must(err)
			times[i][j] = time.Duration(user+system) * tick
		}
	}
	return times
}

// reportStored counts by a query. A cycle that was missed takes no samples, but none that was taken may be lost.
func (p *timedPair) reportStored(from, to time.Time, due int) {
	var stored [2]int
	for i, u := range p.Units {
		p.must(p.Await(p.b.Context(), "the history is level", patience, func() bool {
			s, err := u.Status(p.b.Context())
			return err == nil && s.History.Level && s.History.SamplesTo.After(to)
		}))
		q := query.HistoryQuery{Patterns: []string{"*"}, From: from, To: to, Step: to.Sub(from)}
		p.must(u.Client.History(p.b.Context(), q, func(c *query.Chunk) error {
			if c.Head != nil && len(c.Head.Holes) > 0 {
				p.b.Errorf("unit %s has holes: %+v", u.Name, c.Head.Holes)
			}
			for _, bucket := range c.Buckets {
				stored[i] += bucket.Count
			}
			return nil
		}))
	}
	if stored[0] != stored[1] {
		p.b.Errorf("the units hold %v samples", stored)
	}
	p.b.ReportMetric(float64(due), "samples-due")
	p.b.ReportMetric(float64(stored[0]), "samples-stored")
	p.b.ReportMetric(float64(stored[0])/to.Sub(from).Seconds(), "samples/s")
}

// reportFiles stops a unit, which compresses what is left in its log, and counts its whole history folder.
func (p *timedPair) reportFiles() {
	u := p.Units[0]
	s, err := u.Status(p.b.Context())
	p.must(errors.Join(err, u.Stop(p.b.Context())))
	if s.History.DroppedSamples > 0 || s.History.Restarts > 0 {
		p.b.Errorf("the historian did not keep up: %+v", s.History)
	}
	p.b.ReportMetric(folderSize(p.b, historyFolder(u))/float64(s.History.Samples), "B/sample")
}

func historyFolder(u *rig.Unit) string { return filepath.Join(u.Client.Folder, "history") }

func folderSize(b *testing.B, dir string) (size float64) {
	if err := filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			size += float64(info.Size())
		}
		return err
	}); err != nil {
		b.Fatal(err)
	}
	return size
}

const secondsPerDay = 24 * 60 * 60

// BenchmarkDayOfATrend asks a running unit for the last day of one of 100 trends at 1 s, until the client has decoded it.
func BenchmarkDayOfATrend(b *testing.B) {
	for _, days := range []int{1, 10} {
		b.Run(fmt.Sprint(days, "days"), func(b *testing.B) {
			files := fstest.MapFS{"bumpless.toml": {Data: []byte(timingSettings)}, "main.st": {Data: []byte(loops(1, 0))}}
			r := rigtest.New(b, rig.Config{Project: files, Process: &stopwatch{}, Loopback: true})
			u, end := r.Units[0], time.Now().Truncate(time.Second)
			if err := errors.Join(fillHistory(historyFolder(u), end, days), u.Start(), r.Await(b.Context(), "the historian runs", patience, func() bool {
				s, err := u.Status(b.Context())
				return err == nil && s.History.Running
			})); err != nil {
				b.Fatal(err)
			}
			day := query.HistoryQuery{Patterns: []string{"T50"}, From: end.Add(-secondsPerDay * time.Second), To: end}
			chart := day
			chart.Step = time.Minute
			var raw, stepped []float64
			for b.Loop() {
				raw, stepped = append(raw, timeQuery(b, u.Client, day)), append(stepped, timeQuery(b, u.Client, chart))
			}
			b.ReportMetric(raw[0], "first-ms")
			slices.Sort(raw)
			slices.Sort(stepped)
			b.ReportMetric(raw[len(raw)/2], "median-ms")
			b.ReportMetric(raw[len(raw)-1], "max-ms")
			b.ReportMetric(stepped[len(stepped)/2], "by-minute-median-ms")
			b.ReportMetric(folderSize(b, historyFolder(u))/1e6, "store-MB")
		})
	}
}

func timeQuery(b *testing.B, c api.Client, q query.HistoryQuery) (ms float64) {
	began, samples := time.Now(), 0
	err := c.History(b.Context(), q, func(chunk *query.Chunk) error {
		samples += len(chunk.Values)
		for _, bucket := range chunk.Buckets {
			samples += bucket.Count
		}
		return nil
	})
	if err != nil || samples != secondsPerDay {
		b.Fatalf("got %d samples (%v)", samples, err)
	}
	return time.Since(began).Seconds() * 1000
}

// fillHistory stores, in an era of unit b's, counts that drift under 20 of noise.
func fillHistory(dir string, end time.Time, days int) (err error) {
	series, entries := make([]trend.Series, 100), make([]trend.Entry, 100)
	for i := range series {
		series[i] = trend.Series{Name: fmt.Sprint("T", i), Type: trend.Real, Interval: time.Second, Cycle: 10 * time.Millisecond}
	}
	table, err := trend.NewTable(series)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(1, 1))
	var uptime atomic.Int64
	s, err := store.Open(dir, "timing", store.Options{Uptime: func() time.Duration { return time.Duration(uptime.Load()) }})
	if err != nil {
		return err
	}
	for n := 0; n < days*secondsPerDay && err == nil; n++ {
		for i := range entries {
			raw := uint16(32768 + 10_000*math.Sin(float64(n)/float64(300+i)) + 20*random.NormFloat64())
			entries[i] = trend.Entry{Series: i, Bits: uint64(math.Float32bits(float32(raw) * (250.0 / 65535)))}
		}
		at := end.UnixMilli() - int64(days*secondsPerDay-n)*1000 + random.Int64N(10)
		frame := table.AppendFrame(nil, trend.Position{Era: 1, N: uint64(n + 1)}, at, entries)
		// The store's own time passes too, so that it cuts its runs as it would in service.
		if err = s.AddFrame(table, frame); err == nil && n%600 == 0 {
			uptime.Store(int64(time.Duration(n) * time.Second))
			err = s.Flush()
		}
	}
	return errors.Join(err, s.Close())
}
