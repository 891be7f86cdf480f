package store

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

type plantGroup struct {
	trends   int
	interval time.Duration
}

// plant makes REALs scaled from 16-bit inputs: a drifting value under 20 counts of noise (one sigma).
// Its stamps come a millisecond late in one cycle of ten.
type plant struct {
	table   *trend.Table
	levels  []float64
	noise   []float64
	random  *rand.Rand
	elapsed time.Duration
	frames  uint64
	samples int
	// making is the processor time that went into the frames.
	making  time.Duration
	entries []trend.Entry
}

// newPlant takes the fastest group first. The trends are T0, T1 and so on.
func newPlant(t testing.TB, groups ...plantGroup) *plant {
	p := &plant{random: rand.New(rand.NewPCG(7, 7))}
	var series []trend.Series
	for _, g := range groups {
		for range g.trends {
			series = append(series, trend.Series{Name: fmt.Sprint("T", len(series)), Type: trend.Real, Interval: g.interval, Cycle: groups[0].interval})
			p.levels = append(p.levels, 10_000+40_000*p.random.Float64())
		}
	}
	for range 1 << 16 {
		p.noise = append(p.noise, p.random.NormFloat64())
	}
	var err error
	p.table, err = trend.NewTable(series)
	must(t, err)
	return p
}

func (p *plant) run(t testing.TB, s *Store, d time.Duration) {
	var frames [][]byte
	runtime.LockOSThread()
	start := processorTime(syscall.RUSAGE_THREAD)
	for end := p.elapsed + d; p.elapsed < end; p.elapsed += p.table.Series[0].Interval {
		p.entries = p.entries[:0]
		for i := range p.table.Series {
			if p.elapsed%p.table.Series[i].Interval != 0 {
				break
			}
			r := p.random.Uint32()
			p.levels[i] += 2*p.noise[r>>16] + (32768-p.levels[i])/1e5
			raw := uint16(p.levels[i] + 20*p.noise[uint16(r)])
			p.entries = append(p.entries, trend.Entry{Series: i, Bits: uint64(math.Float32bits(float32(raw) * (250.0 / 65535)))})
		}
		p.frames++
		p.samples += len(p.entries)
		ms := epoch.Add(p.elapsed).UnixMilli() + p.random.Int64N(10)/9
		frames = append(frames, p.table.AppendFrame(nil, trend.Position{Era: 2, N: p.frames}, ms, p.entries))
	}
	p.making += processorTime(syscall.RUSAGE_THREAD) - start
	runtime.UnlockOSThread()
	for _, f := range frames {
		must(t, s.AddFrame(p.table, f))
	}
}

func processorTime(who int) time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(who, &u)
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

func TestASampleTakesAtMostThreeBytesOfTheFolder(t *testing.T) {
	p, s := newPlant(t, plantGroup{500, 100 * time.Millisecond}), open(t, quickDir(t), Options{})
	p.run(t, s, 42*time.Second) // as many for each trend as a run of 10,000 trends has
	must(t, s.Close())
	if each := folderSize(s.dir) / float64(p.samples); each > 3 {
		t.Errorf("%.2f bytes a sample", each)
	}
}

func folderSize(dir string) (size float64) {
	for _, path := range glob(dir, "*") {
		if info, err := os.Stat(path); err == nil {
			size += float64(info.Size())
		}
	}
	return size
}

var largePlants = []plantGroup{{1000, 10 * time.Millisecond}, {10_000, 100 * time.Millisecond}}

func (g plantGroup) String() string { return fmt.Sprintf("%dx%v", g.trends, g.interval) }

// BenchmarkIngest stores five minutes of 100,000 samples a second, with a flush for each second.
func BenchmarkIngest(b *testing.B) {
	const seconds = 300
	for _, g := range largePlants {
		b.Run(g.String(), func(b *testing.B) {
			for b.Loop() {
				p, s := newPlant(b, g), open(b, b.TempDir(), Options{})
				start, peak := processorTime(syscall.RUSAGE_SELF), uint64(0)
				for range seconds {
					p.run(b, s, time.Second)
					must(b, s.Flush())
					var m runtime.MemStats
					runtime.ReadMemStats(&m)
					peak = max(peak, m.HeapInuse)
				}
				must(b, s.Close())
				b.ReportMetric(100*(processorTime(syscall.RUSAGE_SELF)-start-p.making).Seconds()/seconds, "%core")
				b.ReportMetric(folderSize(s.dir)/float64(p.samples), "B/sample")
				b.ReportMetric(float64(peak)/1e6, "peak-heap-MB")
				must(b, os.RemoveAll(s.dir))
			}
		})
	}
}

// BenchmarkDay reads the newest day of one 1 s trend, from the page cache and from the disk.
func BenchmarkDay(b *testing.B) {
	slow := plantGroup{100, time.Second}
	for _, c := range []struct {
		name       string
		days       int
		groups     []plantGroup
		runSamples uint64
	}{
		{"1day", 1, []plantGroup{slow}, maxRunSamples},
		{"10days", 10, []plantGroup{slow}, maxRunSamples},
		// A day of 100,000 samples a second is over 10 GB. A hundredth of them, in runs a
		// hundredth as large, makes the same number of runs and the same blocks for the slow trend.
		{"1day-beside-fast", 1, []plantGroup{{10, 10 * time.Millisecond}, {1, time.Second}}, maxRunSamples / 100},
		{"10days-beside-fast", 10, []plantGroup{{100, 100 * time.Millisecond}, {1, time.Second}}, maxRunSamples / 100},
	} {
		b.Run(c.name, func(b *testing.B) {
			m, p := new(machine), newPlant(b, c.groups...)
			s := open(b, b.TempDir(), m.options(Options{}))
			s.sizes.runSamples = c.runSamples
			for p.elapsed < time.Duration(c.days)*day {
				p.run(b, s, time.Minute)
				m.uptime.Store(int64(p.elapsed))
				must(b, s.Flush())
			}
			must(b, s.Close())
			benchmarkDay(b, s.dir, p.table.Series[len(p.table.Series)-1].Name, epoch.Add(p.elapsed))
		})
	}
}

func benchmarkDay(b *testing.B, dir, name string, end time.Time) {
	read := func(s *Store) {
		count := 0
		must(b, s.Samples(name, end.Add(-day).UnixMilli(), end.UnixMilli(), func(_ *trend.Series, list []trend.Sample) bool {
			count += len(list)
			return true
		}))
		if count != 86_400 && count != 86_401 {
			b.Fatalf("read %d samples", count)
		}
	}
	for _, path := range glob(dir, "*.db") {
		f, err := os.Open(path)
		must(b, errors.Join(err, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED), f.Close()))
	}
	start := time.Now()
	s := open(b, dir, Options{})
	opened := time.Now()
	read(s)
	cold := time.Since(opened)
	for b.Loop() {
		read(s)
	}
	b.ReportMetric(1000*opened.Sub(start).Seconds(), "open-ms")
	b.ReportMetric(1000*cold.Seconds(), "uncached-ms")
	b.ReportMetric(folderSize(dir)/1e6, "store-MB")
}

// written is what this process has given to write calls, and what of it the kernel sends to the disk in whole pages.
func written(t testing.TB) (calls, disk float64) {
	text, err := os.ReadFile("/proc/self/io")
	if err != nil {
		t.Skip("the kernel does not count I/O:", err)
	}
	fields := strings.Fields(string(text))
	_, err = fmt.Sscan(fields[slices.Index(fields, "wchar:")+1]+" "+fields[slices.Index(fields, "write_bytes:")+1], &calls, &disk)
	must(t, err)
	return calls, disk
}

// BenchmarkWear lives through one whole run, with a flush each second and one for each record, and scales that to a day.
func BenchmarkWear(b *testing.B) {
	for _, c := range []struct {
		plantGroup
		recordEvery, flushEvery int // seconds
	}{
		{plantGroup{20, time.Second}, 60, 1},
		{plantGroup{20, time.Second}, 60, 10},
		{plantGroup{1000, time.Second}, 10, 1},
		{plantGroup{1000, 100 * time.Millisecond}, 1, 1},
		{largePlants[0], 1, 1},
		{largePlants[1], 1, 1},
	} {
		b.Run(fmt.Sprintf("%v,record=%ds,flush=%ds", c.plantGroup, c.recordEvery, c.flushEvery), func(b *testing.B) {
			for b.Loop() {
				p, s := newPlant(b, c.plantGroup), open(b, b.TempDir(), Options{})
				var head journal.Head
				calls, disk := written(b)
				for second := 0; p.elapsed < maxRunAge && p.samples < maxRunSamples; second++ {
					if second%c.recordEvery == 0 {
						r := journal.Record{Kind: journal.Alarm, Action: "raise", Subject: "Tank.Level", From: "normal", To: "unacknowledged", Text: "The level is high"}
						must(b, errors.Join(s.AddRecords(head.Append(nil, &r)), s.Flush()))
					}
					if p.run(b, s, time.Second); second%c.flushEvery == 0 {
						must(b, s.Flush())
					}
				}
				must(b, s.Close())
				callsAfter, diskAfter := written(b)
				scale := float64(day) / float64(p.elapsed) / 1e9
				b.ReportMetric((callsAfter-calls)*scale, "written-GB/day")
				b.ReportMetric((diskAfter-disk)*scale, "dirtied-GB/day")
				must(b, os.RemoveAll(s.dir))
			}
		})
	}
}
