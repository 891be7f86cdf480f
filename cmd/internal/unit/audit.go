package unit

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/fence"
	"bumpless/failover/role"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// recordsPerCommit keeps the hashing of a long list from holding up a heartbeat.
const recordsPerCommit = 128

// record adds to the commit, so that a record and what it tells of hold together or not at all.
func (u *unit) record(r *journal.Record) {
	d := &u.draft
	if d.block.History.Journal.Full() {
		u.newEra()
	}
	if r.Unit = uint8(u.index); r.Time == 0 {
		r.Time = u.clock.Now().UnixNano()
	}
	d.records = d.block.History.Journal.Append(d.records, r)
}

func (u *unit) audit(r journal.Record) {
	r.Kind = journal.Audit
	u.record(&r)
}

func (u *unit) newEra() {
	u.draft.block.History.NewEra(u.index, u.machine.Succession().Epoch, u.history.state.Newest.Last)
}

// commitRecords commits records that go with no change of the state, and returns the last
// one's number once it is released. The mutex is held, and given up between commits.
func (u *unit) commitRecords(ctx context.Context, records ...journal.Record) (last uint64, err error) {
	for len(records) > 0 {
		if err := u.await(ctx, u.inControl); err != nil {
			return 0, err
		}
		u.edit()
		some := records[:min(len(records), recordsPerCommit)]
		for i := range some {
			u.record(&some[i])
			last = some[i].Seq
		}
		if err := u.awaitRelease(ctx, u.commitEdit("")); err != nil {
			return 0, err
		}
		records = records[len(some):]
	}
	return last, nil
}

// Note implements api.Unit.
func (u *unit) Note(ctx context.Context, text string) (uint64, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.commitRecords(ctx, journal.Record{Kind: journal.Audit, Action: journal.Note, Who: api.Who(ctx), Text: text})
}

// Upgraded implements api.Unit.
func (u *unit) Upgraded(ctx context.Context, r api.Upgrade) (uint64, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.commitRecords(ctx, journal.Record{
		Kind: journal.Audit, Action: journal.Upgrade, Who: api.Who(ctx), Subject: "firmware", From: r.From, To: r.To, Text: r.Outcome,
	})
}

// auditSuccession is part of the first commit after taking control. asked says that the application wanted a switchover.
func (u *unit) auditSuccession(changed, asked bool) {
	b, s := &u.draft.block, u.machine.Succession()
	if u.succession = s.Count; !s.Unbroken {
		u.newEra()
	}
	own, other := "unit "+wire.Sender(u.index).String(), "unit "+wire.Sender(1-u.index).String()
	r := journal.Record{Action: journal.Alone, Subject: "control", To: own, Text: s.Cause}
	if changed {
		r.Action, r.From = journal.Takeover, other
	}
	switch {
	case s.Way == role.Forced:
		r.Who = u.promoter
	case s.Way == role.HandedOver && asked:
		r.Action, r.Who = journal.Switchover, "the application"
	case s.Way == role.HandedOver:
		r.Action, r.Who = journal.Switchover, b.History.Switcher.String()
	}
	b.History.Switcher = control.Name{}
	if u.history.started != "" {
		r.Action, r.Text = journal.Start, s.Cause+"; "+u.history.started
		u.auditOutage()
		u.history.started = ""
	}
	u.audit(r)
}

// auditOutage leaves one that has not ended to startAfterOutage.
func (u *unit) auditOutage() {
	if start, length, ok := u.draft.block.Outage(); ok && u.powered() == nil {
		u.audit(journal.Record{
			Action: journal.PowerReturn, Subject: "unit " + wire.Sender(u.index).String(),
			Text: fmt.Sprintf("this unit last ran at %s, %v before", start.Format(timeLayout), length.Round(time.Second)),
			Span: journal.Span{From: start.UnixNano(), To: start.Add(length).UnixNano()},
		})
	}
}

// auditApplication records a change of application, however it came about.
func (u *unit) auditApplication(now time.Duration) {
	if u.block().History.App == u.app.hash || !u.mayCommit(now) {
		return
	}
	h := &u.edit().History
	r := journal.Record{Action: journal.Deploy, Subject: "application", To: u.app.id, Text: "from the project folder, as the unit started"}
	if h.App != (wire.AppID{}) {
		r.From = hex.EncodeToString(h.App[:])
	}
	if h.Wanted == u.app.hash {
		if r.Who, r.Text = h.Deployer.String(), "online"; h.Rollback {
			r.Action = journal.Rollback
		}
	}
	h.App, h.Wanted, h.Deployer, h.Rollback = u.app.hash, wire.AppID{}, control.Name{}, false
	u.audit(r)
	u.commitEdit("")
	u.keeper.saveSoon()
}

// announceSwitchover commits who asks for one, or with "" that nobody does any longer.
func (u *unit) announceSwitchover(who string) {
	if u.mayCommit(fence.Now()) && !u.greetingOwed && !u.machine.Switching() {
		u.edit().History.Switcher = control.NameOf(who)
		u.commitIfChanged()
	}
}

// auditCommand records an operator's command for the application or a task, which the draft holds.
func (u *unit) auditCommand(who, command string, task int) {
	before, after := u.block(), &u.draft.block
	r := journal.Record{Action: journal.Control, Who: who, Subject: "application", Text: command, From: modeName(before), To: modeName(after)}
	if task >= 0 {
		config := u.app.App.Tasks[task]
		r.Subject, r.From, r.To = config.Name, taskState(before, config, task), taskState(after, config, task)
	}
	u.audit(r)
}

// auditWrite records a value that the draft holds. A Modbus client may repeat its values for ever.
func (u *unit) auditWrite(w *write, action string) {
	if !w.quiet && (w.from != w.to || !w.repeats) {
		u.audit(journal.Record{Action: action, Subject: w.Name, Who: w.who, From: w.from, To: w.to})
	}
}

// auditEndedForces records the forces that the draft has lost. Those that it keeps are in their old order.
func (u *unit) auditEndedForces(before *control.Forces, why string) {
	var kept []string
	for f := range u.draft.block.Forces.All() {
		kept = append(kept, string(f.Name))
	}
	for f := range before.All() {
		if len(kept) > 0 && strings.EqualFold(kept[0], string(f.Name)) {
			kept = kept[1:]
		} else {
			u.audit(journal.Record{Action: journal.Unforce, Subject: string(f.Name), Text: "ended by " + why})
		}
	}
}
