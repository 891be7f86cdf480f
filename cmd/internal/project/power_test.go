package project

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"bumpless/failover/power"
)

var usualPower = Power{Config: power.Config{RideThrough: 15 * time.Millisecond, StatusFile: "/run/powerstatus"}, HoldUp: time.Second / 2}

func TestPowerSettings(t *testing.T) {
	project := func(section string) string {
		return folder(t, FileName, sample(t, "single.toml")+"\n[power]\n"+section)
	}
	if c := settings(t, project("")); c.Power != usualPower || c.PowerOf(0) != usualPower.Config {
		t.Errorf("the defaults are %+v", c.Power)
	}
	c := settings(t, project(`ride_through = "5m"
cold_after = "8h"
status_file = "ups"
gpio_chip = "gpiochip1"
gpio_line = 0
gpio_fails = "High"
gpio_bias = "pull-down"`))
	if p := c.Power; *p.GPIO != (power.GPIO{Chip: "gpiochip1", FailsHigh: true, Bias: power.PullDown}) || p.HoldUp <= p.RideThrough ||
		p.ColdAfter != 8*time.Hour || c.PowerOf(0).StatusFile != filepath.Join(c.Units[0].Data, "ups") {
		t.Errorf("got %+v and %+v", p, p.GPIO)
	}
	for line, want := range map[string]string{
		`hold_up = "10ms"`:                       "ends before ride_through",
		`hold_up = 100`:                          "a time with its unit",
		`cold_after = "0s"`:                      "out of range",
		`gpio_line = 17`:                         "gpio_chip",
		"gpio_chip = \"gpiochip0\"\ngpio_line=1": "which level is the failure",
		`holdup = "1s"`:                          "hold_up",
	} {
		if _, err := LoadConfig(project(line)); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), FileName+":") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestAPairsTimesMustFitItsTakeover(t *testing.T) {
	pair := sample(t, "full.toml")
	for text, want := range map[string]string{
		pair + "\n[power]\nhold_up = '134ms'": "which is 135ms",
		strings.Replace(pair, `takeover_after = "40ms"`, "takeover_after = '1s'\nhang_after = '1.9s'", 1): "use at least 2s",
	} {
		if _, err := LoadConfig(folder(t, FileName, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("no %q in %v", want, err)
		}
	}
}
