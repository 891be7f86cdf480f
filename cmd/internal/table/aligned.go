package table

import (
	"bufio"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// maxHeld is how many rows are seen before the widths are chosen. A later row may widen a column.
const maxHeld = 2000

type aligned struct {
	out    *bufio.Writer
	header []Cell // until it is written
	held   [][]Cell
	widths []int
	right  []bool
}

// Aligned writes columns for people, numbers to the right. Without a row it writes nothing.
func Aligned(out io.Writer, columns ...string) Writer {
	a := &aligned{out: bufio.NewWriter(out), widths: make([]int, len(columns)), right: make([]bool, len(columns))}
	for _, name := range columns {
		a.header = append(a.header, Text(name))
	}
	a.header = a.measure(a.header)
	return a
}

func (a *aligned) Row(cells ...Cell) error {
	if a.held = append(a.held, a.measure(cells)); len(a.held) < maxHeld {
		return nil
	}
	return a.Flush()
}

func (a *aligned) measure(cells []Cell) []Cell {
	safe := make([]Cell, len(cells))
	for i, c := range cells {
		safe[i] = Cell{c.kind, Safe(c.text)}
		a.widths[i] = max(a.widths[i], columnsOf(safe[i].text))
		a.right[i] = a.right[i] || c.kind == number
	}
	return safe
}

func (a *aligned) Flush() error {
	if a.header != nil && len(a.held) > 0 {
		a.write(a.header)
		a.header = nil
	}
	for _, row := range a.held {
		a.write(row)
	}
	a.held = a.held[:0]
	return a.out.Flush()
}

// write leaves an error to the buffer, which keeps it for Flush.
func (a *aligned) write(row []Cell) {
	var line strings.Builder
	for i, c := range row {
		gap := strings.Repeat(" ", a.widths[i]-columnsOf(c.text))
		if a.right[i] {
			line.WriteString(gap + c.text + "  ")
		} else {
			line.WriteString(c.text + gap + "  ")
		}
	}
	_, _ = a.out.WriteString(strings.TrimRight(line.String(), " ") + "\n")
}

// columnsOf is how much room a terminal gives the text.
func columnsOf(s string) (n int) {
	for _, r := range s {
		if r < unicode.MaxASCII {
			n++
		} else if k := width.LookupRune(r).Kind(); k == width.EastAsianWide || k == width.EastAsianFullwidth {
			n += 2
		} else if !unicode.In(r, unicode.Mn, unicode.Me) {
			n++
		}
	}
	return n
}
