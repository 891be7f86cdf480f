package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/table"
	"bumpless/cmd/internal/when"
	"bumpless/historian/query"
	"bumpless/historian/trend"
	"bumpless/net/api"
)

type sampleOutput struct {
	Name    string          `json:"name"`
	Time    time.Time       `json:"time"`
	Value   json.RawMessage `json:"value"`
	Quality trend.Quality   `json:"quality"`
}

type stepOutput struct {
	Name      string        `json:"name"`
	Time      time.Time     `json:"time"`
	Min       *float64      `json:"min"`
	Max       *float64      `json:"max"`
	Mean      *float64      `json:"mean"`
	Count     int           `json:"count"`
	CoveredMS int64         `json:"covered_ms"`
	Quality   trend.Quality `json:"quality"`
}

// trendsTail follows the samples or steps in JSON.
type trendsTail struct {
	Trends []query.Trend `json:"trends"`
	Holes  []query.Hole  `json:"holes"`
}

// trendQuery fills in what the user left open. Steps begin at a round time, unless the user chose one.
func trendQuery(trends []query.Trend, patterns []string, r when.Range, step time.Duration, zone *time.Location) query.HistoryQuery {
	if r == (when.Range{}) {
		newest := slices.MaxFunc(trends, func(a, b query.Trend) int { return a.To.Compare(b.To) }).To
		r.From, r.Rolling = newest.Add(-time.Hour), true
	} else if r.From.IsZero() {
		oldest := slices.MinFunc(trends, func(a, b query.Trend) int { return a.From.Compare(b.From) }).From
		r.From, r.Rolling = slices.MinFunc([]time.Time{oldest, r.To}, time.Time.Compare), true
	}
	if step != 0 && r.Rolling {
		_, seconds := r.From.In(zone).Zone()
		offset := time.Duration(seconds) * time.Second
		r.From = r.From.Add(offset).Truncate(step).Add(-offset)
	}
	return query.HistoryQuery{Patterns: patterns, From: r.From, To: r.To, Step: step}
}

func (p printer) trends(ctx context.Context, client api.Client, q query.HistoryQuery) error {
	if p.json {
		return trendsJSON(ctx, client, q, p)
	}
	o := &trendOutput{printer: p, step: q.Step}
	columns := []string{"value"}
	if q.Step != 0 {
		columns = []string{"min", "max", "mean", "samples", "covered_%"}
	}
	o.values = len(columns)
	if columns = slices.Concat([]string{"time", "trend"}, columns, []string{"unit", "quality"}); p.csv {
		columns = append(slices.Insert(columns, 1, "utc_offset"), "hole_until")
	}
	o.rows = p.table(columns...)
	if err := client.History(ctx, q, o.chunk); err != nil {
		return err
	}
	o.turnTo("")
	if err := o.rows.Flush(); err != nil {
		return err
	}
	if len(o.silent) > 0 {
		p.remark(joined(" ", "No samples of "+firstFew(o.silent, ", "),
			either(q.From.Equal(q.To), "", "from "+p.timeText(q.From)), either(q.To.IsZero(), "on", "until "+p.timeText(q.To))) + ".")
	}
	if o.silentOnChange && q.Step == 0 {
		p.remark("A trend that is sampled on change has none while it stands still: --step shows the value that it held.")
	}
	return nil
}

func trendsJSON(ctx context.Context, client api.Client, q query.HistoryQuery, p printer) error {
	// Only the list that is used gets flushed.
	samples, steps := newJSONList[sampleOutput, trendsTail](p.out, "samples"), newJSONList[stepOutput, trendsTail](p.out, "steps")
	var tail trendsTail
	err := client.History(ctx, q, func(c *query.Chunk) (err error) {
		if c.Head != nil {
			tail = trendsTail{orEmpty(c.Head.Trends), orEmpty(c.Head.Holes)}
		}
		for i := 0; i < len(c.Times) && err == nil; i++ {
			err = samples.add(sampleOutput{c.Name, time.UnixMilli(c.Times[i]).UTC(), c.Values[i], c.Quality(i)})
		}
		for i := 0; i < len(c.Buckets) && err == nil; i++ {
			b := c.Buckets[i]
			err = steps.add(stepOutput{c.Name, time.UnixMilli(b.Time).UTC(), b.Min, b.Max, b.Mean, b.Count, b.CoveredMS, b.Quality})
		}
		return err
	})
	switch {
	case err != nil:
		return err
	case q.Step != 0:
		return steps.finish(tail)
	}
	return samples.finish(tail)
}

// trendOutput prints one trend after the other, each with the holes in their places.
type trendOutput struct {
	printer
	step   time.Duration
	rows   table.Writer
	values int // how many columns hold values

	holes, holesAhead []query.Hole
	ahead             []query.Trend
	current           query.Trend
	silent            []string
	silentOnChange    bool
}

func (o *trendOutput) chunk(c *query.Chunk) (err error) {
	if c.Head != nil {
		o.ahead, o.holes = c.Head.Trends, c.Head.Holes
	}
	if len(c.Times)+len(c.Buckets) > 0 && c.Name != o.current.Name {
		o.turnTo(c.Name)
	}
	for i := 0; i < len(c.Times) && err == nil; i++ {
		err = o.row(time.UnixMilli(c.Times[i]), c.Quality(i), sampleCell(c.Values[i]))
	}
	for i := 0; i < len(c.Buckets) && err == nil; i++ {
		b := c.Buckets[i]
		// Rounded down, so that 100 means all of it.
		covered := table.Number(float64(b.CoveredMS*1000/o.step.Milliseconds())/10, -1)
		err = o.row(time.UnixMilli(b.Time), b.Quality, o.extreme(b.Min), o.extreme(b.Max), o.number(b.Mean), table.Count(uint64(b.Count)), covered)
	}
	return err
}

// turnTo finishes the present trend, and those before the named one that have only holes.
func (o *trendOutput) turnTo(name string) {
	for {
		o.holesUntil(time.Time{})
		if len(o.ahead) == 0 {
			o.current = query.Trend{Series: trend.Series{Name: name}}
			return
		}
		o.current, o.ahead, o.holesAhead = o.ahead[0], o.ahead[1:], o.holes
		if strings.EqualFold(o.current.Name, name) {
			o.current.Name = name
			return
		}
		o.silent, o.silentOnChange = append(o.silent, o.current.Name), o.silentOnChange || o.current.Silence != 0
	}
}

// holesUntil prints those that begin before t, or with a zero t all. It leaves an error to the next row.
func (o *trendOutput) holesUntil(t time.Time) {
	for ; len(o.holesAhead) > 0 && (t.IsZero() || o.holesAhead[0].From.Before(t)); o.holesAhead = o.holesAhead[1:] {
		h, empty := o.holesAhead[0], make([]table.Cell, o.values)
		if o.csv {
			_ = o.write(h.From, empty, table.Text(either(h.Lost, "hole_lost", "hole_down")), o.time(h.To))
			continue
		}
		cause := either(h.Lost, "the samples are not on this unit", "no unit is known to have been in control")
		_ = o.write(h.From, empty, table.Text(fmt.Sprintf("HOLE of %s, until %s: %s", h.To.Sub(h.From), o.time(h.To), cause)))
	}
}

func (o *trendOutput) row(t time.Time, quality trend.Quality, values ...table.Cell) error {
	o.holesUntil(t)
	word := quality.String()
	if quality != trend.Good && !o.csv {
		word = strings.ToUpper(strings.ReplaceAll(word, "_", " "))
	}
	return o.write(t, values, table.Text(word))
}

func (o *trendOutput) write(t time.Time, values []table.Cell, last ...table.Cell) error {
	cells := []table.Cell{o.time(t)}
	if o.csv {
		cells = append(cells, o.offset(t))
	}
	cells = append(append(cells, table.Text(o.current.Name)), values...)
	return o.rows.Row(append(append(cells, table.Text(o.current.Unit)), last...)...)
}

// extreme spells a REAL's minimum or maximum as its sample is spelt, without the digits that widening adds.
func (o *trendOutput) extreme(v *float64) table.Cell {
	switch {
	case v == nil:
		return table.Cell{}
	case o.current.Type == trend.Real && float64(float32(*v)) == *v:
		return table.Literal(string(trend.Real.AppendText(nil, uint64(math.Float32bits(float32(*v))))))
	}
	return table.Number(*v, -1)
}

func sampleCell(value json.RawMessage) table.Cell {
	if text := string(value); text == "true" || text == "false" {
		return bit(text == "true")
	}
	return table.Literal(strings.Trim(string(value), `"`))
}
