package supervisor

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
)

const (
	recordFormat = 1
	// maxRecord is far above any real one.
	maxRecord = 1 << 20
)

// recordNames are the record, whose rename is the moment of a change, and its copy.
var recordNames = [2]string{"slots.json", "slots-copy.json"}

// A record says what the slots hold. The box always starts with the active slot:
// OnTrial only lets it tell that a trial was cut short.
type record struct {
	Slots     [2]*Slot `json:"slots"`
	Active    int      `json:"active"` // an index
	OnTrial   bool     `json:"on_trial"`
	LastTrial *Trial   `json:"last_trial"`
}

type envelope struct {
	Format int             `json:"format"`
	CRC    uint32          `json:"crc32"`
	Record json.RawMessage `json:"record"`
}

func (r record) running() int {
	if r.OnTrial {
		return 1 - r.Active
	}
	return r.Active
}

// prove replaces the slot, since copies of a record share it.
func (r *record) prove(index int, proven bool) {
	slot := *r.Slots[index]
	slot.Proven, r.Slots[index] = proven, &slot
}

func (f folder) writeRecord(name string, r record) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return f.replace(name, 0o600, func(w io.Writer) error {
		return json.NewEncoder(w).Encode(envelope{recordFormat, crc32.ChecksumIEEE(text), text})
	})
}

func (f folder) readRecord(name string) (r record, err error) {
	file, err := os.Open(f.file(name))
	if err != nil {
		return r, err
	}
	defer file.Close()
	var e envelope
	switch err = json.NewDecoder(io.LimitReader(file, maxRecord)).Decode(&e); {
	case err != nil:
	case e.Format != recordFormat:
		err = fmt.Errorf("it has format %d, and this supervisor reads %d", e.Format, recordFormat)
	case e.CRC != crc32.ChecksumIEEE(e.Record):
		err = errors.New("its checksum is wrong")
	default:
		err = json.Unmarshal(e.Record, &r)
		if err == nil && (r.Active&^1 != 0 || r.Slots[r.Active] == nil || r.Slots[r.running()] == nil) {
			err = errors.New("it names an empty slot")
		}
	}
	if err != nil {
		return record{}, fmt.Errorf("%s cannot be used (%w)", file.Name(), err)
	}
	return r, nil
}

func sameRecord(a, b record) bool {
	first, firstErr := json.Marshal(a)
	second, secondErr := json.Marshal(b)
	return firstErr == nil && secondErr == nil && string(first) == string(second)
}
