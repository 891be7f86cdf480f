package support

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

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
		if data != "" {
			units[i].Data = data
		}
	}
	// The surest sign comes first. Two boxes may use the same path, so a folder says the least.
	for _, here := range []func(i int) bool{
		func(i int) bool { return units[i].Name == name || len(units) == 1 && name == "" },
		func(i int) bool { return name == "" && answersAs(ctx, units[i].Data) == units[i].Name },
		func(i int) bool {
			if name != "" || cfg == nil {
				return false
			}
			_, err := vip.InterfaceOf(cfg.Networks[0].Units[i])
			return err == nil
		},
		func(i int) bool {
			return name == "" && isFolder(units[i].Data) && !isFolder(units[len(units)-1-i].Data)
		},
	} {
		for i, own := range units {
			if !here(i) {
				continue
			}
			for j := range units {
				units[j].Data, units[j].Remote = own.Data, j != i
			}
			return units, nil
		}
	}
	if name != "" {
		return nil, fmt.Errorf("the project has no unit %s", name)
	}
	return nil, fmt.Errorf("cannot tell which unit of %s this box is: say so with --unit, and with --data if the project file is broken", dir)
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
