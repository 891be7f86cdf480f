package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func TestCompletion(t *testing.T) {
	for typed, want := range map[string]string{
		"switcho":                  "switchover",
		"compl":                    "completion",
		"witness s":                "serve status",
		"witness pairs s":          "",
		"witness pairs --cl":       "--cluster-key",
		"supervise tank --max":     "--max-backoff",
		"supervise --unit ":        "a b",
		"supervise --unit=":        "--unit=a --unit=b",
		"supervise --unit = ":      "a b",
		"supervise --unit = a --w": "--watchdog",
		"supervise --watchdog ":    "",
		"supervise -- --u":         "",
		"completion ":              "bash zsh fish",
		"completion bash ":         "",
		"set -5 a,b --he":          "--help",
		"nonsense ":                "",
	} {
		var words []string
		for line := range strings.Lines(script(t, append([]string{"complete", "--"}, strings.Split(typed, " ")...)...).ends(0).out) {
			word, _, _ := strings.Cut(line, "\t")
			words = append(words, word)
		}
		if !slices.Equal(words, strings.Fields(want)) {
			t.Errorf("%q is completed to %q, want %q", typed, words, want)
		}
	}
}

func TestTheManualHasEveryCommandAndFlag(t *testing.T) {
	page := strings.ReplaceAll(script(t, "manual").ends(0).out, `\-`, "-")
	for _, command := range kong.Must(&commands{}).Model.Leaves(true) {
		_, rest, found := strings.Cut(strings.ReplaceAll(page, "\n", " \n"), "\n.SS bumpless "+command.Path()+" ")
		if !found {
			t.Errorf("the manual lacks %s", command.Path())
		}
		section, _, _ := strings.Cut(rest, "\n.SS")
		for _, f := range command.Flags {
			if !f.Hidden && !strings.Contains(section, "--"+f.Name) {
				t.Errorf("the manual lacks --%s of %s", f.Name, command.Path())
			}
		}
	}
}
