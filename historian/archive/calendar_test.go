package archive

import (
	"testing"
	"time"
)

func calendarOf(t *testing.T, period Period, zone string, hour int64) calendar {
	t.Helper()
	location, err := loadZone(zone)
	if err != nil {
		t.Fatal(err)
	}
	return calendar{periodLengths[period], location, hour}
}

func TestPeriods(t *testing.T) {
	for _, c := range []struct {
		name      string
		period    Period
		zone      string
		hour      int64
		at, start string
		length    time.Duration
	}{
		{"a minute", Minute, "", 0, "2026-05-04T10:07:59.999999999Z", "2026-05-04T10:07:00Z", time.Minute},
		{"on the boundary", FiveMinutes, "", 0, "2026-05-04T10:05:00Z", "2026-05-04T10:05:00Z", 5 * time.Minute},
		{"before 1970", QuarterHour, "", 0, "1969-12-31T23:59:59.5Z", "1969-12-31T23:45:00Z", 15 * time.Minute},
		{"a local hour", Hour, "Asia/Kathmandu", 0, "2026-05-04T10:07:00+05:45", "2026-05-04T10:00:00+05:45", time.Hour},
		{"the repeated hour", Hour, "Europe/Berlin", 0, "2026-10-25T02:30:00+01:00", "2026-10-25T02:00:00+01:00", time.Hour},
		{"a gas day", Day, "America/Chicago", 9, "2026-05-04T08:59:59-05:00", "2026-05-03T09:00:00-05:00", 24 * time.Hour},
		{"spring", Day, "Europe/Berlin", 6, "2026-03-29T05:00:00+02:00", "2026-03-28T06:00:00+01:00", 23 * time.Hour},
		{"autumn", Day, "Europe/Berlin", 6, "2026-10-25T05:00:00+01:00", "2026-10-24T06:00:00+02:00", 25 * time.Hour},
		{"before a skipped hour", Day, "Europe/Berlin", 2, "2026-03-29T01:59:00+01:00", "2026-03-28T02:00:00+01:00", 24 * time.Hour},
		{"a skipped hour", Day, "Europe/Berlin", 2, "2026-03-29T03:00:00+02:00", "2026-03-29T03:00:00+02:00", 23 * time.Hour},
		{"a repeated hour", Day, "Europe/Berlin", 2, "2026-10-25T02:00:00+01:00", "2026-10-25T02:00:00+02:00", 25 * time.Hour},
		{"a skipped midnight", Day, "America/Santiago", 0, "2022-09-11T01:00:00-03:00", "2022-09-11T01:00:00-03:00", 23 * time.Hour},
		{"beyond the zone's table", Day, "America/Chicago", 9, "2060-03-14T08:00:00-05:00", "2060-03-13T09:00:00-06:00", 23 * time.Hour},
	} {
		start, end := calendarOf(t, c.period, c.zone, c.hour).period(at(c.at))
		if start != at(c.start) || time.Duration(end-start) != c.length {
			t.Errorf("%s: %v from %v", c.name, time.Duration(end-start), time.Unix(0, start).UTC())
		}
	}
}

// The oracle watches the zone's clock, and ends a day when that first shows the next contract hour.
func TestDaysAgainstAWatchedClock(t *testing.T) {
	for zone, year := range map[string]int{
		"Europe/Berlin": 2026, "America/Havana": 2024, "America/Santiago": 2022, "Australia/Lord_Howe": 2026,
		"Antarctica/Troll": 2026, "Pacific/Apia": 2011, "Pacific/Chatham": 2040,
	} {
		for _, hour := range []int64{0, 1, 2, 3, 23} {
			c := calendarOf(t, Day, zone, hour)
			var start, end int64
			var day string
			for now := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC); now.Year() == year || now.YearDay() < 3; now = now.Add(15 * time.Minute) {
				local, ns := now.In(c.zone), now.UnixNano()
				y, m, d := local.Date()
				if int64(local.Hour()) < hour {
					d--
				}
				shown := time.Date(y, m, d, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
				gotStart, gotEnd := c.period(ns)
				switch {
				case day == "":
					day, start, end = shown, gotStart, gotEnd
				case shown > day && ns != end:
					t.Fatalf("%s at %d: the day ends at %v, not %v", zone, hour, local, time.Unix(0, end).In(c.zone))
				case shown > day:
					day, start, end = shown, ns, gotEnd
				}
				if gotStart != start || gotEnd != end || ns >= end {
					t.Fatalf("%s at %d: %v lies from %v to %v", zone, hour, local, time.Unix(0, gotStart).In(c.zone), time.Unix(0, gotEnd).In(c.zone))
				}
			}
		}
	}
}

func TestShortAndLongDaysHaveTheirTotals(t *testing.T) {
	for from, want := range map[string][]string{
		"2026-03-28T06:00:00+01:00": {"a 05:00:00-04:00:00 8281 [230]", "a 04:00:00-04:00:00 8640 [240]"},
		"2026-10-24T06:00:00+02:00": {"a 04:00:00-05:00:00 9001 [250]", "a 05:00:00-05:00:00 8640 [240]"},
	} {
		a := of("a", Day, "X", Integral)
		a.Zone, a.ContractHour, a.Weight2 = "Europe/Berlin", 6, "elapsed / 3600"
		r := newRig(t, at(from), a)
		r.put("X", 10)
		r.cycle(0)
		for range 50 * 360 {
			r.cycle(10 * time.Second)
		}
		r.expect(t, want...)
	}
}

func TestHoursNeverOverlapWhereClocksMoveByHalfOfOne(t *testing.T) {
	a := of("a", Hour, "X", Integral)
	a.Zone = "Australia/Lord_Howe"
	r := newRig(t, at("2026-04-04T14:00:00Z"), a)
	r.put("X", 1)
	r.cycle(0)
	r.run(9000)
	r.expect(t, "a 14:00:00-15:00:00 3601 [3600]", "a 15:00:00-15:30:00 1800 partial [1800]", "a 15:30:00-16:30:00 3600 [3600]")
}
