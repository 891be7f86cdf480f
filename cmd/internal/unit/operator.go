package unit

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/ctrl/app"
	"bumpless/failover/fence"
	"bumpless/historian/journal"
	"bumpless/io/modbus"
)

// longestWriteWait is how long a value waits for a cycle to take it in. If none
// will, it is committed by itself.
const longestWriteWait = time.Second

// A write is an operator's value on its way into the state. It goes through a cycle
// of the task that writes the variable, so the logic sees it before the field does.
// The limits on clients and on what a pattern matches bound how many there are.
type write struct {
	app.Variable
	value   []byte
	writers uint64
	takenBy *task  // into the cycle that is running
	seq     uint64 // the commit that holds it, once there is one
	err     error
	first   bool // of its request

	// For the audit trail: was is the value that from stands for.
	who, from, to string
	was           []byte
	// A write that repeats makes no record unless it changes something, and a quiet one none at all.
	repeats, quiet bool
}

func (a *application) newWrite(v app.Variable, value []byte, who string) *write {
	return &write{Variable: v, value: value, writers: a.App.Writers(v), who: who, to: textOf(v, value)}
}

func textOf(v app.Variable, value []byte) string {
	v.Offset = 0
	return v.Format(value)
}

// replaces notes the value that the write is about to replace. It allocates only if that is news.
func (w *write) replaces(state []byte) {
	if present := state[w.Offset:][:w.Size]; !bytes.Equal(present, w.was) {
		w.was, w.from = append(w.was[:0], present...), w.Format(state)
	}
}

// taker returns the task whose cycle should take a value in, or -1.
func (u *unit) taker(w *write) int {
	if w.Task >= 0 {
		return w.Task
	}
	b := u.block()
	for left := w.writers; left != 0; left &= left - 1 {
		if i := bits.TrailingZeros64(left); b.Runs(i) {
			return i
		}
	}
	return b.InputTask(u.app.rules)
}

func (w *write) waiting() bool { return w.seq == 0 && w.takenBy == nil && w.err == nil }

// takeWrites takes each request whole, and no further one beyond maxWritten values: each costs
// the commit a record, and all clients together could hold up a heartbeat or overfill the stream.
func (u *unit) takeWrites(t *task) {
	for _, w := range u.writes {
		if w.first && len(t.taken) >= maxWritten {
			return
		}
		if w.waiting() && u.taker(w) == t.index && !u.overtaken(w) {
			w.takenBy, t.taken = t, append(t.taken, w)
			w.replaces(t.image.Image())
			t.write(w.Offset, w.value)
		}
	}
}

// settleWrites ends a cycle. With neither a commit nor an error, its values wait for another.
func (u *unit) settleWrites(t *task, seq uint64, err error) {
	clear(t.taken)
	t.taken = t.taken[:0]
	for _, w := range u.writes {
		if w.takenBy == t {
			w.takenBy, w.seq, w.err = nil, seq, err
			u.changed.Broadcast()
		}
	}
}

// carryWrites follows a swap.
func (u *unit) carryWrites() {
	for _, w := range u.writes {
		if w.seq != 0 || w.err != nil {
			continue
		}
		v, err := u.app.App.Lookup(w.Name)
		if err == nil {
			if value, ok := control.Restate(w.value, w.Variable, v); ok {
				carried := u.app.newWrite(v, value, w.who)
				carried.first, carried.repeats, carried.quiet = w.first, w.repeats, w.quiet
				*w = *carried
				continue
			}
		}
		w.takenBy, w.err = nil, fmt.Errorf("an online change has just removed or retyped %s", w.Name)
	}
}

// write returns once all the values are released. The mutex is held, in control.
func (u *unit) write(ctx context.Context, writes []*write, event string) error {
	for _, w := range writes {
		if u.block().Forces.Covers(w.Offset, w.Size) {
			return fmt.Errorf("%s is forced: unforce it first", w.Name)
		}
		w.replaces(u.variables())
	}
	lead := u.leads
	writes[0].first = true
	u.writes = append(u.writes, writes...)
	// A value that nobody waits for must not land minutes later.
	defer func() {
		first := slices.Index(u.writes, writes[0])
		u.writes = slices.Delete(u.writes, first, first+len(writes))
	}()
	var last uint64
	err := u.await(ctx, func(now time.Duration) (bool, error) {
		// StandDown fails a value that has no commit. One that has may be released already.
		if u.leads != lead {
			return false, errLostControl
		}
		unpowered := u.powered()
		if unpowered == nil {
			u.commitUntaken(writes, now)
		}
		for _, w := range writes {
			if last = max(last, w.seq); w.seq == 0 {
				return false, cmp.Or(w.err, unpowered)
			}
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	switch {
	case event == "":
	case u.mayCommit(fence.Now()) && !u.greetingOwed:
		u.edit()
		u.commitEdit(event)
	default:
		u.log.Info(event)
	}
	return u.awaitRelease(ctx, last)
}

// overtaken fails a value whose variable has been forced while it waited.
func (u *unit) overtaken(w *write) bool {
	if u.block().Forces.Covers(w.Offset, w.Size) {
		w.err = fmt.Errorf("%s has just been forced", w.Name)
	}
	return w.err != nil
}

func (u *unit) commitUntaken(writes []*write, now time.Duration) {
	if !u.mayCommit(now) || u.greetingOwed {
		return
	}
	b, clock := u.edit(), u.machine.Clock(now)
	var patched []*write
	for _, w := range writes {
		if !w.waiting() {
			continue
		}
		i := u.taker(w)
		if i >= 0 && (u.app.tasks[i].scanning || u.app.tasks[i].Event == app.Cyclic && b.Runs(i) && b.Tasks[i].Due-clock <= longestWriteWait) {
			continue
		}
		if !u.overtaken(w) {
			w.replaces(u.variables())
			u.auditWrite(w, journal.Write)
			u.patch(w.Task, w.Offset, w.value)
			patched = append(patched, w)
		}
	}
	if len(patched) > 0 {
		seq := u.commitEdit("")
		for _, w := range patched {
			w.seq = seq
		}
	}
}

// process is the application as SCADA sees it: only what is released, and only
// under a lease, so that no client reads a value that a successor has changed.
type process struct{ *unit }

func (u *unit) readable(now time.Duration) (bool, error) {
	if !u.leading {
		return u.inControl(now)
	}
	return u.fence.Open() && u.machine.Settled(), nil
}

func (p process) Read(read func(*modbus.Layout, []byte)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.await(p.ctx, p.readable); err != nil {
		return err
	}
	read(p.app.served, p.machine.Released().State)
	return nil
}

func (p process) Write(ctx context.Context, client string, resolve func(*modbus.Layout, []byte) ([]modbus.Write, error)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.await(ctx, p.readable); err != nil {
		return err
	}
	values, err := resolve(p.app.served, p.machine.Released().State)
	if err != nil || len(values) == 0 {
		return err
	}
	writes := make([]*write, len(values))
	for i, value := range values {
		v, err := p.app.App.Lookup(value.Variable)
		if err != nil {
			return err
		}
		writes[i] = p.app.newWrite(v, value.Value, "modbus "+client)
		writes[i].repeats, writes[i].quiet = true, p.app.unaudited[v.Offset]
	}
	return p.write(ctx, writes, "")
}
