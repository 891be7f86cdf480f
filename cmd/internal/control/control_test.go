package control

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl"
	"bumpless/ctrl/app"
	"bumpless/io/image"
)

const ms = time.Millisecond

// The tasks of source.
const (
	fast = iota
	slow
	onError
	onStop
	cold
	warm
	onRun
	takeover
)

const source = `
PROGRAM Idle VAR n : INT; END_VAR n := n + 1; END_PROGRAM
CONFIGURATION C
  VAR_GLOBAL Plain : INT := 1; Gone : INT; END_VAR
  VAR_GLOBAL RETAIN Kept : INT := 2; END_VAR
  VAR_GLOBAL PERSISTENT Lasting : INT := 3; END_VAR
  TASK Fast(INTERVAL := T#10ms, PRIORITY := 1);
  TASK Slow(INTERVAL := T#100ms, PRIORITY := 2, OFFSET := T#5ms);
  TASK E(EVENT := ERROR); TASK S(EVENT := STOP); TASK Cold(EVENT := COLD_START);
  TASK Warm(EVENT := WARM_START); TASK R(EVENT := RUN); TASK T1(EVENT := TAKEOVER);
  PROGRAM Main WITH Fast : Idle;
END_CONFIGURATION`

// bench is a replicated state with a clock.
type bench struct {
	*Block
	*Rules
	t     *testing.T
	d     *project.Deployment
	state []byte
	clock time.Duration
}

func deployment(t *testing.T, edits ...string) *project.Deployment {
	a, err := ctrl.Compile([]ctrl.Source{{Name: "c.st", Text: []byte(strings.NewReplacer(edits...).Replace(source))}})
	if err != nil {
		t.Fatal(err)
	}
	return &project.Deployment{App: a, Policy: project.DefaultPolicy(a)}
}

func rulesOf(t *testing.T, d *project.Deployment) *Rules {
	r, err := RulesOf(d)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func newBench(t *testing.T) *bench {
	d := deployment(t)
	r := rulesOf(t, d)
	b := &bench{t: t, d: d, Rules: r, state: make([]byte, r.StateSize()), clock: time.Second}
	First(r, b.state)
	b.Block = Of(b.state)
	return b
}

func running(t *testing.T) *bench {
	b := newBench(t)
	b.TakeControl(b.Rules, 0)
	b.expectScans("Cold R Fast Slow")
	return b
}

func (b *bench) become(d *project.Deployment, keep app.Keep) {
	r := rulesOf(b.t, d)
	next := bytes.Repeat([]byte{0xff}, r.StateSize())
	NewTransition(b.Rules, r, keep).Apply(b.state, next)
	b.d, b.Rules, b.state, b.Block = d, r, next, Of(next)
}

func (b *bench) scan(task int, takes time.Duration) time.Duration {
	c := b.Begin(task, b.clock, false)
	b.clock += takes
	c.End = b.clock
	return b.Finish(b.Rules, c)
}

// expectScans runs all that is due now.
func (b *bench) expectScans(want string) {
	b.t.Helper()
	var ran []string
	for i := 0; i < len(b.App.Tasks) && len(ran) < 20; i++ {
		if due, ok := b.Next(b.Rules, i); ok && due <= b.clock {
			b.scan(i, 0)
			ran, i = append(ran, b.App.Tasks[i].Name), -1
		}
	}
	if got := strings.Join(ran, " "); got != want {
		b.t.Fatalf("these scanned: %q, want %q", got, want)
	}
}

func (b *bench) expectOutputs(stopped, withheld image.Tasks) {
	b.t.Helper()
	if got := b.Outputs(b.Rules); got.Stopped != stopped || got.Withheld&^got.Stopped != withheld {
		b.t.Fatalf("outputs: %+x, want %x stopped and %x withheld", got, stopped, withheld)
	}
}

func (b *bench) fail(task int) string {
	return b.Fail(b.Rules, task, "a cause", 7, b.clock, time.Unix(99, 0))
}

func (b *bench) variable(name string) app.Variable {
	v, err := b.App.Lookup(name)
	if err != nil {
		b.t.Fatal(err)
	}
	return v
}

func (b *bench) values(names ...string) (text string) {
	for _, name := range names {
		text += b.variable(name).Format(b.state) + " "
	}
	return text
}

func TestTheBlockHasOneLayout(t *testing.T) {
	if size := binary.Size(Block{}); [2]int{size, blockSize} != [2]int{16568, 16568} {
		t.Fatalf("the fields take %d bytes, and the block %d: a change of layout needs a new format", size, blockSize)
	}
}

func TestNoOutputIsWrittenUntilEveryTaskHasScanned(t *testing.T) {
	b := newBench(t)
	for _, task := range []int{cold, onRun, fast, slow} {
		b.expectOutputs(0, image.AllTasks)
		b.scan(task, 0)
	}
	b.expectOutputs(0, 0)
}

func TestCyclesKeepToTheirGrid(t *testing.T) {
	b := running(t)
	if b.Tasks[fast].Due != 1010*ms || b.Tasks[slow].Due != 1005*ms {
		t.Fatalf("due at %v and %v", b.Tasks[fast].Due, b.Tasks[slow].Due)
	}
	for _, c := range []struct {
		start, takes, late, due time.Duration
		overruns, missed        uint64
	}{
		{1011 * ms, ms, ms, 1020 * ms, 0, 0},
		{1045 * ms, ms, 25 * ms, 1050 * ms, 0, 2},
		{1050 * ms, 12 * ms, 0, 1060 * ms, 1, 2},
		{1062 * ms, 12 * ms, 2 * ms, 1080 * ms, 2, 3}, // the second in a row leaves a pause
		{1080 * ms, ms, 0, 1090 * ms, 2, 3},
	} {
		b.clock = c.start
		late, got := b.scan(fast, c.takes), b.Tasks[fast]
		if late != c.late || got.Due != c.due || got.Overruns != c.overruns || got.Missed != c.missed {
			t.Fatalf("a cycle at %v was %v late, and left %+v", c.start, late, got)
		}
	}
	if b.Late(b.Rules, fast, b.clock) == "" || b.Late(b.Rules, fast, b.clock+lateFor) != "" {
		t.Fatal("one late start is an alarm for a while")
	}
}

func TestOverrunsInARowAreAnAlarmOrAFault(t *testing.T) {
	b := running(t)
	b.Policy.Tasks[fast].OverrunLimit = 3
	for i := range 3 {
		if b.Overrunning(b.Rules, fast) != "" {
			t.Fatalf("an alarm after %d", i)
		}
		b.clock = max(b.clock, b.Tasks[fast].Due)
		b.scan(fast, 11*ms)
	}
	last := Cycle{Task: fast, Start: b.Tasks[fast].last}
	if b.Overrunning(b.Rules, fast) == "" || b.Breach(b.Rules, last) != "" {
		t.Fatal("by default it is an alarm and no more")
	}
	if b.Policy.Tasks[fast].LateIsFault = true; b.Breach(b.Rules, last) == "" {
		t.Fatal("no fault")
	}
}

func TestATakeoverIsNoLatenessOfTheTask(t *testing.T) {
	b := running(t)
	b.clock += 45 * ms
	if b.TakeControl(b.Rules, 0) || !b.TakeControl(b.Rules, 1) {
		t.Fatal("only the other unit takes over")
	}
	if _, ok := b.Next(b.Rules, fast); ok {
		t.Fatal("a cyclic task may run before the takeover task")
	}
	b.scan(takeover, 0)
	c := b.Begin(fast, b.clock, true)
	if c.End = b.clock; b.Finish(b.Rules, c) >= 0 || b.Late(b.Rules, fast, b.clock) != "" || b.Tasks[fast].Missed != 3 {
		t.Fatalf("%+v", b.Tasks[fast])
	}
}

func TestOutputsStayOnTheirPresetsAfterAStartUntilTheirTaskHasScanned(t *testing.T) {
	b := running(t)
	b.Stop(b.Rules)
	b.expectOutputs(image.AllTasks, 0)
	b.clock += time.Minute
	b.expectScans("S")
	b.Run(b.Rules)
	b.expectOutputs(0, 1<<fast|1<<slow)
	b.expectScans("R Fast Slow")
	b.expectOutputs(0, 0)
	if b.Tasks[fast].Missed != 0 {
		t.Fatal("a stop counts as missed cycles")
	}
}

func TestHaltStepAndResume(t *testing.T) {
	b := running(t)
	if b.Step(b.Rules, fast) == nil || b.Halt(b.Rules, cold) == nil || b.Halt(b.Rules, fast) != nil {
		t.Fatal("only a cyclic task is halted, and only a halted one stepped")
	}
	b.clock += time.Second
	b.expectScans("Slow")
	b.expectOutputs(0, 0)
	if b.Step(b.Rules, fast) != nil || b.InputTask(b.Rules) != slow {
		t.Fatal("no step, or nobody takes the inputs")
	}
	b.expectScans("Fast")
	b.clock += time.Second
	b.Stop(b.Rules)
	b.Run(b.Rules)
	b.expectScans("S R Slow")
	b.Resume(fast)
	b.expectScans("Fast")
}

func TestFaultPolicies(t *testing.T) {
	b := running(t)
	b.fail(fast)
	b.clock += time.Second
	b.expectScans("Slow E")
	b.expectOutputs(1<<fast, 0)
	if b.Halt(b.Rules, fast) == nil || b.Cause(fast) != "a cause" {
		t.Fatal("a faulted task keeps its presets and its cause")
	}
	b.Resume(fast)
	b.expectOutputs(0, 1<<fast)

	b.Policy.Tasks[slow].OnFault = project.SafeState
	b.fail(slow)
	b.expectOutputs(image.AllTasks, 0)
	b.fail(onError)
	b.expectScans("S")
	if b.Mode != Safe || b.RestartAt != 0 || b.Faults != 3 {
		t.Fatalf("mode %d after %d faults", b.Mode, b.Faults)
	}
}

func TestRestartsAfterFaultsHaveALimit(t *testing.T) {
	b := running(t)
	b.Policy.Tasks[fast].OnFault = project.Restart
	for range b.Policy.RestartLimit {
		if b.fail(fast); b.RestartAt != b.clock+b.Policy.RestartAfter {
			t.Fatalf("the restart is at %v", b.RestartAt)
		}
		b.expectScans("E S")
		b.clock = b.RestartAt
		b.become(b.d, app.KeepRetained)
		b.LeaveSafeState(b.Rules, false)
		b.expectScans("Warm R Fast Slow")
		if f := b.LastFault(); f.Task() != "Fast" || f.Cause() != "a cause" || f.Time().Unix() != 99 {
			t.Fatalf("the restart lost the cause: %+v", f)
		}
	}
	steady := *b.Block
	if b.fail(fast); b.RestartAt != 0 || b.Mode != Safe {
		t.Fatal("it restarts for ever")
	}
	*b.Block, b.clock = steady, b.clock+steadyAfter+1
	if b.fail(fast); b.RestartAt == 0 {
		t.Fatal("old faults still count")
	}
	if b.Stop(b.Rules); b.RestartAt != 0 {
		t.Fatal("a stopped application would start by itself")
	}
	if b.Policy.Tasks[onStop].OnFault = project.Restart; b.fail(onStop) == "" || b.RestartAt != 0 || b.Mode != Stopped {
		t.Fatal("a fault would start a stopped application")
	}
}

func TestNothingRunsAfterAStartThatFaulted(t *testing.T) {
	b := newBench(t)
	b.fail(cold)
	b.expectScans("E S")
	b.become(b.d, app.KeepRetained)
	b.expectScans("")
	b.Run(b.Rules)
	b.scan(cold, 0)
	b.scan(onRun, 0)
	if _, ok := b.Next(b.Rules, warm); ok {
		t.Fatal("the cold start that was owed became a warm one")
	}
	if b.fail(slow); b.Mode != Safe {
		t.Fatal("the other tasks go on with values that no scan has set")
	}
}

func TestWhatEachRestartKeeps(t *testing.T) {
	for keep, want := range map[app.Keep]string{
		app.KeepRetained: "1 9 9 9 Warm R Fast", app.KeepPersistent: "1 2 9 0 Cold R Fast Slow", app.KeepNothing: "1 2 3 0 Cold R Fast Slow",
	} {
		b := running(t)
		for _, name := range []string{"Plain", "Kept", "Lasting", "Gone"} {
			b.state[b.variable(name).Offset] = 9
		}
		err := errors.Join(b.Forces.Add(b.variable("Gone")), b.Halt(b.Rules, slow))
		b.Stop(b.Rules)
		b.become(b.d, keep)
		packed := Pack(b.Rules, b.state)
		unpacked, unpackErr := Unpack(b.Rules, packed)
		if err = errors.Join(err, unpackErr); err != nil || !bytes.Equal(unpacked, b.state) || len(packed) > 200 {
			t.Fatalf("stored in %d bytes: %v", len(packed), err)
		}
		b.expectScans("")
		b.Run(b.Rules)
		scans, ok := strings.CutPrefix(want, b.values("Plain", "Kept", "Lasting", "Gone"))
		if !ok || (b.Forces.Len() == 1) != (keep == app.KeepRetained) {
			t.Fatalf("keep %d: %s", keep, b.values("Plain", "Kept", "Lasting", "Gone"))
		}
		b.expectScans(scans)
	}
}

func TestAnOnlineChangeCarriesTasksAndForcesByName(t *testing.T) {
	b := running(t)
	b.state[b.variable("Main.n").Offset] = 9
	if err := errors.Join(b.Forces.Add(b.variable("Gone")), b.Forces.Add(b.variable("Main.n"))); err != nil {
		t.Fatal(err)
	}
	b.fail(slow)
	next := deployment(t, "Gone : INT;", "New : LREAL;", "n : INT", "n : DINT", "TASK E(EVENT := ERROR);", "TASK Quick(INTERVAL := T#1ms, PRIORITY := 0);")
	if lost := NewTransition(b.Rules, rulesOf(t, next), app.KeepAll).LostForces(b.state); !slices.Equal(lost, []string{"Gone"}) {
		t.Fatalf("lost: %v", lost)
	}
	b.become(next, app.KeepAll)
	b.expectOutputs(1<<2, 1<<0)
	b.expectScans("Quick")
	n, system := b.variable("Main.n"), app.System{Tasks: make([]app.TaskFigures, maxTasks)}
	if b.Describe(b.Rules, &system); system.FaultTask != 2 || b.Tasks[1].Due != 1010*ms || b.Forces.Len() != 1 || !b.Forces.Covers(n.Offset+3, 1) || n.Format(b.state) != "9" {
		t.Fatalf("%+v", b.Tasks[:3])
	}
}

func TestLoadBalancingStretchesToTheLimitAndBack(t *testing.T) {
	b := running(t)
	heavy := []time.Duration{5 * ms, 90 * ms}
	if b.Balance(b.Rules, heavy); b.Tasks[fast].Interval != 20*ms || b.Tasks[slow].Interval != 200*ms {
		t.Fatalf("%+v", b.Tasks[:2])
	}
	b.Policy.Tasks[fast].Fixed = true
	if b.Balance(b.Rules, heavy); b.Tasks[fast].Interval != 10*ms || fmt.Sprintf("%.3f", b.Load(b.Rules, heavy)) != "0.700" {
		t.Fatalf("%+v", b.Tasks[:2])
	}
	if b.Balance(b.Rules, []time.Duration{ms, ms}); b.Tasks[slow].Interval != 100*ms {
		t.Fatalf("%+v", b.Tasks[:2])
	}
}

func TestRequestsForASwitchoverAreAnsweredAndSpaced(t *testing.T) {
	b := running(t)
	begin := func() error { return nil }
	if b.WantsSwitchover(0) || !b.WantsSwitchover(1) || b.AskSwitchover(1, b.clock, time.Minute, begin) != nil || b.WantsSwitchover(1) || b.answered != 0 {
		t.Fatal("a request is taken up once, and answered only when it has ended")
	}
	if b.TakeControl(b.Rules, 1); b.answered != 1 || b.refused {
		t.Fatal("not done")
	}
	if b.AskSwitchover(2, b.clock+time.Second, time.Minute, begin) == nil || b.answered != 2 || !b.refused {
		t.Fatal("control swings to and fro")
	}
	err := b.AskSwitchover(3, b.clock+time.Hour, time.Minute, begin)
	if b.TakeControl(b.Rules, 1); err != nil || b.answered != 3 || !b.refused {
		t.Fatal("a switchover that was cut short counts as done")
	}
}

func TestForcesAreBoundedAndLeaveNoTrace(t *testing.T) {
	var f Forces
	variable := func(i int) app.Variable {
		return app.Variable{Name: fmt.Sprint("v", i), Offset: 2 * i, Size: 2, Task: i%3 - 1}
	}
	for i := range maxForces + 1 {
		if err := f.Add(variable(i)); (err != nil) != (i == maxForces) {
			t.Fatalf("force %d: %v", i, err)
		}
	}
	for i := range maxForces {
		if i = i * 7 % maxForces; !f.Covers(2*i+1, 1) || !f.Remove(variable(i)) || f.Covers(2*i, 2) {
			t.Fatalf("force %d", i)
		}
	}
	if f != (Forces{}) || f.Add(app.Variable{Name: strings.Repeat("n", forceRoom)}) == nil {
		t.Fatal("something is left, or a name has no limit")
	}
}

func TestACycleOffTheGridDoesNotMakeTheNextOneLate(t *testing.T) {
	for _, takeover := range []bool{false, true} {
		b := running(t)
		if !takeover {
			b.Stop(b.Rules)
			b.Run(b.Rules)
		}
		c := b.Begin(slow, 2000*ms, takeover)
		c.End = 2040 * ms
		b.Finish(b.Rules, c)
		b.clock = max(c.End, b.Tasks[slow].Due)
		if late := b.scan(slow, 40*ms); late != 0 || b.Tasks[slow].last != 2105*ms {
			t.Errorf("takeover %v: the next cycle began at %v, %v late", takeover, b.Tasks[slow].last, late)
		}
	}
}

func TestTwoStepsAreNotTakenForOne(t *testing.T) {
	b := running(t)
	if err := errors.Join(b.Halt(b.Rules, fast), b.Step(b.Rules, fast)); err != nil || b.Step(b.Rules, fast) == nil {
		t.Fatalf("a second step is accepted before the first has ended (error: %v)", err)
	}
}
