package project

import (
	"net/netip"
	"path/filepath"
	"time"

	"bumpless/sync/channel"
)

const (
	defaultWatchdogTimeout = 15 * time.Second
	// Linux counts a watchdog's time in whole seconds.
	minWatchdogTimeout = time.Second
	maxWatchdogTimeout = 10 * time.Minute
)

// LoadForSupervisor reads only what a supervisor needs: the pair's name, key and port, the
// units and their addresses, [watchdog] and [firmware]. The firmware may be newer than the
// supervisor, so a key or a format that this build does not know is no error.
func LoadForSupervisor(dir string) (*Config, error) {
	l, err := newLoader(dir)
	if err != nil {
		return nil, err
	}
	root, c := l.root, l.config
	pair := l.table(root.required("pair", "add a [pair] section with name and key"), "a [pair] section")
	l.readIdentity(pair)
	l.readUnits(root)
	l.readLink(root)
	l.readNetworks(root)
	l.readBoxWatchdog(root)
	l.readFirmware(root)
	l.checkMissing(root)
	if err := l.err(); err != nil {
		return nil, err
	}
	return c, nil
}

// checkMissing is checkKeys without the unknown ones.
func (r *report) checkMissing(n *node) {
	for _, c := range n.children {
		r.checkMissing(c)
	}
	for _, m := range n.missing {
		r.refuse(n, "%q is missing: %s", m.key, m.advice)
	}
}

func (l *loader) readBoxWatchdog(root *node) {
	section, w := l.table(root.optional("watchdog"), "a [watchdog] section"), &l.config.Watchdog
	device, timeout := section.required("device", `name it, as in device = "/dev/watchdog"`), section.optional("timeout")
	if w.Device = l.text(device); w.Device != "" && !filepath.IsAbs(w.Device) {
		l.refuse(device, `%q is not a full path: write one such as "/dev/watchdog"`, w.Device)
	}
	w.Timeout, _ = l.duration(timeout, minWatchdogTimeout, maxWatchdogTimeout, defaultWatchdogTimeout)
	if w.Timeout%time.Second != 0 {
		l.refuse(timeout, `a watchdog counts whole seconds: write "%v"`, w.Timeout.Truncate(time.Second)+time.Second)
	}
}

// SupervisorChannel is how a unit's supervisor and its peer's reach each other, or nil with one unit.
func (c *Config) SupervisorChannel(unit int) *channel.Config {
	if len(c.Units) < 2 {
		return nil
	}
	port := c.Port + 1
	if port == 0 { // there is none above the last
		port = c.Port - 1
	}
	cables := [][2]netip.Addr{c.Link}
	for _, n := range c.Networks {
		cables = append(cables, n.Units)
	}
	ends := &channel.Config{Pair: c.Name, Unit: unit, Key: c.Key, Hasty: true}
	for _, cable := range cables {
		ends.Own, ends.Peer = append(ends.Own, netip.AddrPortFrom(cable[unit], port)), append(ends.Peer, netip.AddrPortFrom(cable[1-unit], port))
	}
	return ends
}
