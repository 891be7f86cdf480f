package unit

import (
	"strings"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/historian"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// The severities of system alarms.
const (
	controlLost    = 900
	protectionLost = 700
	degraded       = 500
	advisory       = 300
)

// systemKinds goes by the part of an id before any colon. The primary's view of a kind
// that is ofPair counts for both units. Every other kind is each unit's own, and degraded.
var systemKinds = map[string]struct {
	ofPair   bool
	severity uint16
}{
	"safe-state": {true, controlLost}, "stopped": {true, controlLost}, "task": {true, controlLost}, "device": {true, controlLost},
	"two-primaries": {false, controlLost}, "address": {false, controlLost},
	"power-failure": {true, controlLost}, "hang": {false, controlLost}, "power": {false, protectionLost},

	"not-in-sync": {true, protectionLost}, "witness": {true, protectionLost}, "reference": {true, protectionLost},
	"standby-devices": {true, protectionLost}, "settings": {true, protectionLost}, "clock-rate": {true, protectionLost},
	"peer-frames": {false, protectionLost}, "fence": {false, protectionLost}, "disk": {false, protectionLost},

	"device-path": {true, degraded}, "connection": {true, degraded}, "subscription": {true, degraded},
	"overrun": {true, degraded}, "latency": {true, degraded}, "load": {true, degraded},
	"clock-sync": {true, degraded}, "clock-offset": {true, degraded},

	"forces": {true, advisory}, "firmware": {true, advisory}, "example-key": {true, advisory}, "application": {false, advisory}, "recorder": {false, advisory},
}

func classify(id string) (ofPair bool, severity uint16) {
	kind, _, _ := strings.Cut(id, ":")
	if k, ok := systemKinds[kind]; ok {
		return k.ofPair, k.severity
	}
	return false, degraded
}

// ownCauses are the alarms that the peer cannot see for itself.
func ownCauses(alarms []api.Alarm) (own []historian.Cause) {
	for _, a := range alarms {
		if ofPair, _ := classify(a.ID); !ofPair {
			own = append(own, historian.Cause{ID: a.ID, Text: a.Text})
		}
	}
	return own
}

func unitSuffix(index int) string { return "@" + wire.Sender(index).String() }

// systemCauses are both units' alarms, as the primary sees them.
func (u *unit) systemCauses(alarms []api.Alarm, h historian.State) (causes []alarm.Cause) {
	add := func(index int, id, text string) {
		ofPair, severity := classify(id)
		if !ofPair {
			id, text = id+unitSuffix(index), "unit "+wire.Sender(index).String()+": "+text
		}
		causes = append(causes, alarm.Cause{ID: id, Text: text, Severity: severity})
	}
	for _, a := range alarms {
		add(u.index, a.ID, a.Text)
	}
	if h.PeerHeard {
		for _, a := range h.PeerAlarms {
			add(1-u.index, a.ID, a.Text)
		}
	}
	return causes
}

// reconcileAlarms adds to the commit. What ailed a peer that has fallen silent is not known to have ended.
func (u *unit) reconcileAlarms(now time.Duration, causes []alarm.Cause, peerHeard bool) {
	r, peer := u.app.rules, unitSuffix(1-u.index)
	unknown := func(id string) bool { return !peerHeard && len(u.cfg.Units) == 2 && strings.HasSuffix(id, peer) }
	part := r.AlarmArea.Part(r.AlarmSet.SystemRegion())
	r.AlarmSet.Reconcile(u.look(-1, now), causes, unknown, u.memory(r.AlarmArea, part), u.app.observer.alarmed)
	u.keep(part)
}
