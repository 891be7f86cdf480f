package unit

import (
	"context"
	"net/netip"
	"path/filepath"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/fence"
	"bumpless/failover/role"
	"bumpless/historian"
	"bumpless/historian/journal"
	"bumpless/net/api"
)

// historyPatience is how long a start, or getting in sync, waits for a slow historian.
const historyPatience = time.Second

// history is the unit's link to its historian. The mutex guards all but the Feed.
type history struct {
	*historian.Feed
	// state is as of the last turn of watch.
	state historian.State
	// started says how the state came from the disk, until that is recorded.
	started string
}

func (u *unit) openHistory() {
	cfg := historian.Config{
		Dir: filepath.Join(u.cfg.Units[u.index].Data, historian.Folder), Pair: u.cfg.Name, Unit: u.index, Key: u.cfg.Key, Settings: u.cfg.History,
	}
	for _, p := range u.network.paths {
		cfg.Own, cfg.Peer = append(cfg.Own, netip.AddrPortFrom(p.Own, u.cfg.Port)), append(cfg.Peer, netip.AddrPortFrom(p.Peer, u.cfg.Port))
	}
	u.history.Feed = historian.Start(cfg, u.log)
}

// awaitHistory lets a start from the disk continue the chain that is stored.
func (u *unit) awaitHistory() {
	ctx, cancel := context.WithTimeout(u.ctx, historyPatience)
	defer cancel()
	// An alarm tells of a historian that does not start.
	_ = u.history.AwaitReady(ctx)
	u.history.state = u.history.State()
}

// flushHistory puts on the disk what a joining unit did not get with the commits. Once
// that unit is in sync, this one may be lost before the two have exchanged it.
func (u *unit) flushHistory() {
	ctx, cancel := context.WithTimeout(u.ctx, historyPatience)
	defer cancel()
	// Protection matters more than history, which has an alarm of its own.
	_ = u.history.Flush(ctx)
}

// resumeHistory fits a state from the disk to a history that may have been stored later.
func (u *unit) resumeHistory(state []byte, why string) {
	r, b, stored := u.app.rules, control.Of(state), &u.history.state
	if head := &b.History.Journal; stored.Newest.Last > head.Last {
		head.Last, head.Hash = stored.Newest.Last, stored.Newest.Hash
	}
	_, outage, _ := b.Outage()
	r.AlarmSet.PowerOn(r.AlarmArea.In(state), outage)
	r.ArchiveSet.PowerOn(r.ArchiveArea.In(state), stored.LastRows)
	u.history.started = why
}

// tendHistory runs at each turn of watch, without the mutex. lead is the count of leads
// from before the status was taken, as a standby's alarms are not the pair's.
func (u *unit) tendHistory(s api.Status, lead uint64) {
	state := u.history.State()
	own := historian.Own{Primary: s.Role == api.RolePrimary, InSync: s.State == string(role.StateInSync), Alarms: ownCauses(s.Alarms)}
	causes := u.systemCauses(s.Alarms, state)
	var noted []uint64

	u.mu.Lock()
	u.history.state = state
	if u.leading && u.machine.Settled() {
		own.Head = control.Of(u.machine.Released().State).History.Journal
	}
	if now := fence.Now(); u.leads == lead && s.Role == api.RolePrimary && u.mayCommit(now) && !u.greetingOwed {
		if b := u.edit(); state.Newest.Last >= b.History.Journal.Next {
			u.newEra()
		}
		for _, n := range state.Notices[:min(len(state.Notices), recordsPerCommit)] {
			u.record(&n.Record)
			noted = append(noted, n.ID)
		}
		u.reconcileAlarms(now, causes, state.PeerHeard)
		u.commitIfChanged()
		u.observeIdle(now)
	}
	u.mu.Unlock()

	for _, id := range noted {
		u.history.Noted(id)
	}
	u.history.Tell(own)
}

// CloseArchive implements api.Unit.
func (u *unit) CloseArchive(ctx context.Context, name string) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if err := u.await(ctx, u.inControl); err != nil {
		return err
	}
	r := u.app.rules
	u.edit()
	if err := r.ArchiveSet.Demand(u.look(-1, fence.Now()), name, u.memory(r.ArchiveArea, r.ArchiveArea)); err != nil {
		return err
	}
	u.keep(r.ArchiveArea)
	u.audit(journal.Record{Action: journal.Control, Who: api.Who(ctx), Subject: name, Text: "close the archive's row"})
	return u.awaitRelease(ctx, u.commitEdit(""))
}

func (u *unit) describeHistory(s *api.Status) {
	state := u.history.State()
	s.History = state.Status
	for _, t := range state.Troubles {
		s.Alarms = append(s.Alarms, api.Alarm{ID: t.ID, Text: t.Text})
	}
}
