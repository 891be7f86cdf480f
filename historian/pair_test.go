package historian

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/query"
)

func TestUnitThatWasAwayFillsIn(t *testing.T) {
	a, b := newPair(t)
	b.start().join(a.start().lead())
	a.run(100)
	b.close()
	a.takeOver()
	a.run(5000)
	b.start().join(a)
	a.run(100)
	whole(a, b)
	a.until("each has the other's alarms", func() bool {
		sa, sb := a.feed.State(), b.feed.State()
		return sa.PeerHeard && sb.PeerHeard && slices.Contains(sa.PeerAlarms, Cause{ID: "own", Text: "1"}) && slices.Contains(sb.PeerAlarms, Cause{ID: "own", Text: "0"})
	})
	if upkeep := a.events(query.EventQuery{Kinds: []string{query.KindUpkeep}}); len(upkeep) > 0 {
		t.Errorf("nothing was lost or merged, but: %+v", upkeep)
	}
}

func TestLevelMeansThatEitherUnitMayGo(t *testing.T) {
	a, b := newPair(t)
	a.start().lead()
	b.start().until("the peer", func() bool { return b.feed.State().PeerHeard && a.feed.State().PeerHeard })
	a.turns(5)
	a.run(20)
	b.join(a)
	a.run(20)
	a.until("level", func() bool { return a.feed.State().Status.Level || b.feed.State().Status.Level })
	a.kill()
	b.takeOver()
	whole(b)
}

func TestKilledInTurnLosesNothing(t *testing.T) {
	primary, standby := newPair(t)
	standby.start().join(primary.start().lead())
	for range 12 {
		primary.run(50)
		primary.kill()
		standby.takeOver()
		standby.run(50)
		primary.start().join(standby)
		primary, standby = standby, primary
	}
	whole(primary, standby)
	if n := len(primary.events(query.EventQuery{})); n != 1200 {
		t.Errorf("%d records, and 1200 were made", n)
	}
}

// Whichever unit stays in control, its client gets the other's records once, and the merge is recorded once.
func TestTwoThatRanAloneMerge(t *testing.T) {
	t.Parallel()
	for _, stays := range []string{"earlier era", "later era"} {
		t.Run(stays, func(t *testing.T) {
			a, b := newPair(t)
			b.start().join(a.start().lead())
			a.run(10)
			b.close()
			a.takeOver()
			a.run(20)
			a.close()
			b.start().lead().run(30)
			primary, other := b, a
			if stays == "earlier era" {
				b.close()
				head, frame := a.head, a.frame
				a.start()
				a.Lock()
				a.head, a.frame, a.primary = head, frame, true
				a.Unlock()
				primary, other = a, b
			}
			seen, done := map[uint64]int{}, errors.New("done")
			before := len(primary.events(query.EventQuery{}))
			err := primary.FollowEvents(primary.ctx(), query.EventQuery{Kinds: []string{query.KindAudit}, Limit: 7}, func(page query.Events) error {
				for _, e := range page.Events {
					if seen[e.Seq]++; seen[e.Seq] > 1 {
						return fmt.Errorf("record %d came twice", e.Seq)
					}
					if len(seen) == before {
						other.start().join(primary)
					}
				}
				if len(page.Merged) > 0 {
					return done
				}
				return nil
			})
			if !errors.Is(err, done) || len(seen) != 60 {
				t.Fatalf("the client got %d records of 60: %v", len(seen), err)
			}
			primary.kill()
			other.takeOver()
			primary.start().join(other)
			whole(a, b)
			other.turns(10)
			if merges := other.upkeep(journal.Merge); len(merges) != 1 || merges[0].Span.Last-merges[0].Span.First+1 != uint64(60-before) {
				t.Errorf("merges: %+v", merges)
			}
		})
	}
}

// A pair that lost both disks uses the same numbers again.
func TestBackupOfAnEarlierLifeMerges(t *testing.T) {
	t.Parallel()
	for _, earlier := range []int{10, 50} {
		t.Run(fmt.Sprint(earlier), func(t *testing.T) {
			a, b := newPair(t)
			a.start().lead().run(earlier)
			var backup bytes.Buffer
			must(t, a.Backup(a.ctx(), &backup))
			a.close()
			must(t, os.RemoveAll(a.config.Dir))
			a.epoch = 0
			b.start().join(a.start().lead())
			a.run(30)
			_, err := a.Restore(a.ctx(), &backup)
			must(t, err)
			a.Lock()
			a.newEra(uint64(earlier))
			a.Unlock()
			a.run(5)
			whole(a, b)
		})
	}
}

func TestPrimaryWithoutAHeadGetsNoNotice(t *testing.T) {
	u := newSingle(t).start().lead()
	u.run(10)
	u.halt()
	for range 10 {
		u.feed.Tell(Own{Primary: true})
		u.turns(0)
	}
	if notices := u.feed.State().Notices; len(notices) > 0 {
		t.Errorf("%+v", notices)
	}
}

func TestBadDiskIsAnAlarmThenAGapThenRefilled(t *testing.T) {
	t.Parallel()
	for _, state := range []string{full, slow} {
		for _, role := range []string{"primary", "standby"} {
			t.Run(state[1:]+" "+role, func(t *testing.T) {
				a, b := newPair(t)
				sick := map[string]*unit{"primary": a, "standby": b}[role]
				sick.limits.rings, sick.limits.patience = [talk.Lanes]int{32 << 10, 4 << 10}, 5
				b.start().join(a.start().lead())
				a.run(10)
				sick.flush()
				sick.disk(state, true)
				a.run(10)
				sick.until("the disk's alarm", func() bool { return sick.has(talk.Disk) })
				a.run(1000)
				if s := sick.feed.State().Status; !sick.has(talk.Gap) || s.DroppedRecords == 0 || s.DroppedSamples == 0 {
					t.Fatalf("no sign of the drop: %+v", sick.feed.State())
				}
				sick.disk(state, false)
				sick.until("no more alarms", func() bool { return len(sick.feed.State().Troubles) == 0 })
				a.run(10)
				whole(a, b)
				var records, samples uint64
				for _, e := range a.upkeep(journal.Gap) {
					if samples += e.Span.Samples; e.Span.Last != 0 {
						records += e.Span.Last - e.Span.First + 1
					}
					if want := "unit " + string(rune('a'+sick.config.Unit)); e.Subject != want {
						t.Errorf("a gap of %s: %+v", e.Subject, e)
					}
				}
				if s := sick.feed.State().Status; records != s.DroppedRecords || samples != s.DroppedSamples {
					t.Errorf("the gaps have %d records and %d samples: %+v", records, samples, s)
				}
			})
		}
	}
}

func TestDamagedFilesAreRefilled(t *testing.T) {
	a, b := newPair(t)
	b.start().join(a.start().lead())
	a.run(1000)
	b.close()
	a.takeOver()
	files, _ := filepath.Glob(filepath.Join(b.config.Dir, "*.db"))
	if len(files) < 2 {
		t.Fatalf("no files of records and trends: %v", files)
	}
	for _, name := range files {
		must(t, os.WriteFile(name, []byte(strings.Repeat("damage", 9000)), 0o600))
	}
	b.start().join(a)
	whole(a, b)
	a.until("the peer's alarm", func() bool {
		return slices.ContainsFunc(a.feed.State().PeerAlarms, func(c Cause) bool { return c.ID == talk.Damage })
	})
}

// The checkpoint's head may name records that reached no disk.
func TestWhatNoUnitHasIsAGapOnceThePeerIsHeard(t *testing.T) {
	a, b := newPair(t)
	a.start().lead().run(10)
	a.Lock()
	for range 3 {
		a.head.Append(nil, &journal.Record{Kind: journal.Audit, Action: journal.Note})
	}
	last := a.head.Last
	a.Unlock()
	a.lead().run(10)
	a.turns(20)
	if gaps := a.upkeep(journal.Gap); len(gaps) > 0 || a.verified() {
		t.Fatalf("the peer may yet have them: %+v", gaps)
	}
	b.start().join(a)
	a.until("the gap record", a.verified)
	a.turns(5)
	if gaps := a.upkeep(journal.Gap); len(gaps) != 1 || gaps[0].Span.First != last-2 || gaps[0].Span.Last != last {
		t.Errorf("gaps: %+v", gaps)
	}
}

func TestStandbyDeletesOnlyAfterARetentionRecord(t *testing.T) {
	a, b := newPair(t)
	b.config.Settings.RecordBytes = 1 << 20
	b.start().join(a.start().lead())
	a.run(1)
	first := a.events(query.EventQuery{})[0].Seq
	b.until("retention", func() bool {
		if a.feed.State().Status.Records < 5000 {
			a.run(200)
			b.flush()
		}
		return b.feed.State().Status.Oldest > first+1
	})
	records := a.upkeep(journal.Retention)
	if oldest := b.feed.State().Status.Oldest; len(records) == 0 || records[len(records)-1].Span.Last < oldest-1 {
		t.Errorf("the oldest is %d after %+v", oldest, records)
	}
	page, err := b.Events(b.ctx(), query.EventQuery{After: first, Limit: 1})
	if err != nil || !page.Expired || len(page.Missing) > 0 || page.Events[0].Seq != page.Floor+1 {
		t.Errorf("%+v, %v", page, err)
	}
	if !a.verified() || !b.verified() || a.feed.State().Status.Oldest != first {
		t.Errorf("a: %+v", a.feed.State())
	}
}
