package child

import (
	"context"
	"fmt"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/query"
	"bumpless/historian/store"
)

const (
	// behindLimit is how long a backfill may take before it is an alarm.
	behindLimit = time.Minute
	// unheardLimit is longer than it takes the peer to replace a frozen child, which has its own alarm.
	unheardLimit = 15 * time.Second
)

// lasting measures how long a condition has held.
type lasting struct{ since time.Time }

func (l *lasting) beyond(now time.Time, limit time.Duration, holds bool) bool {
	if !holds || l.since.IsZero() {
		l.since = now
	}
	return now.Sub(l.since) > limit
}

type peerWatch struct{ behind, unheard lasting }

// troubles takes a nil p, and the failure, for a peer that is not heard.
func (w *peerWatch) troubles(now time.Time, p *query.Peer, inSync bool, failure error) (causes []talk.Cause) {
	if w.behind.beyond(now, behindLimit, p != nil && p.RecordsToFetch+p.FramesToFetch > 0) {
		causes = append(causes, talk.Cause{ID: talk.Behind, Text: fmt.Sprintf(
			"%d records and %d frames of samples are only on the other unit so far: keep that running until they are fetched", p.RecordsToFetch, p.FramesToFetch)})
	}
	if w.unheard.beyond(now, unheardLimit, p == nil && inSync) {
		causes = append(causes, talk.Cause{ID: talk.NoPeer, Text: fmt.Sprintf(
			"the other unit's historian cannot be reached, so nothing is filled in: allow TCP between the units on the pair's port (%v)", failure)})
	}
	return causes
}

func (c *child) keepReporting(ctx context.Context) {
	var watch peerWatch
	for pause := time.Duration(0); talk.Pause(ctx, pause); pause = talk.Turn {
		r := &talk.Report{Ready: true, LastRows: c.store.LastRows()}
		add := func(id, format string, args ...any) {
			r.Troubles = append(r.Troubles, talk.Cause{ID: id, Text: fmt.Sprintf(format, args...)})
		}
		usage := c.store.Usage()
		r.Newest.Last, r.Newest.Hash = c.store.Newest()
		r.Status = status(c.store.Holdings(), usage)
		r.Status.Newest, r.Status.Hash = r.Newest.Last, r.Newest.Hash
		peer := c.peer.Summary()
		if peer != nil {
			r.PeerHeard, r.PeerAlarms = peer.Alive, peer.Alarms
			r.Status.Peer = &query.Peer{Newest: peer.Newest, Digest: peer.Holdings.Digest()}
			r.Status.Peer.RecordsToFetch, r.Status.Peer.FramesToFetch = count(c.peer.Lacks())
			r.Status.Level = !peer.Lacking && c.peer.CaughtUp()
		}

		if failure := c.flushFailure.Load(); usage.Trouble == nil && failure != nil {
			usage.Trouble = *failure
		}
		if usage.Trouble != nil {
			add(talk.Disk, "%v", usage.Trouble)
		}
		if damage := c.store.Damage(); len(damage) > 0 {
			add(talk.Damage, "damaged history is set aside in %d file(s), among them %s (%s): check the disk, then delete them", len(damage), damage[0].File, damage[0].Cause)
		}
		r.Troubles = append(r.Troubles, watch.troubles(time.Now(), r.Status.Peer, c.told.Load().InSync, c.peer.Failure())...)
		c.report.Store(r)
	}
}

func status(h store.Holdings, u store.Usage) query.Status {
	s := query.Status{
		Records: u.Records, Samples: u.Samples, Digest: h.Digest(), Holes: len(h.Missing()),
		RecordBytes: u.RecordBytes, TrendBytes: u.TrendBytes, LogBytes: u.LogBytes, FreeBytes: u.FreeBytes,
	}
	if len(h.Records) > 0 {
		s.Oldest, s.RecordsFrom = h.Records[0].First, time.Unix(0, h.Records[0].From).UTC()
	}
	if n := len(h.Frames); n > 0 {
		s.SamplesFrom, s.SamplesTo = time.Unix(0, h.Frames[0].From).UTC(), time.Unix(0, h.Frames[n-1].To).UTC()
	}
	return s
}

func count(ranges []store.Range) (records, frames uint64) {
	for _, r := range ranges {
		if r.Frames {
			frames += r.Last - r.First + 1
		} else {
			records += r.Last - r.First + 1
		}
	}
	return records, frames
}
