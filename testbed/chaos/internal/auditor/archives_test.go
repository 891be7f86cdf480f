package auditor

import (
	"strings"
	"testing"
	"time"

	"bumpless/historian/query"
)

// The other checks are tested in package chaos, on the evidence of a run. That is too short for these.
func TestMinutes(t *testing.T) {
	// One cycle a second from 0:30.5, at a level of 25 and a flow of 576.
	var cycles []cycle
	for i := range 100 {
		cycles = append(cycles, cycle{i + 1, 16 << 16, time.Duration(i) * time.Second, 30_500 + 1000*int64(i)})
	}
	row := func(start int64, first, last, volume float64) query.Event {
		r := &query.Row{Start: time.Unix(start, 0), End: time.Unix(start+60, 0), Samples: uint64(last - first + 1)}
		for name, value := range map[string]float64{"first": first, "last": last, "total": 576 * (last - first + 1), "peak": 576, "mean": 576, "volume": volume} {
			r.Columns = append(r.Columns, query.Column{Name: name, Value: &value})
		}
		return query.Event{Subject: minute, Row: r}
	}
	first := row(0, 1, 31, 25*29.5)
	for want, rows := range map[string][]query.Event{
		"":                        {first, row(60, 32, 91, 25*60)},
		"has no row for cycle 91": {first},
		"for volume":              {first, row(60, 32, 91, 25*59.9)},
		"does not begin":          {first, row(120, 32, 91, 25*60)},
		"was closed at":           {first, row(60, 32, 90, 25*60)},
		"for no reason":           {first, row(60, 32, 99, 25*60)},
	} {
		a := audit{Evidence: &Evidence{Due: len(cycles)}}
		a.checkArchives(cycles, rows)
		if want == "" && (a.findings != nil || a.tally.MinuteRows != 2) || want != "" && (len(a.findings) != 1 || !strings.Contains(a.findings[0].Detail, want)) {
			t.Errorf("want %q, got %v", want, a.findings)
		}
	}
}
