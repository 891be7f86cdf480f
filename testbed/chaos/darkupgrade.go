package chaos

import (
	"slices"
	"time"

	"bumpless/failover/upgrade"
	"bumpless/net/api"
)

// darkUpgrades are the power cuts that no pair controls through.
func darkUpgrades() []variation {
	all := aimedAtEachStep([]blow{{"both lose power", (*trial).cutBothInUpgrade}})
	alone := blow{"unit alone loses power", (*trial).cutSoloInUpgrade}
	for _, a := range aims {
		if slices.Contains(restartingSteps, a.step) {
			all = append(all, alone.aimedAt(a))
		}
	}
	return all
}

func (t *trial) cutBothInUpgrade(a aim) {
	if t.pause(t.between(0, a.length)); t.err != nil {
		return
	}
	began, first := time.Now(), t.anyUnit()
	t.cutPowerInUpgrade(first, first.Peer())
	t.stayDark(began)
}

// cutSoloInUpgrade takes the unit in control while its peer restarts.
func (t *trial) cutSoloInUpgrade(a aim) {
	if t.err != nil {
		return
	}
	solo, over := t.primary, false
	t.await(upgradeStuck, "a unit to control alone", func() bool {
		for _, solo = range t.rig.Units {
			if s := t.status(solo); s.Role == api.RolePrimary && s.State == "solo" {
				return true
			}
		}
		r, err := t.job.client().Report(t.ctx)
		over = err == nil && r.Step != a.step && r.Step != upgrade.StepResync
		return over
	})
	if over {
		t.fail(missed{"the peer was back in sync before the fault"})
	}
	if t.err != nil {
		return
	}
	began := time.Now()
	t.cutPowerInUpgrade(solo)
	t.stayDark(began)
	// The peer may have got the running state at the last moment.
	t.observer.locked(t.observer.referee.AllowSurvivor)
}

// stayDark leaves the start to heal.
func (t *trial) stayDark(since time.Time) {
	if t.err == nil {
		t.allowRestart(since)
	}
	t.linger()
}
