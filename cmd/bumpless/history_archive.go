package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/table"
	"bumpless/cmd/internal/when"
	"bumpless/historian/query"
	"bumpless/net/api"
)

// maxArchiveValues bounds the memory that this command takes on a controller's box. The
// rows are held, because they must be sorted and their columns known before the first is printed.
const maxArchiveValues = 1 << 20

// archiveOutput is what history prints for an archive.
type archiveOutput struct {
	Archive string        `json:"archive"`
	Rows    []archiveRow  `json:"rows"`
	Holes   []archiveHole `json:"holes"`
}

type archiveRow struct {
	Seq  uint64 `json:"seq"`
	Unit string `json:"unit"`
	*query.Row
	// Overlaps says that an earlier row covers some of this one's time, as when both units ran alone.
	Overlaps bool `json:"overlaps,omitempty"`
}

type archiveHole struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

func (p printer) archive(ctx context.Context, client api.Client, name string, r when.Range) error {
	rows, more, err := fetchRows(ctx, client, name, r)
	if err != nil {
		return err
	}
	a := arrangeRows(name, rows)
	if more {
		p.remark(fmt.Sprintf("These are the latest %d rows. For others, give a range of time.", len(rows)))
	}
	if p.json {
		return writeJSON(p.out, a)
	}
	if len(rows) == 0 {
		p.remark("Archive " + name + " has no row in that time.")
	}
	return p.archiveTable(a)
}

// fetchRows gives those whose period reaches into the range, or without a range the latest.
func fetchRows(ctx context.Context, client api.Client, name string, r when.Range) (rows []archiveRow, more bool, err error) {
	values := 0
	take := func(page query.Events) error {
		for _, e := range page.Events {
			if w := e.Row; w != nil && strings.EqualFold(e.Subject, name) && (w.End.After(r.From) || w.Start.Equal(r.From)) && (r.To.IsZero() || w.Start.Before(r.To)) {
				rows, values = append(rows, archiveRow{Seq: e.Seq, Unit: e.Unit, Row: w}), values+len(w.Columns)+3
			}
		}
		switch {
		case page.Filling:
			return errors.New("it is still fetching records from its peer: ask again shortly, or ask the other unit")
		case values > maxArchiveValues:
			return errors.New(`that is too many rows for one table: choose a shorter range, or use "bumpless events --kind archive --json"`)
		}
		return nil
	}
	q := query.EventQuery{Kinds: []string{query.KindArchive}, Patterns: []string{name}, From: r.From, To: r.To}
	if r != (when.Range{}) {
		if err := client.AllEvents(ctx, q, take); err != nil || r.To.IsZero() {
			return rows, false, err
		}
		// A row is recorded when it ends, so the last ones of the range are among the first after it.
		q.From, q.To, q.Limit = r.To, time.Time{}, latestShown
		seen := 0
		err := client.AllEvents(ctx, q, func(page query.Events) error {
			if seen += len(page.Events); seen >= latestShown {
				return cmp.Or(take(page), errEnough)
			}
			return take(page)
		})
		if errors.Is(err, errEnough) {
			err = nil
		}
		return rows, false, err
	}
	page, more, err := latestEvents(ctx, client, q, latestShown)
	if err == nil {
		err = take(page)
	}
	return rows, more, err
}

func arrangeRows(name string, rows []archiveRow) archiveOutput {
	slices.SortStableFunc(rows, func(a, b archiveRow) int { return a.Start.Compare(b.Start) })
	a := archiveOutput{name, orEmpty(rows), []archiveHole{}}
	var covered time.Time
	for i := range rows {
		row := &rows[i]
		if i > 0 && row.Start.After(covered) {
			a.Holes = append(a.Holes, archiveHole{covered, row.Start})
		}
		if row.Overlaps = row.Start.Before(covered); row.End.After(covered) {
			covered = row.End
		}
	}
	return a
}

// archiveTable has every column that any row has, as an online change may alter them.
func (p printer) archiveTable(a archiveOutput) error {
	var names []string
	place := map[string]int{}
	for _, row := range a.Rows {
		for _, c := range row.Columns {
			if _, ok := place[strings.ToLower(c.Name)]; !ok {
				place[strings.ToLower(c.Name)], names = len(names), append(names, c.Name)
			}
		}
	}
	columns := []string{"start", "end"}
	if p.csv {
		columns = append(columns, "start_utc_offset")
	}
	w := p.table(slices.Concat(columns, names, []string{"samples", "remark"})...)
	write := func(from, to time.Time, values []table.Cell, samples table.Cell, remark string) {
		cells := []table.Cell{p.time(from), p.time(to), p.offset(from)}[:len(columns)]
		// The writer keeps an error for Flush.
		_ = w.Row(append(append(cells, values...), samples, table.Text(either(p.csv, remark, strings.ToUpper(remark))))...)
	}
	for _, row := range a.Rows {
		values := make([]table.Cell, len(names))
		if len(a.Holes) > 0 && a.Holes[0].To.Equal(row.Start) {
			write(a.Holes[0].From, row.Start, values, table.Cell{}, "hole")
			a.Holes = a.Holes[1:]
		}
		for _, c := range row.Columns {
			values[place[strings.ToLower(c.Name)]] = p.number(c.Value)
		}
		write(row.Start, row.End, values, table.Count(row.Samples), joined(" ", either(row.Partial, "partial", ""), either(row.Overlaps, "overlaps", "")))
	}
	return w.Flush()
}

type closeArchiveCommand struct {
	Args []string `arg:"" name:"name" help:"The archive."`
	unitFlags
	JSON bool `help:"Print its name as JSON."`
}

func (c *closeArchiveCommand) Run(ctx context.Context, con *console) error {
	choice, names := c.split(c.Args)
	if len(names) != 1 || names[0] == "" {
		return usageError{errors.New("name one archive")}
	}
	client, s, err := choice.find(ctx)
	if err != nil {
		return err
	}
	switch err := client.CloseArchive(ctx, names[0]); {
	case err != nil:
		return changeFailedAt(s, err, "history "+names[0])
	case c.JSON:
		return writeJSON(con.out, api.ClosedArchive{Name: names[0]})
	}
	_, err = fmt.Fprintf(con.out, "Archive %s ends its row with its task's next cycle: \"bumpless history %[1]s\" shows it.\n", names[0])
	return err
}
