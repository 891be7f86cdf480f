package support

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"bumpless/cmd/internal/project"
	"bumpless/failover/supervisor"
	"bumpless/net/api"
	"bumpless/net/vip"
)

// Locate says where the units of a project are. name and data, if not empty, are those of this box's unit.
func Locate(ctx context.Context, dir, name, data string) ([]Unit, error) {
	// A broken project file is a likely reason to be here, and these are its defaults.
	units := []Unit{{Name: "a", Data: filepath.Join(dir, "data", "a")}, {Name: "b", Data: filepath.Join(dir, "data", "b")}}
	cfg, err := project.LoadForSupervisor(dir)
	if _, absent := os.Stat(filepath.Join(dir, project.FileName)); absent != nil && data == "" {
		return nil, err
	}
	if err == nil {
		units = units[:len(cfg.Units)]
		for i, u := range cfg.Units {
			units[i].Data = u.Data
		}
		if cfg.Networks[0].Pair.IsLoopback() && data == "" {
			return units, nil
		}
	}
	for i := range units {
		units[i].Data = cmp.Or(data, units[i].Data)
	}
	own, err := thisUnit(ctx, units, cfg, name)
	if err != nil {
		return nil, err
	}
	for i := range units {
		units[i].Data, units[i].Remote = units[own].Data, i != own
	}
	return units, nil
}

// thisUnit tries the surest sign first. Two boxes may use the same path, so a folder says the least. cfg may be nil.
func thisUnit(ctx context.Context, units []Unit, cfg *project.Config, name string) (int, error) {
	if name != "" {
		i := slices.IndexFunc(units, func(u Unit) bool { return u.Name == name })
		if i < 0 {
			return 0, fmt.Errorf("the project has no unit %s", name)
		}
		if other := answersAs(ctx, units[i].Data); other != "" && other != name {
			return 0, fmt.Errorf("this box runs unit %s, not unit %s: leave out --unit, which collects from both", other, name)
		}
		return i, nil
	}
	for _, here := range []func(i int) bool{
		func(i int) bool { return len(units) == 1 || answersAs(ctx, units[i].Data) == units[i].Name },
		func(i int) bool { return cfg != nil && hasAddress(cfg.Networks[0].Units[i]) },
		func(i int) bool { return isFolder(units[i].Data) && !isFolder(units[1-i].Data) },
	} {
		for i := range units {
			if here(i) {
				return i, nil
			}
		}
	}
	return 0, errors.New("cannot tell which unit this box is: say so with --unit, and add --data if the project file is broken")
}

func hasAddress(address netip.Addr) bool {
	_, err := vip.InterfaceOf(address)
	return err == nil
}

func answersAs(ctx context.Context, data string) string {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if s, err := supervisor.Local(data).State(ctx); err == nil {
		return s.Unit
	}
	s, _ := api.Client{Folder: data}.Status(ctx) // one that is silent has no name
	return s.Unit
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
