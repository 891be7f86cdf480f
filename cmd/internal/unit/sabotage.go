//go:build sabotage

package unit

import (
	"fmt"
	"math"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"bumpless/failover/fence"
	"bumpless/sync/wire"
)

// defect is set by the linker, for the chaos scenario bad-upgrade.
var defect string

// grace lets a defective unit be seen in its role first.
const grace = 50 * time.Millisecond

// roleBegan is when the unit first had the role in which its defect shows.
var roleBegan atomic.Int64

func failAtStart() {
	switch defect {
	case "crash-at-start":
		crash()
	case "hang-at-start":
		hang()
	}
}

// failAsStandby is on the pair's thread, with the mutex held.
func (u *unit) failAsStandby() {
	if defect == "hang-as-standby" && u.machine.Status(fence.Now()).Role == wire.Standby && u.due() {
		hang()
	}
}

// failInControl is in a task's scan, so heartbeats go on.
func (u *unit) failInControl() {
	if fail := failuresInControl[defect]; fail != nil && u.due() {
		fail()
	}
}

var failuresInControl = map[string]func(){"hang-in-control": hang, "freeze-in-control": freeze, "crash-in-control": crash}

func (u *unit) due() bool {
	now := fence.Now()
	roleBegan.CompareAndSwap(0, int64(now))
	return now-time.Duration(roleBegan.Load()) > u.cfg.TakeoverAfter+grace
}

// confess goes past the log's queue, which a defect would not leave the time to drain.
func confess() { fmt.Fprintln(os.Stderr, "sabotage:", defect) }

func crash() {
	confess()
	panic("sabotage")
}

func hang() {
	confess()
	time.Sleep(math.MaxInt64)
}

func freeze() {
	confess()
	_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP) // a process may always signal itself
}
