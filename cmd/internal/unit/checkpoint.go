package unit

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/cmd/internal/store"
	"bumpless/failover/role"
)

// A checkpoint's file is the magic, a byte for the version, checkpointBody, and the SHA-256 of all that.
const (
	checkpointMagic   = "BUMPLCKP"
	checkpointVersion = 1
)

// checkpointBody has no epoch and no box id, so a copy of it cannot give anybody the right to lead.
type checkpointBody struct {
	Pair   string        `json:"pair"`
	Time   time.Time     `json:"time"`
	Commit uint64        `json:"commit"`
	Clock  time.Duration `json:"clock_ns"`
	Bundle []byte        `json:"application"`
	State  []byte        `json:"state"`
}

// Checkpoint describes one that was saved or restored.
type Checkpoint struct {
	Unit        string    `json:"unit"`
	Application string    `json:"application"`
	Commit      uint64    `json:"commit"`
	Time        time.Time `json:"time"`
	// Forces are those that it holds. A restore ends them.
	Forces []string `json:"forces"`
}

func (b *checkpointBody) open(unit string) (v *version, state []byte, c Checkpoint, err error) {
	if v, err = openBundle(b.Bundle); err == nil {
		state, err = control.Unpack(v.rules, b.State)
	}
	if err != nil {
		return nil, nil, c, fmt.Errorf("the checkpoint's application: %w", err)
	}
	c = Checkpoint{Unit: unit, Application: v.id, Commit: b.Commit, Time: b.Time.UTC(), Forces: []string{}}
	for f := range control.Of(state).Forces.All() {
		c.Forces = append(c.Forces, string(f.Name))
	}
	return v, state, c, nil
}

// ExportCheckpoint returns, as a file, what a unit would start from. The unit may be running.
func ExportCheckpoint(cfg *project.Config, own project.Unit) ([]byte, Checkpoint, error) {
	stored, err := store.Peek(own.Data, cfg.Name)
	if err != nil {
		return nil, Checkpoint{}, err
	}
	body := checkpointBody{cfg.Name, stored.Time, stored.Position.Seq, stored.Position.Clock, stored.Deployment, stored.State}
	_, _, c, err := body.open(own.Name)
	if err != nil {
		return nil, c, err
	}
	text, err := json.Marshal(body)
	file := append(append([]byte(checkpointMagic), checkpointVersion), text...)
	sum := sha256.Sum256(file)
	return append(file, sum[:]...), c, err
}

// ImportCheckpoint gives such a file to a unit that has never run. The application will start
// stopped and without forces, for the plant has moved on since.
func ImportCheckpoint(cfg *project.Config, own project.Unit, file []byte) (Checkpoint, error) {
	body, err := decodeCheckpoint(file)
	if err != nil {
		return Checkpoint{}, err
	}
	if body.Pair != cfg.Name {
		return Checkpoint{}, fmt.Errorf("the checkpoint is of pair %q, and the project is %q: use that pair's project", body.Pair, cfg.Name)
	}
	v, state, c, err := body.open(own.Name)
	if err != nil {
		return c, err
	}
	b := control.Of(state)
	b.Mode, b.RestartAt, b.Forces, b.Power = control.Stopped, 0, control.Forces{}, control.Power{}
	// The history's numbers went on after this checkpoint, so its chain cannot be continued.
	b.History = control.History{App: b.History.App}
	return c, store.Seed(own.Data, cfg.Name, own.Name, store.Checkpoint{
		Deployment: body.Bundle, State: control.Pack(v.rules, state), Position: role.Position{Seq: body.Commit, Clock: body.Clock}, Time: body.Time,
	})
}

func decodeCheckpoint(file []byte) (body checkpointBody, err error) {
	rest, ok := bytes.CutPrefix(file, []byte(checkpointMagic))
	end := len(file) - sha256.Size
	switch {
	case !ok:
		return body, errors.New(`it is not a checkpoint: name a file that "bumpless checkpoint save" wrote`)
	case len(rest) > 0 && rest[0] > checkpointVersion:
		return body, fmt.Errorf("the checkpoint has format %d, and this build reads format %d: use a newer build", rest[0], checkpointVersion)
	case len(rest) <= sha256.Size || sha256.Sum256(file[:end]) != [sha256.Size]byte(file[end:]):
		return body, errors.New("the checkpoint is damaged or cut short: use another copy")
	}
	err = json.Unmarshal(file[len(checkpointMagic)+1:end], &body)
	return body, err
}
