package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"bumpless/historian"
	"bumpless/historian/store"
	"bumpless/net/api"
)

// historySource picks the history that a command reads.
type historySource struct {
	unitFlags
	File string `placeholder:"PATH" help:"Read this backup, or this data folder of a stopped unit."`
}

// An openHistory answers through a client, whether a unit runs or not.
type openHistory struct {
	api.Client
	// name is "unit a", or a path.
	name  string
	close func()
}

func (h openHistory) failed(err error) error {
	if err == nil || errors.As(err, &usageError{}) {
		return err
	}
	return fmt.Errorf("%s: %w", h.name, err)
}

// open reads the disk of a stopped unit if none runs on this machine.
func (s historySource) open(ctx context.Context, con *console, choice unitChoice) (openHistory, error) {
	if s.File != "" {
		if choice != (unitChoice{Project: "."}) {
			return openHistory{}, usageError{errors.New("name either a file, or a project and its unit")}
		}
		return openOffline(s.File, s.File)
	}
	units, err := choice.candidates()
	if err != nil {
		return openHistory{}, err
	}
	client, status, err := units.find(ctx)
	if err == nil {
		if !isCurrent(status) {
			fmt.Fprintf(con.err, "Unit %s is neither in control nor in sync, so its history may lack the latest.\n", status.Unit)
		}
		return openHistory{client, "unit " + status.Unit, func() {}}, nil
	}
	var stored []int
	for i, u := range units.units {
		_, stopped := api.Client{Folder: u.Data}.Status(ctx)
		if _, err := os.Stat(filepath.Join(u.Data, historian.Folder)); err == nil && errors.Is(stopped, api.ErrNotRunning) {
			stored = append(stored, i)
		}
	}
	switch len(stored) {
	case 0:
		return openHistory{}, err
	case 2:
		return openHistory{}, errors.New("no unit runs on this machine, and both have left a history: choose one with --unit a or --unit b")
	}
	u := units.units[stored[0]]
	fmt.Fprintf(con.err, "Unit %s is not running: this is what it left on its disk.\n", u.Name)
	return openOffline(u.Data, "unit "+u.Name)
}

func openOffline(path, name string) (openHistory, error) {
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		return openHistory{}, fmt.Errorf("%s does not exist: name a backup, or a unit's data folder", path)
	}
	handler, files, err := historian.OpenOffline(path)
	if errors.Is(err, store.ErrLocked) {
		return openHistory{}, fmt.Errorf("%w: if its unit runs, name the project instead", err)
	} else if err != nil {
		return openHistory{}, err
	}
	// A reader that leaves early, such as head, must not end the process before the folder is removed.
	signal.Ignore(syscall.SIGPIPE)
	folder, err := os.MkdirTemp("", "bumpless-")
	if err != nil {
		return openHistory{}, errors.Join(err, files.Close())
	}
	server, err := api.ServeHistory(folder, handler)
	if err != nil {
		return openHistory{}, errors.Join(err, files.Close(), os.RemoveAll(folder))
	}
	return openHistory{api.Client{Folder: folder}, name, func() {
		server.Close()
		files.Close()
		os.RemoveAll(folder)
	}}, nil
}
