package model

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"bumpless/testbed/lab/labtest"
)

const (
	modelFile = "pair.pml"
	// A search that outgrows either limit is incomplete, and fails.
	memoryLimitMB = 1500
	depthLimit    = 10000
)

// bounds are the model's defines of the same names.
type bounds struct {
	start                                                          string
	epochs, streams, commits, crashes, switchovers, retires, words int
}

// One search with every limit at its highest would not fit, so each of these goes far in one direction.
var (
	firstStart = bounds{start: "Cold", epochs: 2, streams: 1, commits: 0, crashes: 1}
	join       = bounds{start: "Joins", epochs: 3, streams: 2, commits: 1, crashes: 1}
	switchover = bounds{start: "Paired", epochs: 3, streams: 2, commits: 1, crashes: 1, switchovers: 1}
	switchBack = bounds{start: "Paired", epochs: 3, streams: 2, commits: 2, switchovers: 2, retires: 1}
	blackout   = bounds{start: "Paired", epochs: 3, streams: 1, commits: 1, crashes: 2, retires: 1}
	rejoin     = bounds{start: "Paired", epochs: 5, streams: 2, commits: 1, switchovers: 1}
	crashJoin  = bounds{start: "Paired", epochs: 5, streams: 1, commits: 1, crashes: 1}
	lastWord   = bounds{start: "Paired", epochs: 3, streams: 1, crashes: 1, words: 1}
)

var (
	markInModel = regexp.MustCompile(`[;>\t] ?reached\(([a-z ]+)\)`)
	violation   = regexp.MustCompile(`assertion violated (\w+)`)
	trailStep   = regexp.MustCompile(`\d+: proc .*`)
	statesLine  = regexp.MustCompile(`\d+ states, stored`)
	incomplete  = regexp.MustCompile(`Search not completed|search depth too small|out of memory|MEMLIM bound`)
)

func TestPromisesHold(t *testing.T) {
	searches := []struct {
		name string
		bounds
	}{
		{"first start", firstStart}, {"join", join}, {"switchover", switchover},
		{"switch back", switchBack}, {"blackout", blackout}, {"rejoin", rejoin}, {"crash and rejoin", crashJoin},
		{"last word", lastWord},
	}
	tools := needTools(t)
	var outputs []string
	for _, s := range searches {
		t.Run(s.name, func(t *testing.T) {
			out := tools.search(t, s.bounds, "", depthLimit)
			if !proven(out) {
				t.Fatalf("the search found a violation or was cut short:\n%s", out)
			}
			t.Log(statesLine.FindString(out))
			outputs = append(outputs, out)
		})
	}
	if len(outputs) < len(searches) {
		return // some failed, or -run left them out
	}
	marks := markInModel.FindAllStringSubmatch(tools.model, -1)
	if written := strings.Count(tools.model, "reached(") - 1; len(marks) != written { // one is the definition
		t.Fatalf("%s has %d marks, of which %d are understood: use lower-case words", modelFile, written, len(marks))
	}
	all := strings.Join(outputs, "")
	for _, mark := range marks {
		if !strings.Contains(all, "reached "+mark[1]+"\n") {
			t.Errorf("no search gets to where %s", mark[1])
		}
	}
}

// Each case lies within bounds in which TestPromisesHold finds nothing.
func TestEachSafeguardIsNeeded(t *testing.T) {
	tools := needTools(t)
	for _, c := range []struct {
		without string
		bounds
		breaks string
	}{
		{"NO_FENCE", switchBack, "oneWriter"},
		{"NO_ACK", switchBack, "nothingLost"},
		{"NO_GRANT", switchBack, "notStale"},
		{"NO_DISK_BEFORE_VOTE", blackout, "oneWriter"},
		{"NO_DISK_BEFORE_SYNC", bounds{start: "Joins", epochs: 3, streams: 1, crashes: 1}, "notStale"},
		{"NO_DISCARD", blackout, "oneWriter"},
		{"NO_WAIT_AFTER_WORD", lastWord, "oneWriter"},
		// Not a safeguard but a limit: a restarted unit may start while a running copy is out of reach.
		{"NO_EXCEPTION", blackout, "nothingLost"},
	} {
		t.Run(c.without, func(t *testing.T) {
			out := tools.search(t, c.bounds, c.without, depthLimit)
			if got := violation.FindStringSubmatch(out); got == nil || got[1] != c.breaks || proven(out) {
				t.Fatalf("want a counterexample to %s:\n%s", c.breaks, out)
			}
			t.Log(statesLine.FindString(out))
		})
	}
}

func TestShallowSearchProvesNothing(t *testing.T) {
	out := needTools(t).search(t, blackout, "", 5)
	if !strings.Contains(out, "errors: 0") || proven(out) {
		t.Fatalf("want a search that finds nothing and yet does not count:\n%s", out)
	}
}

// proven reads the verifier's output: its exit status is 0 whatever it found.
func proven(out string) bool {
	return strings.Contains(out, "errors: 0\n") && statesLine.MatchString(out) && !incomplete.MatchString(out)
}

type toolchain struct{ spin, gcc, model string }

func needTools(t *testing.T) toolchain {
	t.Helper()
	if testing.Short() {
		t.Skip("the searches take about a minute")
	}
	model, err := os.ReadFile(modelFile)
	if err != nil {
		t.Fatal(err)
	}
	return toolchain{labtest.NeedTool(t, "spin"), labtest.NeedTool(t, "gcc"), string(model)}
}

// search builds and runs the verifier, and returns its output. A counterexample
// that was not asked for is followed by its steps: D_STEP gives the line of the model.
func (c toolchain) search(t *testing.T, b bounds, without string, depth int) string {
	t.Helper()
	dir := t.TempDir()
	run := func(program string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", cmd, err, out)
		}
		return string(out)
	}
	if err := os.WriteFile(filepath.Join(dir, modelFile), []byte(c.model), 0o600); err != nil {
		t.Fatal(err)
	}
	defines := fmt.Sprintf("-DSTART=%s -DEPOCHS=%d -DSTREAMS=%d -DCOMMITS=%d -DCRASHES=%d -DSWITCHOVERS=%d -DRETIRES=%d -DWORDS=%d",
		b.start, b.epochs, b.streams, b.commits, b.crashes, b.switchovers, b.retires, b.words)
	if without != "" {
		defines += " -D" + without
	}
	run(c.spin, append(strings.Fields(defines), "-a", modelFile)...)
	optimize := "-O2"
	if without != "" || depth < depthLimit {
		optimize = "-O0" // the search ends early, so compiling takes most of the time
	}
	// Every step touches shared state, so partial-order reduction would gain nothing.
	run(c.gcc, optimize, "-w", "-DSAFETY", "-DNOREDUCE", "-DNOFAIR", "-DNOCOMP", "-DNOBOUNDCHECK",
		fmt.Sprint("-DMEMLIM=", memoryLimitMB), "-o", "pan", "pan.c")
	// -E: a run that reaches a bound just stops. -n: the marks stand in for the list of unreached statements.
	pan := filepath.Join(dir, "pan")
	out := run(pan, "-E", "-n", fmt.Sprint("-m", depth))
	if without == "" && violation.MatchString(out) {
		out += strings.Join(trailStep.FindAllString(run(pan, "-r", "-n", "-v"), -1), "\n")
	}
	return out
}
