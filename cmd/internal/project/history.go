package project

import (
	"regexp"
	"strconv"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"bumpless/historian"
)

const (
	// Below these a history would hold next to nothing, so the unit must be a slip.
	minHistorySize = 1 << 20
	minHistoryAge  = time.Hour

	maxHistorySize = 1 << 42
	maxHistoryAge  = 100 * 365 * 24 * time.Hour
	// maxFlush bounds what a power cut of both units costs.
	maxFlush = time.Minute
)

var agePattern = regexp.MustCompile(`^\s*(\d+(?:\.\d+)?)\s*([hdwy])\s*$`)

func (l *loader) readHistory(root *node) {
	section, h := l.table(root.optional("history"), "a [history] section"), historian.DefaultSettings()
	h.TrendAge = l.age(section.optional("trend_age"), h.TrendAge)
	h.RecordAge = l.age(section.optional("record_age"), h.RecordAge)
	h.TrendBytes = int64(l.size(section.optional("trend_size"), minHistorySize, maxHistorySize, int(h.TrendBytes)))
	h.RecordBytes = int64(l.size(section.optional("record_size"), minHistorySize, maxHistorySize, int(h.RecordBytes)))
	h.Flush, _ = l.duration(section.optional("flush"), 100*time.Millisecond, maxFlush, h.Flush)
	l.config.History = h
}

// age has no "m", which one person would mean for months and another for minutes.
func (r *report) age(n *node, fallback time.Duration) time.Duration {
	const want = `hours, days, weeks or years in quotes, such as "36h", "90d", "8w" or "2y", or 0 for no limit`
	if n != nil && n.text == "0" {
		return 0
	}
	if !r.is(n, unstable.String, want) {
		return fallback
	}
	m := agePattern.FindStringSubmatch(n.text)
	if m == nil {
		r.refuse(n, "%q is not an age: write %s", n.text, want)
		return fallback
	}
	value, _ := strconv.ParseFloat(m[1], 64) // too many digits give infinity
	hours := value * map[string]float64{"h": 1, "d": 24, "w": 7 * 24, "y": 365 * 24}[m[2]]
	if hours != 0 && (hours < minHistoryAge.Hours() || hours > maxHistoryAge.Hours()) {
		r.refuse(n, `%s = %q is out of range: use "1h" to "100y", or 0 for no limit`, n.key, n.text)
		return fallback
	}
	return time.Duration(hours * float64(time.Hour))
}
