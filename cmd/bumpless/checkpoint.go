package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/cmd/internal/unit"
)

// maxCheckpoint is above two of the largest applications and the largest state, in base64.
const maxCheckpoint = 2 << 30

type checkpointCommands struct {
	Save    checkpointSaveCommand    `cmd:"" help:"Save the running application and its retained values in a file."`
	Restore checkpointRestoreCommand `cmd:"" help:"Give such a file to a unit that has never run, after the loss of both."`
}

type checkpointSaveCommand struct {
	unitChoice
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to save it."`
	Force  bool   `help:"Replace the file if it exists."`
	JSON   bool   `help:"Print what was saved, as JSON."`
}

func (checkpointSaveCommand) Help() string {
	return `Reads what the unit last put on its disk, while control goes on or from a stopped unit. The file holds the application's source and values in clear, and no key.

Example:

	bumpless checkpoint save tank -o tank-december.checkpoint`
}

func (c *checkpointSaveCommand) Run(ctx context.Context, con *console) error {
	if c.Output == "" || c.Output == standardOutput {
		return usageError{errors.New("--output needs a file's name")}
	}
	cfg, index, err := c.load()
	if err != nil {
		return err
	}
	_, s, err := c.find(ctx)
	switch {
	case err == nil:
		index = slices.IndexFunc(cfg.Units, func(u project.Unit) bool { return u.Name == s.Unit })
	case len(cfg.Units) == 1:
		index = 0
	}
	if index < 0 {
		return usageError{errors.New("no unit answers on this machine: say whose disk to read, with --unit a or --unit b")}
	}
	if err != nil || !isCurrent(s) {
		fmt.Fprintf(con.err, "Unit %s is neither in control nor in sync, so its peer may have later values.\n", cfg.Units[index].Name)
	}
	file, saved, err := unit.ExportCheckpoint(cfg, cfg.Units[index])
	if err == nil {
		_, err = saveWhole(c.Output, c.Force, func(w io.Writer) error { _, err := w.Write(file); return err })
	}
	switch {
	case err != nil:
		return err
	case c.JSON:
		return writeJSON(con.out, saved)
	}
	_, err = fmt.Fprintf(con.out, "Saved %s, from unit %s, in %s.\n", checkpointText(saved), saved.Unit, c.Output)
	return err
}

func checkpointText(c unit.Checkpoint) string {
	return fmt.Sprintf("application %s and its retained values as of %s", c.Application, c.Time.Format(time.RFC3339))
}

type checkpointRestoreCommand struct {
	Args []string `arg:"" name:"file" help:"The checkpoint."`
	unitFlags
	JSON bool `help:"Print what was restored, as JSON."`
}

func (checkpointRestoreCommand) Help() string {
	return `Run it on both new boxes before either unit first starts. The application then starts stopped, and without forces. A unit that has a state of its own refuses, and one that finds its peer with a state takes that instead.

Example:

	bumpless checkpoint restore tank tank-december.checkpoint --unit a`
}

func (c *checkpointRestoreCommand) Run(con *console) error {
	path := c.Args[len(c.Args)-1]
	choice, rest := c.split(c.Args[:len(c.Args)-1])
	if len(rest) > 0 {
		return usageError{errors.New("name one checkpoint, after the project folder if there is one")}
	}
	cfg, index, err := choice.load()
	if err != nil {
		return err
	}
	if index, err = thisUnit(cfg, index); err != nil {
		return err
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxCheckpoint {
		return fmt.Errorf(`%s is no checkpoint: name a file that "bumpless checkpoint save" wrote`, path)
	}
	file, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	restored, err := unit.ImportCheckpoint(cfg, cfg.Units[index], file)
	switch {
	case err != nil:
		return fmt.Errorf("%s was not restored: %w", path, err)
	case c.JSON:
		return writeJSON(con.out, restored)
	}
	fmt.Fprintf(con.out, "Unit %s now has %s.\n", restored.Unit, checkpointText(restored))
	if len(restored.Forces) > 0 {
		fmt.Fprintf(con.out, "These forces have ended: %s.\n", strings.Join(restored.Forces, ", "))
	}
	_, err = fmt.Fprintln(con.out, `The application will start stopped: check its values against the plant, then "bumpless start".`)
	return err
}
