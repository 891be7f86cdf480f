package flight

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/net/api"
	"bumpless/sync/delta"
)

// rerunPatience is added to a task's scan limit, as a rerun has no priority.
const rerunPatience = 10 * time.Second

// A Rerun runs another unit's live cycles again on this build, with their alarms, trends and
// archives, and compares every byte. Start and Add are called under the unit's mutex, and
// only copy. They never overlap with each other, and Start never with CatchUp.
type Rerun struct {
	queue *queue
	// next is the commit that Add takes, or 0 once one has been missed.
	next uint64
	head []byte

	machine *machine
	annex   annex
	// ours and theirs are the whole replicated state, as this build and the primary made it.
	ours, theirs []byte
	trimmed      []byte
	covered      []bool
	// Result grows with each CatchUp.
	Result api.Reexecution
}

// NewRerun is slow. The caller closes the Rerun.
func NewRerun(d *project.Deployment) (*Rerun, error) {
	// Rules of its own, as the unit's have scratch space.
	rules, err := control.RulesOf(d)
	if err != nil {
		return nil, err
	}
	m, err := newMachine(d, math.MaxInt64, shadowMemory)
	if err != nil {
		return nil, err
	}
	// Not zero, to take the page faults now.
	room := func() []byte { return bytes.Repeat([]byte{1}, rules.StateSize()) }
	return &Rerun{
		queue: newQueue(queueSize), head: make([]byte, 0, 8*binary.MaxVarintLen64), machine: m, annex: annex{Rules: rules},
		ours: room(), theirs: room(), covered: make([]bool, len(d.App.Tasks)),
	}, nil
}

// Close frees the native code.
func (r *Rerun) Close() { r.machine.close() }

// Start takes the replicated state after commit seq. Call it again whenever Broken says so.
func (r *Rerun) Start(seq uint64, state []byte) {
	copy(r.theirs, state)
	r.queue.read.Store(r.queue.written.Load())
	r.next, r.machine.state = seq+1, nil
	r.machine.past.floor = seq
}

// Broken reports that a commit was missed: the rerun fell behind, or the unit joined anew.
func (r *Rerun) Broken() bool { return r.next == 0 }

// Break says that the next commit does not follow from the last.
func (r *Rerun) Break() { r.next = 0 }

// Add queues a commit, with the parts of its note.
func (r *Rerun) Add(seq uint64, s Sight, note, records, frame, changes []byte) {
	r.head = s.Append(binary.AppendUvarint(r.head[:0], seq))
	for _, part := range [...][]byte{note, records, frame} {
		r.head = binary.AppendUvarint(r.head, uint64(len(part)))
	}
	if seq == r.next && r.queue.push(r.head, note, records, frame, changes) {
		r.next++
	} else {
		r.Break()
	}
}

// Covered reports that a cycle of the task has been compared.
func (r *Rerun) Covered(task int) bool { return r.covered[task] }

// CatchUp works off the commits that wait, up to the first difference, which it puts in the Result.
func (r *Rerun) CatchUp(ctx context.Context) {
	if m := r.machine; m.state == nil {
		copy(r.ours, r.theirs)
		m.start(m.past.floor, r.ours[:m.App.StateSize()])
	}
	r.queue.drain(func(entry []byte) bool {
		d := decoder{data: entry}
		c := liveCommit{seq: d.unsigned()}
		d.data, _ = c.sight.Read(d.data)
		note, records, frame := d.unsigned(), d.unsigned(), d.unsigned()
		c.note, c.records, c.frame, c.changes = d.take(note), d.take(records), d.take(frame), d.rest()
		if err := r.take(&c); err != nil {
			r.Result.Difference = fmt.Sprintf("commit %d: %v", c.seq, err)
		}
		return r.Result.Difference == "" && ctx.Err() == nil
	})
}

type liveCommit struct {
	seq                           uint64
	sight                         Sight
	note, records, frame, changes []byte
}

func (r *Rerun) take(c *liveCommit) error {
	m := r.machine
	n, err := parseNote(c.note, m.App, c.seq)
	if err != nil {
		return err
	}
	if delta.Apply(r.theirs, c.changes) != nil {
		return errors.New("its changes are malformed")
	}
	if n.kind == noteCycle && n.base >= m.past.floor {
		if err := r.cycle(c, &n); err != nil {
			return fmt.Errorf("task %s: %w", m.App.Tasks[n.task].Name, err)
		}
	} else {
		r.trimmed, _ = trim(r.trimmed[:0], c.changes, len(m.state))
		m.patch(c.seq, r.trimmed)
	}
	// This brings what no cycle computes, such as the control block.
	return delta.Apply(r.ours, c.changes)
}

func (r *Rerun) cycle(c *liveCommit, n *note) error {
	m := r.machine
	t := m.begin(n.task, n.base)
	t.SetLimit(m.scanLimit(n.task) + rerunPatience)
	for offset, value := range n.before.all() {
		t.write(offset, value)
	}
	if fault := t.Scan(n.clock); fault != nil {
		return fmt.Errorf("the cycle faults here, and did not on the primary: %s", printable(fault.Error()))
	}
	// The writes beyond these came from the archives, which must make them again.
	left := c.sight.Written
	if n.task >= len(m.App.Cyclic()) {
		left = math.MaxInt
	}
	for offset, value := range n.after.all() {
		value = value[:min(len(value), left)]
		t.write(offset, value)
		left -= len(value)
	}
	var observed error
	if n.task < len(m.App.Cyclic()) {
		observed = r.observe(t, c, n)
	}
	// A variable that differs explains an alarm that does, so it is named first.
	for _, changes := range [...][]byte{m.publish(t, c.seq), c.changes} {
		if err := r.compareVariables(changes); err != nil {
			return err
		}
	}
	if observed == nil {
		r.covered[n.task] = true
		r.Result.Cycles++
	}
	return observed
}

// compareVariables looks at those that the changes touch. All others were equal before.
func (r *Rerun) compareVariables(changes []byte) error {
	a := r.machine.App
	for offset, data := range runs(changes) {
		for at := offset; at < min(offset+len(data), a.StateSize()); at++ {
			if r.ours[at] == r.theirs[at] {
				continue
			}
			for v := range a.Variables() {
				if at >= v.Offset && at < v.Offset+v.Size {
					return fmt.Errorf("%s is %s here, and %s on the primary", v.Name, printable(v.Format(r.ours)), printable(v.Format(r.theirs)))
				}
			}
			return fmt.Errorf("byte %d of the state is %#02x here, and %#02x on the primary", at, r.ours[at], r.theirs[at])
		}
	}
	return nil
}
