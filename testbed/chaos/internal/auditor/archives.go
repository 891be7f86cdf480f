package auditor

import (
	"math"
	"slices"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
)

// The project's archives. The application closes batch, an operator Shift, and the clock minute.
const (
	batch  = "batch"
	Shift  = "shift"
	minute = "minute"
)

// checkArchives wants every cycle in exactly one row of each archive, and each row to close when it should.
func (a *audit) checkArchives(cycles []cycle, events []query.Event) {
	var batches, minutes []int
	for i := 1; i < len(cycles); i++ {
		if cycles[i].batchDone() && !cycles[i-1].batchDone() {
			batches = append(batches, cycles[i].number)
		}
		if cycles[i].wall/60_000 > cycles[i-1].wall/60_000 {
			minutes = append(minutes, cycles[i].number)
		}
	}
	if ends, ok := a.checkRows(batch, cycles, events); ok {
		a.checkEnds(batch, ends, batches, 0)
	}
	if ends, ok := a.checkRows(minute, cycles, events); ok {
		a.tally.MinuteRows = len(ends)
		// Each cycle's stamp is at least a millisecond later than the last.
		a.checkEnds(minute, ends, minutes, stampSlackMS)
	}
	if _, ok := a.checkRows(Shift, cycles, events); ok {
		a.checkShifts(events)
	}
}

// checkRows returns the last cycle of each row.
func (a *audit) checkRows(name string, cycles []cycle, events []query.Event) (ends []int, ok bool) {
	var before *query.Row
	done := 0
	for _, e := range events {
		if e.Row == nil || e.Subject != name {
			continue
		}
		row, end := e.Row, done+int(e.Row.Samples)
		switch first := column(row, "first"); {
		case first > float64(done+1):
			a.fault(Gap, "record %d, a row of %s, begins with cycle %v after cycle %d", e.Seq, name, first, done)
		case first <= float64(done):
			a.fault(Duplicate, "record %d, a row of %s, begins with cycle %v after cycle %d", e.Seq, name, first, done)
		case end == done || end > len(cycles):
			a.fault(WrongRow, "record %d, a row of %s, has %d samples after cycle %d of %d", e.Seq, name, row.Samples, done, len(cycles))
		case before != nil && (row.Partial || !row.Start.Equal(before.End)):
			a.fault(WrongRow, "record %d, a row of %s, is partial or does not begin at %v: %+v", e.Seq, name, before.End, *row)
		case name == minute && (row.End.Sub(row.Start) != time.Minute || row.End.UnixMilli() != cycles[end-1].wall/60_000*60_000):
			a.fault(WrongRow, "record %d is the minute from %v to %v, and was closed at %d", e.Seq, row.Start, row.End, cycles[end-1].wall)
		case a.checkColumns(e, cycles, done, end):
			before, done, ends = row, end, append(ends, end)
			a.tally.Rows++
			continue
		}
		return nil, false
	}
	return ends, true
}

func column(row *query.Row, name string) float64 {
	i := slices.IndexFunc(row.Columns, func(c query.Column) bool { return c.Name == name })
	if i < 0 || row.Columns[i].Value == nil {
		return math.NaN()
	}
	return *row.Columns[i].Value
}

func (a *audit) checkColumns(e query.Event, cycles []cycle, from, to int) bool {
	var total, peak float64
	for _, c := range cycles[from:to] {
		total, peak = total+c.flow(), max(peak, c.flow())
	}
	type value struct {
		name        string
		want, slack float64
	}
	volume, doubt := volumeOf(cycles, from, to)
	if e.Subject == minute {
		volume, doubt = splitAtBoundaries(e.Row, cycles, from, to, volume, doubt)
	}
	values := []value{
		{"first", float64(from + 1), 0}, {"last", float64(to), 0}, {"total", total, 0}, {"peak", peak, 0},
		{"mean", total / float64(to-from), 1e-9}, {"volume", volume, doubt},
	}
	if e.Subject == batch {
		values = append(values, value{"pulses", total, 0})
	}
	for _, v := range values {
		if got := column(e.Row, v.name); !(math.Abs(got-v.want) <= v.slack) {
			a.fault(WrongRow, "record %d, a row of %s, has %v for %s; the cycles %d to %d give %v ± %.2g", e.Seq, e.Subject, got, v.name, from+1, to, v.want, v.slack)
			return false
		}
	}
	return true
}

// volumeOf integrates the level over the scan times. Those are cut to microseconds, and
// each one's error counts as much as the level changes there.
func volumeOf(cycles []cycle, from, to int) (volume, doubt float64) {
	var before float64
	for i := max(from, 1); i < to; i++ {
		level := cycles[i].level()
		volume += level * (cycles[i].clock - cycles[i-1].clock).Seconds()
		doubt, before = doubt+math.Abs(level-before), level
	}
	return volume, (doubt + before + 1) * time.Microsecond.Seconds()
}

// splitAtBoundaries moves the part of a closing cycle's time that lies beyond the minute into the next row.
func splitAtBoundaries(row *query.Row, cycles []cycle, from, to int, volume, doubt float64) (_, _ float64) {
	beyond := func(c cycle, boundary time.Time) float64 {
		doubt += c.level() * stampSlackMS / 1000
		return c.level() * float64(c.wall-boundary.UnixMilli()) / 1000
	}
	if from > 0 {
		volume += beyond(cycles[from-1], row.Start)
	}
	volume -= beyond(cycles[to-1], row.End)
	return volume, doubt
}

// checkEnds lets a row close up to slack cycles late.
func (a *audit) checkEnds(name string, got, want []int, slack int) {
	for i, end := range got {
		if i == len(want) || end < want[i] || end > want[i]+slack {
			a.fault(WrongRow, "a row of %s closed in cycle %d, for no reason", name, end)
			return
		}
	}
	if rest := want[len(got):]; len(rest) > 0 && rest[0]+slack <= a.Due {
		a.fault(Gap, "%s has no row for cycle %d", name, rest[0])
	}
}

// checkShifts wants a row after each command, and none without. Commands between two cycles make one.
func (a *audit) checkShifts(events []query.Event) {
	var asked uint64
	for _, e := range events {
		switch {
		case e.Subject != Shift:
		case e.Action == journal.Control:
			asked = e.Seq
		case asked == 0:
			a.fault(WrongRow, "record %d is a row of %s that nobody asked for", e.Seq, Shift)
			return
		default:
			asked = 0
		}
	}
	if asked != 0 {
		a.fault(Gap, "record %d asks for a row of %s, and none follows", asked, Shift)
	}
}
