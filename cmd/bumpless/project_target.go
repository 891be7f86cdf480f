package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
)

// A target is the application that simulate or test runs.
type target struct {
	app    *app.Application
	config *project.Config // nil for a single source file
	alarms *alarm.Plan
}

// simulation has the project's alarms as well as the blocks.
func (t target) simulation() (*scan.Simulation, error) {
	alarms, err := alarm.Bind(t.alarms, t.app, 0)
	if err != nil {
		return nil, err
	}
	sim, err := scan.NewSimulation(t.app)
	if err == nil {
		sim.UseAlarms(alarms)
	}
	return sim, err
}

func loadTarget(path string) (target, error) {
	dir, err := projectFolder(path)
	if err != nil {
		return target{}, err
	}
	if dir != "" {
		config, deployment, err := project.Load(dir)
		if err != nil {
			return target{}, err
		}
		return target{deployment.App, config, &deployment.Alarms}, nil
	}
	source, err := project.ReadSource(path)
	if err != nil {
		return target{}, err
	}
	a, err := ctrl.Compile([]ctrl.Source{source})
	return target{app: a}, err
}

// locate turns the source name in a fault into a path that the user can open.
func (t target) locate(fault *scan.Fault) {
	if fault == nil || t.config == nil {
		return
	}
	for name := range t.app.Sources() { // the standard blocks have no file
		if name == fault.File {
			fault.File = filepath.Join(t.config.Dir, name)
			return
		}
	}
}

// projectFolder returns the project that path names, or "" if it is a source file.
func projectFolder(path string) (string, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", fmt.Errorf("%s does not exist: name a project folder or a source file", path)
	case err != nil:
		return "", err
	case info.IsDir():
		return path, nil
	case filepath.Base(path) == project.FileName:
		return filepath.Dir(path), nil
	}
	return "", nil
}

// arithmeticCounts is how often arithmetic had no true result, as the commands print it.
type arithmeticCounts struct {
	DivisionsByZero uint64 `json:"divisions_by_zero"`
	OutOfRange      uint64 `json:"out_of_range_conversions"`
}

func countsOf(sim *scan.Simulation) arithmeticCounts {
	c := sim.Counts()
	return arithmeticCounts{c.DivisionsByZero, c.OutOfRange}
}

func (c arithmeticCounts) any() bool { return c != arithmeticCounts{} }

func (c arithmeticCounts) String() string {
	return fmt.Sprintf("divisions by zero: %d, out-of-range conversions: %d", c.DivisionsByZero, c.OutOfRange)
}
