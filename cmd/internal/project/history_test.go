package project

import (
	"strings"
	"testing"
	"time"

	"bumpless/historian"
)

func TestHistorySettings(t *testing.T) {
	project := func(section string) string {
		return folder(t, FileName, sample(t, "single.toml")+"\n[history]\n"+section)
	}
	got := settings(t, project("trend_age = \"1.5d\"\nrecord_age = 0\ntrend_size = \"64GB\"\nrecord_size = \"10MB\"\nflush = \"5s\"")).History
	if want := (historian.Settings{TrendAge: 36 * time.Hour, TrendBytes: 64 << 30, RecordBytes: 10 << 20, Flush: 5 * time.Second}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for line, want := range map[string]string{
		`trend_age = "6m"`:     "is not an age",
		`trend_age = "-1d"`:    "is not an age",
		`trend_age = 90`:       `such as "36h"`,
		`record_age = "0.5h"`:  "out of range",
		`record_age = "999y"`:  "out of range",
		`record_size = "10kB"`: "out of range",
		`flush = "0s"`:         "out of range",
		`trend_days = 3`:       "trend_days",
	} {
		if _, err := LoadConfig(project(line)); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), FileName+":") {
			t.Errorf("%s: %v", line, err)
		}
	}
}
