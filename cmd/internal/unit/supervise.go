package unit

import (
	"bytes"
	"fmt"
	"time"

	"bumpless/failover/fence"
	"bumpless/io/image"
	"bumpless/sync/wire"
)

// balanceEvery is how often load balancing looks at the intervals.
const balanceEvery = time.Second

// supervise is what the pair's thread commits by itself, after each tick.
func (u *unit) supervise(now time.Duration) {
	if !u.mayCommit(now) {
		return
	}
	if u.greetingOwed {
		u.greet()
	} else if u.succession != u.machine.Succession().Count {
		u.edit()
		u.auditSuccession(false, false)
		u.commitEdit("")
	}
	u.commitSteps(now)
	u.answerSwitchover(now)
	u.trySwap(now)
	u.auditApplication(now)
	u.scannable.Broadcast()
}

// greet is the first commit after taking control. No task scans before it.
func (u *unit) greet() {
	b, event := u.edit(), ""
	asked := b.Switching()
	changed := b.TakeControl(u.app.rules, u.index)
	if changed {
		event = fmt.Sprintf("unit %s has taken over", wire.Sender(u.index))
	}
	u.auditSuccession(changed, asked)
	u.commitEdit(event)
	u.greetingOwed, u.inputsOwed = false, true
	for _, t := range u.app.tasks {
		t.excused, t.awaited = true, 0
	}
}

func (u *unit) answerSwitchover(now time.Duration) {
	request := u.app.App.SwitchoverRequests(u.variables())
	if !u.block().WantsSwitchover(request) || !u.mayCommit(now) {
		return
	}
	event := "the application asks for a switchover"
	if err := u.edit().AskSwitchover(request, u.machine.Clock(now), u.cfg.HoldOff, func() error { return u.machine.Switchover(now) }); err != nil {
		// Code may ask in every cycle, and an event is saved to the disk.
		if event = ""; now-u.refusedAt > u.cfg.HoldOff {
			u.refusedAt, event = now, "the application's request for a switchover is refused: "+err.Error()
		}
	}
	u.commitEdit(event)
	u.tickBy(now)
}

// tend is the slow part of supervision, and runs at each turn of watch. It may give up the mutex.
func (u *unit) tend(now time.Duration) {
	if !u.mayCommit(now) || u.greetingOwed {
		return
	}
	a := u.app
	switch {
	case u.restartDue(now):
		u.mu.Unlock()
		room := touched(a.rules.StateSize())
		u.mu.Lock()
		if u.app == a && u.restartDue(fence.Now()) {
			u.restart(a.warm, room, "warm restart after a fault", "")
		}
	case a.Policy.Balance && now-u.balancedAt >= balanceEvery:
		u.balancedAt = now
		u.edit().Balance(a.rules, a.executionTimes())
		u.commitIfChanged()
	case u.idleInputs() != 0:
		u.commitInputs()
	}
}

func (u *unit) restartDue(now time.Duration) bool {
	b := u.block()
	return u.mayCommit(now) && !u.greetingOwed && b.RestartAt != 0 && u.machine.Clock(now) >= b.RestartAt && !b.Busy()
}

func (a *application) executionTimes() []time.Duration {
	times := make([]time.Duration, len(a.tasks))
	for i, t := range a.tasks {
		times[i] = t.figures.recent
	}
	return times
}

// idleInputs are those that no cycle takes in.
func (u *unit) idleInputs() (of image.Tasks) {
	b := u.block()
	for i := range u.app.App.Cyclic() {
		if !b.Runs(i) && !u.app.tasks[i].scanning {
			of |= 1 << i
		}
	}
	if b.InputTask(u.app.rules) < 0 || u.inputsOwed {
		of |= image.NoTask
	}
	return of
}

// commitInputs keeps inputs alive for those who watch a stopped application. It also
// comes before the first scan after any start or swap, which may not be the input task's.
func (u *unit) commitInputs() {
	of, state, b := u.idleInputs(), u.variables(), u.edit()
	for owner := -1; owner < len(u.app.tasks); owner++ {
		one := image.NoTask
		if owner >= 0 {
			one = 1 << owner
		}
		if of&one == 0 {
			continue
		}
		u.app.inputs(one, u.machine.State(), func(offset int, value []byte) {
			if !bytes.Equal(state[offset:][:len(value)], value) && !b.Forces.Covers(offset, len(value)) {
				u.patch(owner, offset, value)
			}
		})
	}
	if u.app.shared.remember(of, b) || len(u.draft.changes) > 0 {
		u.commitEdit("")
	}
}
