package trend

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"
)

const tableFormat = 1

// A Series describes the samples of one variable.
type Series struct {
	Name string `json:"name"`
	Type Type   `json:"type"`
	Unit string `json:"unit,omitempty"`
	// Interval is the grid on which the variable is looked at. 0 means every cycle.
	Interval time.Duration `json:"interval_ns,omitempty"`
	// Silence is 0 if each look makes a sample. Otherwise one is made when the value
	// has moved by more than Deadband, or when there has been none for this long.
	Silence  time.Duration `json:"silence_ns,omitempty"`
	Deadband float64       `json:"deadband,omitempty"`
	// Cycle is the interval of the task that samples it.
	Cycle time.Duration `json:"cycle_ns,omitempty"`
}

// holdMargin covers a takeover, and the pace at which a stopped task is sampled.
const holdMargin = time.Second

// Hold is the longest that a sample stands for the value. If the next is any later,
// the controller was not sampling.
func (s *Series) Hold() time.Duration {
	return s.Silence + s.Interval + 2*s.Cycle + holdMargin
}

// A Table is the series of one deployment, to which frames refer by index. It never changes.
type Table struct {
	Series []Series

	types   []Type
	encoded []byte
	// mark is in each frame, which would be misread by another table.
	mark uint32
}

type storedTable struct {
	Format int      `json:"format"`
	Series []Series `json:"series"`
}

// NewTable returns the table of series, which it keeps.
func NewTable(series []Series) (*Table, error) {
	t := &Table{Series: series, types: make([]Type, len(series))}
	for i, s := range series {
		if s.Name == "" || !s.Type.valid() {
			return nil, fmt.Errorf("trend %d (%q) lacks a name or a type", i, s.Name)
		}
		t.types[i] = s.Type
		t.mark = crc32.Update(t.mark, crc32.IEEETable, append([]byte(s.Name), 0, byte(s.Type)))
	}
	var err error
	if t.encoded, err = json.Marshal(storedTable{tableFormat, append([]Series{}, series...)}); err != nil {
		return nil, fmt.Errorf("table of trends: %w", err)
	}
	return t, nil
}

// Encode returns the table's stored form, which the caller must not change. Equal tables give equal bytes.
func (t *Table) Encode() []byte { return t.encoded }

// DecodeTable reads what Encode wrote.
func DecodeTable(data []byte) (*Table, error) {
	var stored storedTable
	err := json.Unmarshal(data, &stored)
	switch {
	case stored.Format > tableFormat:
		return nil, errNewer("table of trends", stored.Format)
	case err != nil:
		return nil, fmt.Errorf("damaged table of trends: %w", err)
	case stored.Format != tableFormat:
		return nil, errors.New("damaged table of trends: it has no format")
	}
	return NewTable(stored.Series)
}

func errNewer(what string, format int) error {
	return fmt.Errorf("%s in format %d, which this release does not know: use a newer one", what, format)
}
