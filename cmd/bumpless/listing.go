package main

import (
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/table"
	"bumpless/cmd/internal/when"
)

// shownDigits is what a REAL holds. A table for people rounds a calculated value to it.
const shownDigits = 7

// listing is the flags of a command that prints rows.
type listing struct {
	JSON         bool   `help:"Print JSON, for scripts."`
	CSV          bool   `help:"Print CSV, for a spreadsheet."`
	DecimalComma bool   `help:"Print CSV with semicolons and numbers such as 1,5."`
	TZ           string `name:"tz" placeholder:"ZONE" help:"The time zone in which times are read and shown, such as UTC or Europe/Berlin (default: this machine's)."`
}

// A printer prints rows as the flags ask.
type printer struct {
	*console
	json, csv, decimalComma bool
	zone                    *time.Location
}

func (l listing) printer(con *console) (printer, error) {
	csv := l.CSV || l.DecimalComma
	if l.JSON && csv {
		return printer{}, usageError{errors.New("choose either JSON or CSV")}
	}
	zone, err := when.Zone(l.TZ)
	if err != nil {
		return printer{}, usageError{err}
	}
	return printer{con, l.JSON, csv, l.DecimalComma, zone}, nil
}

func (p printer) table(columns ...string) table.Writer {
	if p.csv {
		return table.CSV(p.out, p.decimalComma, columns...)
	}
	return table.Aligned(p.out, columns...)
}

func (p printer) time(t time.Time) table.Cell { return table.Time(t.In(p.zone)) }

// offset is the hours by which the zone is ahead of UTC, which tell the hour that the clocks repeat from its twin.
func (p printer) offset(t time.Time) table.Cell {
	_, seconds := t.In(p.zone).Zone()
	return table.Number(float64(seconds)/3600, -1)
}

func (p printer) timeText(t time.Time) string { return t.In(p.zone).Format("2006-01-02 15:04:05 MST") }

func (p printer) number(v *float64) table.Cell {
	switch {
	case v == nil:
		return table.Cell{}
	case p.csv:
		return table.Number(*v, -1)
	}
	return table.Number(*v, shownDigits)
}

// remark tells the user something that is not a row, so it stays out of what a program reads.
func (p printer) remark(text string) {
	out := p.out
	if p.json || p.csv {
		out = p.err
	}
	_, _ = io.WriteString(out, table.Safe(text)+"\n")
}

// timeFlags choose a range of time.
type timeFlags struct {
	From string `placeholder:"TIME" help:"Begin at this time."`
	To   string `placeholder:"TIME" help:"End before this time, or with this day."`
	Last string `placeholder:"LENGTH" help:"Begin this long before the end, such as 15min."`
}

const rangeHelp = `A range of time follows the names, as in 2h, last 15 min, yesterday, today 06:00, 22:00 to 06:00 or 2026-12-19 14:00.`

// splitRange takes a range off the end of the arguments, of which the first few are names whatever they look like.
func (f timeFlags) splitRange(args []string, first int, zone *time.Location) (names []string, r when.Range, err error) {
	at := min(first, len(args))
	for at < len(args) && !when.Begins(args[at]) {
		at++
	}
	r, err = when.Request{Phrase: strings.Join(args[at:], " "), From: f.From, To: f.To, Last: f.Last}.Resolve(time.Now().In(zone))
	if err != nil {
		return nil, r, usageError{err}
	}
	return args[:at], r, checkNames(args[:at])
}

// splitText is split for arguments that may have a slash without being paths: dates, notes and the names of alarms.
func (f unitFlags) splitText(args []string) (unitChoice, []string) {
	choice, rest := f.split(args)
	if _, err := os.Stat(choice.Project); err != nil && len(rest) < len(args) && strings.IndexAny(args[0], "./") != 0 {
		return unitChoice{".", f.Unit}, args
	}
	return choice, rest
}

// checkNames is checkPatterns for a command that needs none.
func checkNames(patterns []string) error {
	if len(patterns) == 0 {
		return nil
	}
	return checkPatterns(patterns)
}

// joined puts the parts that are not empty together.
func joined(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}
