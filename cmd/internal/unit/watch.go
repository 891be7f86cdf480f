package unit

import (
	"time"

	"bumpless/failover/fence"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// watchEvery is how soon an alarm reaches the log, and a healed path brings an announcement.
const watchEvery = 100 * time.Millisecond

// watch does what is too slow for the pair's thread, and can wait a moment.
func (u *unit) watch() {
	tick := time.NewTicker(watchEvery)
	defer tick.Stop()
	var heard uint8
	var raised map[string]string
	for {
		quality := u.clock.Quality()
		u.mu.Lock()
		u.clock.quality = quality
		u.tend(fence.Now())
		s := u.machine.Status(fence.Now())
		lead := u.leads
		u.mu.Unlock()
		// After a partition, clients and switches may still point at the other unit.
		if s.Heard&^heard != 0 {
			u.network.addresses.Announce()
		}
		heard = s.Heard
		// A peer behind a firewall is silent too, but it answers for the address.
		if s.Role == wire.Seeking && !s.Live {
			if held, _ := u.network.addresses.Probe(u.ctx); held {
				u.tell(u.machine.SensePeer)
			}
		}
		status := u.Status()
		raised = u.logAlarms(raised, status.Alarms)
		u.tendHistory(status, lead)
		select {
		case <-tick.C:
		case <-u.ctx.Done():
			return
		}
	}
}

func (u *unit) logAlarms(before map[string]string, alarms []api.Alarm) map[string]string {
	now := make(map[string]string, len(alarms))
	for _, a := range alarms {
		if now[a.ID] = a.Text; before[a.ID] != a.Text {
			u.log.Warn("alarm", "id", a.ID, "text", a.Text)
		}
	}
	for id := range before {
		if now[id] == "" {
			u.log.Info("alarm ended", "id", id)
		}
	}
	return now
}
