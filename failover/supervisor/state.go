package supervisor

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"bumpless/net/api"
)

// The ids of the alarms that a supervisor gives its unit.
const (
	alarmRestarts = "restarts"
	alarmSlots    = "slots"
	alarmLog      = "supervisor-log"
	alarmSocket   = "supervisor-socket"
	alarmLink     = "supervisor-link"
	alarmWatchdog = "watchdog"
	alarmReset    = "watchdog-reset"
)

type trouble struct {
	text  string
	until time.Time // zero for one that lasts as long as its cause
}

// standing raises the alarm id with err's text, or clears it if err is nil.
func (s *Supervisor) standing(id string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		delete(s.troubles, id)
	} else {
		s.troubles[id] = trouble{text: err.Error()}
	}
}

func (s *Supervisor) repaired(text string) {
	s.log.Error(text)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.troubles[alarmSlots] = trouble{text, time.Now().Add(s.limits.remember)}
}

func (s *Supervisor) countRestart(how string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.restarts++
	s.lastEnd = how
	text := fmt.Sprintf("the controller %s, and was restarted (restarts so far: %d): see %s", how, s.restarts, logPath(s.cfg.Data))
	s.troubles[alarmRestarts] = trouble{text, s.restartAt.Add(s.limits.remember)}
}

// publish lets State see the slots without waiting for Run.
func (s *Supervisor) publish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shown = s.slots.record
}

// State implements Box. It waits for nothing.
func (s *Supervisor) State(context.Context) (State, error) {
	dog := s.chain.Status()
	s.mu.Lock()
	r, c, troubles := s.shown, s.current.Load(), maps.Clone(s.troubles)
	state := State{
		Unit: s.cfg.Unit, Supervisor: s.slots.ownBuild, Running: *r.Slots[r.running()], Idle: r.Slots[1-r.running()],
		OnTrial: r.OnTrial, LastTrial: r.LastTrial, Phase: c.phase(), Restarts: s.restarts, LastEnd: s.lastEnd,
		Watchdog: strings.Join(dog.Fed, ", "), Troubles: []api.Alarm{},
	}
	s.mu.Unlock()
	if state.Phase != PhaseWaiting {
		state.PID = c.process.Pid
	}
	if dog.Trouble != nil {
		troubles[alarmWatchdog] = trouble{text: dog.Trouble.Error()}
	}
	if dog.CausedReset {
		troubles[alarmReset] = trouble{"the watchdog reset this box: see the end of the run before in " + logPath(s.cfg.Data), s.began.Add(s.limits.remember)}
	}
	for _, id := range slices.Sorted(maps.Keys(troubles)) {
		if t := troubles[id]; t.until.IsZero() || time.Now().Before(t.until) {
			state.Troubles = append(state.Troubles, api.Alarm{ID: id, Text: t.text})
		}
	}
	return state, nil
}

// Log implements Box.
func (s *Supervisor) Log(context.Context) (io.ReadCloser, error) { return ReadLog(s.cfg.Data) }

// Controller implements Box.
func (s *Supervisor) Controller() api.Client { return api.Client{Folder: s.cfg.Data} }
