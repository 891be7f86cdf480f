package realtime

import (
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// pause is how soon a long job notices that a more urgent one has ended.
const pause = 200 * time.Microsecond

// LongJobs counts, by priority, the jobs of some Pacers that have outlasted their budget.
type LongJobs [100]atomic.Int32

// A Pacer keeps a real-time thread's long job from starving ordinary threads. Go wakes
// every goroutine through one of those, and Linux may leave it queued behind the job
// although another processor is idle. So past its budget the job goes on as an ordinary
// thread, and waits by itself for more urgent ones. Only the thread itself uses its Pacer.
type Pacer struct {
	Priority int
	Budget   time.Duration // processor time for each job
	Long     *LongJobs

	realTime, long bool
}

// Enter is like the function Enter.
func (p *Pacer) Enter() error {
	err := Enter(p.Priority)
	p.realTime = err == nil
	return err
}

// Pace is called at short intervals during a job, with the processor time that it has used.
func (p *Pacer) Pace(used time.Duration) {
	if !p.long && used > p.Budget {
		p.long = true
		p.Long[p.Priority].Add(1)
		if p.realTime {
			_ = prefer(0) // a thread may always lower itself
		}
	}
	for p.outranked() {
		time.Sleep(pause)
	}
}

// outranked reports that more urgent jobs take all processors, or all but one.
func (p *Pacer) outranked() bool { return p.Long.Above(p.Priority) >= max(runtime.NumCPU()-1, 1) }

// Above counts the jobs that are more urgent than the priority.
func (l *LongJobs) Above(priority int) (urgent int) {
	for i := priority + 1; i < len(l); i++ {
		urgent += int(l[i].Load())
	}
	return urgent
}

// Done ends a job.
func (p *Pacer) Done() {
	if !p.long {
		return
	}
	p.long = false
	p.Long[p.Priority].Add(-1)
	if p.realTime {
		_ = fifo(p.Priority) // it has worked before
	}
}

func fifo(priority int) error {
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority)}, 0)
}

func prefer(thread int) error {
	return unix.SchedSetAttr(thread, &unix.SchedAttr{Nice: leastNice, Runtime: uint64(shortSlice)}, 0)
}
