package supervisor

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"bumpless/failover/firmware"
	"bumpless/failover/watchdog"
	"bumpless/net/api"
	"bumpless/testbed/lab/labtest"
	"bumpless/testbed/watchdogsim"
)

func TestItRestartsADeadOrFrozenController(t *testing.T) {
	t.Parallel()
	b := newBox(t, "old").boot()
	for i, c := range []struct {
		signal syscall.Signal
		end    string
	}{{syscall.SIGKILL, "signal: killed"}, {syscall.SIGTERM, "exit status 0"}, {syscall.SIGSTOP, "hung"}} {
		must(t, syscall.Kill(b.awaitRunning("own").PID, c.signal))
		s := b.await("a restart", func(s State) bool { return s.Restarts == i+1 && s.Phase == PhaseRunning })
		if !strings.Contains(s.LastEnd, c.end) || !strings.Contains(troubleText(s, alarmRestarts), c.end) {
			t.Errorf("after %v: %q, %v", c.signal, s.LastEnd, s.Troubles)
		}
	}
	_, err := open(b.cfg, b.limits, b.own, firmware.Build{})
	wantError(t, err, "another supervisor")
	must(t, b.stop())
}

func TestTheBackoffDoublesUpToItsLimit(t *testing.T) {
	t.Parallel()
	b := newBox(t, "crashing")
	b.cfg.MaxBackoff = 4 * time.Millisecond
	s := b.boot().await("five restarts", func(s State) bool { return s.Restarts >= 5 })
	_ = b.stop() // it may meet one more crash
	var waits []string
	for _, rest := range strings.Split(readLog(t, b.cfg.Data), "restart_in=")[1:6] {
		waits = append(waits, strings.Fields(rest)[0])
	}
	if got := strings.Join(waits, " "); got != "1ms 2ms 4ms 4ms 4ms" || !strings.Contains(s.LastEnd, "panic: boom") {
		t.Errorf("it waited %s, after %q", got, s.LastEnd)
	}
}

func TestAControllerThatNeverPulsesIsKilled(t *testing.T) {
	t.Parallel()
	b := newBox(t, "slow")
	b.limits.start, b.limits.earlyStop = 100*time.Millisecond, time.Millisecond
	b.boot().await("a restart", func(s State) bool { return strings.Contains(s.LastEnd, "did not finish starting") })
}

func TestSignalsArePassedOn(t *testing.T) {
	t.Parallel()
	b := newBox(t, "slow").boot()
	b.awaitEvents("slow starts")
	b.await("it starts", func(s State) bool { return s.Phase == PhaseStarting })
	b.Signal(syscall.SIGPWR)
	must(t, os.WriteFile(filepath.Join(b.cfg.Data, "go"), nil, 0o600))
	b.awaitEvents("slow starts, slow gets power failure")
	b.Signal(syscall.SIGPWR)
	b.awaitEvents("slow starts, slow gets power failure, slow gets power failure")
	must(t, b.stop())
	b.awaitEvents("slow starts, slow gets power failure, slow gets power failure, slow gets terminated")
}

func TestTheWaitForAStopIsBounded(t *testing.T) {
	t.Parallel()
	b := newBox(t, "deaf")
	b.limits.stop = 200 * time.Millisecond
	pid := b.boot().awaitRunning("own").PID
	wantError(t, b.stop(), "did not stop when it was asked to")
	if syscall.Kill(pid, 0) == nil {
		t.Error("the controller outlives the supervisor")
	}
}

func TestAStuckLogHoldsUpNobody(t *testing.T) {
	t.Parallel()
	b, terminal := newBox(t, "noisy"), new(gate)
	terminal.Lock()
	defer terminal.Unlock()
	b.cfg.Output = terminal
	// Opening this waits for a reader, as it would for a dead disk.
	path := logPath(b.cfg.Data)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, syscall.Mkfifo(path, 0o600))
	defer os.Remove(path)
	must(t, syscall.Kill(b.boot().awaitRunning("own").PID, syscall.SIGKILL))
	b.await("a restart", func(s State) bool { return s.Restarts == 1 && s.Phase == PhaseRunning })
	must(t, b.stop())
}

func TestASlotIsCheckedBeforeEachStart(t *testing.T) {
	t.Parallel()
	b := newBox(t, "old").boot()
	pid := b.awaitRunning("own").PID
	writing(func() { must(t, os.WriteFile(b.slots.file(slotFile(0)), []byte(script("damaged")), 0o700)) })
	must(t, syscall.Kill(pid, syscall.SIGKILL))
	b.awaitEvents("old starts, old starts")
	if text := troubleText(b.state(), alarmSlots); !strings.Contains(text, "slot 1 is damaged") {
		t.Errorf("the alarm is %q", text)
	}
}

func withWatchdog(b *testBox) *watchdogsim.Device {
	dog, err := watchdogsim.New(watchdogsim.Options{})
	if err != nil {
		labtest.Missing(b.t, err.Error())
	}
	b.t.Cleanup(func() { dog.Close() })
	b.cfg.Watchdog = watchdog.Settings{Device: dog.Path, Timeout: time.Second}
	return dog
}

func TestAFailingControllerMakesNoRebootLoop(t *testing.T) {
	t.Parallel()
	b := newBox(t, "crashing")
	b.limits.firstBackoff, b.limits.chore = 5*time.Second, time.Second
	dog := withWatchdog(b)
	b.boot()
	labtest.Eventually(t, "it is fed all through a back-off", func() bool { return dog.Feeds() > 8 })
	if must(t, b.stop()); dog.Expired() || dog.Running() {
		t.Errorf("expired %v, running after the stop %v", dog.Expired(), dog.Running())
	}
}

func TestAControllerThatCannotBeKilledResetsTheBox(t *testing.T) {
	t.Parallel()
	b := newBox(t, "old")
	b.limits.death, b.limits.fatal = 100*time.Millisecond, syscall.SIGSTOP
	dog := withWatchdog(b)
	pid := b.boot().awaitRunning("own").PID
	must(t, syscall.Kill(pid, syscall.SIGSTOP))
	labtest.Eventually(t, "the box is reset", dog.Expired)
	wantError(t, b.stop(), "stuck in the kernel")
	must(t, syscall.Kill(pid, syscall.SIGKILL))
	<-b.current.Load().ended

	b.limits = usualLimits
	dog.Boot()
	b.boot().await("the reset is an alarm", func(s State) bool { return troubleText(s, alarmReset) != "" })
}

func TestAWatchdogThatCannotBeOpenedIsAnAlarm(t *testing.T) {
	t.Parallel()
	b := newBox(t, "old")
	b.cfg.Watchdog = watchdog.Settings{Device: filepath.Join(b.cfg.Data, "missing"), Timeout: time.Second}
	b.boot().await("it runs, with an alarm", func(s State) bool { return s.Phase == PhaseRunning && troubleText(s, alarmWatchdog) != "" })
}

func startOrphan(b *testBox) *exec.Cmd {
	orphan := exec.Command("sh", "-c", script("orphan"), "sh", b.cfg.Data)
	must(b.t, orphan.Start())
	b.t.Cleanup(func() { _, _ = orphan.Process.Kill(), orphan.Wait() })
	labtest.Eventually(b.t, "it answers", func() bool { _, err := api.Client{Folder: b.cfg.Data}.Status(b.t.Context()); return err == nil })
	return orphan
}

func TestAnOrphanControlsUntilThePairCanSpareIt(t *testing.T) {
	t.Parallel()
	b, _ := newPair(t)
	b.lead("solo")
	orphan := startOrphan(b)
	b.boot()
	labtest.Eventually(t, "it waits", func() bool { return strings.Contains(readLog(t, b.cfg.Data), "no standby in sync") })
	if s := b.state(); s.Phase != PhaseAdopted || s.PID != orphan.Process.Pid {
		t.Errorf("the state is %+v", s)
	}
	b.lead(api.StateInSync)
	b.awaitEvents("orphan starts, orphan hands over, orphan retires, orphan gets terminated, old starts")
}

func TestAFrozenOrphanIsKilled(t *testing.T) {
	t.Parallel()
	b := newBox(t, "old")
	b.limits.silence = time.Second
	must(t, startOrphan(b).Process.Signal(syscall.SIGSTOP))
	if s := b.boot().awaitRunning("own"); !strings.Contains(s.LastEnd, "hung") {
		t.Errorf("the last end is %q", s.LastEnd)
	}
}
