package when

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func zone(t testing.TB, name string) *time.Location {
	t.Helper()
	z, err := Zone(name)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

// sunday is 10:30 on 20 December 2026, an hour ahead of UTC.
func sunday(t testing.TB) time.Time {
	return time.Date(2026, 12, 20, 10, 30, 0, 0, zone(t, "Europe/Berlin"))
}

func rangeText(r Range) string {
	end := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return strings.TrimPrefix(t.UTC().Format("2006-01-02 15:04:05.999"), "2026-")
	}
	return end(r.From) + ".." + end(r.To)
}

func TestPhrases(t *testing.T) {
	// The ranges are in UTC.
	for want, phrases := range map[string][]string{
		"12-20 07:30:00..": {"2h", "2 hours", "120min", "last 2h", "the past 2 hrs", "2h ago", "-2h", "now-2h", "T#2h", "1h60m", "1 hour and 60 minutes", "08:30", "8:30am"},
		"12-20 09:15:00..": {"last 15 min", " Last\u00a015  Minutes ", "0.25h", "0,25 h", "900s", "900000ms"},
		"12-20 08:30:00..": {"last hour", "an hour ago"},
		"12-20 05:00:00..": {"today 06:00", "today at 6am", "since 6:00", "sunday 06:00"},
		"12-19 21:00:00..": {"22:00", "10 pm", "yesterday 22:00"},
		"12-18 23:00:00..": {"since yesterday", "from 2026-12-19", "yesterday midnight", "yesterday 12am", "2026-12-18 24:00"},
		"12-19 13:00:00..": {
			"2026-12-19 14:00", "2026-12-19T14:00:00", "2026-12-19T13:00:00Z", "2026-12-19T08:00:00-05:00", "2026-12-19 18:30 +0530", "2026-12-19 13:00 UTC", "2026-12-19 08:00 -05:00",
			"2026-12-19 14:00 CET", "19.12.2026 14:00", "12/19/2026 2:00 PM", "Dec 19, 2026, 2pm", "19 December 14:00", "DT#2026-12-19-14:00:00", "sat 14:00",
		},
		"12-19 13:00:00.25..":            {"2026-12-19T13:00:00.250Z", "2026-12-19 14:00:00,25"},
		"12-18 23:00:00..12-19 23:00:00": {"yesterday", "2026-12-19", "2026/12/19", "19/12", "19.12.", "19-Dec-2026", "saturday", "dec 19th"},
		"12-12 23:00:00..12-13 23:00:00": {"last sunday"},
		"12-06 23:00:00..12-13 23:00:00": {"last week", "2026-12-07 to 2026-12-13"},
		"10-31 23:00:00..11-30 23:00:00": {"last month", "2026-11", "November", "nov 2026"},
		"04-03 22:00:00..04-04 22:00:00": {"04/04/2026"},
		"12-19 21:00:00..12-20 05:00:00": {"22:00 to 06:00", "yesterday 22:00..today 06:00", "from 10pm until 6am", "22:00 \u2013 06:00", "22:00-6:00"},
		"12-19 13:00:00..12-19 14:00:00": {"2026-12-19 14:00 to 15:00", "yesterday 14:00-15:00"},
		"12-20 07:30:00..12-20 08:30:00": {"2h ago to 1h ago"},
		"..12-19 23:00:00":               {"until yesterday"},
		// Without a year, a date is not in the future.
		"2025-12-23 23:00:00..2025-12-24 23:00:00": {"24 Dec"},
		// The days of 23 and of 25 hours, and the hour that comes twice.
		"03-28 23:00:00..03-29 22:00:00": {"2026-03-29"},
		"10-24 22:00:00..10-25 23:00:00": {"2026-10-25"},
		"10-25 00:30:00..":               {"2026-10-25 02:30+02:00", "2026-10-25 02:30 CEST"},
		"10-25 00:30:00..10-25 01:15:00": {"2026-10-25 02:30 CEST to 02:15 CET"},
	} {
		for _, phrase := range phrases {
			if r, err := (Request{Phrase: phrase}).Resolve(sunday(t)); err != nil || rangeText(r) != want {
				t.Errorf("%q is %s (%v), want %s", phrase, rangeText(r), err, want)
			}
		}
	}
}

func TestFlags(t *testing.T) {
	for q, want := range map[Request]string{
		{}:                                   "..",
		{Last: "hour"}:                       "12-20 08:30:00..",
		{Last: "2h", To: "yesterday"}:        "12-19 21:00:00..12-19 23:00:00",
		{From: "yesterday"}:                  "12-18 23:00:00..",
		{From: "yesterday", To: "yesterday"}: "12-18 23:00:00..12-19 23:00:00",
		{From: "2h", To: "now"}:              "12-20 07:30:00..12-20 09:30:00",
		{From: "friday 06:00", To: "06:00"}:  "12-18 05:00:00..12-19 05:00:00",
	} {
		if r, err := q.Resolve(sunday(t)); err != nil || rangeText(r) != want {
			t.Errorf("%+v is %s (%v), want %s", q, rangeText(r), err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for q, want := range map[Request]string{
		{Phrase: "03/04"}:                    "may be 3 April or 4 March: write 2026-04-03 or 2026-03-04",
		{From: "03.04.2026 12:00"}:           "may be 3 April or 4 March",
		{Phrase: "19/12/26"}:                 "which part is the year",
		{Phrase: "2026-02-29"}:               "the calendar has no",
		{Phrase: "2026-13"}:                  "the calendar has no",
		{Phrase: "31/31"}:                    "the calendar has no",
		{Phrase: "9999-01-01"}:               "not from 1970",
		{Phrase: "2026-03-29 02:30"}:         "skip 2026-03-29 02:30 in Europe/Berlin: they go on at 2026-03-29 03:00",
		{Phrase: "2026-10-25 02:30"}:         `"2026-10-25 02:30 +02:00" for the first, or "2026-10-25 02:30 +01:00" for the second`,
		{Phrase: "2026-12-19 14:00 EST"}:     "EST is not what the clocks show",
		{Phrase: "2026-12-19 06:00-08:00"}:   `write "2026-12-19 06:00 to 08:00", or "2026-12-19 06:00 -08:00"`,
		{Phrase: "15"}:                       "has no unit",
		{Last: "15"}:                         "has no unit",
		{Last: "yesterday"}:                  "not a length",
		{Phrase: "2 months"}:                 "no fixed length",
		{Phrase: "1,500s"}:                   "may group digits",
		{Phrase: "0s"}:                       "not between",
		{Phrase: "99999999999999999999999d"}: "not between",
		{Phrase: "25:00"}:                    "no clock shows",
		{Phrase: "13pm"}:                     "no clock shows",
		{Phrase: "today 6"}:                  "not a time",
		{Phrase: "last week 06:00"}:          "not a time",
		{Phrase: "soon"}:                     "not a time",
		{From: "today", To: "2 days ago"}:    "not after its beginning",
		{From: "today", Last: "1h"}:          "give one",
		{Phrase: "today", To: "now"}:         "either",
	} {
		if r, err := q.Resolve(sunday(t)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v is %s (%v), want an error with %q", q, rangeText(r), err, want)
		}
	}
}

func TestADayWhoseMidnightIsSkippedOrRepeated(t *testing.T) {
	for date, want := range map[string]string{"2026-03-08": "03-08 05:00:00..03-09 04:00:00", "2026-11-01": "11-01 04:00:00..11-02 05:00:00"} {
		if r, err := (Request{Phrase: date}).Resolve(sunday(t).In(zone(t, "America/Havana"))); err != nil || rangeText(r) != want {
			t.Errorf("%s is %s (%v), want %s", date, rangeText(r), err, want)
		}
	}
}

func TestAPrintedTimeReadsBack(t *testing.T) {
	zones := []*time.Location{zone(t, "Europe/Berlin"), zone(t, "Australia/Lord_Howe"), zone(t, "America/St_Johns"), zone(t, "utc"), zone(t, "+05:45")}
	rapid.Check(t, func(t *rapid.T) {
		at := time.UnixMilli(rapid.Int64Range(1e12, 4e12).Draw(t, "ms")).In(rapid.SampledFrom(zones).Draw(t, "zone"))
		for _, layout := range []string{time.RFC3339Nano, "2006-01-02 15:04:05.000 MST", "2006-01-02 15:04:05.000"} {
			r, err := Request{From: at.Format(layout)}.Resolve(at)
			if repeated := err != nil && strings.Contains(err.Error(), "twice") && strings.HasSuffix(layout, "0"); !repeated && !r.From.Equal(at) {
				t.Fatalf("%s reads as %v, %v", at.Format(layout), r.From, err)
			}
		}
	})
}

func TestWhereARangeBegins(t *testing.T) {
	for arg, want := range map[string]bool{
		"2h": true, "last 15 min": true, "yesterday..today": true, "monday": true, "T#2h": true, "Dec 19": true, "03/04": true, "6pm": true, "2026-12-19T14:00Z": true,
		"": false, "Level": false, "Today": false, "Dec": false, "system:*": false, "*": false, "10-LT-101": false, "20PT7*": false,
	} {
		if Begins(arg) != want {
			t.Errorf("%q: want %v", arg, want)
		}
	}
	if _, err := Zone("Berlin"); err == nil || !strings.Contains(err.Error(), "Europe/Berlin") {
		t.Errorf("an unknown zone: %v", err)
	}
}
