package query

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"time"
)

const (
	// DefaultLimit and MaxLimit are records in a page, which is built in memory.
	DefaultLimit = 1000
	MaxLimit     = 10000
	// MaxWait bounds a long poll, so that one whose client has gone ends.
	MaxWait = time.Minute
	// maxPatterns bounds the work for each record.
	maxPatterns = 1000
)

// EventQuery asks for records. What is zero does not filter.
type EventQuery struct {
	// After and Before are sequence numbers, and are left out themselves.
	After, Before uint64
	// From is included and To is not.
	From, To time.Time
	Kinds    []string
	// Patterns match the subject, and Who, which is a pattern too, the person.
	Patterns []string
	Who      string
	Limit    int
	// Reverse gives the newest first.
	Reverse bool
	// Wait is how long to wait if there is no record to give.
	Wait time.Duration
}

// HistoryQuery asks for samples from From until before To.
type HistoryQuery struct {
	Patterns []string
	// A zero From is the oldest sample, and a zero To is after the newest.
	From, To time.Time
	// Step, if not 0, asks for buckets that begin at From.
	Step time.Duration
}

// Values gives the parameters of GET /v1/events.
func (q EventQuery) Values() url.Values {
	v := span(q.Patterns, q.From, q.To)
	v["kind"] = q.Kinds
	set(v, "after", q.After)
	set(v, "before", q.Before)
	set(v, "limit", q.Limit)
	set(v, "wait_ms", q.Wait.Milliseconds())
	set(v, "who", q.Who)
	set(v, "reverse", q.Reverse)
	return v
}

// Values gives the parameters of GET /v1/history.
func (q HistoryQuery) Values() url.Values {
	v := span(q.Patterns, q.From, q.To)
	if q.Step != 0 {
		v.Set("step_ms", strconv.FormatFloat(float64(q.Step)/float64(time.Millisecond), 'f', -1, 64))
	}
	return v
}

func span(patterns []string, from, to time.Time) url.Values {
	v := url.Values{"pattern": patterns}
	for key, t := range map[string]time.Time{"from": from, "to": to} {
		if !t.IsZero() {
			v.Set(key, t.UTC().Format(time.RFC3339Nano))
		}
	}
	return v
}

func set[T comparable](v url.Values, key string, value T) {
	if value != *new(T) {
		v.Set(key, fmt.Sprint(value))
	}
}

// ParseEventQuery reads and checks a URL's query.
func ParseEventQuery(text string) (EventQuery, error) {
	p := parse(text, "after", "before", "from", "to", "kind", "pattern", "who", "limit", "reverse", "wait_ms")
	q := EventQuery{
		After: p.number("after", math.MaxUint64), Before: p.number("before", math.MaxUint64),
		Kinds: p.values["kind"], Patterns: p.values["pattern"], Who: p.one("who"), Limit: int(p.number("limit", MaxLimit)),
		Wait: time.Duration(p.number("wait_ms", uint64(MaxWait.Milliseconds()))) * time.Millisecond,
	}
	q.From, q.To = p.span()
	if text := p.one("reverse"); text != "" {
		var err error
		if q.Reverse, err = strconv.ParseBool(text); err != nil {
			p.fail("reverse is %q: give true or false", text)
		}
	}
	for _, kind := range q.Kinds {
		if !slices.Contains(slices.Collect(maps.Values(kinds)), kind) {
			p.fail("there is no kind %q: give alarm, audit, archive or upkeep", kind)
		}
	}
	return q, p.err
}

// ParseHistoryQuery reads and checks a URL's query.
func ParseHistoryQuery(text string) (HistoryQuery, error) {
	const maxStep = 10 * 366 * 24 * 3600 * 1000
	p := parse(text, "pattern", "from", "to", "step_ms")
	q := HistoryQuery{Patterns: p.values["pattern"], Step: time.Duration(p.number("step_ms", maxStep)) * time.Millisecond}
	q.From, q.To = p.span()
	if len(q.Patterns) == 0 {
		p.fail("no trend is named: give a pattern, or * for all")
	}
	return q, p.err
}

// ParsePatterns reads the query of GET /v1/trends.
func ParsePatterns(text string) ([]string, error) {
	p := parse(text, "pattern")
	return p.values["pattern"], p.err
}

type parser struct {
	values url.Values
	err    error
}

// parse refuses what it does not know: a misspelt filter must not pass for none.
func parse(text string, keys ...string) *parser {
	p := &parser{}
	p.values, p.err = url.ParseQuery(text)
	for _, key := range slices.Sorted(maps.Keys(p.values)) {
		if !slices.Contains(keys, key) {
			p.fail("there is no parameter %q: give one of %q", key, keys)
		}
	}
	if len(p.values["pattern"]) > maxPatterns {
		p.fail("there are more than %d patterns: use wildcards", maxPatterns)
	}
	return p
}

func (p *parser) fail(format string, args ...any) {
	p.err = errors.Join(p.err, fmt.Errorf(format, args...))
}

func (p *parser) one(key string) string {
	if len(p.values[key]) > 1 {
		p.fail("%s is given more than once", key)
	}
	return p.values.Get(key)
}

func (p *parser) number(key string, most uint64) uint64 {
	text := p.one(key)
	n, err := strconv.ParseUint(text, 10, 64)
	if text != "" && (err != nil || n > most) {
		p.fail("%s is %q: give a whole number from 0 to %d", key, text, most)
	}
	return n
}

func (p *parser) span() (from, to time.Time) {
	from, to = p.time("from"), p.time("to")
	if !to.IsZero() && to.Before(from) {
		p.fail("to lies before from: swap them")
	}
	return from, to
}

func (p *parser) time(key string) time.Time {
	text := p.one(key)
	t, err := time.Parse(time.RFC3339Nano, text)
	if text != "" && err != nil {
		p.fail("%s is %q: give a time such as 2026-03-01T06:00:00Z, with any + written as %%2B", key, text)
	}
	return t
}
