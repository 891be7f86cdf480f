package app

import "time"

// A View is the state as one task's cycle leaves it, before that cycle is committed.
type View struct {
	// Task is the index of the task.
	Task int
	// Own has the globals and that task's variables, and Committed those of the others.
	// Outside a cycle the two are the same.
	Own, Committed []byte
	// Idle says that there was no cycle: the task is stopped, halted or faulted.
	Idle bool

	// Wall is when the cycle began, in nanoseconds since 1970. It can step either way.
	Wall int64
	// Clock is the same moment on the pair clock, which never goes back.
	Clock time.Duration
}

// Of returns the state in which to read a variable that task owns, or -1 for a global.
func (v *View) Of(task int) []byte {
	if task < 0 || task == v.Task {
		return v.Own
	}
	return v.Committed
}

// Watcher returns the cyclic task after whose cycles v is looked at: the fastest that
// may write it, or else the fastest of all.
func (a *Application) Watcher(v Variable) int {
	writers := a.Writers(v)
	for i := range a.Cyclic() {
		if writers&(1<<i) != 0 {
			return i
		}
	}
	return 0
}
