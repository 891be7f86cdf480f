package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
	"bumpless/ctrl/scenario"
)

// standardOutput stands for it where a file is named.
const standardOutput = "-"

type simulateCommand struct {
	Path   string        `arg:"" help:"A project folder, or one Structured Text file."`
	Cycles *int64        `xor:"length" placeholder:"N" help:"How many cycles of the fastest task to run."`
	For    scenario.Span `xor:"length" placeholder:"TIME" help:"How long to run, such as 10s (default: to the last row of --input)."`
	JSON   bool          `help:"Print {\"variables\": {NAME: VALUE, ...}}, with TIME values in milliseconds."`
	Alarms bool          `help:"Also print each event of an alarm."`
	Vars   []string      `sep:"none" placeholder:"PATTERNS" help:"The variables to print or record, such as 'Level,Pump*,Main.Loop' (default: all)."`

	Input         string           `placeholder:"FILE" help:"CSV with a time or cycle column, and a column for each variable to set."`
	InputDecimal  scenario.Decimal `enum:"auto,point,comma" default:"auto" help:"The decimal mark of --input: ${enum}."`
	Output        string           `placeholder:"FILE" help:"Record the variables as CSV; - is standard output."`
	OutputDecimal scenario.Decimal `enum:"point,comma" default:"point" help:"The decimal mark of --output: point, or comma with semicolons between the cells."`
	Every         scenario.Span    `placeholder:"TIME" help:"The time between rows of --output, such as 100ms or 10cycles (default: every cycle)."`
}

func (simulateCommand) Help() string {
	return "Time is virtual: the first cycle is at time 0, and nothing waits. " +
		"No device is read or written, so inputs keep their initial values unless --input sets them."
}

func (c simulateCommand) Run(ctx context.Context, cli *kong.Context) error {
	if err := c.checkFlags(); err != nil {
		return usageError{err}
	}
	t, err := loadTarget(c.Path)
	if err != nil {
		return err
	}
	run, shown, err := c.plan(t.app)
	if err != nil {
		return err
	}
	sim, err := t.simulation()
	if err != nil {
		return err
	}
	defer sim.Close()
	var events *simulatedEvents
	if c.Alarms {
		events = collectEvents(sim)
	}

	play := func(out io.Writer) error { return run.Play(ctx, sim, out) }
	if c.writesFile() {
		err = replaceFile(c.Output, play)
	} else {
		err = play(cli.Stdout)
	}
	counts := countsOf(sim)
	if counts.any() {
		fmt.Fprintf(cli.Stderr, "warning: %v\n", counts)
	}
	if err != nil {
		return c.explain(err, t, sim)
	}
	if c.Alarms && events.dropped > 0 {
		fmt.Fprintf(cli.Stderr, "warning: the last %d events of alarms are not shown: run for less time\n", events.dropped)
	}
	out := bufio.NewWriter(cli.Stdout)
	switch {
	case c.JSON:
		printVariablesJSON(out, shown, sim.State(), counts, events)
	case c.writesFile():
		fmt.Fprintf(out, "Wrote %s.\n", c.Output)
	case c.Output == "":
		for v := range shown {
			fmt.Fprintf(out, "%s = %s\n", v.Name, v.Format(sim.State()))
		}
	}
	if c.Alarms && !c.JSON {
		events.printText(out)
	}
	return out.Flush()
}

func (c simulateCommand) writesFile() bool { return c.Output != "" && c.Output != standardOutput }

func (c simulateCommand) checkFlags() error {
	switch none := (scenario.Span{}); {
	case c.Cycles == nil && c.For == none && c.Input == "":
		return errors.New("say how long to run: give --cycles N, --for TIME or --input FILE")
	case c.Cycles != nil && *c.Cycles < 0:
		return fmt.Errorf("--cycles is %d: give 0 or more", *c.Cycles)
	case c.Output == "" && c.Every != none:
		return errors.New("--every spaces the rows of a recording: give --output FILE too")
	case c.Output == standardOutput && c.JSON:
		return errors.New("--json and --output - would both use standard output: name a file")
	case c.Output == standardOutput && c.Alarms:
		return errors.New("--alarms and --output - would both use standard output: name a file")
	case c.writesFile():
		return checkOutput(c.Output, c.Path, c.Input)
	}
	return nil
}

// plan returns the run, and the variables to print after it.
func (c simulateCommand) plan(a *app.Application) (run scenario.Run, shown iter.Seq[app.Variable], err error) {
	run, shown = scenario.Run{App: a, Decimal: c.OutputDecimal}, a.Variables()
	if len(c.Vars) > 0 || c.Output != "" {
		chosen, err := scenario.Select(a, cmp.Or(strings.Join(c.Vars, ","), "*"))
		if err != nil {
			return run, nil, usageError{fmt.Errorf("--vars: %w", err)}
		}
		if len(c.Vars) > 0 {
			shown = slices.Values(chosen)
		}
		if c.Output != "" {
			run.Variables, run.Every = chosen, cmp.Or(c.Every.Length(a), a.Tasks[0].Interval)
		}
	}
	if c.Input != "" {
		data, err := project.ReadFile(c.Input)
		if err == nil {
			run.Inputs, err = scenario.ReadInputs(a, c.Input, data, c.InputDecimal)
		}
		if err != nil {
			return run, nil, err
		}
	}
	if run.End, err = c.end(a, run.Inputs); err != nil {
		return run, nil, usageError{err}
	}
	if err := run.Check(); err != nil {
		return run, nil, usageError{fmt.Errorf("--every: %w", err)}
	}
	return run, shown, nil
}

// end returns the time before which cycles run.
func (c simulateCommand) end(a *app.Application, inputs *scenario.Inputs) (time.Duration, error) {
	span, interval := c.For, a.Tasks[0].Interval
	if c.Cycles != nil {
		span.Cycles = *c.Cycles
	} else if span == (scenario.Span{}) { // up to the cycle that sees the last row
		if inputs.Last() > longestImplied {
			return 0, fmt.Errorf("the last row of %s is at %v: correct its time, or confirm it with --for", c.Input, inputs.Last())
		}
		span.Cycles = int64((inputs.Last()+interval-1)/interval) + 1
	}
	length := span.Length(a)
	switch {
	case length == scan.Horizon:
		return 0, fmt.Errorf("%v is beyond the end of virtual time, about 292 years: give less", span)
	case span.Cycles > 0:
		return length - interval + 1, nil // other tasks run up to the last of these cycles
	}
	return length, nil
}

// longestImplied is how long a run may be that nobody asked for in so many words. A
// column of timestamps, which count from 1970, would otherwise run for days.
const longestImplied = 24 * time.Hour

// explain says when a run stopped, and what became of the recording.
func (c simulateCommand) explain(err error, t target, sim *scan.Simulation) error {
	at, _ := sim.Last()
	note := fmt.Sprintf("The simulation stopped at %v.", at)
	if c.writesFile() {
		note += fmt.Sprintf(" %s was not written; --output - shows the rows up to there.", c.Output)
	}
	if fault, ok := errors.AsType[*scan.Fault](err); ok {
		t.locate(fault)
		return fmt.Errorf("%w\n%s", fault, note)
	}
	if errors.Is(err, context.Canceled) {
		return errors.New("Interrupted. " + note)
	}
	return err
}

// printVariablesJSON streams, because arrays can make millions of variables.
// Names are ASCII, for which Go's quoting is JSON's.
func printVariablesJSON(out io.Writer, variables iter.Seq[app.Variable], state []byte, counts arithmeticCounts, events *simulatedEvents) {
	fmt.Fprint(out, `{"variables": {`)
	separator := ""
	for v := range variables {
		fmt.Fprintf(out, "%s\n  %q: %s", separator, v.Name, v.JSON(state))
		separator = ","
	}
	fmt.Fprint(out, "\n}")
	if counts.any() {
		text, _ := json.Marshal(counts) // two integers cannot fail
		fmt.Fprintf(out, `, "counts": %s`, text)
	}
	if events != nil {
		events.printJSON(out)
	}
	fmt.Fprintln(out, "}")
}
