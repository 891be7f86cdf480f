package main

import (
	"context"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"bumpless/net/api"
)

func TestEachControlCommandSendsItsAction(t *testing.T) {
	a, b := fakePair(t)
	for _, step := range []struct{ command, asked, printed string }{
		{"stop", "stop", "is STOPPED."},
		{"restart --warm", "warm_restart", "Warm restart done. The application of pair tank is STOPPED."},
		{"start", "run", "is running."},
		{"restart . --cold", "cold_restart", "Cold restart done."},
		{"task halt control", "halt control", "Task Control is halted."},
		{"restart --reset", "reset", "Still halted: Control."},
		{"task step ../tank Control", "step Control", "has scanned once, and is halted."},
		{"task resume Control -p .", "resume Control", "Task Control is running."},
		{"task halt Control --json", "halt Control", `"state": "halted"`},
		{"stop --json", "stop", `"mode": "stopped"`},
		{"tasks --clear", "clear_statistics", "now cleared"},
	} {
		script(t, strings.Fields(step.command)...).ends(0).prints(step.printed)
		a.wasAsked(t, step.asked)
	}
	for _, command := range []string{"restart", "restart --warm --cold", "task halt", "task halt .", "task halt A B", "stop --unit c"} {
		script(t, strings.Fields(command)...).ends(exitUsage)
	}
	a.wasAsked(t)
	b.wasAsked(t)
}

func TestATerminalIsAskedBeforeTheApplicationIsDisturbed(t *testing.T) {
	a, b := fakePair(t)
	for _, typed := range []string{"", "\n", "n\n", "yes please\n"} {
		typing(t, typed, "stop").ends(exitFailed).tells("Stop the application of pair tank?", "nothing was changed")
		typing(t, typed, "restart", "--reset").ends(exitFailed).tells("PERSISTENT ones too")
	}
	a.wasAsked(t)
	typing(t, " Y\n", "stop").ends(0)
	typing(t, "", "restart", "--cold", "--yes").ends(0)
	typing(t, "", "start").ends(0)
	a.wasAsked(t, "stop", "cold_restart", "run")

	// The standby may take over between its status and the command.
	typing(t, "n\n", "stop", "--unit", "b").ends(exitFailed)
	b.wasAsked(t)
}

func TestCtrlCAnswersNo(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	silent, keyboard := io.Pipe()
	defer keyboard.Close()
	if err := (consent{}).confirm(ctx, &console{in: silent, err: io.Discard, terminal: true}, "Stop?"); !errors.Is(err, errDeclined) {
		t.Errorf("got %v", err)
	}
}

func TestARefusalIsToldFromNoAnswer(t *testing.T) {
	a, b := fakePair(t)
	a.server.Close()
	b.with(func() { b.refusal = errors.New("this unit is the standby") })
	if o := script(t, "stop").ends(exitFailed); o.err != "unit b: this unit is the standby\n" {
		t.Errorf("it said %q", o.err)
	}
	b.with(func() { b.refusal = context.DeadlineExceeded })
	for _, command := range []string{"stop", "set X=1", "switchover"} {
		script(t, strings.Fields(command)...).ends(exitFailed).tells("may or may not have been made")
	}
	b.server.Close()
	script(t, "stop").ends(exitFailed).tells(`unit a of pair "tank": not running`, `unit b of pair "tank": not running`)
}

func troubledStatus(s *api.Status) {
	s.Mode, s.RestartInMS, s.LoadPercent, s.Previous = api.ModeSafe, 8040, 72.25, "0123456789abcdef"
	s.LastFault = &api.Fault{Task: "Slow", Cause: "tank.st:3:1: index 9", Time: "2026-01-02T03:04:05Z", Count: 2}
	s.LastOutage = &api.Outage{Time: "2026-01-01T00:00:00Z", Seconds: 90}
	s.Forces = []api.Value{number("A", "1"), number("B", "2"), number("C", "3"), number("D", "4"), number("E", "5")}
	s.Tasks = []api.Task{
		{
			Name: "Fast", State: api.TaskStopped, Priority: 1, IntervalMS: 2, OffsetMS: 0.5, Cycles: 900, Overruns: 3, Missed: 4,
			Execution: api.Timing{MinUS: 10, MeanUS: 20, P99US: 30, MaxUS: 2400}, Lateness: api.Timing{MinUS: 1, MeanUS: 2, P99US: 3, MaxUS: 4},
		},
		{Name: "Slow", State: api.TaskFaulted, Priority: 5, IntervalMS: 500, ActualIntervalMS: 650, Fault: "tank.st:3:1: index 9"},
		{Name: "Boot", Event: "cold start", State: api.TaskWaiting, Cycles: 1},
	}
}

func TestTasksPrintsTheFigures(t *testing.T) {
	a, b := fakePair(t)
	a.with(func() { troubledStatus(&a.status) })
	const want = `The application is in the SAFE STATE, and restarts in 8s. Load: 72.2%.

task  state    priority  runs                               cycles  overruns  missed
Fast  stopped  1         every 2 ms, offset 0.5 ms          900     3         4
Slow  FAULTED  5         every 500 ms, STRETCHED to 650 ms  0       0         0
Boot  waiting  0         on cold start                      1       0         0

task  in ms           min      mean       p99       max
Fast  execution     0.010     0.020     0.030     2.400
      lateness      0.001     0.002     0.003     0.004

Fault of Slow: tank.st:3:1: index 9
`
	if o := script(t, "tasks").ends(0); o.out != want {
		t.Errorf("it printed\n%s", o.out)
	}
	if r := printedJSON[tasksReport](script(t, "tasks", "--json")); r.LoadPercent != 72.25 || r.Tasks[0].Execution.MaxUS != 2400 {
		t.Errorf("it printed %+v", r)
	}
	script(t, "tasks", "--unit", "b").prints("The application is running. Load")
	b.with(func() { b.status.Tasks[0].State = api.TaskFaulted })
	script(t, "status", "--unit", "b").prints("is running, but WITHOUT task Control.")
	b.with(func() { b.status.Mode = "" })
	script(t, "tasks", "--unit", "b").prints("Unit b is neither in control nor in sync")
	a.wasAsked(t)
}

func TestStatusShowsWhatNeedsAttentionAndStaysShort(t *testing.T) {
	a, _ := fakePair(t)
	a.with(func() {
		troubledStatus(&a.status)
		for range 30 {
			a.status.Tasks = append(a.status.Tasks, api.Task{Name: "Quiet", State: api.TaskStopped, IntervalMS: 10})
		}
	})
	o := script(t, "status").ends(0).prints("in the SAFE STATE, and restarts in 8s", "old (before it: 0123456789ab); load 72.2%",
		"missed: 4, overruns: 3", "FAULTED, every 500 ms", "31, which", "A = 1, B = 2, C = 3, D = 4, and 1 more",
		"task Slow (faults so far: 2): tank.st:3:1", "2026-01-01T00:00:00Z, for 1m30s")
	if strings.Contains(o.out, "Quiet") {
		t.Errorf("it lists tasks that are well:\n%s", o.out)
	}
	script(t, "status", "--unit", "b").prints("running, every 10 ms")
}

func TestEveryCommandHasAGroupAndTheExamplesParse(t *testing.T) {
	examples, word := 0, regexp.MustCompile(`"[^"]*"|\S+`)
	for _, command := range kong.Must(&commands{}).Model.Leaves(true) {
		if command.ClosestGroup() == nil {
			t.Errorf("%s is in no group", command.Path())
		}
		for line := range strings.Lines(command.Detail) {
			if example, ok := strings.CutPrefix(line, "\tbumpless "); ok {
				example, _, _ = strings.Cut(example, "&&")
				example, _, _ = strings.Cut(example, " > ")
				if _, err := kong.Must(&commands{}).Parse(markNegativeValues(word.FindAllString(example, -1))); err != nil {
					t.Errorf("%s: %v", example, err)
				}
				examples++
			}
		}
	}
	if examples == 0 {
		t.Error("no example was found")
	}
}
