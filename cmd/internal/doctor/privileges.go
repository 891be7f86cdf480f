package doctor

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// checkPrivileges sees this process's. Under systemd a unit has those of its service.
func (e *exam) checkPrivileges() {
	const grant = "run this as root; the packaged service grants a unit what it needs"
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		e.add(Failed, "cannot read this process's capabilities: "+err.Error(), "run this outside any sandbox")
		return
	}
	has := func(c int) bool { return sets[c/32].Effective&(1<<(c%32)) != 0 }
	plant, port := !e.onLoopback(), e.privilegedPort()
	for _, need := range []struct {
		lacks         bool
		name, without string
	}{
		{plant && !has(unix.CAP_NET_ADMIN), "CAP_NET_ADMIN", "a unit cannot hold the pair's address, and does not start"},
		{plant && !has(unix.CAP_NET_RAW), "CAP_NET_RAW", "a unit cannot announce the pair's address, and does not start"},
		{plant && !has(unix.CAP_BPF) && !has(unix.CAP_SYS_ADMIN), "CAP_BPF", "the kernel does not enforce the lease"},
		{!has(unix.CAP_SYS_NICE), "CAP_SYS_NICE", "cycles are late on a busy box"},
		{port != 0 && !has(unix.CAP_NET_BIND_SERVICE), "CAP_NET_BIND_SERVICE", fmt.Sprintf("a unit cannot serve port %d", port)},
	} {
		if need.lacks {
			e.add(e.inPlant(), fmt.Sprintf("this process lacks %s, without which %s", need.name, need.without), grant)
		}
	}
	e.okIfSilent("this process has every capability that a unit needs")
}

// privilegedPort returns one that the unit serves, or 0.
func (e *exam) privilegedPort() uint16 {
	first, ok := e.number("/proc/sys/net/ipv4/ip_unprivileged_port_start")
	if !ok {
		first = 1024
	}
	for _, l := range e.listeners() {
		if int(l.at.Port()) < first {
			return l.at.Port()
		}
	}
	return 0
}
