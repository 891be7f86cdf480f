package when

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Times are stored as nanoseconds since 1970, which end in 2262.
const firstYear, lastYear = 1970, 2200

// A period is whole days of the calendar. Both ends are midnights in UTC that stand for the dates alone.
type period struct{ first, after time.Time }

func oneDay(date time.Time) period { return period{date, date.AddDate(0, 0, 1)} }

func dateOf(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
}

var (
	yearFirst  = regexp.MustCompile(`^(\d{4})[-/.](\d{1,2})(?:[-/.](\d{1,2}))?$`)
	yearLast   = regexp.MustCompile(`^(\d{1,2})[-/.](\d{1,2})(?:[-/.](\d{2}|\d{4})?)?$`)
	dayFirst   = regexp.MustCompile(`^(\d{1,2})(?:st|nd|rd|th|\.)?[ -]?([a-z]{3,})\.?(?:,?[ -](\d{4}))?$`)
	monthFirst = regexp.MustCompile(`^([a-z]{3,})\.?(?: (\d{1,2})(?:st|nd|rd|th)?)?(?:,? (\d{4}))?$`)
)

// calendar reads a day, a week or a month. What has no year or week is the latest such.
func calendar(text string, today time.Time) (p period, is bool, err error) {
	if p, ok := namedPeriod(text, today); ok {
		return p, true, nil
	}
	if m := yearFirst.FindStringSubmatch(text); m != nil {
		p, err = dated(text, m[1], number(m[2]), m[3], today)
		return p, true, err
	}
	if m := dayFirst.FindStringSubmatch(text); m != nil && monthNamed(m[2]) > 0 {
		p, err = dated(text, m[3], monthNamed(m[2]), m[1], today)
		return p, true, err
	}
	if m := monthFirst.FindStringSubmatch(text); m != nil && monthNamed(m[1]) > 0 {
		p, err = dated(text, m[3], monthNamed(m[1]), m[2], today)
		return p, true, err
	}
	if m := yearLast.FindStringSubmatch(text); m != nil {
		p, err = eitherOrder(text, m[1], m[2], m[3], today)
		return p, true, err
	}
	return period{}, false, nil
}

func namedPeriod(text string, today time.Time) (period, bool) {
	monday := today.AddDate(0, 0, -(int(today.Weekday())+6)%7)
	first := today.AddDate(0, 0, 1-today.Day())
	switch text {
	case "today":
		return oneDay(today), true
	case "yesterday":
		return oneDay(today.AddDate(0, 0, -1)), true
	case "this week":
		return period{monday, monday.AddDate(0, 0, 7)}, true
	case "last week":
		return period{monday.AddDate(0, 0, -7), monday}, true
	case "this month":
		return period{first, first.AddDate(0, 1, 0)}, true
	case "last month":
		return period{first.AddDate(0, -1, 0), first}, true
	}
	name, beforeToday := strings.CutPrefix(text, "last ")
	if beforeToday {
		today = today.AddDate(0, 0, -1)
	}
	for back := range 7 {
		if date := today.AddDate(0, 0, -back); abbreviates(name, date.Weekday().String()) {
			return oneDay(date), true
		}
	}
	return period{}, false
}

// eitherOrder takes day and month in any order, as long as only one date results.
func eitherOrder(text, a, b, year string, today time.Time) (period, error) {
	if len(year) == 2 {
		return period{}, fmt.Errorf("%q does not show which part is the year: write it like %s", text, today.Format(time.DateOnly))
	}
	european, err := dated(text, year, number(b), a, today)
	american, otherErr := dated(text, year, number(a), b, today)
	switch onlyEuropean := otherErr != nil || european == american; {
	case err != nil:
		return american, otherErr
	case onlyEuropean:
		return european, nil
	}
	return period{}, fmt.Errorf("%q may be %s or %s: write %s or %s", text, european.first.Format("2 January"), american.first.Format("2 January"),
		european.first.Format(time.DateOnly), american.first.Format(time.DateOnly))
}

// dated gives the whole month if there is no day.
func dated(text, year string, month int, dayOfMonth string, today time.Time) (period, error) {
	y, d := today.Year(), 1
	if dayOfMonth != "" {
		d = number(dayOfMonth)
	}
	if year != "" {
		y = number(year)
	} else if month > int(today.Month()) || month == int(today.Month()) && d > today.Day() {
		y--
	}
	date := time.Date(y, time.Month(month), d, 0, 0, 0, 0, time.UTC)
	switch {
	case int(date.Month()) != month || date.Day() != d:
		return period{}, fmt.Errorf("the calendar has no %q: write year, month and day, like %s", text, today.Format(time.DateOnly))
	case y < firstYear || y > lastYear:
		return period{}, fmt.Errorf("the year of %q is not from %d to %d", text, firstYear, lastYear)
	case dayOfMonth == "":
		return period{date, date.AddDate(0, 1, 0)}, nil
	}
	return oneDay(date), nil
}

func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if abbreviates(name, month.String()) {
			return int(month)
		}
	}
	return 0
}

func abbreviates(short, name string) bool {
	return len(short) >= 3 && strings.HasPrefix(strings.ToLower(name), short)
}

// number reads a few digits that a pattern has matched, or none as 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
