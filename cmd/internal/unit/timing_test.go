package unit_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"bumpless/ctrl/realtime"
	"bumpless/io/image"
	"bumpless/net/api"
	"bumpless/testbed/lab"
	"bumpless/testbed/lab/labtest"
	"bumpless/testbed/plant"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

// These benchmarks run a real pair at the default timing. Each spends as long again
// without its disturbance. Stretches in which the machine itself stalled for more than
// the task's interval are counted apart.

const timingSettings = `format = 1
[pair]
name = "timing"
[[device]]
name = "device"
inputs = [ { variable = "Input", input_register = 0 } ]
outputs = [ { variable = "Beat", holding_register = 0 } ]
`

// stopwatch is a device that knows the longest time between two values of a counter, and how many it never got.
type stopwatch struct {
	mu      sync.Mutex
	value   uint16
	last    time.Time
	longest time.Duration
	skipped uint64
}

func (*stopwatch) Read(time.Time, image.Table, uint16, []uint16) bool { return true }

func (s *stopwatch) Write(w plant.Write) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if w.Values[0] != s.value {
		s.skipped += uint64(w.Values[0] - s.value - 1)
		s.value, s.last, s.longest = w.Values[0], w.Time, max(s.longest, w.Time.Sub(s.last))
	}
	return true
}

func (s *stopwatch) lap() (longest time.Duration, skipped uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	longest, skipped, s.longest, s.skipped = s.longest, s.skipped, 0, 0
	return longest, skipped
}

type timedPair struct {
	*rig.Rig
	b      *testing.B
	device stopwatch
	stalls *lab.StallProbe
	// stall is the longest of the last stretch that was measured.
	stall time.Duration
}

func newTimedPair(b *testing.B, source string) *timedPair {
	// A real device does not wait for the units' processors.
	realtime.Prefer()
	labtest.KeepAwake(b)
	p := &timedPair{b: b}
	var err error
	p.stalls, err = lab.ProbeStalls()
	p.must(err)
	b.Cleanup(p.stalls.Stop)
	files := fstest.MapFS{"bumpless.toml": {Data: []byte(timingSettings)}, "main.st": {Data: []byte(source)}}
	p.Rig = rigtest.New(b, rig.Config{Project: files, Process: &p.device, Witness: true})
	p.must(p.Start())
	p.primary()
	return p
}

func (p *timedPair) must(err error) {
	p.b.Helper()
	if err != nil {
		p.b.Fatal(err)
	}
}

func (p *timedPair) primary() api.Client {
	u, err := p.AwaitProtected(p.b.Context(), patience)
	p.must(err)
	return u.Client
}

// onPrimary asks again if a stall moves control.
func (p *timedPair) onPrimary(ask func(api.Client) error) {
	p.must(p.Await(p.b.Context(), "the primary answers", patience, func() bool { return ask(p.primary()) == nil }))
}

// tally is how the fastest task fared over some stretches of time.
type tally struct {
	stretches, clean, cycles, missed, skipped, lostSync uint64
	p99, latest, gap                                    float64
}

type tallies struct{ calm, stalled tally }

func (t tallies) report(b *testing.B, name string) {
	t.calm.report(b, name)
	t.stalled.report(b, name+"-stalled")
}

func (p *timedPair) measure(both *tallies, during func()) api.Status {
	p.stalls.Longest()
	var before api.Status
	p.onPrimary(func(c api.Client) (err error) {
		before, err = c.Control(p.b.Context(), api.Command{Action: api.ActionClear})
		return err
	})
	p.device.lap()
	during()
	gap, skipped := p.device.lap()
	after, err := p.primary().Status(p.b.Context())
	p.must(err)
	task, t := after.Tasks[0], &both.calm
	if p.stall = p.stalls.Longest(); p.stall.Seconds()*1000 > task.IntervalMS {
		t = &both.stalled
	}
	t.gap, t.skipped = max(t.gap, gap.Seconds()*1000), t.skipped+skipped
	t.stretches, t.cycles, t.missed = t.stretches+1, t.cycles+task.Cycles-before.Tasks[0].Cycles, t.missed+task.Missed
	t.p99, t.latest = max(t.p99, task.Lateness.P99US), max(t.latest, task.Lateness.MaxUS)
	if task.Missed == 0 {
		t.clean++
	}
	if after.Epoch != before.Epoch {
		t.lostSync++
	}
	return after
}

func (t tally) report(b *testing.B, name string) {
	b.Logf("%s: %d of %d missed no cycle; %d cycles, %d missed; lateness p99 %.0f µs at worst, max %.0f µs; %d never reached the device, whose longest gap was %.1f ms; sync lost %d times",
		name, t.clean, t.stretches, t.cycles, t.missed, t.p99, t.latest, t.skipped, t.gap, t.lostSync)
	b.ReportMetric(float64(t.missed), name+"-missed")
}

// loops declares and calls each loop by its own name, and its version changes the layout of all.
func loops(count, version int) string {
	var declared, called strings.Builder
	for i := range count {
		fmt.Fprintf(&declared, "L%d : Loop;\n", i)
		fmt.Fprintf(&called, "L%d(SP := Wave + %[1]d.0 / 100.0);\n", i)
	}
	return fmt.Sprintf(`
FUNCTION_BLOCK Loop
VAR_INPUT SP : REAL; END_VAR
VAR Spare%d : ARRAY[0..%d] OF REAL; Level : REAL; Pid : PID_LOOP := (Gain := 2.0, IntegralTime := T#1s, DerivativeTime := T#50ms); END_VAR
  Pid(SP := SP, PV := Level);
  Level := Level + (Pid.Out - Level) * 0.01;
END_FUNCTION_BLOCK
PROGRAM Loops
VAR Wave : REAL; %s END_VAR
  Beat := Beat + 1;
  Wave := 30.0 + UINT_TO_REAL(Beat MOD 200) / 10.0;
  %s
END_PROGRAM
CONFIGURATION C
  VAR_GLOBAL Input, Beat : UINT; END_VAR
  TASK Fast(INTERVAL := T#10ms, PRIORITY := 1);
  PROGRAM Main WITH Fast : Loops;
END_CONFIGURATION`, version, version%2*2, &declared, &called)
}

func BenchmarkDeploy1000Loops(b *testing.B) {
	p := newTimedPair(b, loops(1000, 0))
	var deploying, quiet tallies
	var build, swap, longestSwap float64
	for version := 1; b.Loop(); version++ {
		p.must(os.WriteFile(filepath.Join(p.Dir, "main.st"), []byte(loops(1000, version)), 0o600))
		var took time.Duration
		p.measure(&deploying, func() {
			start := time.Now()
			// At the priority of a user's shell.
			deploy := exec.Command("nice", "-n", "20", rigtest.Binary(b), "deploy", p.Dir, "--json")
			deploy.Stderr = os.Stderr
			out, err := deploy.Output()
			var r api.DeployReport
			if err != nil || json.Unmarshal(out, &r) != nil || !r.Applied || !r.InSync {
				b.Logf("deploy %d was not applied on both units (error: %v)", version, err)
			}
			build, swap, longestSwap = build+r.BuildMS, swap+r.SwapMS, max(longestSwap, r.SwapMS)
			// The old version is freed after the command has returned.
			time.Sleep(200 * time.Millisecond)
			took = time.Since(start)
		})
		p.measure(&quiet, func() { time.Sleep(took) })
	}
	deploying.report(b, "deploying")
	quiet.report(b, "quiet")
	b.ReportMetric(build/float64(b.N), "build-ms")
	b.ReportMetric(swap/float64(b.N), "swap-ms")
	b.ReportMetric(longestSwap, "longest-swap-ms")
}

const fastAndSlow = `
PROGRAM Quick Beat := Beat + 1; END_PROGRAM
PROGRAM Long
VAR Mix, I : UDINT; END_VAR
  FOR I := 1 TO Work DO Mix := Mix * 31 + I; END_FOR;
END_PROGRAM
CONFIGURATION C
  VAR_GLOBAL Input, Beat : UINT; Work : UDINT; END_VAR
  TASK Fast(INTERVAL := T#2ms, PRIORITY := 1);
  TASK Slow(INTERVAL := T#500ms, PRIORITY := 2);
  PROGRAM Q WITH Fast : Quick;
  PROGRAM L WITH Slow : Long;
END_CONFIGURATION`

// Each iteration is five seconds with the slow task computing for 200 ms, and five with it idle.
func BenchmarkFastTaskBesideASlowOne(b *testing.B) {
	p := newTimedPair(b, fastAndSlow)
	slowTakes := func(t *tallies, work float64) (ms float64) {
		p.onPrimary(func(c api.Client) error {
			_, err := c.Set(b.Context(), []api.Assignment{{Name: "Work", Value: fmt.Sprint(uint32(work))}})
			return err
		})
		for range 5 {
			ms += p.measure(t, func() { time.Sleep(time.Second) }).Tasks[1].Execution.MeanUS / 1000 / 5
		}
		return ms
	}
	const trial = 2e8
	work := trial * 200 / slowTakes(&tallies{}, trial)
	var beside, alone tallies
	var took float64
	for b.Loop() {
		took += slowTakes(&beside, work)
		slowTakes(&alone, 0)
	}
	beside.report(b, "beside")
	alone.report(b, "alone")
	b.ReportMetric(took/float64(b.N), "slow-scan-ms")
}
