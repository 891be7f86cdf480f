package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"bumpless/cmd/internal/project"
	"bumpless/net/api"
)

// unitChoice picks a unit of a project.
type unitChoice struct {
	Project string `arg:"" default:"." help:"The project folder."`
	Unit    string `placeholder:"a|b" help:"Which unit."`
}

// load returns the project and the index of the unit, or -1 if none is named.
func (c unitChoice) load() (*project.Config, int, error) { return c.loadWith(project.LoadConfig) }

func (c unitChoice) loadWith(load func(dir string) (*project.Config, error)) (*project.Config, int, error) {
	if err := checkUnitName(c.Unit); err != nil {
		return nil, 0, err
	}
	cfg, err := load(c.Project)
	if err != nil || c.Unit == "" {
		return cfg, -1, err
	}
	if c.Unit == "a" || c.Unit == "A" {
		return cfg, 0, nil
	}
	if len(cfg.Units) == 1 {
		return nil, 0, fmt.Errorf("the project has no unit b: add [unit.b] and its addresses to %s", project.FileName)
	}
	return cfg, 1, nil
}

// thisUnit is the index of the unit that a box is to run.
func thisUnit(cfg *project.Config, named int) (int, error) {
	if named < 0 && len(cfg.Units) == 2 {
		return 0, usageError{errors.New("the project has two units: say which this box is, with --unit a or --unit b")}
	}
	return max(named, 0), nil
}

func checkUnitName(name string) error {
	if !slices.Contains([]string{"", "a", "b", "A", "B"}, name) {
		return usageError{fmt.Errorf("--unit is a or b, not %q", name)}
	}
	return nil
}

// candidates are the units that a command may talk to.
type candidates struct {
	pair  string
	units []project.Unit
}

func (c unitChoice) candidates() (candidates, error) {
	cfg, index, err := c.load()
	switch {
	case err != nil:
		return candidates{}, err
	case index < 0:
		return candidates{cfg.Name, cfg.Units}, nil
	}
	return candidates{cfg.Name, cfg.Units[index : index+1]}, nil
}

// find returns the named unit or else, of those running on this machine, the primary, the standby or the first.
func (c unitChoice) find(ctx context.Context) (api.Client, api.Status, error) {
	units, err := c.candidates()
	if err != nil {
		return api.Client{}, api.Status{}, err
	}
	return units.find(ctx)
}

func (c candidates) find(ctx context.Context) (api.Client, api.Status, error) {
	rank := func(s api.Status) int { return slices.Index([]string{api.RoleStandby, api.RolePrimary}, s.Role) }
	var client api.Client
	var status api.Status
	var failures error
	for _, u := range c.units {
		s, err := api.Client{Folder: u.Data}.Status(ctx)
		if errors.Is(err, api.ErrNotRunning) {
			err = whyNotRunning(ctx, u.Data, err)
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("unit %s of pair %q: %w", u.Name, c.pair, err))
		} else if client.Folder == "" || rank(s) > rank(status) {
			client, status = api.Client{Folder: u.Data}, s
		}
	}
	if client.Folder == "" {
		return client, status, failures
	}
	return client, status, nil
}

// unitFlags picks a unit for a command whose arguments are names.
type unitFlags struct {
	Project string `short:"p" placeholder:"DIR" help:"The project folder, which may also be the first argument (default: .)."`
	Unit    string `placeholder:"a|b" help:"Which unit."`
}

// split takes a project folder off the front of the arguments.
func (f unitFlags) split(args []string) (unitChoice, []string) {
	if f.Project == "" && len(args) > 0 && namesProject(args[0]) {
		return unitChoice{args[0], f.Unit}, args[1:]
	}
	return unitChoice{cmp.Or(f.Project, "."), f.Unit}, args
}

// namesProject also takes what can only be a path, so that a mistyped one is reported as such.
func namesProject(arg string) bool {
	if _, err := os.Stat(filepath.Join(arg, project.FileName)); err == nil && arg != "" {
		return true
	}
	return arg == "." || arg == ".." || strings.Contains(arg, "/") && !strings.Contains(arg, "=")
}

// failedAt names the unit in the error of a request that changes nothing.
func failedAt(s api.Status, err error) error {
	if strings.HasPrefix(err.Error(), "unit "+s.Unit+" ") {
		return err
	}
	return fmt.Errorf("unit %s: %w", s.Unit, err)
}

// changeFailedAt also says if the change may have been made after all, and which command shows that.
func changeFailedAt(s api.Status, err error, command string) error {
	if errors.Is(err, api.ErrNoAnswer) {
		err = fmt.Errorf("%w\nThe change may or may not have been made: look with \"bumpless %s\"", err, command)
	}
	return failedAt(s, err)
}
