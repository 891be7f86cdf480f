package chaos

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"bumpless/testbed/chaos/internal/wiretap"
)

const (
	// maxArtifacts failed rounds leave a folder each. A broken pair fails them all alike.
	maxArtifacts = 3
	// pastKept is how much of the traffic before a round its pcap holds.
	pastKept = 3 * time.Second
	// logLines cover hundreds of rounds.
	logLines = 5000
)

// closeRound runs the checks that wait for the end of a round, and keeps the evidence if it failed.
func (r *run) closeRound() error {
	r.observer.note(time.Now(), r.clients.Check())
	r.observer.checkTaps()
	err := r.keepEvidence()
	r.observer.locked(func() { r.observer.recording.Forget(time.Now().Add(-pastKept)) })
	return err
}

// keepEvidence accounts for the violations since it last ran.
func (r *run) keepEvidence() error {
	violations, _, _ := r.observer.verdict()
	fresh := violations - r.accounted
	r.accounted = violations
	if fresh == 0 {
		return nil
	}
	r.tally(r.observer.variation).Violations += fresh
	if r.Artifacts == "" || len(r.artifacts) == maxArtifacts {
		return nil
	}
	if err := r.saveArtifacts(); err != nil {
		return fmt.Errorf("keep the evidence of a failure (give --artifacts a writable folder): %w", err)
	}
	return nil
}

func (r *run) saveArtifacts() error {
	if err := os.MkdirAll(r.Artifacts, 0o755); err != nil {
		return err
	}
	folder, err := os.MkdirTemp(r.Artifacts, fmt.Sprintf("%s-seed%d-round%d-", r.Scenario, r.Seed, r.observer.round))
	if err != nil {
		return err
	}
	r.artifacts = append(r.artifacts, folder)
	fmt.Fprintf(r.Progress, "the logs, a pcap and a timeline are in %s\n", folder)
	write := func(name, text string) error { return os.WriteFile(filepath.Join(folder, name), []byte(text), 0o644) }
	// The run needed root, but whoever reads this does not. The project's keys die with the rig.
	project, err := os.ReadFile(filepath.Join(r.rig.Dir, "bumpless.toml"))
	err = errors.Join(err, os.Chmod(folder, 0o755), write("bumpless.toml", string(project)), write("timeline.txt", r.observer.timeline()))
	for _, b := range r.rig.Boxes() {
		err = errors.Join(err, write(filepath.Base(b.LogPath), b.LogTail(logLines)+"\n"))
	}
	if r.evidence != nil {
		text, jsonErr := json.Marshal(r.evidence)
		err = errors.Join(err, jsonErr, write("history.json", string(text)))
	}
	return errors.Join(err, r.savePcap(filepath.Join(folder, "frames.pcap")))
}

func (r *run) savePcap(path string) error {
	var recording *wiretap.Recording
	r.observer.locked(func() { recording = r.observer.recording.Clone() })
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(recording.WritePcap(file), file.Close())
}
