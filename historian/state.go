package historian

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/query"
)

const (
	// maxLosses wait for their gap records. A further one joins the last of its kind.
	maxLosses = 64
	// notedFor is how many reviews may still list a notice that was committed. After that the commit was discarded.
	notedFor = 30
)

// State is what the unit needs to know of its historian. Its maps and slices are not to be changed.
type State struct {
	// Ready says that the child has the folder open. Newest and LastRows stay as they last were without it.
	Ready bool
	// Newest has the Last and Hash of the highest record on the disk.
	Newest journal.Head
	// LastRows has the end of each archive's newest row.
	LastRows map[string]int64
	// Troubles are this unit's reasons for alarms.
	Troubles []Cause
	// PeerAlarms are what the peer last told, and count only with PeerHeard.
	PeerHeard  bool
	PeerAlarms []Cause
	// Notices are for a primary to append, once its head is in an era above Newest's or in the same.
	Notices []Notice
	Status  query.Status
}

// Tell is called every 100 ms.
func (f *Feed) Tell(own Own) {
	own.Alarms = slices.Clone(own.Alarms)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.told.InSync && !own.InSync { // this unit's copy may now be the only one
		for _, l := range f.lanes {
			l.hurry()
		}
	}
	f.told.Own = own
	f.told.Turn++
}

// Noted says that the primary has committed a notice.
func (f *Feed) Noted(id uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.noted[id] = 0
}

// State never waits for the child.
func (f *Feed) State() State {
	f.mu.Lock()
	defer f.mu.Unlock()
	r := &f.report
	s := State{Ready: r.Ready, Newest: r.Newest, LastRows: r.LastRows, Troubles: f.troubles(), Status: r.Status}
	if s.Status.Running = r.Ready && f.downFor < f.limits.patience; s.Status.Running {
		s.PeerHeard, s.PeerAlarms = r.PeerHeard, r.PeerAlarms
	} else {
		s.Status.Peer, s.Status.Level = nil, false
	}
	s.Status.Level = s.Status.Level && f.told.InSync
	for _, n := range r.Review.Notices {
		if _, done := f.noted[n.ID]; !done && f.told.Primary && f.told.Turn-r.Review.Turn < notedFor {
			s.Notices = append(s.Notices, n)
		}
	}
	for _, l := range f.lanes {
		freed := l.Freed()
		s.Status.WaitingBytes += int64(l.Released() - freed)
	}
	s.Status.Restarts = f.restarts
	s.Status.DroppedRecords, s.Status.DroppedSamples = f.lanes[talk.Records].Dropped(), f.lanes[talk.Frames].Dropped()
	return s
}

func (f *Feed) troubles() []Cause {
	troubles := slices.Clone(f.report.Troubles)
	add := func(id, format string, args ...any) {
		if !slices.ContainsFunc(troubles, func(c Cause) bool { return c.ID == id }) {
			troubles = append(troubles, Cause{ID: id, Text: fmt.Sprintf(format, args...)})
		}
	}
	records, frames := f.lanes[talk.Records], f.lanes[talk.Frames]
	switch {
	case f.downFor >= f.limits.patience && f.failure != nil:
		add(talk.Down, "nothing is stored, because the historian is not running: %v", f.failure)
	case f.downFor >= f.limits.patience:
		add(talk.Down, "nothing is stored, because the historian does not answer or has not opened %s yet: check the disk", f.config.Dir)
	case f.report.Ready && max(records.waited, frames.waited-int(f.config.Settings.Flush/talk.Turn)) >= f.limits.patience:
		add(talk.Disk, "the disk of %s has not taken the history for %v: check it, or sample less", f.config.Dir, time.Duration(f.limits.patience)*talk.Turn)
	}
	switch {
	case records.Dropping():
		add(talk.Gap, "records are being dropped, because the disk does not take them: free some space, or check the disk")
	case frames.Dropping():
		add(talk.Gap, "samples are being dropped, because the disk does not take them: free some space, or check the disk")
	case len(f.told.Losses) > 0:
		add(talk.Gap, "some history was dropped, and its gap record is not written yet")
	}
	return troubles
}

// turn keeps the Feed's own time, whatever the child does.
func (f *Feed) turn() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, l := range f.lanes {
		f.told.Lagging[i] = l.turn()
		for loss, ok := l.NextLoss(); ok; loss, ok = l.NextLoss() {
			f.keep(loss)
		}
	}
	f.downFor++
	if p := f.child; p != nil && p.silent.Add(1) > int64(f.limits.frozen) {
		_ = p.command.Process.Kill() // it may have ended already
	}
}

func (f *Feed) keep(loss talk.Loss) {
	if losses := f.told.Losses; len(losses) >= maxLosses {
		for i, old := range slices.Backward(losses) {
			if old.Frames == loss.Frames {
				losses[i].Join(loss)
				return
			}
		}
	}
	f.told.Losses = append(f.told.Losses, loss)
}

func (f *Feed) toTell() talk.Told {
	f.mu.Lock()
	defer f.mu.Unlock()
	told := f.told
	told.Losses = slices.Clone(told.Losses)
	return told
}

func (f *Feed) hear(r talk.Report) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !r.Ready {
		if r.Failure != "" {
			f.failure = errors.New(r.Failure)
		}
		return
	}
	if r.Review.Turn != f.report.Review.Turn && !f.told.Lagging[talk.Records] {
		for id := range f.noted {
			f.noted[id]++
		}
		maps.DeleteFunc(f.noted, func(_ uint64, reviews int) bool { return reviews > notedFor })
	}
	f.report, f.failure, f.downFor = r, nil, 0
	f.told.Losses = slices.DeleteFunc(f.told.Losses, func(l talk.Loss) bool { return slices.Contains(r.Review.Recorded, l) })
}
