package when

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// maxLength keeps every time within what 64 bits of nanoseconds hold.
const maxLength = 100 * 365 * day

const day = 24 * time.Hour

var units = map[string]time.Duration{
	"ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond,
	"s": time.Second, "sec": time.Second, "second": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour,
	"d": day, "day": day,
	"w": 7 * day, "wk": 7 * day, "week": 7 * day,
}

var (
	lengthPart = regexp.MustCompile(`^(\d+(?:[.,]\d+)?|an? ) ?([a-z]+)(?:[ _]|, | and )?`)
	thousands  = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	bareNumber = regexp.MustCompile(`^\d+(?:[.,]\d+)?$`)
)

// Length reads a length of time above zero, such as 2h, "15 min", 1h30m or T#8h. A day has 24 hours.
func Length(text string) (time.Duration, error) {
	d, is, err := length(tidy(text))
	if err == nil && !is {
		err = fmt.Errorf("%q is not a length of time: write it like 90s, 15min, 1h30m or 7d", text)
	}
	return d, err
}

// length reports whether the text is meant as a length, even if it is a wrong one.
func length(text string) (d time.Duration, is bool, err error) {
	if bareNumber.MatchString(text) {
		return 0, true, fmt.Errorf("%q has no unit: write %[2]ss, %[2]smin, %[2]sh or %[2]sd", text, text)
	}
	rest := strings.TrimPrefix(strings.TrimPrefix(text, "time#"), "t#")
	if rest == "" {
		return 0, false, nil
	}
	var sum float64
	for rest != "" {
		rest = strings.TrimPrefix(rest, "and ")
		m := lengthPart.FindStringSubmatch(rest)
		if m == nil {
			return 0, false, nil
		}
		rest = rest[len(m[0]):]
		unit, ok := unitNamed(m[2])
		switch name := strings.TrimSuffix(m[2], "s"); {
		case name == "mo" || name == "month" || name == "y" || name == "yr" || name == "year":
			return 0, true, fmt.Errorf("%q has no fixed length: count days, as in 30d, or give dates", text)
		case !ok:
			return 0, false, nil
		case thousands.MatchString(m[1]):
			return 0, true, fmt.Errorf("the comma in %q may group digits or begin a fraction: leave it out, or write a point", text)
		}
		count := 1.0
		if m[1][0] != 'a' {
			// Too many digits give infinity, which is refused below.
			count, _ = strconv.ParseFloat(strings.Replace(m[1], ",", ".", 1), 64)
		}
		sum += count * float64(unit)
	}
	if sum < float64(time.Millisecond) || sum > float64(maxLength) {
		return 0, true, fmt.Errorf("%q is not between a millisecond and 100 years", text)
	}
	return time.Duration(math.Round(sum/1e3)) * time.Microsecond, true, nil
}

func unitNamed(name string) (time.Duration, bool) {
	if unit, ok := units[name]; ok {
		return unit, true
	}
	unit, ok := units[strings.TrimSuffix(name, "s")]
	return unit, ok && len(name) > 2
}

// tidy also evens out what a word processor does to blanks and dashes.
func tidy(text string) string {
	text = strings.NewReplacer("\u2013", "-", "\u2212", "-").Replace(text)
	return strings.Join(strings.Fields(strings.ToLower(text)), " ")
}
