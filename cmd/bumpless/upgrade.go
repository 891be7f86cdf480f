package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/failover/upgrade"
)

const (
	// progressEvery is how often the command asks for news.
	progressEvery = 50 * time.Millisecond
	// supervisorPatience is how long it waits for a supervisor that has gone, as a box may restart.
	supervisorPatience = 5 * time.Minute
)

type upgradeCommand struct {
	Args []string `arg:"" optional:"" name:"bundle" help:"The firmware bundle. Without one, show the upgrade under way, or the last."`
	unitFlags
	DryRun         bool          `help:"Check the pair's health and have each unit check the bundle, but change nothing."`
	AllowDowngrade bool          `help:"Accept a bundle that is older than the running firmware."`
	AllowOutage    bool          `help:"Accept that a project with one unit stops controlling while it restarts."`
	Trial          time.Duration `default:"1m" help:"How long to watch the new firmware in control before the other unit gets it."`
	Compare        time.Duration `default:"5s" help:"The least time for which the new firmware runs live cycles again."`
	Wait           time.Duration `default:"2m" help:"How long a step may wait for a unit before it fails."`
	Abort          bool          `help:"Roll back the upgrade that is under way."`
	JSON           bool          `help:"Print each event, and then the report, as a line of JSON."`
}

func (c *upgradeCommand) options() upgrade.Options {
	return upgrade.Options{AllowDowngrade: c.AllowDowngrade, AllowOutage: c.AllowOutage, DryRun: c.DryRun, Trial: c.Trial, Compare: c.Compare, Wait: c.Wait}
}

// arguments does not use unitFlags.split, to which any path is a project.
func (c *upgradeCommand) arguments() (choice unitChoice, bundle string, err error) {
	choice, args := unitChoice{".", c.Unit}, c.Args
	if c.Project != "" {
		choice.Project = c.Project
	} else if len(args) == 2 || len(args) == 1 && isFolder(args[0]) {
		choice.Project, args = args[0], args[1:]
	}
	switch {
	case len(args) > 1:
		err = errors.New("give one bundle")
	case c.Abort && (len(args) > 0 || c.DryRun):
		err = errors.New("--abort takes neither a bundle nor --dry-run")
	case c.DryRun && len(args) == 0:
		err = errors.New("--dry-run needs a bundle")
	case c.Trial <= 0 || c.Compare <= 0 || c.Wait <= 0:
		err = errors.New("--trial, --compare and --wait take a time above 0, such as 30s")
	default:
		err = c.options().Check()
	}
	if err != nil {
		return choice, "", usageError{err}
	}
	if len(args) == 1 {
		bundle = args[0]
	}
	return choice, bundle, nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func (c *upgradeCommand) Run(ctx context.Context, con *console) error {
	choice, bundle, err := c.arguments()
	if err != nil {
		return err
	}
	units, err := choice.candidates()
	if err != nil {
		return err
	}
	own, driver, r, err := findUpgrade(ctx, units)
	switch {
	case err != nil:
	case c.Abort:
		r, err = driver.Abort(ctx)
	case bundle != "":
		if !r.Active() {
			driver = own
		}
		r, err = c.start(ctx, driver, r, bundle)
	case r.ID == "":
		err = errors.New("there has been no upgrade: to begin one, name a bundle")
	}
	if err != nil {
		return err
	}
	out := progress{con, c.JSON}
	if r, err = out.follow(ctx, driver, r); err != nil {
		return err
	}
	if err := out.report(r); err != nil || r.Succeeded() || c.Abort && r.Outcome != upgrade.OutcomeStranded {
		return err
	}
	return fmt.Errorf("the upgrade was %s: %s", r.Outcome, r.Reason)
}

// findUpgrade returns a supervisor on this machine, and the upgrade under way or else the last, with its driver.
func findUpgrade(ctx context.Context, c candidates) (own, driver upgrade.Client, r upgrade.Report, err error) {
	var failures error
	for _, u := range c.units {
		own = upgrade.Client{Folder: u.Data}
		if r, err = own.Report(ctx); err != nil {
			failures = errors.Join(failures, fmt.Errorf("the supervisor of unit %s of pair %q: %w", u.Name, c.pair, err))
			continue
		}
		// A peer that does not answer is for the driver to find.
		peer := upgrade.Client{Folder: u.Data, Peer: true}
		if !r.Active() {
			if theirs, err := peer.Report(ctx); err == nil && (theirs.Active() || theirs.Began.After(r.Began)) {
				return own, peer, theirs, nil
			}
		}
		return own, own, r, nil
	}
	if errors.Is(failures, supervisor.ErrUnreachable) {
		failures = fmt.Errorf("%w\nAn upgrade needs units that were started with \"bumpless supervise\"", failures)
	}
	return own, driver, r, failures
}

// start attaches to the last upgrade instead, if that is under way with the same bundle.
func (c *upgradeCommand) start(ctx context.Context, driver upgrade.Client, last upgrade.Report, path string) (upgrade.Report, error) {
	f, err := os.Open(path)
	if err != nil {
		return last, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return last, err
	}
	if !info.Mode().IsRegular() {
		return last, fmt.Errorf("%s is not a file: give the bundle that \"bumpless firmware pack\" wrote", path)
	}
	if !last.Active() {
		return driver.Start(ctx, f, info.Size(), c.options())
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return last, err
	}
	if hex.EncodeToString(hash.Sum(nil)) != last.Bundle || c.DryRun != last.Options.DryRun {
		return last, fmt.Errorf("another upgrade, begun by %s on unit %s, is at the step %s: wait for its end, or use --abort", last.Who, last.Driver, last.Step)
	}
	return last, nil
}
