package doctor

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/failover/fence"
)

const (
	// MaxFor bounds a measurement.
	MaxFor = 24 * time.Hour
	// probePeriod is how much of a stall can pass before the probe is due, and so unseen.
	probePeriod = 500 * time.Microsecond
	// probePriority is the lowest real-time one, so that no real-time thread of a running unit waits for a probe.
	probePriority = 1
	// The histogram's last bin takes all from 20 ms on.
	binWidth = 10 * time.Microsecond
	bins     = 2000
)

// Latency is how late a thread woke, on each processor.
type Latency struct {
	Seconds float64 `json:"seconds"`
	// RealTime is false if the threads were refused SCHED_FIFO.
	RealTime   bool        `json:"real_time"`
	Processors []Processor `json:"processors"`
}

// Processor is one thread's share. The percentiles are rounded up to 10 µs.
type Processor struct {
	CPU      int   `json:"cpu"`
	Samples  int64 `json:"samples"`
	MedianUS int64 `json:"median_us"`
	P99US    int64 `json:"p99_us"`
	MaxUS    int64 `json:"max_us"`
}

// worst returns the highest figures of any processor.
func (l *Latency) worst() (p99, longest time.Duration) {
	for _, p := range l.Processors {
		p99, longest = max(p99, time.Duration(p.P99US)*time.Microsecond), max(longest, time.Duration(p.MaxUS)*time.Microsecond)
	}
	return p99, longest
}

func (e *exam) checkLatency() {
	const quieten = "turn off deep idle states and other work on the box, give a virtual machine processors of its own, or use a PREEMPT_RT kernel"
	l, err := e.measure(e.ctx, e.For)
	if err != nil {
		e.add(Failed, "cannot measure latency: "+err.Error(), "run this outside any sandbox")
		return
	}
	e.report.Latency = l
	if !l.RealTime {
		e.add(e.inPlant(), "real-time scheduling was refused, so these figures are those of ordinary threads",
			"run this as root; if it was, give its control group real-time time (cpu.rt_runtime_us)")
	}
	p99, longest := l.worst()
	text := fmt.Sprintf("in %v on %d processors, 99%% of wake-ups were within %v, and the latest took %v", e.For, len(l.Processors), brief(p99), brief(longest))
	if e.running != nil {
		text += ", the running unit's scans included"
	}
	switch task, interval := e.fastestTask(); {
	case interval != 0 && p99 >= interval:
		e.add(Failed, fmt.Sprintf("%s: task %s, every %v, would often miss cycles", text, task, interval), quieten+"; or lengthen the interval")
	case interval != 0 && longest >= interval:
		e.add(Warning, fmt.Sprintf("%s: task %s, every %v, would miss a cycle now and then", text, task, interval), quieten+"; or lengthen the interval")
	default:
		e.add(OK, text, "")
	}
	if len(l.Processors) == 1 {
		e.add(Warning, "there is one processor, so a long scan holds up the field's traffic", "use a box with two or more")
	}
}

func (e *exam) fastestTask() (name string, interval time.Duration) {
	if e.deployment != nil {
		for _, t := range e.deployment.App.Cyclic() {
			if interval == 0 || t.Interval < interval {
				name, interval = t.Name, t.Interval
			}
		}
	}
	return name, interval
}

func measureLatency(ctx context.Context, length time.Duration) (*Latency, error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return nil, err
	}
	// A probe must wait neither for a collection nor for one of Go's own processors.
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(allowed.Count() + 2))
	var stop atomic.Bool
	defer context.AfterFunc(ctx, func() { stop.Store(true) })()

	probes := make([]probe, allowed.Count())
	var threads sync.WaitGroup
	for cpu, i := 0, 0; i < len(probes); cpu++ {
		if allowed.IsSet(cpu) {
			p := &probes[i]
			p.cpu, i = cpu, i+1
			threads.Go(func() { p.err = p.run(&allowed, min(length, MaxFor), &stop) })
		}
	}
	threads.Wait()
	l := &Latency{Seconds: length.Seconds(), RealTime: true}
	for i := range probes {
		p := &probes[i]
		if p.err != nil {
			return nil, fmt.Errorf("processor %d: %w", p.cpu, p.err)
		}
		l.RealTime = l.RealTime && p.realTime
		l.Processors = append(l.Processors, Processor{p.cpu, p.samples, p.percentile(50).Microseconds(), p.percentile(99).Microseconds(), p.longest.Microseconds()})
	}
	return l, nil
}

// A probe is a thread that only sleeps, on one processor.
type probe struct {
	cpu      int
	realTime bool
	err      error

	samples int64
	counts  [bins]int64
	longest time.Duration
}

func (p *probe) run(allowed *unix.CPUSet, length time.Duration, stop *atomic.Bool) error {
	runtime.LockOSThread()
	usual, err := unix.SchedGetAttr(0, 0)
	if err != nil {
		return err
	}
	defer func() {
		// A thread that cannot be put back ends with the goroutine.
		if errors.Join(unix.SchedSetAttr(0, usual, 0), unix.SchedSetaffinity(0, allowed)) == nil {
			runtime.UnlockOSThread()
		}
	}()
	var only unix.CPUSet
	only.Set(p.cpu)
	if err := unix.SchedSetaffinity(0, &only); err != nil {
		return err
	}
	p.realTime = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: probePriority}, 0) == nil
	// Each sleep is reckoned from the last wake-up, so the thread never spins to catch up.
	now := fence.Now()
	for end := now + length; now < end && !stop.Load(); {
		due := now + probePeriod
		until := unix.NsecToTimespec(int64(due))
		if err := unix.ClockNanosleep(fence.Clock, unix.TIMER_ABSTIME, &until, nil); err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		now = fence.Now()
		p.note(max(now-due, 0))
	}
	return nil
}

func (p *probe) note(late time.Duration) {
	p.samples++
	p.counts[min(late/binWidth, bins-1)]++
	p.longest = max(p.longest, late)
}

func (p *probe) percentile(percent int64) time.Duration {
	var seen int64
	for bin, count := range p.counts[:bins-1] {
		if seen += count; seen*100 >= p.samples*percent {
			return min(time.Duration(bin+1)*binWidth, p.longest)
		}
	}
	return p.longest
}
