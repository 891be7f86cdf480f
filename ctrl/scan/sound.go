//go:build !sabotage

package scan

import "time"

// skew is what a build with the tag "sabotage" may add to the scan time.
func skew() time.Duration { return 0 }
