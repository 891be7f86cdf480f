// Package doctor checks whether a box is fit to be a unit. It leaves the box as it
// found it, sends nothing on its networks, and opens no device.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/cmd/internal/project"
	"bumpless/failover/fence"
	"bumpless/failover/supervisor"
	"bumpless/net/api"
	"bumpless/net/clock"
)

// A Result says how much a finding matters.
type Result string

// The results. Only Failed makes a box unfit.
const (
	OK      Result = "ok"
	Skipped Result = "skipped"
	Warning Result = "warning"
	Failed  Result = "failed"
)

// A Finding is one thing that a check saw.
type Finding struct {
	Check  string `json:"check"`
	Result Result `json:"result"`
	Text   string `json:"text"`
	// Advice says what to do. Only a finding that is OK has none.
	Advice string `json:"advice,omitempty"`
}

// A Report is all that was found. Fields are only ever added.
type Report struct {
	OK     bool   `json:"ok"`
	Host   string `json:"host"`
	Kernel string `json:"kernel"`
	// Unit is empty if it is not known which this box is.
	Unit     string    `json:"unit"`
	Findings []Finding `json:"findings"`
	// Latency and Recommendation are null if nothing could be measured.
	Latency        *Latency        `json:"latency"`
	Recommendation *Recommendation `json:"recommendation"`
}

// Options say what to check a box for.
type Options struct {
	// Project is the project's folder, or empty to check the box alone.
	Project string
	// Unit is "a" or "b", or empty for the one whose addresses the box has.
	Unit string
	// For is how long to measure latency.
	For time.Duration
}

// box is how an exam sees the machine, apart from its network stack and its capabilities.
type box struct {
	root    string // above /sys, /proc and /etc
	quality func() clock.Quality
	statfs  func(string, *unix.Statfs_t) error
	sync    func(*os.File) error
	measure func(context.Context, time.Duration) (*Latency, error)
}

func thisBox() box {
	return box{"/", clock.System(fence.Now).Quality, unix.Statfs, (*os.File).Sync, measureLatency}
}

// An exam is one run of the checks. They all run on the caller's thread, whose
// network namespace and capabilities are the ones that count.
type exam struct {
	box
	Options
	ctx    context.Context
	report Report
	check  string

	cfg        *project.Config     // nil without a project
	deployment *project.Deployment // nil without source
	unit       int                 // -1 if unknown
	// running is the status of the unit on this box, if it answers.
	running *api.Status
	// supervised is the same for its supervisor.
	supervised *supervisor.State
	cables     []cable
}

var checks = []struct {
	name string
	run  func(*exam)
}{
	{"project", (*exam).checkProject},
	{"privileges", (*exam).checkPrivileges},
	{"interfaces", (*exam).checkInterfaces},
	{"ports", (*exam).checkPorts},
	{"sysctl", (*exam).checkSysctls},
	{"disk", (*exam).checkDisk},
	{"clock", (*exam).checkClock},
	{"watchdog", (*exam).checkWatchdog},
	{"power", (*exam).checkPower},
	{"suspend", (*exam).checkSuspend},
	{"governor", (*exam).checkGovernor},
	{"latency", (*exam).checkLatency},
	{"takeover", (*exam).checkTakeover},
	// Last, because the kernel takes a namespace down in the background, which would count as latency.
	{"fence", (*exam).checkFence},
}

// Run fails only if ctx ends.
func Run(ctx context.Context, o Options) (Report, error) {
	e := newExam(ctx, thisBox(), o)
	for _, c := range checks {
		e.check = c.name
		if c.run(e); ctx.Err() != nil {
			return Report{}, errors.New("the checks were interrupted")
		}
	}
	e.report.OK = !slices.ContainsFunc(e.report.Findings, func(f Finding) bool { return f.Result == Failed })
	return e.report, nil
}

func newExam(ctx context.Context, b box, o Options) *exam {
	e := &exam{box: b, Options: o, ctx: ctx, unit: -1}
	e.report.Host, e.report.Kernel = e.read("/proc/sys/kernel/hostname"), e.read("/proc/sys/kernel/osrelease")
	return e
}

func (e *exam) add(result Result, text, advice string) {
	e.report.Findings = append(e.report.Findings, Finding{e.check, result, text, advice})
}

func (e *exam) ok(format string, args ...any) { e.add(OK, fmt.Sprintf(format, args...), "") }

// okIfSilent reports that all is well if the present check has found nothing else.
func (e *exam) okIfSilent(format string, args ...any) {
	if !slices.ContainsFunc(e.report.Findings, func(f Finding) bool { return f.Check == e.check }) {
		e.ok(format, args...)
	}
}

// knowsUnit reports the present check as skipped if it does not.
func (e *exam) knowsUnit() bool {
	if e.unit < 0 {
		e.add(Skipped, "it is not known which unit of which project this box is", `run "bumpless doctor PROJECT --unit a|b" with a project that has no errors`)
	}
	return e.unit >= 0
}

// onLoopback is a trial on one machine, which needs no privilege.
func (e *exam) onLoopback() bool { return e.cfg != nil && e.cfg.Networks[0].Pair.IsLoopback() }

func (b box) path(name string) string { return filepath.Join(b.root, name) }

// read gives "" for a file that is absent: which files there are depends on the kernel and its drivers.
func (b box) read(name string) string {
	text, _ := os.ReadFile(b.path(name))
	return strings.TrimSpace(string(text))
}

func (b box) number(name string) (int, bool) {
	n, err := strconv.Atoi(b.read(name))
	return n, err == nil
}

func (b box) exists(name string) bool {
	_, err := os.Stat(b.path(name))
	return err == nil
}

func (b box) glob(pattern string) []string {
	paths, _ := filepath.Glob(b.path(pattern))
	for i, path := range paths {
		paths[i] = filepath.Join("/", strings.TrimPrefix(path, b.root))
	}
	return paths
}

// programs returns those of the names that a process has. The kernel keeps 15 bytes of each.
func (b box) programs(names ...string) (running []string) {
	const kept = 15
	var all []string
	for _, path := range b.glob("/proc/[0-9]*/comm") {
		all = append(all, b.read(path))
	}
	for _, name := range names {
		if slices.Contains(all, name[:min(len(name), kept)]) {
			running = append(running, name)
		}
	}
	return running
}

// brief gives a time about three digits.
func brief(d time.Duration) time.Duration {
	step := time.Microsecond
	for d >= 1000*step {
		step *= 10
	}
	return d.Round(step)
}
