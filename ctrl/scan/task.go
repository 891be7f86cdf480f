package scan

import (
	"context"
	"fmt"
	"iter"
	"sync/atomic"
	"time"

	"github.com/tetratelabs/wazero/api"

	"bumpless/ctrl/internal/object"
)

// A Task runs the programs of one task on its own process image. One goroutine
// uses it at a time.
type Task struct {
	obj   *object.Object
	index int

	ctx       context.Context // leads hostYield to the watchdog
	scan      api.Function
	probes    probes
	arguments [2]uint64

	image    []byte // the task's view of the state, inside its module's memory
	globals  tracker
	watchdog watchdog
	fault    *Fault // set while the image holds half a cycle

	divisions, outOfRange atomic.Uint64
}

// probes are the globals in which the code leaves word of faults and counts.
type probes struct {
	site, value, bounds, caller, instance api.Global
	divisions, outOfRange                 api.Global
}

// Load takes the whole state, at start and after a takeover.
func (t *Task) Load(state []byte) {
	t.checkSize(state)
	copy(t.image, state)
	t.globals.reset(state)
	t.fault = nil
}

// Begin starts a cycle by copying in the globals of the committed state. After a
// fault it takes the whole state, and so undoes the cycle that faulted.
func (t *Task) Begin(state []byte) {
	if t.fault != nil {
		t.Load(state)
		return
	}
	t.checkSize(state)
	copy(t.image, state[:t.obj.GlobalSize])
	t.globals.reset(state)
}

func (t *Task) checkSize(state []byte) {
	if len(state) != len(t.image) {
		panic(fmt.Sprintf("scan: a state of %d bytes for an application that has %d", len(state), len(t.image)))
	}
}

// Write sets a global or one of the task's own variables between Begin and Changes,
// before or after Scan. The cycle publishes it, even if it had that value already.
// The task's own variables may also be written between cycles. A BOOL must be 0 or 1.
// Write panics if the bytes belong to another task, since they would be lost.
func (t *Task) Write(offset int, value []byte) {
	own, end := &t.obj.Tasks[t.index], offset+len(value)
	switch {
	case offset >= 0 && end <= t.obj.GlobalSize:
		t.globals.markWritten(offset, end)
	case offset < own.Offset || end > own.Offset+own.Size:
		panic(fmt.Sprintf("scan: task %s does not own bytes %d to %d of the state", own.Name, offset, end))
	}
	copy(t.image[offset:], value)
}

// Scan runs the task's programs once, with now as the scan time. Any error is a
// *Fault. The cycle then has no Changes, and Scan repeats the fault until the
// next Begin or Load.
func (t *Task) Scan(now time.Duration) error {
	if t.fault != nil {
		return t.fault
	}
	t.arguments = [2]uint64{uint64(t.index), uint64(now + skew())}
	err := t.scan.CallWithStack(t.ctx, t.arguments[:])
	t.watchdog.stop()
	publish(&t.divisions, t.probes.divisions)
	publish(&t.outOfRange, t.probes.outOfRange)
	if err != nil {
		t.fault = t.explain(err)
		return t.fault
	}
	return nil
}

// Changes yields the ranges of the state that this cycle may have changed, as
// offsets and bytes, in rising order: the elementary globals that were changed or
// written, each one whole, and then all of the task's program instances. So a
// task never undoes what another published to other globals in the meantime.
// The bytes are valid until the next Begin or Load.
func (t *Task) Changes() iter.Seq2[int, []byte] {
	// This closure is inlined into the caller, which keeps it off the heap.
	return func(yield func(int, []byte) bool) { t.changes(yield) }
}

func (t *Task) changes(yield func(int, []byte) bool) {
	if t.fault != nil {
		return
	}
	for start, end := t.globals.next(t.image, 0); start < end; start, end = t.globals.next(t.image, end) {
		if !yield(start, t.image[start:end:end]) {
			return
		}
	}
	if own := &t.obj.Tasks[t.index]; own.Size > 0 {
		end := own.Offset + own.Size
		yield(own.Offset, t.image[own.Offset:end:end])
	}
}

// Image returns the state as the task sees it, for reading. Only the globals and its own variables are current.
func (t *Task) Image() []byte { return t.image }
