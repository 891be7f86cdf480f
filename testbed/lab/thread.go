package lab

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// reapEvery is how soon a held thread's end is passed on. Until then its process cannot be waited for.
const reapEvery = time.Millisecond

// HoldThread stops one thread of a process with ptrace, and leaves the others running: the first
// that has this real-time priority. The hold lasts until release, or until the process is killed.
// It must not be the main thread of the caller's own child, whose stop would pass for its end.
func HoldThread(pid, priority int) (thread int, release func(), err error) {
	if thread, err = threadAt(pid, priority); err != nil {
		return 0, nil, err
	}
	held, released, done := make(chan error), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		// Only the thread that attached may go on tracing.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		signal, err := seize(thread)
		if held <- err; err == nil {
			hold(thread, signal, released)
		}
	}()
	if err := <-held; err != nil {
		return 0, nil, fmt.Errorf("stop thread %d of process %d with ptrace: %w", thread, pid, err)
	}
	return thread, sync.OnceFunc(func() {
		close(released)
		<-done
	}), nil
}

func threadAt(pid, priority int) (int, error) {
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	if err != nil {
		return 0, err
	}
	for _, entry := range threads {
		id, _ := strconv.Atoi(entry.Name()) // the names are numbers
		if attr, err := unix.SchedGetAttr(id, 0); err == nil && attr.Policy == unix.SCHED_FIFO && int(attr.Priority) == priority {
			return id, nil
		}
	}
	return 0, fmt.Errorf("process %d has no thread of real-time priority %d", pid, priority)
}

// seize returns once the thread stands, with the signal that it was about to take, if any.
func seize(thread int) (unix.Signal, error) {
	if err := unix.PtraceSeize(thread); err != nil {
		return 0, err
	}
	err := unix.PtraceInterrupt(thread)
	var status unix.WaitStatus
	for again := err == nil; again; again = errors.Is(err, unix.EINTR) {
		_, err = unix.Wait4(thread, &status, unix.WALL, nil)
	}
	if err != nil || status.TrapCause() == unix.PTRACE_EVENT_STOP {
		return 0, err
	}
	return status.StopSignal(), nil
}

func hold(thread int, signal unix.Signal, released <-chan struct{}) {
	for {
		var status unix.WaitStatus
		if id, err := unix.Wait4(thread, &status, unix.WALL|unix.WNOHANG, nil); err != nil || id == thread && !status.Stopped() {
			return
		}
		select {
		case <-released:
			// It fails if the thread is being killed, and must then be waited for.
			if _, _, errno := unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_DETACH, uintptr(thread), 0, uintptr(signal), 0, 0); errno == 0 {
				return
			}
		default:
		}
		time.Sleep(reapEvery)
	}
}
