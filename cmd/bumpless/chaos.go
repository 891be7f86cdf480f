package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"bumpless/testbed/chaos"
)

const defaultRounds = 20

type chaosCommand struct {
	Scenario      string         `default:"kill" placeholder:"NAME" help:"The fault (default: ${default})."`
	Rounds        *int           `xor:"length" placeholder:"N" help:"How many faults (default: 20)."`
	For           *time.Duration `xor:"length" placeholder:"TIME" help:"Go on for this long, such as 30m, in place of --rounds."`
	TakeoverAfter time.Duration  `default:"20ms" help:"The silence after which the standby takes over."`
	Interval      time.Duration  `default:"2ms" help:"The application's cycle."`
	Seed          *uint64        `placeholder:"N" help:"Chooses each fault's victim, length and place in the cycle (default: a random one)."`
	NoWitness     bool           `help:"Run two boxes alone, with the field device as their reference point."`
	Unsupervised  bool           `help:"Run the scenario kill without supervisors, so that no last word cuts the timeout short."`
	KeepAwake     bool           `help:"Keep the processors busy at the lowest priority, which takes most of a hypervisor's delays out of the figures."`
	Source        string         `placeholder:"DIR" help:"The checkout from which upgrade and bad-upgrade build their firmware (default: the one around the working directory, or this program)."`
	Firmware      string         `placeholder:"PATH" help:"Another bumpless program, for upgrade to go to in place of one that it builds."`
	Artifacts     string         `default:"chaos-failures" placeholder:"DIR" help:"Where a failure leaves logs, a pcap and a timeline (default: ${default})."`
	JUnit         string         `name:"junit" placeholder:"FILE" help:"Also write the result there, as JUnit XML."`
	JSON          bool           `help:"Print the report as JSON."`
}

func (chaosCommand) Help() string {
	return "The scenarios are " + strings.Join(chaos.Scenarios(), ", ") + ". " +
		"The pair runs in network namespaces, which need root. The exit status is 1 after any violation."
}

func (c chaosCommand) options(cli *kong.Context) (chaos.Options, error) {
	o := chaos.Options{
		Scenario: c.Scenario, Rounds: defaultRounds, TakeoverAfter: c.TakeoverAfter, Interval: c.Interval,
		NoWitness: c.NoWitness, Unsupervised: c.Unsupervised,
		KeepAwake: c.KeepAwake, Artifacts: c.Artifacts, Source: c.Source, Firmware: c.Firmware, Progress: cli.Stderr,
		// 32 bits survive a JSON reader that has only floats.
		Seed: uint64(rand.Uint32()),
	}
	if c.Seed != nil {
		o.Seed = *c.Seed
	}
	if c.Rounds != nil {
		o.Rounds = *c.Rounds
	}
	if c.For != nil {
		if o.For = *c.For; o.For == 0 {
			return o, errors.New("--for 0s: give a time above zero, such as 30m")
		}
	}
	return o, o.Validate()
}

func (c chaosCommand) Run(ctx context.Context, cli *kong.Context) error {
	o, err := c.options(cli)
	if err != nil {
		return usageError{err}
	}
	// Opened first, so that a wrong path does not cost a long run's result.
	var junit *os.File
	if c.JUnit != "" {
		if junit, err = os.Create(c.JUnit); err != nil {
			return usageError{fmt.Errorf("--junit: %w", err)}
		}
		defer junit.Close()
	}
	if o.Binary, err = becomeDevice(); err != nil {
		return err
	}
	ctx, stop := untilHangUp(ctx)
	defer stop()
	report, err := chaos.Run(ctx, o)
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted before the last round")
	}
	if junit != nil {
		err = errors.Join(err, chaos.WriteJUnit(junit, o.Scenario, report, err), junit.Close())
	}
	if report == nil {
		return err
	}
	if report.Violations > 0 {
		err = errors.Join(err, fmt.Errorf("the pair failed: violations: %d", report.Violations))
	}
	return errors.Join(err, c.print(cli, report))
}

func (c chaosCommand) print(cli *kong.Context, report *chaos.Report) error {
	if !c.JSON {
		_, err := fmt.Fprint(cli.Stdout, report)
		return err
	}
	return writeJSON(cli.Stdout, report)
}
