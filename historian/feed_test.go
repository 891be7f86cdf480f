package historian

import (
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"bumpless/historian/internal/child"
	"bumpless/historian/internal/ring"
	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/trend"
)

func newSingle(t *testing.T) *unit {
	u, _ := newPair(t)
	u.config.Own, u.config.Peer = nil, nil
	return u
}

func TestKilledChildIsReplayedTo(t *testing.T) {
	u := newSingle(t).start().lead()
	for round := range uint64(3) {
		u.run(500)
		u.events(query.EventQuery{})
		u.run(500)
		u.signal(syscall.SIGKILL)
		u.until("another child", func() bool { s := u.feed.State(); return s.Ready && s.Status.Restarts > round })
	}
	whole(u)
}

func TestFrozenChildIsAnAlarmAndIsReplaced(t *testing.T) {
	u := newSingle(t)
	u.limits.patience, u.limits.frozen = 3, 15
	u.start().lead().run(100)
	u.signal(syscall.SIGSTOP)
	u.run(5000)
	u.until("the alarm", func() bool { return u.has(talk.Down) })
	whole(u)
	u.until("no alarm", func() bool { return !u.has(talk.Down) })
}

func TestChildGivesWayAndOutlastsSignalsToTheGroup(t *testing.T) {
	u := newSingle(t).start().lead()
	u.feed.mu.Lock()
	pid := u.feed.child.command.Process.Pid
	u.feed.mu.Unlock()
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	must(t, err)
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if attr, err := unix.SchedGetAttr(id, 0); err != nil || attr.Policy != unix.SCHED_NORMAL || attr.Nice < child.Nice {
			t.Errorf("thread %d: %+v, %v", id, attr, err)
		}
	}
	if group, _ := unix.Getpgid(pid); group != unix.Getpgrp() {
		t.Errorf("the child is in group %d", group)
	}
	u.signal(syscall.SIGINT)
	u.signal(syscall.SIGTERM)
	u.run(100)
	u.close()
	if n := u.feed.State().Status.Restarts; n != 0 {
		t.Errorf("%d restarts", n)
	}
	whole(u.start())
}

// A hang-up is all that a child sees of its unit's death.
func TestOrphanSavesWhatItWasSent(t *testing.T) {
	u := newSingle(t)
	u.config.Settings.Flush *= 3600
	u.start().lead()
	u.run(100)
	u.feed.catchUp(u.ctx(), false)
	u.halt()
	u.feed.stop()
	<-u.feed.ended
	whole(u.start())
}

func TestOnlyWhatIsReleasedIsStored(t *testing.T) {
	u := newSingle(t).start()
	u.halt()
	var head journal.Head
	head.NewEra(0, 1, 0)
	add := func(commit uint64) {
		u.feed.Add(commit, nil, head.Append(nil, &journal.Record{Kind: journal.Audit, Text: fmt.Sprint(commit)}), nil)
	}
	add(1)
	released := head
	add(2)
	add(3)
	u.feed.Release(1)
	u.flush()
	u.feed.Discard()
	head = released
	add(4)
	u.feed.Release(4)
	add(5)
	u.close()
	if got := u.start().events(query.EventQuery{}); len(got) != 2 || got[0].Text != "1" || got[1].Text != "4" {
		t.Errorf("%+v", got)
	}
}

func TestFolderThatCannotBeOpenedIsAnAlarmUntilItCan(t *testing.T) {
	u := newSingle(t)
	must(t, os.WriteFile(u.config.Dir, nil, 0o600))
	u.limits.patience = 2
	u.feed = start(u.config, u.limits, slog.New(slog.DiscardHandler))
	if err := u.feed.AwaitReady(u.ctx()); err == nil {
		t.Fatal("ready")
	}
	u.until("the alarm", func() bool { return u.has(talk.Down) })
	must(t, os.Remove(u.config.Dir))
	u.until("no alarm", func() bool { return u.feed.State().Ready && !u.has(talk.Down) })
}

func TestScanPathAllocatesNothing(t *testing.T) {
	f := &Feed{lanes: [talk.Lanes]*lane{{Ring: ring.New(4096)}, {Ring: ring.New(1024)}}}
	var head journal.Head
	head.NewEra(0, 1, 0)
	record := head.Append(nil, &journal.Record{Kind: journal.Audit})
	frame := table.AppendFrame(nil, trend.Position{N: 1}, 1, []trend.Entry{{}})
	allocations := testing.AllocsPerRun(1, func() {
		for i := range uint64(200) {
			f.Add(i, table, record, frame)
			f.Release(i)
			f.Discard()
		}
	})
	if allocations != 0 || !f.lanes[talk.Records].Dropping() || !f.lanes[talk.Frames].Dropping() {
		t.Errorf("%v allocations, or the rings did not fill", allocations)
	}
}
