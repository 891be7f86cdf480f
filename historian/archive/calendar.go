package archive

import (
	"fmt"
	"sort"
	"strings"
	"time"
	_ "time/tzdata" // a unit may have no zone files
)

const (
	secondsPerHour = 3600
	secondsPerDay  = 24 * secondsPerHour
)

var periodLengths = map[Period]time.Duration{
	Minute: time.Minute, FiveMinutes: 5 * time.Minute, QuarterHour: 15 * time.Minute, Hour: time.Hour, Day: 24 * time.Hour, OnDemand: 0,
}

// A calendar cuts time into periods.
type calendar struct {
	length time.Duration // 0 on demand
	zone   *time.Location
	hour   int64
}

// loadZone refuses the names that mean something else, or nothing, on another machine.
func loadZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	local := name == "Local" || name != "" && !strings.ContainsAny(name[:1], "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	if err != nil || local {
		return nil, fmt.Errorf(`%q is not a time zone: give its IANA name in the right letter case, such as "America/Chicago", "Europe/Berlin" or "UTC"`, name)
	}
	return zone, nil
}

func (c calendar) equal(o calendar) bool {
	return c.length == o.length && c.hour == o.hour && c.zone.String() == o.zone.String()
}

// period returns the one with start <= at < end, all in nanoseconds since 1970.
func (c calendar) period(at int64) (start, end int64) {
	const second = int64(time.Second)
	now := floorTo(at, second) / second
	offset := c.offset(now)
	if length := int64(c.length / time.Second); length < secondsPerDay {
		start = floorTo(now+offset, length) - offset
		return start * second, (start + length) * second
	}
	local := floorTo(now+offset-c.hour*secondsPerHour, secondsPerDay) + c.hour*secondsPerHour
	start, end = c.firstAt(local), c.firstAt(local+secondsPerDay)
	if end <= now { // the clocks were put back to before the contract hour
		start, end = end, c.firstAt(local+2*secondsPerDay)
	}
	return start * second, end * second
}

// firstAt returns the first second at which the zone's clocks show local or later.
// time.Date leaves open which one it gives for a time that is skipped or repeated.
func (c calendar) firstAt(local int64) int64 {
	// No zone is this far from UTC, and none changes twice within so short a time.
	const reach = 18 * secondsPerHour
	before, after := c.offset(local-reach), c.offset(local+reach)
	if c.offset(local-before) == before {
		return local - before
	}
	from := local - after
	if c.offset(from) == after {
		return from
	}
	return from + int64(sort.Search(int(after-before), func(i int) bool { return c.offset(from+int64(i)) == after }))
}

func (c calendar) offset(seconds int64) int64 {
	_, offset := time.Unix(seconds, 0).In(c.zone).Zone()
	return int64(offset)
}

func floorTo(n, step int64) int64 { return n - (n%step+step)%step }
