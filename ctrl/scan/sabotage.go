//go:build sabotage

package scan

import "time"

// defect is set by the linker, for the chaos scenario bad-upgrade.
var defect string

// skew makes TIME(), every timer and all that follows from them come out a little differently.
func skew() time.Duration {
	if defect == "miscompute" {
		return time.Microsecond
	}
	return 0
}
