package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/scan"
	"bumpless/ctrl/scenario"
)

type testCommand struct {
	Path      string        `arg:"" help:"A project folder, one Structured Text file, or a scenario file of either."`
	Scenarios []string      `arg:"" optional:"" help:"Scenario files to run instead of those found."`
	Pattern   string        `name:"run" placeholder:"PATTERN" help:"Run only the tests whose name matches this regular expression, in any letter case."`
	MaxTime   scenario.Span `default:"24h" placeholder:"TIME" help:"Refuse a test that may take more virtual time than this (default: ${default})."`
	JSON      bool          `help:"Print the results as one JSON object."`
}

func (testCommand) Help() string {
	return `Runs every .scenario file in a project, or NAME.scenario beside NAME.st. Each test starts from the initial state:

    test the pump starts after its delay
      set Level := 15.0
      expect Pump = FALSE for 2s
      advance 1 cycle
      expect Pump = TRUE
      expect Speed = 50.0 +/- 0.5 within 10s

The exit status is 0 only if at least one test ran and all passed.`
}

// A testReport is what --json prints. Scripts rely on its names.
type testReport struct {
	Format int          `json:"format"`
	Passed int          `json:"passed"`
	Failed int          `json:"failed"`
	Tests  []testResult `json:"tests"`
}

type testResult struct {
	Name     string           `json:"name"`
	File     string           `json:"file"`
	Line     int              `json:"line"`
	Passed   bool             `json:"passed"`
	Failures []testFailure    `json:"failures"`
	Counts   arithmeticCounts `json:"counts"`
}

type testFailure struct {
	Line    int     `json:"line"`
	Column  int     `json:"column"`
	Message string  `json:"message"`
	At      float64 `json:"at_ms"`
	Fault   string  `json:"fault,omitempty"`
}

func (c testCommand) Run(ctx context.Context, cli *kong.Context) error {
	if _, err := regexp.Compile(c.Pattern); err != nil {
		return usageError{fmt.Errorf("--run: %w", err)}
	}
	t, tests, err := c.load()
	if err != nil {
		return err
	}
	all, wanted := len(tests), regexp.MustCompile("(?i)"+c.Pattern)
	if tests = slices.DeleteFunc(tests, func(t scenario.Test) bool { return !wanted.MatchString(t.Name) }); len(tests) == 0 {
		return fmt.Errorf("--run %q matches the name of no test (there are %d), so nothing was tested", c.Pattern, all)
	}
	progress := cli.Stdout
	if c.JSON {
		progress = io.Discard
	}
	report, err := runTests(ctx, t, tests, progress)
	if err != nil {
		return err
	}
	if c.JSON {
		out := json.NewEncoder(cli.Stdout)
		out.SetEscapeHTML(false)
		out.SetIndent("", "  ")
		if err := out.Encode(report); err != nil {
			return err
		}
	}
	if report.Failed > 0 {
		return fmt.Errorf("%d failed, %d passed", report.Failed, report.Passed)
	}
	_, err = fmt.Fprintf(progress, "%d passed\n", report.Passed)
	return err
}

// load compiles the application and reads its tests, with the mistakes of all files at once.
func (c testCommand) load() (t target, tests []scenario.Test, err error) {
	path, files := c.Path, c.Scenarios
	if project.HasExtension(path, project.ScenarioExtension) {
		files = append([]string{path}, files...)
		if path, err = subjectOf(path); err != nil {
			return t, nil, err
		}
	}
	if t, err = loadTarget(path); err != nil {
		return t, nil, err
	}
	if len(files) == 0 {
		if files, err = findScenarios(t, path); err != nil {
			return t, nil, err
		}
	}
	var problems []error
	for _, file := range files {
		data, err := project.ReadFile(file)
		if err == nil {
			var more []scenario.Test
			more, err = scenario.Parse(t.app, t.alarms, file, data, c.MaxTime.Length(t.app))
			tests = append(tests, more...)
		}
		problems = append(problems, err)
	}
	return t, tests, errors.Join(problems...)
}

func findScenarios(t target, path string) ([]string, error) {
	if t.config == nil {
		file, found := beside(path, project.ScenarioExtension)
		if !found {
			return nil, fmt.Errorf("%s has no tests: write them in %s, or name a scenario file after it", path, file)
		}
		return []string{file}, nil
	}
	files, err := t.config.Scenarios()
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("%s has no tests: write them in a file whose name ends in %s", path, project.ScenarioExtension)
	}
	return files, err
}

// subjectOf returns what a scenario file tests: the project that it lies in, or else the source beside it.
func subjectOf(file string) (string, error) {
	absolute, err := filepath.Abs(file)
	if err != nil {
		return "", err
	}
	dir := filepath.Dir(file)
	for range strings.Count(absolute, string(filepath.Separator)) {
		if _, err := os.Stat(filepath.Join(dir, project.FileName)); err == nil {
			return dir, nil
		}
		dir = filepath.Join(dir, "..")
	}
	source, found := beside(file, project.SourceExtension)
	if !found {
		return "", fmt.Errorf("%s is in no project, and %s does not exist: name the project or source file first", file, source)
	}
	return source, nil
}

// beside returns the file whose name differs from path only in its extension.
func beside(path, extension string) (file string, found bool) {
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	for _, file := range []string{stem + extension, stem + strings.ToUpper(extension)} {
		if _, err := os.Stat(file); err == nil {
			return file, true
		}
	}
	return stem + extension, false
}

func runTests(ctx context.Context, t target, tests []scenario.Test, progress io.Writer) (testReport, error) {
	report := testReport{Format: 1}
	sim, err := scan.NewSimulation(t.app)
	if err != nil {
		return report, err
	}
	defer sim.Close()
	for _, test := range tests {
		failures, err := test.Run(ctx, sim)
		if errors.Is(err, context.Canceled) {
			at, _ := sim.Last()
			err = fmt.Errorf("%s:%d:1: interrupted at %v of the test %q", test.File, test.Line, at, test.Name)
		}
		if err != nil {
			return report, err
		}
		result := testResult{test.Name, test.File, test.Line, len(failures) == 0, []testFailure{}, countsOf(sim)}
		if result.Passed {
			report.Passed++
			fmt.Fprintln(progress, "ok  ", test.Name)
		} else {
			report.Failed++
			fmt.Fprintln(progress, "FAIL", test.Name)
		}
		for _, f := range failures {
			t.locate(f.Fault)
			fmt.Fprintln(progress, f)
			result.Failures = append(result.Failures, failureForJSON(f))
		}
		if result.Counts.any() {
			fmt.Fprintf(progress, "%s:%d:1: warning: %v\n", test.File, test.Line, result.Counts)
		}
		report.Tests = append(report.Tests, result)
	}
	return report, nil
}

func failureForJSON(f scenario.Failure) testFailure {
	out := testFailure{Line: f.Line, Column: f.Column, Message: f.Message, At: float64(f.At) / float64(time.Millisecond)}
	if f.Fault != nil {
		out.Fault = f.Fault.Error()
	}
	return out
}
