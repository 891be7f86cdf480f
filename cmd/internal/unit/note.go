package unit

import (
	"encoding/binary"
	"time"

	"bumpless/cmd/internal/flight"
)

// note travels with a commit. docs/protocol.md gives its bytes.
type note struct {
	// event tells people what happened. Few commits have one.
	event string
	// timed says that the commit is a cycle of task.
	timed  bool
	task   int
	timing timing
	// sight lets another build step the alarms, trends and archives of the cycle again.
	sight flight.Sight
	// records and frame are for the historian.
	records, frame []byte
	// recorder is the flight recorder's own.
	recorder []byte
}

// timing is what one cycle measured. A time is negative if there is none.
type timing struct {
	execution, lateness time.Duration
	// replication is that of an earlier cycle of the task.
	replication time.Duration
}

func (n *note) encode(b []byte) []byte {
	b = append(binary.AppendUvarint(b, uint64(len(n.event))), n.event...)
	b = append(binary.AppendUvarint(b, uint64(len(n.records))), n.records...)
	b = append(binary.AppendUvarint(b, uint64(len(n.frame))), n.frame...)
	if !n.timed {
		return append(append(b, 0), n.recorder...)
	}
	b = append(b, byte(1+n.task))
	for _, d := range [...]time.Duration{n.timing.execution, n.timing.lateness, n.timing.replication} {
		b = binary.AppendVarint(b, int64(d))
	}
	return append(n.sight.Append(b), n.recorder...)
}

// decodeNote gives an empty note for a malformed one. The state does not depend on it.
func decodeNote(b []byte) (n note) {
	var event []byte
	for _, part := range [...]*[]byte{&event, &n.records, &n.frame} {
		size, used := binary.Uvarint(b)
		if used <= 0 || size >= uint64(len(b)-used) {
			return note{}
		}
		*part, b = b[used:][:size], b[used:][size:]
	}
	n.event = string(event)
	n.timed, n.task, b = b[0] > 0, int(b[0])-1, b[1:]
	if n.timed {
		for _, d := range [...]*time.Duration{&n.timing.execution, &n.timing.lateness, &n.timing.replication} {
			value, used := binary.Varint(b)
			if used <= 0 {
				return note{}
			}
			*d, b = time.Duration(value), b[used:]
		}
		var ok bool
		if b, ok = n.sight.Read(b); !ok {
			return note{}
		}
	}
	n.recorder = b
	return n
}
