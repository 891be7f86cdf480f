package flight

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"time"

	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
)

// The first byte of a note. A change of format takes new numbers.
const (
	noteCycle = 1 + iota
	noteFaulted
	noteRestart
)

// A Cycle collects what one cycle took in. A task reuses its own, and once that
// has grown nothing allocates.
type Cycle struct {
	task          int
	clock         time.Duration
	base          uint64
	before, after writeList
}

// Begin starts a cycle with the scan time clock, on the state after commit base.
func (c *Cycle) Begin(task int, clock time.Duration, base uint64) {
	c.task, c.clock, c.base = task, clock, base
	c.before.reset()
	c.after.reset()
}

// Before notes a write to the task's image before the scan.
func (c *Cycle) Before(offset int, value []byte) { c.before.add(offset, value) }

// After notes a write after the scan, which is to say a force.
func (c *Cycle) After(offset int, value []byte) { c.after.add(offset, value) }

// Written counts the bytes given to After so far.
func (c *Cycle) Written() int { return c.after.bytes }

// AppendNote appends the note that goes with the cycle's commit.
func (c *Cycle) AppendNote(dst []byte, faulted bool) []byte {
	kind := byte(noteCycle)
	if faulted {
		kind = noteFaulted
	}
	dst = binary.AppendUvarint(append(dst, kind), uint64(c.task))
	dst = binary.AppendVarint(dst, int64(c.clock))
	dst = binary.AppendUvarint(dst, c.base)
	return append(appendBytes(dst, c.before.data), c.after.data...)
}

// AppendRestart appends the note of a patch that restarts the application. With
// it, changed logic restarts its own variables too.
func AppendRestart(dst []byte, keep app.Keep) []byte { return append(dst, noteRestart, byte(keep)) }

// writes is a series of runs, in the order of writing: the distance from the end
// of the run before as a signed varint, a byte of length, and the bytes.
type writes []byte

const longestRun = 255

// A writeList builds writes. It joins neighbours, which is how inputs mostly lie.
type writeList struct {
	data   writes
	length int // where the last run's length is in data
	end    int // of the last run, in the state
	bytes  int // that were written
}

func (l *writeList) reset() { *l = writeList{data: l.data[:0]} }

func (l *writeList) add(offset int, value []byte) {
	for l.bytes += len(value); len(value) > 0; {
		if len(l.data) == 0 || offset != l.end || l.data[l.length] == longestRun {
			l.data = append(binary.AppendVarint(l.data, int64(offset-l.end)), 0)
			l.length = len(l.data) - 1
		}
		n := min(len(value), longestRun-int(l.data[l.length]))
		l.data[l.length] += byte(n)
		l.data = append(l.data, value[:n]...)
		offset, value = offset+n, value[n:]
		l.end = offset
	}
}

// walk reports whether it came to the end of well-formed writes.
func (w writes) walk(yield func(offset int, value []byte) bool) bool {
	d, end := decoder{data: w}, 0
	for d.more() {
		offset := end + int(d.signed())
		value := d.take(uint64(d.byte()))
		if d.bad || !yield(offset, value) {
			return false
		}
		end = offset + len(value)
	}
	return true
}

func (w writes) all() iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) { w.walk(yield) }
}

// A note says how a commit came about. The zero value is that of a patch.
type note struct {
	kind          byte
	keep          app.Keep
	task          int
	clock         time.Duration
	base          uint64
	before, after writes
}

func (n *note) cycle() bool { return n.kind == noteCycle || n.kind == noteFaulted }

var errMalformedNote = errors.New("its note is malformed")

// parseNote returns a note that has passed check. It points into data.
func parseNote(data []byte, a *app.Application, seq uint64) (n note, err error) {
	if len(data) == 0 {
		return n, nil
	}
	d := decoder{data: data}
	switch n.kind = d.byte(); {
	case n.kind == noteRestart:
		n.keep = app.Keep(d.byte())
	case n.cycle():
		n.task, n.clock, n.base = int(d.unsigned()), time.Duration(d.signed()), d.unsigned()
		n.before = d.bytes()
		n.after = d.rest()
	default:
		return note{}, errMalformedNote
	}
	if d.bad {
		return note{}, errMalformedNote
	}
	return n, n.check(a, seq)
}

// check refuses a note that the engine could not run.
func (n *note) check(a *app.Application, seq uint64) error {
	switch {
	case n.kind > noteRestart || n.keep > app.KeepNothing:
		return errMalformedNote
	case !n.cycle():
		return nil
	case n.task < 0 || n.task >= len(a.Tasks):
		return fmt.Errorf("its note names task %d of %d", n.task, len(a.Tasks))
	case n.clock.Abs() > scan.Horizon/2: // leaves room for sums of times
		return fmt.Errorf("its note has the scan time %v", n.clock)
	case n.base >= seq:
		return fmt.Errorf("its note says that it began after commit %d", n.base)
	}
	r := reachOf(a, n.task)
	inside := func(offset int, value []byte) bool { return r.holds(offset, len(value)) }
	if !n.before.walk(inside) || !n.after.walk(inside) {
		return fmt.Errorf("its note has a write that task %s cannot make", a.Tasks[n.task].Name)
	}
	return nil
}

// A reach is the bytes that a task may write: the globals, and its own from start to end.
type reach struct{ globals, start, end int }

func reachOf(a *app.Application, task int) reach {
	_, globals := a.Region(-1)
	start, size := a.Region(task)
	return reach{globals, start, start + size}
}

func (r reach) holds(offset, size int) bool {
	if offset < 0 || offset > max(r.globals, r.end) {
		return false
	}
	end := offset + size
	return end <= r.globals || max(offset, r.globals) >= r.start && end <= r.end
}
