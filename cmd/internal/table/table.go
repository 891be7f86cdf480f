// Package table writes rows for a terminal or for a spreadsheet, and keeps either from
// acting on what users wrote.
package table

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Writer takes rows as they come, in bounded memory. Its first error stays.
type Writer interface {
	// Row takes a cell for each column, or fewer.
	Row(cells ...Cell) error
	Flush() error
}

type kind uint8

const (
	text kind = iota
	number
	instant
)

// A Cell is one value. The zero Cell is empty.
type Cell struct {
	kind kind
	text string
}

// Text is a cell that stays text, whatever it looks like.
func Text(s string) Cell { return Cell{text, s} }

// Count is a whole number.
func Count(n uint64) Cell { return Cell{number, strconv.FormatUint(n, 10)} }

// Number has at most that many significant digits, or with -1 all that it takes to read back. NaN is empty.
func Number(v float64, digits int) Cell {
	switch {
	case math.IsNaN(v):
		return Cell{}
	case math.IsInf(v, 0):
		return Text(strconv.FormatFloat(v, 'g', -1, 64))
	case digits > 0 && math.Abs(v) >= math.Pow10(digits) && math.Abs(v) < 1e15:
		// Zeros in place of a total's last digits would be false.
		v = math.Round(v)
	case digits > 0:
		if rounded, err := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64); err == nil {
			v = rounded
		}
	}
	if size := math.Abs(v); v != 0 && (size < 1e-6 || size >= 1e15) {
		return Cell{number, strconv.FormatFloat(v, 'e', -1, 64)}
	}
	return Cell{number, strconv.FormatFloat(v, 'f', -1, 64)}
}

var decimal = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$`)

// Literal is a variable's value as it is spelt already: a number if it is one, and else text.
func Literal(s string) Cell {
	if decimal.MatchString(s) {
		return Cell{number, s}
	}
	return Text(s)
}

// Time is what the clocks of t's zone show, to the millisecond. The zero time is empty.
func Time(t time.Time) Cell {
	if t.IsZero() {
		return Cell{}
	}
	return Cell{instant, t.Format("2006-01-02 15:04:05.000")}
}

// Safe spells out the characters that a terminal would act on, or that would hide or reorder others.
func Safe(s string) string {
	var b strings.Builder
	for _, r := range strings.ToValidUTF8(s, "\ufffd") {
		if strconv.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// String gives the cell as a table shows it, before Safe.
func (c Cell) String() string { return c.text }
