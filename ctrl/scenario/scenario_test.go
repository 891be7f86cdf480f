package scenario

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl"
	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
)

func sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func start(t testing.TB, source []byte) (*app.Application, *scan.Simulation) {
	t.Helper()
	a, err := ctrl.Compile([]ctrl.Source{{Name: "app.st", Text: source}})
	if err != nil {
		t.Fatal(err)
	}
	sim, err := scan.NewSimulation(a)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sim.Close)
	return a, sim
}

// complaints returns a file's mistakes, or else its failures.
func complaints(t *testing.T, a *app.Application, sim *scan.Simulation, data []byte) (lines []string) {
	t.Helper()
	tests, err := Parse(a, nil, "f", data, time.Hour)
	if err != nil {
		return strings.Split(err.Error(), "\n")
	}
	for _, test := range tests {
		failures, err := test.Run(t.Context(), sim)
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range failures {
			lines = append(lines, f.String())
		}
	}
	return lines
}

// A file carries each complaint as "//! COLUMN: PART OF THE MESSAGE" on its line, and must draw no other.
func TestScenarioFiles(t *testing.T) {
	for name, source := range map[string]string{"passes": "app", "fails": "app", "mistakes": "app", "alarms": "alarms", "alarm-mistakes": "alarms"} {
		a, sim := start(t, sample(t, source+".st"))
		text := string(sample(t, name+".scenario"))
		got := complaints(t, a, sim, []byte("\uFEFF"+strings.ReplaceAll(text, "\n", "\r\n")))
		for i, line := range strings.Split(text, "\n") {
			_, want, found := strings.Cut(line, " //! ")
			if !found {
				continue
			}
			column, part, _ := strings.Cut(want, ": ")
			place := fmt.Sprintf("f:%d:%s: ", i+1, column)
			if at := slices.IndexFunc(got, func(g string) bool { return strings.HasPrefix(g, place) && strings.Contains(g, part) }); at >= 0 {
				got = slices.Delete(got, at, at+1)
			} else {
				t.Errorf("%s: missing: %s%s", name, place, part)
			}
		}
		for _, extra := range got {
			t.Errorf("%s: unexpected: %s", name, extra)
		}
	}
}

func TestFilesThatAreRefusedWhole(t *testing.T) {
	a, sim := start(t, sample(t, "app.st"))
	for text, want := range map[string]string{
		"// nothing": "the file has no test",
		"test t" + strings.Repeat("\nrestart cold", maxLines): "split it",
		"format 2\nnew words":                     "upgrade bumpless",
		"test t\nrelease Start\nexpect Count = 0": "does not hold Start",
		strings.Repeat("junk\n", 10*maxMistakes):  "the rest are not shown",
	} {
		if got := complaints(t, a, sim, []byte(text)); len(got) == 0 || len(got) > maxMistakes+1 || !strings.Contains(got[len(got)-1], want) {
			t.Errorf("%.40q: got %q", text, got)
		}
	}
}

func TestAnInterruptedTestHasNoVerdict(t *testing.T) {
	a, sim := start(t, sample(t, "app.st"))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, line := range []string{"advance 1h\nexpect Count = 0", "expect Count = 0 for 1h", "expect task fault within 1h"} {
		tests, err := Parse(a, nil, "f", []byte("test t\n"+line), time.Hour)
		if err == nil {
			_, err = tests[0].Run(ctx, sim)
		}
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

func FuzzScenario(f *testing.F) {
	a, sim := start(f, sample(f, "app.st"))
	for _, name := range []string{"passes", "fails", "mistakes"} {
		for test := range strings.SplitSeq(string(sample(f, name+".scenario")), "\n\n") {
			f.Add([]byte(test))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		tests, err := Parse(a, nil, "f", data, 2*time.Second)
		if (err == nil) == (len(tests) == 0) || err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Fatalf("%d tests, and %v", len(tests), err)
		}
		for _, test := range tests {
			if _, err := test.Run(t.Context(), sim); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestStartsAndRestarts(t *testing.T) {
	a, sim := start(t, sample(t, "starts.st"))
	for _, complaint := range complaints(t, a, sim, sample(t, "starts.scenario")) {
		t.Error(complaint)
	}
}
