package chaos

import (
	"testing"
	"time"

	"bumpless/testbed/lab/labtest"
	"bumpless/testbed/watchdogsim"
)

// impatiently is for a wait that must fail.
func impatiently(play func(*trial)) func(*trial) {
	return func(t *trial) {
		defer func(usual time.Duration) { basePatience = usual }(basePatience)
		basePatience = -5 * t.TakeoverAfter
		play(t)
	}
}

func TestEachCheckOfAHangCanFail(t *testing.T) {
	device, err := watchdogsim.New(watchdogsim.Options{})
	if err != nil {
		labtest.Missing(t, err.Error())
	}
	defer device.Close()
	report := mustRun(t, like(t, "hang", func(tr *trial) {
		catches(t, tr, notEnded, impatiently(func(tr *trial) { tr.awaitNewController(tr.primary, tr.primary.ControllerPID()) }))
		catches(t, tr, notReset, impatiently(func(tr *trial) { tr.awaitReset(tr.primary) }))
		// In itself this hang is flawless.
		catches(t, tr, needlessEnd, func(tr *trial) {
			tr.survives(tr.primary, func() { hangPrimary(func(tr *trial) { tr.holdThread(tr.primary, taskThread) })(tr) })
		})
	}))
	if report.Violations > 0 {
		t.Errorf("\n%v", report)
	}
}
