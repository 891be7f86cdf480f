package control

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
)

const (
	keptFaults = 8
	// steadyAfter is how long the application must run for its restarts to count as in a row no longer.
	steadyAfter = 10 * time.Minute
)

// Fault is one entry of the log, which restarts and online changes keep.
type Fault struct {
	at    int64 // Unix nanoseconds
	line  int32
	index int32 // of the task, or -1 if it is gone
	task  [64]byte
	cause [368]byte
}

// Task returns the name of the task.
func (f *Fault) Task() string { return text(f.task[:]) }

// Cause returns the place and the cause.
func (f *Fault) Cause() string { return text(f.cause[:]) }

// Time returns when it happened.
func (f *Fault) Time() time.Time { return time.Unix(0, f.at).UTC() }

func text(b []byte) string { return strings.ToValidUTF8(string(bytes.TrimRight(b, "\x00")), "") }

// setText cuts a long text in the middle: the place comes first, and the cause last.
func setText(dst []byte, s string) {
	if len(s) > len(dst) {
		half := (len(dst) - len("...")) / 2
		s = s[:half] + "..." + s[len(s)-half:]
	}
	copy(dst, s)
}

// LastFault returns the latest fault, or nil.
func (b *Block) LastFault() *Fault {
	if b.Faults == 0 {
		return nil
	}
	return &b.log[b.Faults%keptFaults]
}

// Cause returns why a task has faulted, or "" if it has not.
func (b *Block) Cause(task int) string {
	switch t := &b.Tasks[task]; {
	case t.State != Faulted:
		return ""
	case b.Faults-t.fault >= keptFaults:
		return "it faulted, and the log says why"
	default:
		return b.log[t.fault%keptFaults].Cause()
	}
}

// Fail applies the policy to a fault of a task, and says what comes of it.
func (b *Block) Fail(r *Rules, task int, cause string, line int, clock time.Duration, now time.Time) (effect string) {
	t, config := &b.Tasks[task], r.App.Tasks[task]
	b.Faults++
	f := b.LastFault()
	*f = Fault{at: now.UnixNano(), line: int32(line), index: int32(task)}
	setText(f.task[:], config.Name)
	setText(f.cause[:], cause)
	t.State, t.fault, t.step, t.inRow = Faulted, b.Faults, false, 0

	// A start that did not finish stays owed, and nothing may run without it.
	initialising := config.Event == app.ColdStart || config.Event == app.WarmStart || config.Event == app.OnRun
	if !initialising {
		b.pending &^= bit(config.Event)
	}
	b.raise(r, app.OnError)
	reaction := r.Policy.Tasks[task].OnFault
	if b.Mode != Running || reaction == project.StopTask && !initialising && (!b.starting || config.Event != app.Cyclic) {
		return "the task is stopped"
	}
	b.stop(r, Safe)
	if reaction != project.Restart {
		return "the application is in the safe state"
	}
	if clock-b.restartedAt > steadyAfter {
		b.restarts = 0
	}
	if int(b.restarts) >= r.Policy.RestartLimit {
		return fmt.Sprintf("the application stays in the safe state, after %d restarts in a row", b.restarts)
	}
	b.restarts++
	b.RestartAt = clock + r.Policy.RestartAfter
	b.restartedAt = b.RestartAt
	return fmt.Sprintf("the application is in the safe state, and restarts in %v", r.Policy.RestartAfter)
}

// LeaveSafeState follows a restart. An operator's gives the application its full number of restarts again.
func (b *Block) LeaveSafeState(r *Rules, byOperator bool) {
	if restarts := b.restarts; b.Mode == Safe {
		if b.Run(r); !byOperator {
			b.restarts = restarts
		}
	}
}
