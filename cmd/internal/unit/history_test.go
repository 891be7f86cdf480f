package unit_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/historian/query"
	"bumpless/historian/trend"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

func newHistoryPair(t *testing.T) *pair {
	p := &pair{t: t}
	p.attach(rigtest.New(t, rig.Config{Loopback: true, Project: os.DirFS("testdata/history"), Process: &p.device}))
	return p
}

func letter(u *rig.Unit) string { return strings.ToLower(u.Name) }

func (p *pair) operate(args ...string) {
	p.t.Helper()
	p.expectCommand(nil, 0, "", append(args, "--project", p.Dir)...)
}

func (p *pair) records(u *rig.Unit, q query.EventQuery) []query.Event {
	q.Limit = query.MaxLimit
	// A historian that is starting has nothing yet.
	page, _ := u.Client.Events(p.t.Context(), q)
	return page.Events
}

// awaitTrail waits until the records on these subjects are, in this order, exactly those of want.
func (p *pair) awaitTrail(u *rig.Unit, subjects string, want ...string) (events []query.Event) {
	p.t.Helper()
	var got []string
	if p.Await(p.t.Context(), "", patience, func() bool {
		got, events = nil, p.records(u, query.EventQuery{Patterns: strings.Fields(subjects)})
		for _, e := range events {
			line := fmt.Sprintf("%s %s %s>%s", e.Action, e.Subject, e.From, e.To)
			if e.Alarm != nil && e.Alarm.Level != "" {
				line += " " + e.Alarm.Level
			}
			got = append(got, line)
		}
		return slices.Equal(got, want)
	}) != nil {
		p.t.Fatalf("unit %s has the records\n%s\nwant\n%s", u.Name, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	return events
}

func (p *pair) awaitAlarm(u *rig.Unit, name, state string) {
	p.t.Helper()
	p.await(name+" is "+state, func() bool {
		l, err := u.Client.Alarms(p.t.Context(), []string{name}, true)
		return err == nil && len(l.Alarms) == 1 && fmt.Sprint(l.Alarms[0].State) == state
	})
}

func (p *pair) awaitVerified() {
	p.t.Helper()
	for _, u := range p.Units {
		p.await("unit "+u.Name+" is level with its peer, and its chain is sound", func() bool {
			v, err := u.Client.VerifyAudit(p.t.Context())
			return err == nil && v.OK && p.status(u).History.Level
		})
	}
}

func TestEveryChangeIsAuditedOnBothUnits(t *testing.T) {
	p := newHistoryPair(t)
	first := p.started()
	p.do("set", "Setpoint=5")
	p.set(0, 5) // no change
	p.set(1, 9) // ignored
	p.set(0, 6)
	p.do("force", "Input=7")
	p.do("unforce", "Input")
	p.do("stop")
	p.do("set", "Setpoint=8") // which no cycle takes in
	p.do("start")
	p.do("task", "halt", "Fast")
	p.do("task", "resume", "Fast")
	p.do("switchover")
	second := p.inSync()
	p.takeOver()
	p.refuse("is undone", "set", "Index=2")

	from, to := "unit "+letter(first), "unit "+letter(second)
	for _, u := range p.Units {
		changes := p.awaitTrail(u, "Setpoint Heartbeat Input Index",
			"write Setpoint 0>5", "write Setpoint 5>6", "force Input 1234>7", "unforce Input 7>", "write Setpoint 6>8")
		if user := changes[0].Who; user == "" || changes[2].Who != user || !strings.HasPrefix(changes[1].Who, "modbus 127.") {
			t.Errorf("the changes were made by %q, %q and %q", user, changes[1].Who, changes[2].Who)
		}
		moves := p.awaitTrail(u, "control", "start control >"+from, "switchover control "+from+">"+to, "takeover control "+to+">"+from)
		if moves[1].Who != changes[0].Who || moves[2].Who != "" {
			t.Errorf("the switchover is put down to %q, and the takeover to %q", moves[1].Who, moves[2].Who)
		}
		p.awaitTrail(u, "Fast", "control Fast running>halted", "control Fast halted>running", "fault Fast >")
		p.awaitTrail(u, "application", "deploy application >"+p.status(u).Application, "control application running>stopped", "control application stopped>running")
	}
	p.awaitVerified()
}

func TestAlarmsOutlastTakeoversAndPowerCuts(t *testing.T) {
	p := newHistoryPair(t)
	p.started()
	p.do("set", "Level=70", "Fault=TRUE")
	primary := p.takeOver()
	p.awaitValues(primary, "TRUE", "Horn")
	p.operate("ack", "Level")
	p.do("set", "Level=91")
	p.operate("shelve", "Level", "1h")
	p.awaitAlarm(primary, "system:not-in-sync", "returned")

	primary = p.blackout()
	p.awaitAlarm(primary, "Level", "shelved")
	p.awaitAlarm(primary.Peer(), "Main.Trip", "returned")
	p.operate("ack", "Main.Trip")
	p.awaitValues(primary, "FALSE", "Horn")
	for _, u := range p.Units {
		level := p.awaitTrail(u, "Level", "write Level 55.0>70.0", "raise Level normal>unacknowledged H", "ack Level unacknowledged>acknowledged H",
			"write Level 70.0>91.0", "raise Level acknowledged>unacknowledged HH", "shelve Level unacknowledged>shelved HH")
		if shelf := level[5].Span; shelf == nil || shelf.To.Sub(shelf.From) != time.Hour {
			t.Errorf("the shelf is recorded as %+v", shelf)
		}
		p.awaitTrail(u, "Main.Trip", "raise Main.Trip normal>unacknowledged", "clear Main.Trip unacknowledged>returned", "ack Main.Trip returned>normal")
		p.awaitTrail(u, "unit*", "power_return unit "+letter(primary)+" >")
	}
	p.awaitVerified()
}

func TestTheStandbysOwnTroubleIsAnAlarmOfThePair(t *testing.T) {
	p := newHistoryPair(t)
	primary := p.started()
	standby := primary.Peer()
	p.must(os.Remove(filepath.Join(standby.Client.Folder, "unit.db")))
	p.do("force", "Input=7") // which is saved
	name := "system:store@" + letter(standby)
	p.awaitAlarm(primary, name, "unacknowledged")

	p.must(standby.Kill())
	p.awaitAlarm(primary, "system:not-in-sync", "unacknowledged")
	p.await("the peer's historian is missed", func() bool { return p.status(primary).History.Peer == nil })
	p.operate("ack", name)
	p.awaitAlarm(primary, name, "acknowledged")
}

func TestAStoppedApplicationIsStillTrendedAndArchived(t *testing.T) {
	p := newHistoryPair(t)
	primary := p.started()
	p.operate("archive", "close", "Batch")
	p.awaitTrail(primary, "Batch", "control Batch >", "row Batch >")
	primary = p.takeOver()
	p.do("stop")
	p.operate("archive", "close", "Batch")
	records := p.awaitTrail(primary, "Batch", "control Batch >", "row Batch >", "control Batch >", "row Batch >")
	total := *records[1].Row.Columns[0].Value + *records[3].Row.Columns[0].Value
	p.awaitValues(primary, fmt.Sprintf("%.0f 0", total), "Cycles", "Pulses")

	since := time.Now()
	p.await("the input is sampled", func() (sampled bool) {
		err := primary.Client.History(t.Context(), query.HistoryQuery{Patterns: []string{"Input"}, From: since}, func(c *query.Chunk) error {
			last := len(c.Times) - 1
			sampled = sampled || last > 0 && string(c.Values[last]) == fmt.Sprint(inputValue) && c.Quality(last) == trend.Good
			return nil
		})
		return err == nil && sampled
	})
}

func TestADeployIsAuditedWithTheAlarmsThatItRemoves(t *testing.T) {
	p := newHistoryPair(t)
	primary := p.started()
	p.do("set", "Fault=TRUE", "Level=20")
	old := p.status(primary).Application
	path := filepath.Join(p.Dir, "plant.st")
	source, err := os.ReadFile(path)
	p.must(err, os.WriteFile(path, bytes.ReplaceAll(source, []byte("Trip"), []byte("Other")), 0o600))
	p.do("deploy", "--yes")
	next := p.status(primary).Application
	p.awaitAlarm(primary, "Level", "unacknowledged")
	p.awaitTrail(primary.Peer(), "Main.Trip", "raise Main.Trip normal>unacknowledged", "remove Main.Trip unacknowledged>normal")
	p.do("rollback", "--yes")
	changes := p.awaitTrail(primary.Peer(), "application", "deploy application >"+old, "deploy application "+old+">"+next, "rollback application "+next+">"+old)
	if changes[0].Who != "" || changes[1].Who == "" || changes[2].Who == "" {
		t.Errorf("the changes were made by %q, %q and %q", changes[0].Who, changes[1].Who, changes[2].Who)
	}
}

func TestTwoUnitsThatEachRanAloneLoseNothing(t *testing.T) {
	p := newHistoryPair(t)
	first := p.started()
	second := first.Peer()
	note := func(u *rig.Unit, text string) {
		_, err := u.Client.Note(t.Context(), text)
		p.must(err)
	}
	p.must(second.Stop(t.Context()))
	p.awaitSolo(first)
	note(first, "first alone")
	var backup bytes.Buffer
	p.must(first.Client.Backup(t.Context(), &backup), first.Stop(t.Context()), second.Start())
	p.await("the other unit is forced", func() bool { _, err := second.Client.Promote(t.Context()); return err == nil })
	note(second, "second alone")
	p.must(first.Start())
	primary := p.inSync()
	p.awaitVerified()

	for _, u := range p.Units {
		var texts []string
		for _, e := range p.records(u, query.EventQuery{}) {
			if e.Action == "note" || e.Action == "merge" || e.Action == "start" && e.Who != "" {
				texts = append(texts, e.Action+" by "+e.Unit)
			}
		}
		if want := []string{"note by " + letter(first), "start by " + letter(second), "note by " + letter(second), "merge by " + letter(second)}; !slices.Equal(texts, want) {
			t.Errorf("unit %s has %q, want %q", u.Name, texts, want)
		}
	}
	if _, err := primary.Peer().Client.Restore(t.Context(), bytes.NewReader(backup.Bytes())); err == nil || !strings.Contains(err.Error(), "not the primary") {
		t.Errorf("a restore on the standby gives %v", err)
	}
	_, err := primary.Client.Restore(t.Context(), &backup)
	p.must(err)
	p.awaitTrail(primary.Peer(), "history", "restore history >")
}
