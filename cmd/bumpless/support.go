package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"bumpless/cmd/internal/support"
)

type supportCommand struct {
	Project string `arg:"" default:"." help:"The project folder."`
	Unit    string `placeholder:"a|b" help:"Which unit this box is, if that cannot be told."`
	Data    string `placeholder:"DIR" help:"That unit's data folder, if the project file is too broken to say."`
	Output  string `short:"o" placeholder:"FILE" help:"Where to save it; - is standard output (default: bumpless-support-TIME.tar.gz)."`
	Force   bool   `help:"Replace the file if it exists."`
	JSON    bool   `help:"Print what the archive holds and lacks, as JSON."`
}

func (supportCommand) Help() string {
	return `Run it as root on either box. It collects each unit's log, status, alarms, latest events, firmware slots and doctor's findings, and lists what it could not get. The archive has no key and no source, but it does have addresses, names and process values.

Example:

	bumpless support tank -o tank-support.tar.gz`
}

// savedSupport is what support prints.
type savedSupport struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
	support.Manifest
}

func (c *supportCommand) Run(ctx context.Context, con *console) error {
	if c.Output == standardOutput && c.JSON {
		return usageError{errors.New("--output needs a file's name, or - without --json")}
	}
	if err := checkUnitName(c.Unit); err != nil {
		return err
	}
	ctx, stop := untilHangUp(ctx)
	defer stop()
	units, err := support.Locate(ctx, c.Project, strings.ToLower(c.Unit), c.Data)
	if err != nil {
		return err
	}
	saved := savedSupport{File: either(c.Output == "", time.Now().UTC().Format("bumpless-support-20060102-150405.tar.gz"), c.Output)}
	collect := func(w io.Writer) (err error) {
		saved.Manifest, err = support.Collect(ctx, w, c.Project, units, support.Doctor(c.Project))
		return err
	}
	if c.Output == standardOutput {
		err = collect(con.out)
	} else {
		saved.Bytes, err = saveWhole(saved.File, c.Force, collect)
	}
	switch {
	case err != nil:
		return err
	case c.JSON:
		return writeJSON(con.out, saved)
	}
	for _, gap := range saved.Missing {
		fmt.Fprintf(con.err, "Missing %s: %s\n", gap.File, gap.Reason)
	}
	if c.Output != standardOutput {
		_, err = fmt.Fprintf(con.out, "Saved %d files in %s (%d bytes).\n", len(saved.Files), saved.File, saved.Bytes)
	}
	return err
}
