package unit

import (
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/cmd/internal/flight"
	"bumpless/ctrl/app"
	"bumpless/ctrl/realtime"
	"bumpless/ctrl/scan"
	"bumpless/failover/fence"
)

// longestSleep bounds how late a slow task notices that its next cycle has been brought forward.
const longestSleep = 50 * time.Millisecond

// task is one thread that scans. The unit's mutex guards all but the image during a scan.
type task struct {
	app.Task
	unit    *unit
	app     *application
	index   int
	image   *scan.Task
	figures *figures

	// imageOf is the tenure whose committed state the image continues, unless it is stale.
	imageOf uint64
	stale   bool
	// scanning is set between Begin and the commit; void, if that cycle must not count.
	scanning bool
	void     atomic.Bool
	pacer    realtime.Pacer
	pulse    pulse
	// excused: control has come to this unit since the task's last cycle.
	excused bool
	// freed are the variables that have been unforced during the scan.
	freed []app.Variable
	// taken are the writes in the cycle. It commits them even if their clients have given up.
	taken []*write

	// awaited is a commit of the task that has yet to be released, or 0.
	awaited     uint64
	committedAt time.Duration
	replication time.Duration

	cycle flight.Cycle
	// wall is when the cycle began.
	wall time.Time
	// take is write, bound once so that no cycle allocates.
	take       func(offset int, value []byte)
	system     app.System
	systemArea []byte
}

func newTask(u *unit, a *application, index int) *task {
	t := &task{Task: a.App.Tasks[index], unit: u, app: a, index: index, image: a.engine.Task(index), figures: &figures{}, replication: -1}
	t.image.SetLimit(a.Policy.Tasks[index].ScanLimit)
	t.pacer = realtime.Pacer{Priority: t.threadPriority(), Budget: u.cfg.TakeoverAfter / 5, Long: &a.longScans}
	if fastest := a.App.Tasks[0]; t.Priority > fastest.Priority {
		t.pacer.Budget = min(t.pacer.Budget, fastest.Interval/4)
	}
	t.image.SetPace(func(used time.Duration) bool {
		t.pulse.beats.Add(1)
		t.pacer.Pace(used)
		return !t.void.Load()
	})
	_, size := a.App.SystemArea()
	t.take, t.systemArea, t.system.Tasks = t.write, make([]byte, size), make([]app.TaskFigures, len(a.App.Tasks))
	return t
}

// threadPriority goes by rank, so that any two IEC priorities stay apart.
func (t *task) threadPriority() int {
	var above []int
	for _, other := range t.app.App.Tasks {
		if other.Priority < t.Priority && !slices.Contains(above, other.Priority) {
			above = append(above, other.Priority)
		}
	}
	return pairPriority - 1 - len(above)
}

func (t *task) run() {
	// Without the privilege the pair's thread raises the alarm.
	_ = t.pacer.Enter()
	<-t.app.called
	u := t.unit
	u.mu.Lock()
	defer u.mu.Unlock()
	for {
		tenure, clock, ok := t.awaitCycle()
		if !ok {
			return
		}
		t.runCycle(tenure, clock)
	}
}

// awaitCycle returns when the next cycle is due and may start, with its scan time.
func (t *task) awaitCycle() (tenure uint64, clock time.Duration, ok bool) {
	u := t.unit
	for !t.app.retired {
		t.pulse.beats.Add(1)
		now := fence.Now()
		tenure, may := u.machine.MayScan(now)
		if !may || !u.leading || u.greetingOwed {
			u.scannable.Wait()
			continue
		}
		b, clock := u.block(), u.machine.Clock(now)
		switch due, owed := b.Next(t.app.rules, t.index); {
		case !owed, b.Starting() && t.Event != app.OnError && t.Event != app.OnStop && !t.app.field.Primed():
			// The first scan must not act on inputs that nobody has read.
			u.scannable.Wait()
		case clock < due:
			u.mu.Unlock()
			until := unix.NsecToTimespec(int64(now + min(due-clock, longestSleep)))
			// A signal may end the sleep early, and the loop then sleeps again.
			_ = unix.ClockNanosleep(fence.Clock, unix.TIMER_ABSTIME, &until, nil)
			u.mu.Lock()
		case u.inputsOwed:
			u.commitInputs()
			u.inputsOwed = false
		default:
			return tenure, clock, true
		}
	}
	return 0, 0, false
}
