package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"bumpless/cmd/internal/table"
	"bumpless/cmd/internal/when"
	"bumpless/historian/journal"
	"bumpless/historian/query"
)

// eventsTail follows the records in JSON.
type eventsTail struct {
	// Next is what to give as --after next time.
	Next    uint64       `json:"next"`
	Missing []query.Span `json:"missing"`
	// Expired is the number up to which retention has deleted records that were asked for.
	Expired uint64 `json:"expired,omitempty"`
}

// eventOutput prints pages of records, and knows where to go on.
type eventOutput struct {
	printer
	within when.Range
	follow bool
	rows   table.Writer
	list   *jsonList[query.Event, eventsTail]

	// left is how many more to print, or 0 for any number.
	left    int
	next    uint64
	highest map[uint64]uint64 // the number printed last in each era
	tail    eventsTail
}

func newEventOutput(p printer, r when.Range, follow bool) *eventOutput {
	o := &eventOutput{printer: p, within: r, follow: follow, highest: map[uint64]uint64{}}
	switch {
	case p.csv:
		o.rows = p.table("seq", "time", "utc_offset", "unit", "kind", "action", "subject", "who", "from", "to", "level", "severity", "class", "value", "text")
	case !p.json && follow:
		// Room for what is still to come, so that the columns stay put.
		o.rows = p.table("       seq", "time", "kind   ", "action      ", "subject"+strings.Repeat(" ", 17), "who     ", "details")
	case !p.json:
		o.rows = p.table("seq", "time", "kind", "action", "subject", "who", "details")
	case !follow:
		o.list = newJSONList[query.Event, eventsTail](p.out, "events")
	}
	return o
}

func (o *eventOutput) page(page query.Events) error {
	if page.Expired {
		o.tail.Expired = page.Floor
		fmt.Fprintf(o.err, "The records up to %d have been deleted by retention.\n", page.Floor)
	} else if page.Unknown {
		fmt.Fprintf(o.err, "This unit has no record %d.\n", o.next)
	}
	missing := page.Missing
	for _, e := range page.Events {
		for ; len(missing) > 0 && missing[0].First < e.Seq; missing = missing[1:] {
			o.missing(missing[0])
		}
		if err := o.event(e); err != nil {
			return err
		}
		o.next, o.highest[journal.Era(e.Seq)] = max(o.next, e.Seq), e.Seq
		if o.left--; o.left == 0 {
			return errEnough
		}
	}
	for _, span := range missing {
		o.missing(span)
	}
	o.next = max(o.next, page.Next)
	if page.Filling && !o.follow {
		fmt.Fprintf(o.err, "The unit is still fetching records after %d from its peer: ask again shortly.\n", o.next)
	}
	if o.follow && o.rows != nil {
		return o.rows.Flush()
	}
	return nil
}

// missing leaves an error to the next row or the flush.
func (o *eventOutput) missing(span query.Span) {
	// A span's times are those of the records around it.
	if !span.To.IsZero() && span.To.Before(o.within.From) || !o.within.To.IsZero() && span.From.After(o.within.To) {
		return
	}
	text := "this unit lacks " + spanText(o.printer, span)
	switch {
	case o.list != nil:
		o.tail.Missing = append(o.tail.Missing, span)
	case o.json:
		o.remark("Missing: " + text + ".")
	case o.csv:
		row := make([]table.Cell, 15)
		row[4], row[14] = table.Text("missing"), table.Text(text)
		_ = o.rows.Row(row...)
	default:
		_ = o.rows.Row(table.Cell{}, table.Cell{}, table.Text("MISSING"), table.Cell{}, table.Cell{}, table.Cell{}, table.Text(text))
	}
}

func (o *eventOutput) event(e query.Event) error {
	switch {
	case o.list != nil:
		return o.list.add(e)
	case o.json:
		return json.NewEncoder(o.out).Encode(e)
	case !o.csv:
		return o.rows.Row(table.Count(e.Seq), o.time(e.Time), table.Text(e.Kind), table.Text(e.Action), table.Text(e.Subject), table.Text(e.Who), table.Text(o.details(e)))
	}
	var level, severity, class, value table.Cell
	if a := e.Alarm; a != nil {
		level, severity, class, value = table.Text(a.Level), table.Count(uint64(a.Severity)), table.Count(uint64(a.Class)), o.number(a.Value)
	}
	return o.rows.Row(table.Count(e.Seq), o.time(e.Time), o.offset(e.Time), table.Text(e.Unit), table.Text(e.Kind), table.Text(e.Action),
		table.Text(e.Subject), table.Text(e.Who), table.Literal(e.From), table.Literal(e.To), level, severity, class, value, table.Text(joined("; ", e.Text, o.parts(e))))
}

func (o *eventOutput) details(e query.Event) string {
	change := e.To
	if e.From != "" && e.From != e.To {
		change = either(e.To == "", "was "+e.From, e.From+" -> "+e.To)
	}
	condition := ""
	if a := e.Alarm; a != nil {
		condition = joined(" at ", a.Level, o.number(a.Value).String())
		if a.Level == "" && a.Value != nil {
			condition = "value " + condition
		}
	}
	return joined("; ", change, condition, e.Text, o.parts(e))
}

// parts puts a row or a span into words.
func (o *eventOutput) parts(e query.Event) string {
	if e.Span != nil {
		return spanText(o.printer, *e.Span)
	}
	if e.Row == nil {
		return ""
	}
	var values []string
	for _, c := range e.Row.Columns {
		values = append(values, c.Name+" = "+either(c.Value == nil, "none", o.number(c.Value).String()))
	}
	return "since " + o.timeText(e.Row.Start) + either(e.Row.Partial, ", partial: ", ": ") + strings.Join(values, ", ")
}

func spanText(p printer, s query.Span) string {
	var records, samples, times string
	switch {
	case s.Last == 0:
	case s.First == s.Last:
		records = fmt.Sprintf("record %d", s.Last)
	case s.First == 0:
		records = fmt.Sprintf("records up to %d", s.Last)
	default:
		records = fmt.Sprintf("records %d to %d", s.First, s.Last)
	}
	if s.Samples > 0 {
		samples = fmt.Sprintf("%d samples", s.Samples)
	}
	if !s.From.IsZero() && !s.To.IsZero() {
		times = "from " + p.timeText(s.From) + " to " + p.timeText(s.To)
	}
	return joined(", ", records, samples, times)
}

func (o *eventOutput) finish(patterns []string) error {
	switch {
	case o.list != nil:
		o.tail.Next, o.tail.Missing = o.next, orEmpty(o.tail.Missing)
		return o.list.finish(o.tail)
	case o.json:
		return nil
	case len(o.highest) == 0 && !o.follow:
		o.remark(joined(" ", "No record matches", firstFew(patterns, " or ")) + ".")
	}
	return o.rows.Flush()
}
