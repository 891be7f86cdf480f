package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"bumpless/cmd/internal/doctor"
	"bumpless/cmd/internal/project"
)

// leastMeasurement gives a percentile enough samples to mean something.
const leastMeasurement = 100 * time.Millisecond

type doctorCommand struct {
	Project string        `arg:"" optional:"" help:"The project folder (default: the working folder, if it is one)."`
	Unit    string        `placeholder:"a|b" help:"Which unit this box is (default: the one whose addresses it has)."`
	For     time.Duration `default:"10s" help:"How long to measure latency."`
	JSON    bool          `help:"Print JSON, for scripts."`
}

func (doctorCommand) Help() string {
	return `Run it as root. It changes nothing, sends nothing on the box's networks, opens no watchdog, and is safe beside a running unit. The exit status is 1 if a check fails; warnings leave it 0.

Example:

	bumpless doctor tank --for 1h`
}

func (c *doctorCommand) Run(ctx context.Context, con *console) error {
	o := doctor.Options{Project: c.Project, Unit: strings.ToLower(c.Unit), For: c.For}
	if _, err := os.Stat(project.FileName); c.Project == "" && (c.Unit != "" || !errors.Is(err, fs.ErrNotExist)) {
		o.Project = "."
	}
	if err := checkUnitName(c.Unit); err != nil {
		return err
	}
	if c.For < leastMeasurement || c.For > doctor.MaxFor {
		return usageError{fmt.Errorf("--for is %v to %v, not %v", leastMeasurement, doctor.MaxFor, c.For)}
	}
	if !c.JSON {
		fmt.Fprintf(con.err, "Checking this box, and measuring its latency for %v.\n", c.For)
	}
	report, err := doctor.Run(ctx, o)
	switch {
	case err != nil:
	case c.JSON:
		err = writeJSON(con.out, report)
	default:
		_, err = io.WriteString(con.out, findingsText(report))
	}
	if err == nil && !report.OK {
		return errors.New("this box is not fit to be a unit: see what failed")
	}
	return err
}

func findingsText(r doctor.Report) string {
	var text strings.Builder
	counts := map[string]uint64{}
	indent := "\n" + strings.Repeat(" ", 21)
	for _, f := range r.Findings {
		result := string(f.Result)
		counts[result]++
		fmt.Fprintf(&text, "%-8s %-11s %s\n", either(f.Result == doctor.Failed, "FAILED", result), f.Check, strings.ReplaceAll(f.Text, "\n", indent))
		if f.Advice != "" {
			fmt.Fprintf(&text, "%sTo do: %s.\n", indent[1:], f.Advice)
		}
	}
	if r.Latency != nil {
		fmt.Fprintf(&text, "\nprocessor  wake-ups  median µs  p99 µs  latest µs\n")
		for _, p := range r.Latency.Processors {
			fmt.Fprintf(&text, "%9d %9d %10d %7d %10d\n", p.CPU, p.Samples, p.MedianUS, p.P99US, p.MaxUS)
		}
	}
	if a := r.Recommendation; a != nil {
		fmt.Fprintf(&text, "\nRecommended: takeover_after = \"%gms\"%s\n  %s\n", a.TakeoverAfterMS,
			either(a.ProjectMS == 0, "", fmt.Sprintf(` (the project has "%gms")`, a.ProjectMS)), strings.Join(a.Reasoning, "\n  "))
	}
	fmt.Fprintf(&text, "\nFindings on %s, Linux %s: %s.\n", r.Host, r.Kernel, countersText(counts))
	return text.String()
}
