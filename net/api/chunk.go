package api

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"

	"bumpless/historian/query"
)

// parseChunk keeps line. It splits a line of plain numbers itself: encoding/json would
// take longer over them than the historian takes to find them.
func parseChunk(line []byte) (*query.Chunk, error) {
	c := new(query.Chunk)
	before, rest, _ := bytes.Cut(line, []byte(`,"times":[`))
	times, rest, _ := bytes.Cut(rest, []byte(`],"values":[`))
	values, after, ok := bytes.Cut(rest, []byte(`]`))
	if !ok || bytes.ContainsAny(values, `"[{ `) || len(values) == 0 || json.Unmarshal(slices.Concat(before, after), c) != nil {
		*c = query.Chunk{}
		return c, json.Unmarshal(line, c)
	}
	comma := []byte{','}
	n := bytes.Count(times, comma) + 1
	c.Times, c.Values = make([]int64, 0, n), make([]json.RawMessage, 0, n)
	for value := range bytes.SplitSeq(values, comma) {
		c.Values = append(c.Values, value)
	}
	for text := range bytes.SplitSeq(times, comma) {
		t, err := strconv.ParseInt(string(text), 10, 64)
		if err != nil {
			return nil, err
		}
		c.Times = append(c.Times, t)
	}
	return c, nil
}
