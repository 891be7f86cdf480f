package doctor

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"bumpless/examples"
	"bumpless/net/api"
	"bumpless/testbed/lab/labtest"
)

func file(name, text string) func(*bench) { return func(b *bench) { b.files[name] = text } }
func edit(old, text string) func(*bench)  { return func(b *bench) { b.edit(old, text) } }

func without(prefix string) func(*bench) {
	return func(b *bench) {
		maps.DeleteFunc(b.files, func(name, _ string) bool { return strings.HasPrefix(name, prefix) })
	}
}

func all(spoil ...func(*bench)) func(*bench) {
	return func(b *bench) {
		for _, f := range spoil {
			f(b)
		}
	}
}

func eth0(change func(netlink.Link) error) func(*bench) {
	return func(b *bench) {
		b.do(func() error {
			link, err := netlink.LinkByName("eth0")
			if err != nil {
				return err
			}
			return change(link)
		})
	}
}

func address(prefix string) func(*bench) {
	return eth0(func(l netlink.Link) error { a, _ := netlink.ParseAddr(prefix); return netlink.AddrAdd(l, a) })
}

func sysctl(name, value string) func(*bench) {
	return func(b *bench) {
		b.do(func() error { return os.WriteFile("/proc/sys/net/ipv4/conf/"+name, []byte(value), 0) })
	}
}

func listen(network, at string) func(*bench) {
	return func(b *bench) {
		if network == "udp4" {
			c, err := b.host.ListenPacket(network, at)
			must(b.t, err)
			b.t.Cleanup(func() { c.Close() })
			return
		}
		l, err := b.host.Listen(network, at)
		must(b.t, err)
		b.t.Cleanup(func() { l.Close() })
	}
}

func unprivileged(b *bench) {
	b.around = func(f func() error) error { return labtest.Unprivileged(b.host, f) }
}

func stall(d time.Duration) func(*bench) {
	return func(b *bench) { b.latency.Processors[1].MaxUS = d.Microseconds() }
}

type runningUnit struct {
	api.Unit
	status api.Status
}

func (u runningUnit) Status() api.Status { return u.status }

func running(fence string, alarms ...api.Alarm) func(*bench) {
	return func(b *bench) {
		data := filepath.Join(b.Project, "data", "a")
		must(b.t, os.MkdirAll(data, 0o700))
		server, err := api.Serve(data, runningUnit{status: api.Status{Unit: "a", Fence: api.Fence{Mode: fence, Reason: "no BPF"}, Alarms: alarms}})
		must(b.t, err)
		b.t.Cleanup(server.Close)
	}
}

func qdisc(kind string, l netlink.Link) error {
	return netlink.QdiscAdd(&netlink.GenericQdisc{QdiscType: kind, QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_INGRESS, Handle: netlink.MakeHandle(0xffff, 0),
	}})
}

func foreignFilter(l netlink.Link) error {
	return errors.Join(qdisc("clsact", l), netlink.FilterAdd(&netlink.U32{ClassId: 1, FilterAttrs: netlink.FilterAttrs{
		LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_MIN_EGRESS, Priority: 1, Protocol: unix.ETH_P_ALL,
	}}))
}

var (
	unnamed = func(b *bench) { b.Unit = "" }
	routed  = edit("[watchdog]", "[rnrp]\nkey = \""+strings.Repeat("cd", 32)+"\"\n[watchdog]")
	noGPIO  = edit("gpio_chip = \"gpiochip0\"\ngpio_line = 17\ngpio_fails = \"low\"", "")
)

var faults = []struct {
	check  string
	result Result
	text   string
	spoil  func(*bench)
}{
	{"project", Failed, "bumpless.toml:5:", edit(`"20ms"`, `"soon"`)},
	{"project", Failed, "Levle", edit(`"Level"`, `"Levle"`)},
	{"project", Failed, "examples publish", edit(strings.Repeat("ab", 32), examples.PairKey)},
	{"project", Failed, "addresses of both units", all(unnamed, address("172.16.4.12/22"))},
	{"project", Failed, "no address of unit a or unit b", all(unnamed, edit("10.0.0.1", "10.0.0.3"), edit("4.11", "4.13"))},
	{"project", OK, "this box is unit b", all(unnamed, edit("a = \"10.0.0.1\"\nb = \"10.0.0.2\"", "b = \"10.0.0.1\"\na = \"10.0.0.2\""), edit("4.11", "4.13"))},
	{"privileges", Failed, "CAP_BPF", unprivileged},
	{"privileges", Failed, "cannot serve port 502", unprivileged},
	{"interfaces", Failed, "the link: no interface has the address 10.0.0.2", func(b *bench) { b.Unit = "b" }},
	{"interfaces", Failed, "eth0 has no carrier", func(b *bench) { must(b.t, b.plant.Cut()) }},
	{"interfaces", Failed, "eth0 is down", eth0(netlink.LinkSetDown)},
	{"interfaces", Failed, "MTU of 1499", eth0(func(l netlink.Link) error { return netlink.LinkSetMTU(l, 1499) })},
	{"interfaces", Failed, "10 Mbit/s", file("/sys/class/net/eth0/speed", "10")},
	{"interfaces", Failed, "half duplex", file("/sys/class/net/eth0/duplex", "half")},
	{"interfaces", Failed, "not wired", file("/sys/class/net/eth0/wireless", "")},
	{"interfaces", Failed, "172.16.8.10 is outside 172.16.4.0/22", edit("172.16.4.10", "172.16.8.10")},
	{"interfaces", Failed, "has the pair's address", address("172.16.4.10/22")},
	{"interfaces", Failed, "has the other unit's address", address("172.16.4.12/22")},
	{"interfaces", Failed, "overlap", all(address("172.16.5.1/24"), edit("10.0.0.1", "172.16.5.1"), edit("10.0.0.2", "172.16.5.2"))},
	{"interfaces", Warning, "share one port", all(address("10.9.0.1/24"), edit("10.0.0.1", "10.9.0.1"), edit("10.0.0.2", "10.9.0.2"))},
	{"interfaces", Failed, "no route to device io", edit("172.16.4.20", "172.20.0.1")},
	{"ports", Failed, "UDP port 7400", listen("udp4", "10.0.0.1:7400")},
	{"ports", Failed, "TCP port 7401", listen("tcp4", "172.16.4.11:7401")},
	{"ports", Failed, "TCP port 502", listen("tcp", ":502")},
	{"ports", Failed, "UDP port 7423", all(routed, listen("udp4", ":7423"))},
	{"ports", OK, "free", listen("udp4", "127.0.0.1:7400")},
	{"ports", OK, "holds its ports", all(running("kernel"), listen("udp4", "10.0.0.1:7400"))},
	{"ports", Failed, "port 502 is taken", running("kernel", api.Alarm{ID: "address", Text: "port 502 is taken"})},
	{"sysctl", Failed, "arp_ignore is 8", sysctl("eth0/arp_ignore", "8")},
	{"sysctl", Failed, "rp_filter is strict", all(routed, sysctl("all/rp_filter", "1"))},
	{"sysctl", OK, "suit", sysctl("all/rp_filter", "1")},
	{"sysctl", Failed, "read-only", func(b *bench) { b.disk.Flags = unix.ST_RDONLY }},
	{"fence", Failed, "ingress qdisc", eth0(func(l netlink.Link) error { return qdisc("ingress", l) })},
	{"fence", Failed, "another egress filter", eth0(foreignFilter)},
	{"fence", Failed, "no BPF", running("process")},
	{"fence", Skipped, "cannot make a network namespace", unprivileged},
	{"fence", Failed, "needs CAP_NET_RAW", func(b *bench) { b.around = lacking(b, unix.CAP_NET_RAW) }},
	{"disk", Failed, "tmpfs", func(b *bench) { b.disk.Type = unix.TMPFS_MAGIC }},
	{"disk", Failed, "4 MB are free", func(b *bench) { b.disk.Bavail = 1024 }},
	{"disk", Warning, "600 MB are free", func(b *bench) { b.disk.Bavail = 600 << 8 }},
	{"disk", Warning, "no limit on its size", edit("[power]", "[history]\ntrend_size = 0\n[power]")},
	{"disk", Failed, "cannot be a data folder", edit("[unit.a]", "[unit.a]\ndata = \"main.st\"")},
	{"disk", Failed, "input/output error", func(b *bench) { b.sync = func(*os.File) error { return unix.EIO } }},
	{"disk", Failed, "do not fit in the 10ms", all(edit("[power]", "[power]\nhold_up = \"25ms\""), edit(`"20ms"`, `"3ms"`), func(b *bench) {
		b.sync = func(*os.File) error { time.Sleep(3 * time.Millisecond); return nil }
	})},
	{"clock", Warning, "not synchronised", func(b *bench) { b.clock.Synchronised = false }},
	{"clock", Failed, "may be wrong by 2s", all(edit("[power]", "[time]\nrequire_sync = true\n[power]"), func(b *bench) { b.clock.MaxError = 2 * time.Second })},
	{"clock", Failed, "rate by 8.38%", file(chronyFile, "# maxslewrate 1000\n\nmaxdrift 500")},
	{"clock", Failed, "rate by 5.05%", all(file(chronyFile, "maxslewrate 1000\nconfdir /etc/chrony/conf.d"), file("/etc/chrony/conf.d/x.conf", "MaxSlewRate\t50000\r\nmaxdrift 500\ninclude "+chronyFile+"x"))},
	{"clock", Warning, "lacks rtcsync", file(chronyFile, "include "+chronyFile)},
	{"clock", Warning, "chronyd and systemd-timesyncd", file("/proc/78/comm", "systemd-timesyn")},
	{"clock", Warning, "no program keeps", without("/proc/77")},
	{"clock", Warning, "no battery clock", without("/sys/class/rtc")},
	{"clock", Failed, "too coarse", file("/sys/devices/system/clocksource/clocksource0/current_clocksource", "refined-jiffies")},
	{"watchdog", Failed, "no watchdog at /dev/watchdog", without(watchdogDir)},
	{"watchdog", Failed, "is armed", file(watchdogDir+"state", "active")},
	{"watchdog", Failed, "cannot take a timeout of 10s", file(watchdogDir+"max_timeout", "8")},
	{"watchdog", Warning, "cannot be disarmed", file(watchdogDir+"nowayout", "1")},
	{"watchdog", Warning, "softdog", file(watchdogDir+"identity", "Software Watchdog")},
	{"watchdog", Warning, "uses no watchdog", edit("[watchdog]\ndevice = \"/dev/watchdog\"\ntimeout = \"10s\"", "")},
	{"power", Failed, "no GPIO chip gpiochip1", edit("gpiochip0", "gpiochip1")},
	{"power", Failed, "lines 0 to 53", all(edit("gpiochip0", "/dev/gpiochip0"), edit("= 17", "= 54"))},
	{"power", Warning, "without warning", noGPIO},
	{"power", OK, "upsmon runs", all(noGPIO, file("/proc/79/comm", "upsmon"))},
	{"suspend", Warning, "can be suspended", without("/etc/systemd")},
	{"suspend", Failed, "has been suspended", all(without("/etc/systemd"), file("/sys/power/suspend_stats/success", "1"))},
	{"suspend", Failed, "by itself", file("/sys/power/autosleep", "mem")},
	{"governor", Failed, "lowest speed", file(cpuDir+"scaling_governor", "powersave")},
	{"governor", Warning, "takes longer", all(file(cpuDir+"scaling_governor", "powersave"), file(cpuDir+"scaling_driver", "intel_pstate"))},
	{"latency", Failed, "often miss", func(b *bench) { b.latency.Processors[0].P99US = 5000 }},
	{"latency", Warning, "now and then", stall(5 * time.Millisecond)},
	{"latency", Failed, "was refused", func(b *bench) { b.latency.RealTime = false }},
	{"takeover", OK, "rides out a stall of 11ms, and this box calls for 11ms", stall(4500 * time.Microsecond)},
	{"takeover", Warning, `takeover_after = "30ms"`, stall(4600 * time.Microsecond)},
	{"takeover", Failed, `takeover_after = "50ms"`, stall(12 * time.Millisecond)},
	{"takeover", Warning, "lengthen lease", all(stall(3*time.Millisecond), edit("[unit.a]", "lease = \"10ms\"\n[unit.a]"))},
	{"takeover", Warning, "watchdog of device io", all(stall(40*time.Millisecond), edit("[modbus_server]", "watchdog = { timeout = \"100ms\" }\n[modbus_server]"))},
}

// lacking runs the checks without some capabilities.
func lacking(b *bench, capabilities ...int) func(func() error) error {
	return func(f func() error) error {
		return labtest.Unprivileged(b.host, func() error {
			header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
			var sets [2]unix.CapUserData
			err := unix.Capget(&header, &sets[0])
			sets[0].Effective, sets[1].Effective = sets[0].Permitted, sets[1].Permitted
			for _, c := range capabilities {
				sets[c/32].Effective &^= 1 << (c % 32)
			}
			return errors.Join(err, unix.Capset(&header, &sets[0]), f())
		})
	}
}

func TestEachFaultIsFound(t *testing.T) {
	failing := map[string]bool{}
	for _, c := range faults {
		failing[c.check] = failing[c.check] || c.result == Failed
		t.Run(c.check+" "+c.text, func(t *testing.T) {
			t.Parallel()
			b := newBench(t)
			cabled := slices.Contains([]string{"project", "privileges", "interfaces", "ports", "sysctl", "fence"}, c.check)
			if cabled {
				b.cable()
			}
			c.spoil(b)
			r := b.run(func(name string) bool { return name == c.check || name == "latency" || cabled && name == "interfaces" })
			if !slices.ContainsFunc(r.Findings, func(f Finding) bool {
				return f.Check == c.check && f.Result == c.result && strings.Contains(f.Text+f.Advice, c.text)
			}) {
				t.Errorf("nothing is %s with %q in:\n%v", c.result, c.text, r)
			}
		})
	}
	for _, c := range checks {
		if !failing[c.name] {
			t.Errorf("no case makes the check %s fail", c.name)
		}
	}
}
