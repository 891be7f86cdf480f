package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/realtime"
	"bumpless/ctrl/scan"
	"bumpless/net/api"
)

const (
	// maxExecution is the longest interval.
	maxExecution   = 24 * time.Hour
	maxMeasureTime = time.Hour
	// measurePasses is how often the same cycles are run. A disturbance seldom hits one cycle each time.
	measurePasses = 3
	// maxMeasuredCycles bounds the memory for their times, to 32 MB.
	maxMeasuredCycles = 4 << 20
)

// executionTime is how long a task's cycle takes, and how that is known. The zero value is unknown.
type executionTime struct {
	time.Duration
	source string
}

type givenTime struct {
	task string
	time time.Duration
}

func parseExecutions(flags []string) ([]givenTime, error) {
	var given []givenTime
	for _, flag := range flags {
		task, text, _ := strings.Cut(flag, "=")
		task = strings.TrimSpace(task)
		d, err := time.ParseDuration(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "t#"))
		switch {
		case err != nil || d <= 0 || d > maxExecution:
			return nil, fmt.Errorf("--execution %q: write a task and a time above 0 with its unit, as in Fast=2ms or Fast=0.5ms", flag)
		case slices.ContainsFunc(given, func(g givenTime) bool { return strings.EqualFold(g.task, task) }):
			return nil, fmt.Errorf("--execution gives two times for %s: remove one", task)
		}
		given = append(given, givenTime{task, d})
	}
	return given, nil
}

// executionTimes returns a time for each cyclic task, or nil if none is known. The
// command line counts for more than a measurement, and that for more than bumpless.toml.
func (c checkCommand) executionTimes(ctx context.Context, t target, policy project.Policy, given []givenTime) ([]executionTime, error) {
	times := make([]executionTime, len(t.app.Cyclic()))
	for _, g := range given {
		i, err := project.FindTask(t.app, g.task)
		switch {
		case err != nil:
			return nil, usageError{fmt.Errorf("--execution: %w", err)}
		case i >= len(times):
			return nil, usageError{fmt.Errorf("--execution: %s is a system task, which adds no cyclic load: leave it out", g.task)}
		}
		times[i] = executionTime{g.time, "given"}
	}
	var found []time.Duration
	var err error
	if c.Measure {
		found, err = measure(ctx, t, c.MeasureTime)
	} else if c.Live {
		found, err = liveTimes(ctx, t)
	}
	if err != nil {
		return nil, err
	}
	for i := range times {
		switch {
		case times[i].Duration > 0:
		case found != nil && found[i] > 0:
			times[i] = executionTime{found[i], either(c.Live, "live", "measured")}
		case policy.Tasks[i].Execution > 0:
			times[i] = executionTime{policy.Tasks[i].Execution, "given"}
		}
	}
	if !slices.ContainsFunc(times, func(e executionTime) bool { return e.Duration > 0 }) {
		return nil, nil
	}
	return times, nil
}

// liveTimes matches tasks by name, since the folder may hold a later version than the one that runs.
func liveTimes(ctx context.Context, t target) ([]time.Duration, error) {
	_, status, err := candidates{t.config.Name, t.config.Units}.find(ctx)
	if err != nil {
		return nil, err
	}
	times := make([]time.Duration, len(t.app.Cyclic()))
	for _, running := range status.Tasks {
		if i, err := project.FindTask(t.app, running.Name); err == nil && i < len(times) {
			times[i] = min(time.Duration(running.Execution.MaxUS*float64(time.Microsecond)), maxExecution)
		}
	}
	if slices.Max(times) <= 0 {
		advice := either(status.Role == api.RolePrimary, "let them run first", "ask on the primary")
		return nil, fmt.Errorf("unit %s has run no cycle of the project's tasks, so it knows no times: %s, or use --measure", status.Unit, advice)
	}
	return times, nil
}

// measure returns the processor time of each task's longest cycle. A simulation repeats
// exactly, so it runs several times, and a cycle counts with the least that it took.
func measure(ctx context.Context, t target, limit time.Duration) ([]time.Duration, error) {
	sim, err := t.simulation()
	if err != nil {
		return nil, err
	}
	defer sim.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	w := stopwatch{longest: make([]time.Duration, len(t.app.Tasks))}
	sim.Observe(w.observe)
	deadline := time.Now().Add(limit / measurePasses)
	for pass := 0; pass < measurePasses && err == nil; pass++ {
		sim.Reset()
		w.cycle = 0
		clear(w.longest)
		for more := true; more && err == nil; {
			if err = ctx.Err(); err == nil {
				err = sim.Step()
			}
			more = w.cycle < len(w.least) || pass == 0 && w.cycle < maxMeasuredCycles && sim.Next() <= scan.Horizon && time.Now().Before(deadline)
		}
	}
	if fault, ok := errors.AsType[*scan.Fault](err); ok {
		t.locate(fault)
	}
	return w.longest, err
}

type stopwatch struct {
	began   time.Duration
	cycle   int             // counts through a pass, over all tasks
	least   []time.Duration // by cycle
	longest []time.Duration // by task, in this pass
}

func (w *stopwatch) observe(task int, ended bool) {
	now := realtime.ThreadTime()
	if !ended {
		w.began = now
		return
	}
	took := max(now-w.began, 1)
	if w.cycle == len(w.least) {
		w.least = append(w.least, took)
	}
	w.least[w.cycle] = min(w.least[w.cycle], took)
	w.longest[task] = max(w.longest[task], w.least[w.cycle])
	w.cycle++
}
