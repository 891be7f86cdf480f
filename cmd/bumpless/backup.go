package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"bumpless/net/api"
)

type backupCommand struct {
	unitChoice
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to save it; - is standard output."`
	Force  bool   `help:"Replace the file if it exists."`
	JSON   bool   `help:"Print the file's name and size as JSON."`
}

func (backupCommand) Help() string {
	return `Saves the records and the trends, while control and recording go on. It does not save the application or its retained values. The file appears only once it is whole, and "events", "history" and "audit verify" can read it with --file.

Example:

	bumpless backup tank -o tank-december.backup`
}

// savedBackup is what backup prints.
type savedBackup struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
}

func (c *backupCommand) Run(ctx context.Context, con *console) error {
	if c.Output == "" || c.Output == standardOutput && c.JSON {
		return usageError{errors.New("--output needs a file's name, or - without --json")}
	}
	h, err := historySource{}.open(ctx, con, c.unitChoice)
	if err != nil {
		return err
	}
	defer h.close()
	// A lost connection to the box must not leave the temporary file behind.
	ctx, stop := untilHangUp(ctx)
	defer stop()
	fetch := func(w io.Writer) error {
		if err := h.Backup(ctx, w); err != nil {
			return fmt.Errorf("no whole backup from %s: %w", h.name, err)
		}
		return nil
	}
	if c.Output == standardOutput {
		return fetch(con.out)
	}
	size, err := saveWhole(c.Output, c.Force, fetch)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return writeJSON(con.out, savedBackup{c.Output, size})
	}
	_, err = fmt.Fprintf(con.out, "Saved the history of %s in %s (%d bytes).\n", h.name, c.Output, size)
	return err
}

type restoreCommand struct {
	Args []string `arg:"" name:"file" help:"The backup; - is standard input."`
	unitFlags
	JSON bool `help:"Print what was added, as JSON."`
}

func (restoreCommand) Help() string {
	return `Adds what the backup has and the running unit lacks, and the unit passes it on to its peer. Nothing is replaced or removed, so it is safe to repeat. A damaged backup, or another pair's, is refused.

Example:

	bumpless restore tank tank-december.backup`
}

func (c *restoreCommand) Run(ctx context.Context, con *console) error {
	// The last argument is the file, however much it looks like a folder's path.
	path := c.Args[len(c.Args)-1]
	choice, rest := c.split(c.Args[:len(c.Args)-1])
	if len(rest) > 0 {
		return usageError{errors.New("name one backup, after the project folder if there is one")}
	}
	backup := con.in
	if path != standardOutput {
		file, err := openBackup(path)
		if err != nil {
			return err
		}
		defer file.Close()
		backup = file
	}
	client, s, err := choice.find(ctx)
	if err != nil {
		return err
	}
	added, err := client.Restore(ctx, backup)
	switch {
	case errors.Is(err, api.ErrNoAnswer):
		return failedAt(s, fmt.Errorf("%w\nSome of the backup may have been added: it is safe to restore it again", err))
	case err != nil:
		return failedAt(s, err)
	case c.JSON:
		return writeJSON(con.out, added)
	case added.Records+added.Samples == 0:
		fmt.Fprintf(con.out, "Unit %s took nothing from the backup%s.\n", s.Unit, either(added.Expired == 0, ", as it has all of it", ""))
	default:
		fmt.Fprintf(con.out, "Added %d records and %d samples to the history of unit %s.\n", added.Records, added.Samples, s.Unit)
	}
	if added.Expired > 0 {
		fmt.Fprintln(con.out, "What retention has already deleted was left out: read it from the backup, with --file.")
	}
	return nil
}

func openBackup(path string) (*os.File, error) {
	switch info, err := os.Stat(path); {
	case errors.Is(err, os.ErrNotExist):
		return nil, fmt.Errorf(`%s does not exist: name a file that "bumpless backup" saved`, path)
	case err == nil && info.IsDir():
		return nil, fmt.Errorf(`%s is a folder: name a file that "bumpless backup" saved`, path)
	}
	return os.Open(path)
}
