package supervisor

import (
	"log/slog"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
	"bumpless/failover/watchdog"
)

// playedTether pulses once, and then does what the test says at each turn.
type playedTether struct {
	turn     func(n int) (gone bool)
	execute  func()
	turns    int
	pulsedAt time.Duration
}

const playedWithin = 10 * guardTurn

func (p *playedTether) Wait(time.Duration) bool {
	if p.turns++; p.turns == 1 {
		p.pulsedAt = fence.Now()
		return false
	}
	return p.turn(p.turns)
}
func (p *playedTether) LastPulse() time.Duration       { return p.pulsedAt }
func (p *playedTether) Overdue(now time.Duration) bool { return now-p.pulsedAt > playedWithin }
func (p *playedTether) Execute() error                 { p.execute(); return nil }
func (p *playedTether) Close()                         {}

func bareSupervisor(t *testing.T) *Supervisor {
	log := slog.New(slog.DiscardHandler)
	s := &Supervisor{limits: usualLimits, log: log, chain: watchdog.Start(watchdog.Settings{}, 0, log)}
	t.Cleanup(s.chain.Stop)
	return s
}

func TestTheGuardsOwnStallIsNoHang(t *testing.T) {
	t.Parallel()
	played := &playedTether{turn: func(n int) bool {
		if n == 2 {
			time.Sleep(2 * playedWithin)
		}
		return n == 5
	}}
	if verdict := bareSupervisor(t).watch(newController(nil), played); verdict != "" {
		t.Errorf("the controller %s", verdict)
	}
}

func TestAHungControllerIsKilledBeforeItsWillIsCarriedOut(t *testing.T) {
	t.Parallel()
	allowed := make(chan bool)
	go func() { allowed <- realtime.Enter(1) == nil }()
	isRealTime := <-allowed

	cmd := exec.Command("sleep", "60")
	must(t, cmd.Start())
	pidfd, err := unix.PidfdOpen(cmd.Process.Pid, 0)
	must(t, err)
	wills := 0
	played := &playedTether{
		turn: func(int) bool { time.Sleep(guardTurn); return false },
		execute: func() {
			if wills++; !exited(pidfd, 10*time.Second) {
				t.Error("the controller had not been killed")
			}
			if attr, err := unix.SchedGetAttr(0, 0); err != nil || isRealTime && (attr.Policy != unix.SCHED_FIFO || attr.Priority != guardPriority) {
				t.Errorf("the thread is scheduled as %+v (%v)", attr, err)
			}
		},
	}
	s, c, clue := bareSupervisor(t), newController(cmd.Process), make(chan string)
	close(clue)
	s.mu.Lock() // as a starved thread might
	defer s.mu.Unlock()
	go s.guard(c, played, pidfd, clue)
	if <-c.ended; wills != 1 || !strings.HasPrefix(c.end, "hung") {
		t.Errorf("%d wills were carried out, and the controller %s", wills, c.end)
	}
}
