package archive

import (
	"math"
	"strconv"
	"unsafe"

	"bumpless/ctrl/app"
	"bumpless/historian/journal"
)

// The actions of an archive's records.
const (
	actionRow     = "row"
	actionRemoved = "removed"
)

// maxRemarks bounds a row's text, which crosses the link with it.
const maxRemarks = 256

// scratch is where a row is put together.
type scratch struct {
	record  journal.Record
	columns [journal.MaxColumns]journal.Column
	// remarks has room for the one that passes maxRemarks.
	remarks [maxRemarks + 2*journal.MaxWord + 80]byte
}

// close emits the open row and empties it. current says that v shows the variables as they were at end.
func (s *Set) close(a *archive, v *app.View, h *header, cells []cell, end int64, current bool, emit func(*journal.Record)) {
	r := s.scratch.begin(actionRow, a.name, v, h, end)
	for i := range a.columns {
		c := &a.columns[i]
		value := math.NaN()
		switch {
		case c.calculation.gathers():
			value = c.result(&cells[i])
		case c.calculation == StoreAndClear || current:
			value = read(v, &c.variable)
		}
		s.scratch.add(c.name, value, &cells[i])
	}
	emit(r)
	s.clear(a)
	clear(cells)
	h.closed, h.samples = end, 0
	h.flags &^= demanded
}

func (s *Set) clear(a *archive) {
	for i := range a.columns {
		if c := &a.columns[i]; c.calculation == StoreAndClear {
			s.clearing = append(s.clearing, &c.variable)
		}
	}
}

func (s *scratch) begin(action, subject string, v *app.View, h *header, end int64) *journal.Record {
	s.record = journal.Record{
		Kind: journal.Archive, Action: action, Subject: subject, Time: v.Wall,
		Row: journal.Row{Start: min(h.start, end), End: end, Samples: h.samples, Partial: h.is(partial), Columns: s.columns[:0]},
	}
	return &s.record
}

// add appends a column, and says in the record's text what its value lacks.
func (s *scratch) add(name string, value float64, m *cell) {
	row := &s.record.Row
	row.Columns = append(row.Columns, journal.Column{Name: name, Value: value})
	if m.flags&late != 0 {
		row.Partial = true
		s.remark(name, " began late", 0)
	}
	if m.leftOut != 0 {
		s.remark(name, " left out samples that were not finite: ", m.leftOut)
	}
}

func (s *scratch) remark(name, what string, count uint32) {
	text := s.remarks[:len(s.record.Text)]
	if len(text) > maxRemarks {
		return
	}
	if len(text) > 0 {
		text = append(text, "; "...)
	}
	text = append(append(text, name...), what...)
	if count != 0 {
		text = strconv.AppendUint(text, uint64(count), 10)
	}
	if len(text) > maxRemarks {
		text = append(text, "; perhaps others"...)
	}
	s.record.Text = unsafe.String(&text[0], len(text))
}
