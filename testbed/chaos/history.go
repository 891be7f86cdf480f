package chaos

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/trend"
	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/rig"
)

const (
	// leastHistoryInterval gives every cycle a millisecond of its own for its samples' stamp.
	leastHistoryInterval = 2 * time.Millisecond
	// longestCalm is a little over the time between two flushes of the samples.
	longestCalm = 1200 * time.Millisecond
	// closingRound is the name under which the verdict on the stored history counts.
	closingRound = "the stored history"
)

// takeovers are the rounds of "history". The first four need no witness.
var takeovers = []variation{
	{"primary killed", changes, amidCalm(takeoverAfter((*trial).kill))},
	{"primary loses power", changes, amidCalm(takeoverAfter((*trial).cutPower))},
	{"primary frozen", changes, amidCalm(freezePrimary)},
	{"switchover", changes, amidCalm(switchover)},
	{"primary cut off", changes, amidCalm(cutOffPrimary)},
	{"primary deaf or dumb", changes, amidCalm(halfCutOffPrimary)},
	{"primary dies unacknowledged", changes, amidCalm(dieUnacknowledged)},
}

// amidCalm mostly strikes as soon as the pair is in sync, with the last round's backfill under way.
// Now and then it leaves the pair alone before the fault, or the successor after it.
func amidCalm(play func(*trial)) func(*trial) {
	return func(t *trial) {
		if pick(t, true, false, false, false) {
			t.pause(t.between(0, longestCalm))
			if t.begin(); t.err != nil {
				return
			}
		}
		if play(t); pick(t, true, false, false, false) {
			t.pause(t.between(0, longestCalm))
		}
	}
}

// auditHistory judges what the units have stored. The application runs on meanwhile.
func (r *run) auditHistory(ctx context.Context) error {
	r.observer.open(r.rounds, closingRound)
	r.operators.stop()
	r.clients.Stop()
	t := &trial{run: r, ctx: ctx}
	t.await(noControl, "the primary to close the last row", func() bool {
		primary := t.rig.Protected(ctx)
		return primary != nil && r.operators.closeShift(ctx, primary.Client) == nil
	})
	e := &auditor.Evidence{Actions: r.operators.actions}
	for i, confirmed := range r.clients.Writes() {
		action := auditor.Action{Deed: auditor.Deed{Action: journal.Write, Subject: "Setpoint", Token: strconv.Itoa(i + 1)}, Most: 1}
		if confirmed {
			action.Least = 1
		}
		e.Actions = append(e.Actions, action)
	}
	last, until := t.cutHistory(e)
	t.awaitLevel(last.Seq, until)
	for i, u := range r.rig.Units {
		t.do("read the history of unit "+u.Name, func() (err error) {
			e.Units[i], err = readHistory(ctx, u, last, until)
			return err
		})
	}
	if t.err != nil {
		return t.err
	}
	tally, findings := auditor.Judge(e)
	r.evidence, r.compared = e, &tally
	for _, f := range findings {
		r.observer.note(time.Now(), f)
	}
	return nil
}

// cutHistory returns a record after all that are due, and a time after every scan in the evidence.
func (t *trial) cutHistory(e *auditor.Evidence) (last query.Event, until time.Time) {
	look := func() {
		var from uint32
		t.observer.locked(func() { from = t.observer.referee.Cycle() })
		t.await(noControl, "more cycles", func() (more bool) {
			t.observer.locked(func() {
				scans, unbroken := t.observer.referee.Scans()
				e.Scans, e.Unbroken = slices.Clone(scans), unbroken
				more = t.observer.referee.Cycle() > from+steadyCycles
			})
			return more
		})
	}
	t.settle()
	look()
	e.Due, e.Takeovers = len(e.Scans), t.observer.view().changes
	t.await(noControl, "the primary's newest record", func() bool {
		if primary := t.rig.Protected(t.ctx); primary != nil {
			// One that is in sync has every record since, and may still lack older ones.
			if page, err := primary.Client.Events(t.ctx, query.EventQuery{Reverse: true, Limit: 1}); err == nil && len(page.Events) > 0 {
				last = page.Events[0]
			}
		}
		return last.Seq != 0
	})
	// A stall may hold the device back, so it must see a cycle that began after the answer.
	t.awaitWriter(nil)
	look()
	return last, time.Now().Add(longestNap)
}

// awaitLevel waits until both units say that they have caught up. If they never do, the comparison says what is lacking.
func (t *trial) awaitLevel(seq uint64, until time.Time) {
	if t.err != nil {
		return
	}
	if err := t.rig.Await(t.ctx, "both histories to be level", 3*t.patience(), func() bool {
		return !slices.ContainsFunc(t.rig.Units[:], func(u *rig.Unit) bool {
			if h := t.status(u).History; !h.Level || h.Newest < seq || !h.SamplesTo.After(until) {
				return true
			}
			// A start from the disk may leave a side branch, whose merge is recorded a moment later.
			v, err := u.Client.VerifyAudit(t.ctx)
			return err == nil && slices.ContainsFunc(v.Findings, func(f journal.Finding) bool { return f.What == journal.Unanchored })
		})
	}); err != nil && t.ctx.Err() == nil {
		t.observer.charge(auditor.Differs, err.Error())
	}
}

// readHistory asks as any client would.
func readHistory(ctx context.Context, u *rig.Unit, last query.Event, until time.Time) (s auditor.Store, err error) {
	s = auditor.Store{Name: u.Name, Trends: map[string][]auditor.Sample{}}
	for page := (query.Events{More: true}); page.More; s.Events = append(s.Events, page.Events...) {
		if page, err = u.Client.Events(ctx, query.EventQuery{After: page.Next, Before: last.Seq + 1, Limit: query.MaxLimit}); err != nil {
			return s, err
		}
	}
	if err := u.Client.History(ctx, query.HistoryQuery{Patterns: []string{"*"}, To: until}, func(c *query.Chunk) error {
		if c.Head != nil {
			s.Holes = c.Head.Holes
		}
		for i, at := range c.Times {
			value, err := strconv.ParseFloat(string(c.Values[i]), 64)
			if err != nil {
				return fmt.Errorf("a sample of %s: %w", c.Name, err)
			}
			s.Trends[c.Name] = append(s.Trends[c.Name], auditor.Sample{Time: at, Value: value, Good: c.Quality(i) == trend.Good})
		}
		return nil
	}); err != nil {
		return s, err
	}
	s.Verified, err = u.Client.VerifyAudit(ctx, fmt.Sprintf("%d:%x", last.Seq, last.Hash[:]))
	return s, err
}
