package doctor

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/net/clock"
	"bumpless/testbed/lab"
	"bumpless/testbed/lab/labtest"
)

const settings = `format = 1
[pair]
name = "tank"
key = "abababababababababababababababababababababababababababababababab"
takeover_after = "20ms"
[unit.a]
[unit.b]
[link]
a = "10.0.0.1"
b = "10.0.0.2"
[[network]]
name = "plant"
a = "172.16.4.11"
b = "172.16.4.12"
pair = "172.16.4.10"
[[device]]
name = "io"
address = "172.16.4.20:502"
inputs = [ { variable = "Level", input_register = 0 } ]
[modbus_server]
port = 502
variables = [ { variable = "Level", input_register = 0 } ]
[watchdog]
device = "/dev/watchdog"
timeout = "10s"
[power]
gpio_chip = "gpiochip0"
gpio_line = 17
gpio_fails = "low"
`

const source = `PROGRAM P END_PROGRAM
CONFIGURATION C VAR_GLOBAL Level : INT; END_VAR
RESOURCE R ON PLC TASK Fast (INTERVAL := T#5ms, PRIORITY := 1); PROGRAM Main WITH Fast : P; END_RESOURCE
END_CONFIGURATION`

const (
	watchdogDir = "/sys/class/watchdog/watchdog0/"
	cpuDir      = "/sys/devices/system/cpu/cpu0/cpufreq/"
	chronyFile  = "/etc/chrony/chrony.conf"
)

// goodFiles are those of a box with nothing to mend. One that starts with "->" is a link.
var goodFiles = map[string]string{
	"/proc/thread-self":                       "->/proc/thread-self",
	"/proc/sys/net/core":                      "",
	"/proc/77/comm":                           "chronyd",
	"/sys/class/rtc/rtc0":                     "",
	"/sys/class/net/eth0/speed":               "1000",
	"/sys/class/net/eth0/duplex":              "full",
	"/dev/watchdog":                           "",
	watchdogDir + "state":                     "inactive",
	watchdogDir + "identity":                  "iTCO_wdt",
	watchdogDir + "min_timeout":               "2",
	watchdogDir + "max_timeout":               "614",
	"/sys/power/state":                        "freeze mem",
	cpuDir + "scaling_governor":               "performance",
	"/sys/devices/soc/gpiochip0/dev":          "254:0",
	"/sys/devices/soc/gpio/gpiochip512/ngpio": "54",
	"/sys/bus/gpio/devices/gpiochip0":         "->../../../devices/soc/gpiochip0",
	"/etc/systemd/system/sleep.target":        "->/dev/null",
}

// A bench is a box with nothing to mend, until a test spoils it.
type bench struct {
	t *testing.T
	box
	Options
	files    map[string]string
	settings string
	disk     unix.Statfs_t
	clock    clock.Quality
	latency  Latency
	// host is nil, and the checks run on the machine itself, unless the test is cabled.
	host  *lab.Host
	plant *lab.Cable
	// around runs the checks.
	around func(func() error) error
}

func newBench(t *testing.T) *bench {
	chrony, err := os.ReadFile("../../../deploy/chrony/unit.conf")
	must(t, err)
	b := &bench{
		t: t, Options: Options{Project: t.TempDir(), Unit: "a", For: time.Second}, files: maps.Clone(goodFiles), settings: settings,
		disk:    unix.Statfs_t{Type: unix.EXT4_SUPER_MAGIC, Bsize: 4096, Bavail: 1 << 30},
		clock:   clock.Quality{Synchronised: true, MaxError: time.Millisecond},
		latency: Latency{RealTime: true, Processors: []Processor{{P99US: 50, MaxUS: 100}, {CPU: 1, P99US: 60, MaxUS: 200}}},
		around:  func(f func() error) error { return f() },
	}
	b.files[chronyFile] = string(chrony)
	b.box = box{
		root:    t.TempDir(),
		quality: func() clock.Quality { return b.clock },
		statfs:  func(_ string, s *unix.Statfs_t) error { *s = b.disk; return nil },
		sync:    func(*os.File) error { return nil },
		measure: func(context.Context, time.Duration) (*Latency, error) { return &b.latency, nil },
	}
	return b
}

// cable makes the box a host of a lab, with unit a's addresses.
func (b *bench) cable() {
	l := labtest.New(b.t)
	b.host, b.plant = labtest.Host(b.t, l, "a", labtest.Switch(b.t, l, "plant"), "172.16.4.11/22")
	_, err := b.host.Plug(labtest.Switch(b.t, l, "link"), "link0", netip.MustParsePrefix("10.0.0.1/24"))
	must(b.t, err)
	b.around = b.host.Do
}

func (b *bench) edit(old, text string) {
	if !strings.Contains(b.settings, old) {
		b.t.Fatalf("the project lacks %q", old)
	}
	b.settings = strings.Replace(b.settings, old, text, 1)
}

func (b *bench) do(f func() error) { b.t.Helper(); must(b.t, b.host.Do(f)) }

func (b *bench) write() {
	for name, text := range b.files {
		must(b.t, os.MkdirAll(filepath.Dir(b.path(name)), 0o700))
		if target, link := strings.CutPrefix(text, "->"); link {
			must(b.t, os.Symlink(target, b.path(name)))
		} else {
			must(b.t, os.WriteFile(b.path(name), []byte(text+"\n"), 0o600))
		}
	}
	if b.Project != "" {
		must(b.t, os.WriteFile(filepath.Join(b.Project, "bumpless.toml"), []byte(b.settings), 0o600))
		must(b.t, os.WriteFile(filepath.Join(b.Project, "main.st"), []byte(source), 0o600))
	}
}

// run carries out the checks that want lets through, and always the project's.
func (b *bench) run(want func(check string) bool) Report {
	b.write()
	e := newExam(b.t.Context(), b.box, b.Options)
	must(b.t, b.around(func() error {
		for _, c := range checks {
			if e.check = c.name; c.name == "project" || want(c.name) {
				c.run(e)
			}
		}
		return nil
	}))
	for _, f := range e.report.Findings {
		if (f.Advice == "") != (f.Result == OK) {
			b.t.Errorf("exactly the findings that are not ok say what to do, but: %+v", f)
		}
	}
	return e.report
}

func (r Report) String() (text string) {
	for _, f := range r.Findings {
		text += fmt.Sprintf("%s %s: %s (%s)\n", f.Result, f.Check, f.Text, f.Advice)
	}
	return text
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
