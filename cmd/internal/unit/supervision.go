package unit

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/net/api"
)

// askSupervisorEvery is how soon the supervisor's troubles reach the status.
const askSupervisorEvery = 200 * time.Millisecond

// followSupervisor keeps u.supervision. A supervisor that does not answer leaves its last word standing.
func (u *unit) followSupervisor() {
	// Ctrl-C or systemd may signal both processes, and the supervisor's SIGTERM then comes second.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM, os.Interrupt)
	box := supervisor.Local(u.cfg.Units[u.index].Data)
	for {
		if state, err := box.State(u.ctx); err == nil {
			u.mu.Lock()
			u.supervision = &state
			u.mu.Unlock()
		}
		select {
		case <-time.After(askSupervisorEvery):
		case <-u.ctx.Done():
			return
		}
	}
}

func (u *unit) describeSupervisor(s *api.Status) {
	u.mu.Lock()
	state := u.supervision
	u.mu.Unlock()
	if u.tether != nil && u.tether.Orphaned() {
		s.Alarms = append(s.Alarms, api.Alarm{ID: "supervisor", Text: "the supervisor that started this controller has ended, so a crash would cost the whole takeover_after: " +
			"a new supervisor replaces the controller as soon as the pair can spare it"})
	}
	if state != nil {
		s.Supervisor = &api.Supervisor{
			Version: state.Supervisor.Version, Slot: state.Running.Name, Restarts: state.Restarts, LastEnd: state.LastEnd, Watchdog: state.Watchdog,
		}
		s.Alarms = append(s.Alarms, state.Troubles...)
	}
}
