package project

import (
	"crypto/sha256"
	"fmt"
	"strconv"
)

// Settings gives what lies outside the Deployment, and so changes only with a
// restart, by its key in bumpless.toml. Defaults are filled in, and keys are
// hashed. The data folders are left out, because each box may have its own.
func (c *Config) Settings() map[string]string {
	s := map[string]string{
		"pair.name":           c.Name,
		"pair.key":            fingerprint(c.Key),
		"pair.port":           fmt.Sprint(c.Port),
		"pair.takeover_after": c.TakeoverAfter.String(),
		"pair.field_delay":    c.FieldDelay.String(),
		"pair.lease":          c.Lease.String(),
		"pair.start_wait":     c.StartWait.String(),
		"pair.hold_off":       c.HoldOff.String(),
		"pair.hang_after":     c.HangAfter.String(),
		"pair.references":     fmt.Sprint(c.References),
		"recorder.size":       strconv.Itoa(c.RecorderSize),
		"history.trend_age":   c.History.TrendAge.String(),
		"history.trend_size":  fmt.Sprint(c.History.TrendBytes),
		"history.record_age":  c.History.RecordAge.String(),
		"history.record_size": fmt.Sprint(c.History.RecordBytes),
		"history.flush":       c.History.Flush.String(),
		"watchdog.device":     c.Watchdog.Device,
		"watchdog.timeout":    c.Watchdog.Timeout.String(),
		"time.require_sync":   strconv.FormatBool(c.Time.RequireSync),
		"time.max_error":      c.Time.MaxError.String(),
		"time.max_offset":     c.Time.MaxOffset.String(),
	}
	for i, u := range c.Units {
		s["unit."+u.Name] = "present"
		if len(c.Units) > 1 {
			s["link."+u.Name] = c.Link[i].String()
		}
	}
	for i, n := range c.Networks {
		prefix := fmt.Sprintf("network[%d].", i+1)
		s[prefix+"name"], s[prefix+"pair"] = n.Name, n.Pair.String()
		for j, u := range c.Units {
			s[prefix+u.Name] = n.Units[j].String()
		}
	}
	if w := c.Witness; w != nil {
		s["witness.addresses"], s["witness.key"] = fmt.Sprint(w.Addresses), fingerprint(w.Key)
	}
	c.addRNRPSettings(s)
	c.addPowerSettings(s)
	if x := c.Exchange; x != nil {
		s["exchange.key"], s["exchange.port"] = fingerprint(x.Key), fmt.Sprint(x.Port)
	}
	return s
}

// fingerprint tells keys apart, and is of no use for anything that a key protects.
func fingerprint(key [32]byte) string {
	sum := sha256.Sum256(append([]byte("bumpless settings\x00"), key[:]...))
	return fmt.Sprintf("sha256:%x", sum[:8])
}
