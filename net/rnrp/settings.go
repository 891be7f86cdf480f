package rnrp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
)

// settings are the kernel's that routing depends on. The files stay open, which ties
// them to the node's namespace whichever thread reads them later.
type settings map[settingName]*os.File

type settingName struct{ device, name string }

// String uses sysctl's form with slashes, which allows a dot in an interface's name.
func (n settingName) String() string { return "net/ipv4/conf/" + n.device + "/" + n.name }

// CheckKernel says which settings would make Open refuse a node that is no router on these interfaces.
func CheckKernel(interfaces []string) error {
	var ports []*port
	for _, name := range interfaces {
		ports = append(ports, &port{name: name})
	}
	s, err := openSettings(ports)
	if err != nil {
		return err
	}
	defer s.close()
	_, err = s.check(ports, false)
	return err
}

func openSettings(ports []*port) (settings, error) {
	s := settings{}
	devices := []string{"all"}
	for _, p := range ports {
		devices = append(devices, p.name)
	}
	for _, device := range devices {
		for _, name := range []string{"rp_filter", "arp_filter", "forwarding"} {
			n := settingName{device, name}
			f, err := os.Open("/proc/sys/" + n.String())
			if err != nil {
				s.close()
				return nil, fmt.Errorf("reading the kernel's settings: %w", err)
			}
			s[n] = f
		}
	}
	return s, nil
}

func (s settings) close() {
	for _, f := range s {
		f.Close()
	}
}

func (s settings) read(device, name string) (int, error) {
	var text [16]byte
	n, err := s[settingName{device, name}].ReadAt(text[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, fmt.Errorf("reading the kernel's settings (was %s removed or renamed?): %w", device, err)
	}
	return strconv.Atoi(string(bytes.TrimSpace(text[:n])))
}

// check says what to set, and whether the kernel would forward all that a router attracts.
func (s settings) check(ports []*port, router bool) (forwarding bool, failures error) {
	get := func(device, name string) int {
		value, err := s.read(device, name)
		failures = errors.Join(failures, err)
		return value
	}
	refuse := func(device, name string, want int, why string) {
		failures = errors.Join(failures, fmt.Errorf(`%s: run "sysctl -w %s=%d", and add it to /etc/sysctl.d`, why, settingName{device, name}, want))
	}
	forwarding = router
	for _, p := range ports {
		// The kernel uses the larger of "all" and the interface's own.
		if max(get("all", "rp_filter"), get(p.name, "rp_filter")) == 1 {
			refuse(p.name, "rp_filter", 2, "rp_filter is strict on "+p.name+", which would drop rerouted packets")
			forwarding = false
		}
		if get(p.name, "arp_filter") != 0 {
			refuse(p.name, "arp_filter", 0, "arp_filter is on for "+p.name+", which would not answer a rerouted node")
		}
		if router && p.Area < firstLocalArea && get(p.name, "forwarding") == 0 {
			refuse(p.name, "forwarding", 1, "a node in several areas is a router, but "+p.name+" does not forward")
			forwarding = false
		}
	}
	if get("all", "arp_filter") != 0 {
		refuse("all", "arp_filter", 0, "arp_filter is on, so a rerouted node would get no answer")
	}
	return forwarding, failures
}
