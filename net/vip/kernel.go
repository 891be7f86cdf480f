package vip

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	settingsDir = "/proc/sys/net/"
	ignoreAll   = "ipv4/conf/all/arp_ignore"
)

// configureBox stops every interface from answering for, or asking in the name
// of, another's address. It must cover them all: any one that shares a switch
// with the pair's address would answer for it with the wrong MAC. The kernel
// uses the larger of "all" and an interface's own value.
func configureBox(parent string) error {
	if err := CheckKernel(parent); err != nil {
		return err
	}
	return errors.Join(writeSetting(ignoreAll, 1), writeSetting("ipv4/conf/all/arp_announce", 2))
}

// CheckKernel says which setting would make Open refuse an interface. It changes none.
func CheckKernel(parent string) error {
	for _, name := range []string{ignoreAll, "ipv4/conf/" + parent + "/arp_ignore"} {
		value, err := readSetting(name)
		if err != nil {
			return err
		}
		// 2 would silence the pair's address, which is a /32; 3 to 7 answer for
		// other interfaces again; 8 never answers.
		if value > 2 || value == 2 && name == ignoreAll {
			return fmt.Errorf("%s%s is %d, with which ARP cannot work for the pair: set it to 1", settingsDir, name, value)
		}
	}
	return nil
}

func configureDevice(name string) error {
	ipv6 := writeSetting("ipv6/conf/"+name+"/disable_ipv6", 1)
	if errors.Is(ipv6, fs.ErrNotExist) {
		ipv6 = nil // the kernel has no IPv6
	}
	ipv4 := "ipv4/conf/" + name + "/"
	return errors.Join(ipv6,
		writeSetting(ipv4+"arp_ignore", 1),
		writeSetting(ipv4+"arp_filter", 0),
		writeSetting(ipv4+"proxy_arp", 0),
		// A standby must not route what a switch floods to the virtual MAC.
		writeSetting(ipv4+"forwarding", 0),
		// Replies through a router leave by the parent. Loose overrides a strict "all".
		writeSetting(ipv4+"rp_filter", 2))
}

func readSetting(name string) (int, error) {
	text, err := os.ReadFile(settingsDir + name)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

func writeSetting(name string, value int) error {
	if old, err := readSetting(name); err != nil || old == value {
		return err
	}
	if err := os.WriteFile(settingsDir+name, []byte(strconv.Itoa(value)), 0); err != nil {
		return fmt.Errorf("set a kernel setting to %d (%s must be writable): %w", value, settingsDir, err)
	}
	return nil
}

// needCapabilities names those of the capabilities that this thread lacks.
func needCapabilities(capabilities ...int) error {
	names := map[int]string{unix.CAP_NET_ADMIN: "CAP_NET_ADMIN", unix.CAP_NET_RAW: "CAP_NET_RAW"}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("read this process's capabilities: %w", err)
	}
	var missing []string
	for _, c := range capabilities {
		if sets[0].Effective&(1<<c) == 0 {
			missing = append(missing, names[c])
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("needs %s (grant that, or run as root): %w", strings.Join(missing, " and "), fs.ErrPermission)
	}
	return nil
}
