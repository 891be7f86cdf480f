// Package when reads times as people type them. Where a text has two meanings, it
// refuses and names both. The libraries for this guess instead, at the order of day
// and month and where the clocks change.
package when

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A Range includes From, and not To. A zero end is open.
type Range struct {
	From, To time.Time
	// Rolling says that From was counted back from now, so nobody chose that very instant.
	Rolling bool
}

// Request is a range as the command line gives it: either Phrase, or some of the others.
type Request struct{ Phrase, From, To, Last string }

var (
	separator = regexp.MustCompile(` (?:to|until|till|-) | ?\.\. ?`)
	twoClocks = regexp.MustCompile(`^((?:.+ )?\d{1,2}:\d\d)-(\d{1,2}:\d\d)$`)
	// The groups are date, hour, minute, second, fraction, half of the day, and zone.
	clockForm = regexp.MustCompile(`^(?:(.+?)(?:,? at |,? |t|_))??(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? ?([ap]m)? ?((?:utc|gmt)?[+-][\d:]+|[a-z]{1,5})?$`)
	numeric   = regexp.MustCompile(`^[\d./-]+(?:st|nd|rd|th|[ap]m)?$|\d:\d`)
	literal   = regexp.MustCompile(`^(?:dt|date_and_time)#(\d+-\d+-\d+)-`)
	nicknames = strings.NewReplacer("midnight", "00:00", "noon", "12:00")
)

// Begins reports whether a range may begin with this argument, and a name hardly would.
// Words count only in lower case, so a variable Today can still be named.
func Begins(arg string) bool {
	word, _, _ := strings.Cut(strings.TrimSpace(arg), " ")
	word, _, _ = strings.Cut(word, "..")
	if text := strings.ToLower(word); text != "" && text[0] >= '0' && text[0] <= '9' {
		// A tag such as 10-LT-101 begins with a digit, too.
		_, isLength, _ := length(text)
		_, isDate, _ := calendar(text, time.Time{})
		return isLength || isDate || numeric.MatchString(text)
	}
	for d := range time.Weekday(7) {
		if word == strings.ToLower(d.String()) {
			return true
		}
	}
	return strings.Contains(word, "#") || strings.Contains(arg, " ") && monthNamed(strings.ToLower(word)) > 0 ||
		slices.Contains([]string{"today", "yesterday", "last", "past", "this", "since", "from", "until", "noon", "midnight"}, word)
}

// Resolve reads the request in now's time zone.
func (q Request) Resolve(now time.Time) (Range, error) {
	switch {
	case q.Phrase != "" && q != Request{Phrase: q.Phrase}:
		return Range{}, fmt.Errorf("give the time either as %q or with --from, --to and --last, whose values need quotes if they have a blank", q.Phrase)
	case q.Last != "" && q.From != "":
		return Range{}, errors.New("--last and --from both say where to begin: give one")
	case q.Last != "":
		return last(q.Last, q.To, now)
	case q.Phrase == "":
		return between(tidy(q.From), tidy(q.To), now)
	}
	text := tidy(q.Phrase)
	if to, ok := strings.CutPrefix(text, "until "); ok {
		return between("", to, now)
	}
	text, open := strings.CutPrefix(text, "since ")
	text, from := strings.CutPrefix(text, "from ")
	if ends := separator.Split(text, 2); len(ends) == 2 {
		return between(ends[0], ends[1], now)
	}
	// 14:00-05:00 could be a time with its offset, too.
	if m := twoClocks.FindStringSubmatch(text); m != nil && len(m[2]) == 5 && m[2] <= "12:00" {
		return Range{}, fmt.Errorf(`%q may be a range or a time with its offset: write "%s to %s", or "%[2]s -%[3]s"`, q.Phrase, m[1], m[2])
	} else if m != nil {
		return between(m[1], m[2], now)
	}
	if open || from {
		return between(text, "", now)
	}
	return read(text, now, time.Time{})
}

func last(length, to string, now time.Time) (Range, error) {
	text := tidy(length)
	if _, ok := units[text]; ok {
		text = "1" + text
	}
	d, err := Length(text)
	if err != nil {
		return Range{}, err
	}
	r, err := between("", tidy(to), now)
	if r.To.IsZero() {
		return Range{From: now.Add(-d), Rolling: true}, err
	}
	return Range{From: r.To.Add(-d), To: r.To}, nil
}

// between includes all of a day that to names.
func between(from, to string, now time.Time) (r Range, err error) {
	if from != "" {
		start, err := read(from, now, time.Time{})
		if err != nil {
			return Range{}, err
		}
		r.From, r.Rolling = start.From, start.Rolling
	}
	if to == "" {
		return r, nil
	}
	end, err := read(to, now, r.From)
	if err != nil {
		return Range{}, err
	}
	if r.To = end.To; r.To.IsZero() {
		r.To = end.From
	}
	if !r.To.After(r.From) {
		const layout = "2006-01-02 15:04:05 MST"
		return Range{}, fmt.Errorf("the range ends at %s, which is not after its beginning at %s", r.To.Format(layout), r.From.Format(layout))
	}
	return r, nil
}

// read gives a period of the calendar, or an instant with an open end. A time of day
// alone is the first one after start or, if that is zero, the latest.
func read(text string, now, start time.Time) (Range, error) {
	if text == "now" {
		return Range{From: now}, nil
	}
	if p, is, err := calendar(strings.TrimPrefix(text, "d#"), dateOf(now)); is {
		return Range{From: earliest(p.first, now.Location()), To: earliest(p.after, now.Location())}, err
	}
	if d, is, err := length(lengthIn(text)); is {
		return Range{From: now.Add(-d), Rolling: true}, err
	}
	m := clockForm.FindStringSubmatch(literal.ReplaceAllString(nicknames.Replace(text), "$1 "))
	if m == nil || m[3] == "" && m[6] == "" {
		return Range{}, notATime(text, now)
	}
	t, err := clock(text, m, now, start)
	return Range{From: t.In(now.Location())}, err
}

// lengthIn strips the words that say "before now".
func lengthIn(text string) string {
	text = strings.TrimSuffix(strings.TrimPrefix(text, "the "), " ago")
	for _, prefix := range []string{"last ", "past ", "now-", "now - ", "-"} {
		text = strings.TrimPrefix(text, prefix)
	}
	if _, ok := units[text]; ok && len(text) > 2 {
		return "1" + text
	}
	return text
}

func clock(text string, m []string, now, start time.Time) (time.Time, error) {
	sinceMidnight, ok := timeOfDay(m[2], m[3], m[4], m[5], m[6])
	if !ok {
		return time.Time{}, fmt.Errorf("no clock shows %q: hours go to 23, minutes and seconds to 59", text)
	}
	zone, abbreviation := now.Location(), m[7]
	if fixed := fixedZone(abbreviation); fixed != nil {
		zone, abbreviation = fixed, ""
	}
	date := dateOf(now.In(zone))
	switch {
	case m[1] != "":
		p, is, err := calendar(m[1], date)
		if err != nil {
			return time.Time{}, err
		}
		if !is || p != oneDay(p.first) {
			return time.Time{}, notATime(text, now)
		}
		date = p.first
	case !start.IsZero():
		date = dateOf(start.In(zone))
		if wall := date.Add(sinceMidnight); !earliest(wall, zone).After(start) && !slices.ContainsFunc(instants(wall, zone), start.Before) {
			date = date.Add(day)
		}
	case earliest(date.Add(sinceMidnight), zone).After(now):
		date = date.Add(-day)
	}
	return exactly(date.Add(sinceMidnight), zone, abbreviation)
}

func timeOfDay(hour, minute, second, fraction, half string) (time.Duration, bool) {
	h := number(hour)
	if half != "" {
		if h < 1 || h > 12 {
			return 0, false
		}
		if h %= 12; half == "pm" {
			h += 12
		}
	}
	d := time.Duration(h*3600+number(minute)*60+number(second))*time.Second + time.Duration(number((fraction + "000000000")[:9]))
	return d, number(minute) < 60 && number(second) < 60 && d <= day
}

func notATime(text string, now time.Time) error {
	return fmt.Errorf(`%q is not a time: write it like 2h, "last 15 min", yesterday, "today 06:00" or %q`, text, now.Format("2006-01-02 15:04"))
}
