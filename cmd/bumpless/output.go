package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"bumpless/cmd/internal/doctor"
	"bumpless/cmd/internal/unit"
	"bumpless/failover/firmware"
	"bumpless/failover/witness"
	"bumpless/historian/query"
	"bumpless/net/api"
	"bumpless/net/rnrp"
	"bumpless/testbed/chaos"
)

// A jsonOutput is what a command prints for --json. Scripts rely on its fields.
type jsonOutput interface {
	checkReport | api.Status | api.Values | api.DeployReport | tasksReport | savedRecording | replayOutput | rnrp.Status | witness.Status | *chaos.Report |
		api.AlarmList | api.Noted | api.ClosedArchive | query.Trends | archiveOutput | query.Verification | query.Restored | savedBackup |
		unit.Checkpoint | doctor.Report | savedSupport | firmware.Build | signingKey | bundleReport
}

func writeJSON[T jsonOutput](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// orEmpty makes a list [] in JSON, not null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

// countersText lists the counters that are above zero, for people.
func countersText(counters map[string]uint64) string {
	var counts []string
	for _, name := range slices.Sorted(maps.Keys(counters)) {
		if n := counters[name]; n > 0 {
			counts = append(counts, fmt.Sprintf("%s: %d", strings.ReplaceAll(name, "_", " "), n))
		}
	}
	return strings.Join(counts, ", ")
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
