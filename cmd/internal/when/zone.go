package when

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // a controller's box may have no zone files
)

var offsetForm = regexp.MustCompile(`^(?:utc|gmt)?([+-])(\d{1,2})(?::?([0-5]\d))?$`)

// Zone reads the name of a time zone, or an offset from UTC. The empty text is this machine's zone.
func Zone(name string) (*time.Location, error) {
	if text := tidy(name); text == "" || text == "local" {
		return time.Local, nil
	} else if zone := fixedZone(text); zone != nil {
		return zone, nil
	}
	zone, err := time.LoadLocation(strings.TrimSpace(name))
	if err != nil {
		return nil, fmt.Errorf("there is no time zone %q: write it like Europe/Berlin, America/New_York, UTC or +05:30", name)
	}
	return zone, nil
}

func fixedZone(text string) *time.Location {
	if text == "z" || text == "utc" || text == "gmt" {
		return time.UTC
	}
	m := offsetForm.FindStringSubmatch(text)
	if m == nil || number(m[2]) > 14 {
		return nil
	}
	seconds := number(m[2])*3600 + number(m[3])*60
	if m[1] == "-" {
		seconds = -seconds
	}
	return time.FixedZone(fmt.Sprintf("%s%02d:%02d", m[1], number(m[2]), number(m[3])), seconds)
}

// instants lists when the zone's clocks show wall, which is given as if in UTC: never
// where they skip it, and twice where they go back. time.Date would silently pick one.
func instants(wall time.Time, zone *time.Location) []time.Time {
	var found []time.Time
	for _, near := range []time.Duration{-day, 0, day} {
		_, offset := wall.Add(near).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && !slices.ContainsFunc(found, t.Equal) {
			found = append(found, t)
		}
	}
	slices.SortFunc(found, time.Time.Compare)
	return found
}

// jump gives the instant at which the clocks skip wall.
func jump(wall time.Time, zone *time.Location) time.Time {
	_, offset := wall.Add(-day).In(zone).Zone()
	start, _ := wall.Add(-time.Duration(offset) * time.Second).In(zone).ZoneBounds()
	return start
}

// earliest is the first instant at which the clocks show wall or later. Some zones skip midnight.
func earliest(wall time.Time, zone *time.Location) time.Time {
	if found := instants(wall, zone); len(found) > 0 {
		return found[0]
	}
	return jump(wall, zone)
}

// exactly gives the one instant at which the clocks show wall. An abbreviation such as CEST may pick it.
func exactly(wall time.Time, zone *time.Location, abbreviation string) (time.Time, error) {
	const minutes = "2006-01-02 15:04"
	found := instants(wall, zone)
	if len(found) == 0 {
		return time.Time{}, fmt.Errorf("the clocks skip %s in %s: they go on at %s", wall.Format(minutes), zoneText(zone), jump(wall, zone).Format(minutes))
	}
	if abbreviation != "" {
		found = slices.DeleteFunc(found, func(t time.Time) bool { return !strings.EqualFold(t.Format("MST"), abbreviation) })
	}
	switch len(found) {
	case 0:
		return time.Time{}, fmt.Errorf("%s is not what the clocks show in %s at %s: give an offset such as +01:00, or name the zone with --tz",
			strings.ToUpper(abbreviation), zoneText(zone), wall.Format(minutes))
	case 1:
		return found[0], nil
	}
	return time.Time{}, fmt.Errorf("the clocks show %s twice in %s: write %q for the first, or %q for the second",
		wall.Format(minutes), zoneText(zone), found[0].Format(minutes+" -07:00"), found[1].Format(minutes+" -07:00"))
}

func zoneText(zone *time.Location) string {
	if zone == time.Local {
		return "this machine's time zone"
	}
	return zone.String()
}
