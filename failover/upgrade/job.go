package upgrade

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

const (
	jobFormat = 1
	// These lie in the data folder.
	jobFile    = "upgrade.json"
	bundleFile = "upgrade.bundle"
)

// A job is all that the driver needs in order to go on after a power cut.
type job struct {
	Format int `json:"format"`
	Report `json:"report"`
	// Digest is that of the new firmware.
	Digest string    `json:"digest"`
	Units  []jobUnit `json:"units"`
	// First is the unit that takes control with the new firmware.
	First int `json:"first"`
	// Alarms are the ids of those that stood before.
	Alarms []string `json:"alarms"`
	// Trial is how the pair stood before the switchover, and then has the new turn.
	Trial baseline `json:"trial"`
	// Verdict is the outcome, while it waits to be recorded.
	Verdict string `json:"verdict"`
}

type jobUnit struct {
	Old string `json:"old"`
	// Tried says that the unit has been seen on the new firmware, and must stay on it.
	Tried bool `json:"tried"`
}

// baseline is the pair just before the new firmware takes control.
type baseline struct {
	Epoch  uint64 `json:"epoch"`
	Turn   uint32 `json:"turn"`
	Faults uint32 `json:"faults"`
	// Written names the devices that took outputs.
	Written []string `json:"written"`
}

func (r Report) clone() Report {
	r.Events, r.Warnings = slices.Clone(r.Events), slices.Clone(r.Warnings)
	return r
}

// loadJob gives the zero job if there has been none.
func loadJob(folder string) (j job, err error) {
	path := filepath.Join(folder, jobFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return j, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &j)
	}
	switch {
	case err != nil:
	case j.Format != jobFormat:
		err = fmt.Errorf("its format is %d, and this build reads %d", j.Format, jobFormat)
	case j.Active() && steps[j.Step] == nil:
		err = fmt.Errorf("there is no step %q", j.Step)
	case j.First < 0 || j.First >= len(j.Units):
		err = errors.New("it names a unit that it does not have")
	}
	if err != nil {
		return job{}, fmt.Errorf("%s: %w", path, err)
	}
	return j, nil
}

// saveJob leaves either the old file or the new one, whenever the power fails.
func saveJob(folder string, j *job) error {
	text, err := json.MarshalIndent(j, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(folder, jobFile)
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(text)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(folder)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
