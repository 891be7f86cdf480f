package unit_test

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"bumpless/net/api"
	"bumpless/testbed/lab"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

// fastPriority is the real-time priority of the most urgent cyclic task in testdata/counter.
const fastPriority = 48

// No task of a unit that this program runs may get the main thread: see lab.HoldThread.
func init() { runtime.LockOSThread() }

// holdTask catches the task asleep. Anywhere else it could silence the whole unit, which is another case.
func (p *pair) holdTask(u *rig.Unit) {
	p.t.Helper()
	p.await("the task is held in its sleep", func() bool {
		thread, release, err := lab.HoldThread(u.PID(), fastPriority)
		p.must(err)
		p.t.Cleanup(release)
		call, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/syscall", u.PID(), thread))
		p.must(err)
		if strings.HasPrefix(string(call), fmt.Sprint(unix.SYS_CLOCK_NANOSLEEP, " ")) {
			return true
		}
		release()
		return false
	})
}

func TestAHungTaskIsTakenOverWithoutASupervisor(t *testing.T) {
	rigtest.NeedLab(t) // for the privileges
	t.Parallel()
	p := &pair{t: t}
	self, err := os.Executable()
	p.must(err)
	p.attach(rigtest.New(t, rig.Config{Binary: self, Loopback: true, Project: os.DirFS("testdata/counter"), Process: &p.device}))
	p.must(p.a.Start())
	p.written()

	p.holdTask(p.a)
	s := p.awaitStatus(p.a, "patience", func(s api.Status) bool { return alarm(s, "hang") != "" })
	if s.Role != api.RolePrimary || !strings.Contains(alarm(s, "hang"), "task ") {
		t.Fatalf("status: %+v", s)
	}

	// Its patience ends with the standby's coming. So does the process, which Await would report.
	p.must(p.b.Start())
	if err := p.Await(t.Context(), "", patience, func() bool { return false }); !strings.Contains(err.Error(), "unit A ended by itself") {
		t.Fatal(err)
	}
	p.must(p.a.Kill())
	if log := p.a.LogTail(10_000); !strings.Contains(log, "has made no progress") {
		t.Fatal(log)
	}
	stood := p.written().cycles
	p.awaitSolo(p.b)
	p.await("new cycles", func() bool { return p.written().cycles > stood })
	p.expectNoBump(0)
}
