package project

import (
	"math"
	"path/filepath"
	"time"

	"bumpless/failover/power"
)

const (
	defaultRideThrough = 15 * time.Millisecond
	// leastDefaultHoldUp leaves slow flash the time for a few synced writes.
	leastDefaultHoldUp = 500 * time.Millisecond
	// takeoversToHoldUp is the worst order of events: a handover that a dead peer lets down, and then the claim.
	takeoversToHoldUp = 3
	// defaultStatusFile is sysvinit's.
	defaultStatusFile = "/run/powerstatus"
	maxColdAfter      = 365 * 24 * time.Hour
)

// Power is what a unit does about its supply.
type Power struct {
	power.Config
	// HoldUp is how long the box runs on after the signal.
	HoldUp time.Duration
	// ColdAfter is the outage from which the start is a cold one, or 0 for never.
	ColdAfter time.Duration
}

// PowerOf returns the sources of a unit, whose data folder holds a status file with a relative name.
func (c *Config) PowerOf(unit int) power.Config {
	p := c.Power.Config
	if !filepath.IsAbs(p.StatusFile) {
		p.StatusFile = filepath.Join(c.Units[unit].Data, p.StatusFile)
	}
	return p
}

func (l *loader) readPower(root *node) {
	section, p, takeover := l.table(root.optional("power"), "a [power] section"), &l.config.Power, l.config.TakeoverAfter
	holdUp := section.optional("hold_up")
	p.RideThrough, _ = l.duration(section.optional("ride_through"), 0, time.Hour, defaultRideThrough)
	p.HoldUp, _ = l.duration(holdUp, time.Millisecond, maxWait, max(leastDefaultHoldUp, 2*p.RideThrough+(takeoversToHoldUp+2)*takeover))
	p.ColdAfter, _ = l.duration(section.optional("cold_after"), time.Millisecond, maxColdAfter, 0)
	if p.StatusFile = l.text(section.optional("status_file")); p.StatusFile == "" {
		p.StatusFile = defaultStatusFile
	}
	if least := p.RideThrough + takeoversToHoldUp*takeover; l.isPair() && p.HoldUp < least {
		l.refuse(holdUp, "a hold_up of %v can end before the outputs are safe: a pair needs ride_through and %d times takeover_after, which is %v",
			p.HoldUp, takeoversToHoldUp, least)
	} else if p.HoldUp <= p.RideThrough {
		l.refuse(holdUp, "a hold_up of %v ends before ride_through (%v) does: lower ride_through", p.HoldUp, p.RideThrough)
	}
	p.GPIO = l.readGPIO(section)
}

func (l *loader) readGPIO(section *node) *power.GPIO {
	fails, bias := section.optional("gpio_fails"), section.optional("gpio_bias")
	if chip, line := section.optional("gpio_chip"), section.optional("gpio_line"); chip == nil && line == nil && fails == nil && bias == nil {
		return nil
	}
	return &power.GPIO{
		Chip:      l.text(section.required("gpio_chip", `name the line's chip, as in gpio_chip = "gpiochip0"`)),
		Line:      l.integer(section.required("gpio_line", "give the line's number on its chip, as in gpio_line = 17"), 0, math.MaxUint16, 0),
		FailsHigh: l.choice(section.required("gpio_fails", `say which level is the failure: gpio_fails = "low" or "high"`), "low", "high") == 1,
		Bias:      power.Bias(l.choice(bias, "as_is", "pull_up", "pull_down")),
	}
}

// The sources are left out, because each box may have its own.
func (c *Config) addPowerSettings(s map[string]string) {
	s["power.ride_through"], s["power.hold_up"], s["power.cold_after"] = c.Power.RideThrough.String(), c.Power.HoldUp.String(), c.Power.ColdAfter.String()
}
