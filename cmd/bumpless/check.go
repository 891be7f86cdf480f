package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl"
)

type checkCommand struct {
	Path        string        `arg:"" default:"." help:"A project folder, or one Structured Text file."`
	Execution   []string      `placeholder:"TASK=TIME" help:"Take this execution time for a task, as in Fast=2ms."`
	Measure     bool          `xor:"times" help:"Measure the execution times on this machine, in simulation."`
	MeasureTime time.Duration `default:"2s" placeholder:"TIME" help:"How long --measure takes (default: 2s)."`
	Live        bool          `xor:"times" help:"Take the longest execution times that the running unit has seen."`
	JSON        bool          `help:"Print JSON, for scripts."`
}

func (checkCommand) Help() string {
	return `Compiles the source and, for a project, checks bumpless.toml and its I/O map. No device is touched. ` +
		`Each problem starts with "file:line:col: message", and any but a warning makes the exit status 1.

Where execution times are known, it also shows the tasks' load and collisions, and offsets that avoid them.

Examples:

	bumpless check tank
	bumpless check tank --measure
	bumpless check tank --live --execution Control=2ms`
}

// checkReport is all that check found.
type checkReport struct {
	Path     string      `json:"path"`
	OK       bool        `json:"ok"`
	Errors   []finding   `json:"errors"`
	Warnings []finding   `json:"warnings"`
	Load     *loadReport `json:"load,omitempty"`

	summary string
}

// A finding has no file if it is about the whole.
type finding struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
}

func (c checkCommand) Run(ctx context.Context, cli *kong.Context) error {
	given, err := parseExecutions(c.Execution)
	if err != nil {
		return usageError{err}
	}
	if c.MeasureTime <= 0 || c.MeasureTime > maxMeasureTime {
		return usageError{fmt.Errorf("--measure-time is %v: use a time above 0, up to %v", c.MeasureTime, maxMeasureTime)}
	}
	report := checkReport{Path: c.Path}
	warnings, problems := c.examine(ctx, given, &report)
	if errors.As(problems, &usageError{}) {
		return problems
	}
	if c.JSON {
		report.OK, report.Errors, report.Warnings = problems == nil, []finding{}, c.findings(warnings)
		if problems != nil {
			report.Errors = c.findings(strings.Split(problems.Error(), "\n"))
		}
		return errors.Join(writeJSON(cli.Stdout, report), problems)
	}
	if report.Load != nil {
		if err := report.Load.writeText(cli.Stdout); err != nil {
			return err
		}
	}
	for _, w := range warnings {
		fmt.Fprintln(cli.Stderr, w)
	}
	if problems != nil {
		return problems
	}
	verdict := "no problems"
	if n := len(warnings); n > 0 {
		verdict = fmt.Sprintf("no errors, %d %s", n, either(n == 1, "warning", "warnings"))
	}
	_, err = fmt.Fprintf(cli.Stdout, "%s: %s%s\n", c.Path, verdict, report.summary)
	return err
}

func (c checkCommand) examine(ctx context.Context, given []givenTime, report *checkReport) (warnings []string, err error) {
	dir, err := projectFolder(c.Path)
	if err != nil {
		return nil, err
	}
	var t target
	var policy project.Policy
	switch {
	case dir != "":
		config, deployment, err := project.Load(dir)
		if err != nil {
			return nil, err
		}
		t, policy, warnings = target{deployment.App, config, &deployment.Alarms}, deployment.Policy, deployment.Warnings()
		fastest := t.app.Tasks[0]
		report.summary = fmt.Sprintf(" (%s; fastest task %s, every %v)", either(len(config.Units) == 1, "one unit, no standby", "two units"), fastest.Name, fastest.Interval)
	case c.Live:
		return nil, usageError{errors.New("--live asks a running unit: name its project's folder, not a source file")}
	default:
		if warnings, err = checkSource(c.Path); err != nil || !c.Measure && len(given) == 0 {
			return warnings, err
		}
		if t, err = loadTarget(c.Path); err != nil {
			return warnings, err
		}
		policy = project.DefaultPolicy(t.app)
	}
	times, err := c.executionTimes(ctx, t, policy, given)
	if err != nil || times == nil {
		return warnings, err
	}
	report.Load = analyse(t.app.Cyclic(), times)
	doubts, err := report.Load.judge(c.Path, policy)
	return append(warnings, doubts...), err
}

// checkSource takes a file that need not have a CONFIGURATION.
func checkSource(path string) (warnings []string, err error) {
	source, err := project.ReadSource(path)
	if err != nil {
		return nil, err
	}
	return ctrl.Check([]ctrl.Source{source})
}

var findingForm = regexp.MustCompile(`^(.+?):(\d+):(\d+): (.*)$`)

// findings leaves out the indented lines that quote the source.
func (c checkCommand) findings(messages []string) []finding {
	list := []finding{}
	for _, message := range messages {
		line, _, _ := strings.Cut(message, "\n")
		if strings.TrimLeft(line, " \t") != line || line == "" {
			continue
		}
		f := finding{Message: strings.TrimPrefix(line, c.Path+": ")}
		if m := findingForm.FindStringSubmatch(line); m != nil {
			f.File, f.Message = m[1], m[4]
			f.Line, _ = strconv.Atoi(m[2])
			f.Column, _ = strconv.Atoi(m[3])
		}
		f.Message = strings.TrimPrefix(f.Message, "warning: ")
		list = append(list, f)
	}
	return list
}
