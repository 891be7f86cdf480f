package flight

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"bumpless/cmd/internal/control"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/historian/journal"
	"bumpless/historian/trend"
	"bumpless/io/image"
)

// Sight is what a cycle's alarms, trends and archives went by, apart from the state.
type Sight struct {
	// Wall is when the cycle began, in nanoseconds since 1970.
	Wall int64
	// Written is Cycle.Written as they were stepped.
	Written int
	// Doubtful says that a trend's input was not good. Only the primary knows how.
	Doubtful bool
}

// Append appends the sight's encoding.
func (s Sight) Append(dst []byte) []byte {
	flagged := uint64(s.Written) << 1
	if s.Doubtful {
		flagged |= 1
	}
	return binary.AppendUvarint(binary.AppendVarint(dst, s.Wall), flagged)
}

// Read reverses Append, and returns what follows.
func (s *Sight) Read(data []byte) (rest []byte, ok bool) {
	d := decoder{data: data}
	wall, flagged := d.signed(), d.unsigned()
	*s = Sight{Wall: wall, Written: int(flagged >> 1), Doubtful: flagged&1 != 0}
	return d.data, !d.bad
}

// annex steps a rerun's alarms, trends and archives.
type annex struct {
	*control.Rules
	forced []trend.Span
	frame  []byte
}

type allGood struct{}

func (allGood) Quality(int, int) image.Quality { return image.Good }

// observe does what the primary did after the scan, in the same order, and compares the outcome.
func (r *Rerun) observe(t running, c *liveCommit, n *note) error {
	a, block := &r.annex, control.Of(r.theirs)
	v := &app.View{Task: n.task, Own: t.Image(), Committed: r.machine.state, Wall: c.sight.Wall, Clock: n.clock}
	records := recordCheck{theirs: c.records}

	a.AlarmSet.Step(v, a.AlarmArea.In(r.ours), func(e *alarm.Event) { records.match(new(control.AlarmRecord(e))) })
	var trends error
	if !c.sight.Doubtful {
		trends = r.stepTrends(v, block, c.frame)
	}
	a.ArchiveSet.Step(v, a.ArchiveArea.In(r.ours), records.match, func(_, offset int, value []byte) {
		if !block.Forces.Covers(offset, len(value)) {
			t.write(offset, value)
		}
	})
	records.match(nil)
	r.Result.Records += records.matched
	return errors.Join(
		records.err, trends,
		r.compareMemory("alarms", a.AlarmArea.Part(a.AlarmSet.Region(n.task))),
		r.compareMemory("archives", a.ArchiveArea.Part(a.ArchiveSet.Region(n.task))),
	)
}

// stepTrends takes the block from after the commit.
func (r *Rerun) stepTrends(v *app.View, block *control.Block, theirs []byte) error {
	a, at := &r.annex, block.History.Frame
	if len(theirs) > 0 {
		at.N--
		r.Result.Frames++
	}
	a.forced = a.forced[:0]
	for f := range block.Forces.All() {
		a.forced = append(a.forced, trend.Span{Offset: f.Offset, Size: f.Size})
	}
	a.frame = a.TrendSet.Step(v, trend.Conditions{Forced: a.forced, Inputs: allGood{}}, at, a.TrendArea.In(r.ours), a.frame[:0])
	if !bytes.Equal(a.frame, theirs) {
		return errors.New("the trends give other samples here than on the primary")
	}
	return r.compareMemory("trends", a.TrendArea.Part(a.TrendSet.Region(v.Task)))
}

func (r *Rerun) compareMemory(what string, part control.Area) error {
	if !bytes.Equal(part.In(r.ours), part.In(r.theirs)) {
		return fmt.Errorf("the %s remember something else here than on the primary", what)
	}
	return nil
}

// recordCheck goes through the primary's records of one cycle, apart from the audit trail's.
type recordCheck struct {
	theirs  []byte
	matched uint64
	err     error
}

// match compares ours with the next one. With nil, there must be none left.
func (c *recordCheck) match(ours *journal.Record) {
	theirs, found := c.next()
	switch {
	case c.err != nil, ours == nil && !found:
	case ours == nil:
		c.err = fmt.Errorf("only the primary records %q for %s", theirs.Action, theirs.Subject)
	case !found:
		c.err = fmt.Errorf("only this build records %q for %s", ours.Action, ours.Subject)
	default:
		// In the same place of the chain, equal records have equal hashes.
		mine, place := *ours, journal.Head{Next: theirs.Seq, Last: theirs.Prev, Hash: theirs.PrevHash}
		if mine.Unit = theirs.Unit; mine.Time == 0 {
			mine.Time = theirs.Time
		}
		if place.Append(nil, &mine); mine.Hash != theirs.Hash {
			c.err = fmt.Errorf("the record %q for %s differs from the primary's", theirs.Action, theirs.Subject)
		}
		c.matched++
	}
}

func (c *recordCheck) next() (r journal.Record, found bool) {
	for c.err == nil && len(c.theirs) > 0 {
		var encoded []byte
		if encoded, c.theirs, c.err = journal.Split(c.theirs); c.err == nil {
			r, c.err = journal.Decode(encoded)
		}
		if c.err == nil && r.Kind != journal.Audit {
			return r, true
		}
	}
	return r, false
}
