package referee

import (
	"io/fs"
	"time"
)

// Standing is what the project for upgrades has beyond a history.
type Standing struct {
	// Key may sign firmware.
	Key string
	// Text is that of the alarm Standing.Deployed.
	Text string
}

// UpgradeProject is HistoryProject with the program Standing.
func UpgradeProject(interval, takeoverAfter time.Duration, s Standing) (fs.FS, error) {
	d := newDesign(interval, takeoverAfter, 0)
	d.History, d.Standing = true, &s
	d.declare(narrower)
	return d.files("bumpless.toml", "chaos.st", "history.st", "standing.st")
}
