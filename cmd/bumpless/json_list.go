package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"

	"bumpless/historian/query"
)

type (
	jsonItem interface {
		query.Event | sampleOutput | stepOutput
	}
	jsonTail interface{ eventsTail | trendsTail }
)

// A jsonList prints an object whose first field is a list too long to hold, an item to a line.
// Without finish the output is no valid JSON, so a script cannot take a part for the whole.
type jsonList[Item jsonItem, Tail jsonTail] struct {
	out       *bufio.Writer
	separator string
}

func newJSONList[Item jsonItem, Tail jsonTail](out io.Writer, field string) *jsonList[Item, Tail] {
	l := &jsonList[Item, Tail]{out: bufio.NewWriter(out)}
	fmt.Fprintf(l.out, "{\n  %q: [", field)
	return l
}

func (l *jsonList[Item, Tail]) add(item Item) error {
	text, err := json.Marshal(item)
	if err == nil {
		_, err = fmt.Fprintf(l.out, "%s\n    %s", l.separator, text)
	}
	l.separator = ","
	return err
}

// finish adds the fields of tail.
func (l *jsonList[Item, Tail]) finish(tail Tail) error {
	text, err := json.MarshalIndent(tail, "", "  ")
	if err != nil {
		return err
	}
	fmt.Fprintf(l.out, "\n  ],%s\n", text[1:])
	return l.out.Flush()
}
