package unit

import (
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/fence"
	"bumpless/failover/role"
	"bumpless/io/modbus"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

const (
	witnessCovers   = "any fault or loss of messages, while writes reach a device within field_delay"
	referenceCovers = "any one failed box, cable or switch; not a loss of all paths between the units while both still reach a reference point"
)

// Status implements api.Unit.
func (u *unit) Status() api.Status {
	room := new(control.Block)
	u.mu.Lock()
	m := u.machine.Status(fence.Now())
	s := api.Status{
		Pair: u.cfg.Name, Unit: u.cfg.Units[u.index].Name, Role: roleName(m.Role), Cause: m.Cause,
		State: string(m.State), Reason: m.Reason, Epoch: m.Epoch, Turn: m.Turn, Commit: m.Position.Seq,
		Paths: u.pathStatus(m.Heard), Devices: []api.Device{}, Tasks: []api.Task{},
	}
	if c := u.keeper.last; c != nil {
		s.Stored = &api.Stored{Epoch: c.Position.Epoch, Commit: c.Position.Seq, Time: c.Time.Format(time.RFC3339)}
	}
	app, health, troubles := u.app, u.health(), u.troubleAlarms()
	running, wall := u.snapshot(m, room), *u.clock
	u.mu.Unlock()

	s.Forces, s.Connections = []api.Value{}, connectionStatus(app)
	if app != nil {
		s.Application, s.Previous = app.id, app.previousID
		for _, d := range app.field.Status() {
			s.Devices = append(s.Devices, deviceStatus(d))
		}
		running.describe(&s)
	}
	if m.PeerAlive {
		s.Peer = &api.Peer{
			Unit: wire.Sender(1 - u.index).String(), Role: roleName(m.Peer.Role), Commit: m.Peer.Seq,
			DevicesReached: int(m.Peer.Health.Devices), NetworksUp: int(m.Peer.Health.Networks),
		}
	}
	s.Arbiter, s.Fence, s.Counters = u.arbiterStatus(m), u.fenceStatus(app), m.Counters.ByName()
	exposed := u.protectionAlarms(m, health)
	s.Protected = len(exposed) == 0
	s.Alarms = append(append(append(exposed, u.otherAlarms(m, s, app)...), running.alarms(s)...), troubles...)
	u.network.routing.describe(&s)
	var clockAlarms alarmList
	s.Clock, clockAlarms = wall.status(m, u.index, running.block)
	s.Alarms = append(s.Alarms, clockAlarms...)
	u.describeExchange(&s)
	u.describeHistory(&s)
	u.describeSupervisor(&s)
	u.describePower(&s)
	u.describeVitals(&s)
	u.describeFirmware(&s, m)
	for i := range s.Alarms {
		_, s.Alarms[i].Severity = classify(s.Alarms[i].ID)
	}
	return s
}

func deviceStatus(d modbus.DeviceStatus) api.Device {
	s := api.Device{
		Name: d.Name, Address: d.Address, UnitID: d.UnitID, Connected: d.Connected, State: d.State, Error: d.Error,
		Reads: d.Reads, Writes: d.Writes, Failures: d.Failures, Failovers: d.Failovers,
	}
	for _, p := range d.Paths {
		s.Paths = append(s.Paths, api.DevicePath(p))
	}
	return s
}

func roleName(r wire.Role) string {
	switch r {
	case wire.Primary:
		return api.RolePrimary
	case wire.Standby, wire.Joining:
		return api.RoleStandby
	}
	return api.RoleNone
}

func (u *unit) pathStatus(heard uint8) []api.Path {
	var paths []api.Path
	if len(u.cfg.Units) == 2 {
		paths = append(paths, api.Path{Name: "link", Carrier: u.carrier[0], PeerHeard: heard&1 != 0})
	}
	for i, n := range u.cfg.Networks {
		paths = append(paths, api.Path{Name: n.Name, Carrier: u.carrier[1+i], PeerHeard: heard&(2<<i) != 0})
	}
	return paths
}

func (u *unit) arbiterStatus(m role.Status) api.Arbiter {
	switch {
	case len(u.cfg.Units) == 1:
		return api.Arbiter{Mode: "none", Covers: "there is no second unit"}
	case u.cfg.Witness != nil:
		return api.Arbiter{Mode: "witness", Reached: m.Arbiter, Covers: witnessCovers}
	}
	return api.Arbiter{Mode: "reference", Reached: m.Arbiter, Covers: referenceCovers}
}

func (u *unit) fenceStatus(app *application) api.Fence {
	f := api.Fence{Mode: "kernel", Open: u.fence.Open(), Dropped: u.fence.Dropped()}
	err := u.fence.Kernel()
	if err == nil && app != nil {
		err = app.unfenced
	}
	if err != nil {
		f.Mode, f.Reason = "process", err.Error()
	}
	return f
}
