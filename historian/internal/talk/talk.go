// Package talk is what a unit and its historian process say to each other. The two are
// always the same build, so nothing here has a version, except where the peer gets it too.
package talk

import (
	"context"
	"net/netip"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/trend"
)

// The sockets that the child inherits, from descriptor 3 on.
const (
	Records = iota // a lane
	Frames         // a lane
	Talk           // JSON: a Setup, and then a Told for each Report
	Door           // connections for queries
	Sockets

	Lanes = Frames + 1
)

// Turn is how often a unit tells, and its child reports.
const Turn = 100 * time.Millisecond

// HeadHeader gives a query the unit's live head, as SEQ:HASH.
const HeadHeader = "Bumpless-Head"

// The IDs of troubles. Each is an alarm's name.
const (
	Down   = "history-down"
	Disk   = "history-disk"
	Damage = "history-damage"
	Gap    = "history-gap"
	Behind = "history-behind"
	NoPeer = "history-peer"
)

// Settings is [history] in the project file. An age or size of 0 is no limit.
type Settings struct {
	TrendAge, RecordAge     time.Duration
	TrendBytes, RecordBytes int64
	// Flush is how often samples are made durable.
	Flush time.Duration
}

// Setup describes a unit's historian.
type Setup struct {
	// Dir is the history's own folder, which is made if need be.
	Dir  string
	Pair string
	Unit int
	Key  [32]byte
	// Own and Peer are the TCP ends of each path, the link first. A single unit has no Peer.
	Own, Peer []netip.AddrPort
	Settings  Settings
}

// Cause is a reason for an alarm. The peer gets it too.
type Cause struct {
	ID   string `json:"id"`
	Text string `json:"text"`
}

// Own is how the unit stands.
type Own struct {
	Primary, InSync bool
	// Head is the released one.
	Head journal.Head
	// Alarms are this unit's own, for the peer.
	Alarms []Cause
}

// Told is an Own, and how the unit's rings stand.
type Told struct {
	Own
	// Turn rises each time that the unit tells, so a frozen unit shows.
	Turn uint64
	// Lagging says of each lane that the child lacks something that was released a turn ago.
	Lagging [Lanes]bool
	Losses  []Loss
}

// Loss is a stretch of records, or of frames, that a unit dropped. The peer gets it too.
type Loss struct {
	Frames bool `json:"frames"`
	// For records, N is the sequence number and Era is 0.
	First trend.Position `json:"first"`
	Last  trend.Position `json:"last"`
	// From and To are in nanoseconds since 1970, and Count is of records or samples.
	From  int64  `json:"from"`
	To    int64  `json:"to"`
	Count uint64 `json:"count"`
}

// Join extends l over a later loss of its kind.
func (l *Loss) Join(later Loss) {
	if l.Count == 0 {
		*l = later
		return
	}
	if later.First.Compare(l.First) < 0 {
		l.First = later.First
	}
	if later.Last.Compare(l.Last) > 0 {
		l.Last = later.Last
	}
	l.From, l.To, l.Count = min(l.From, later.From), max(l.To, later.To), l.Count+later.Count
}

// Notice is a record that the historian wants appended.
type Notice struct {
	ID     uint64
	Record journal.Record
}

// Report is how the child stands.
type Report struct {
	// Ready says that the folder is open. If it is not, Failure may say why.
	Ready   bool
	Failure string

	Newest     journal.Head
	LastRows   map[string]int64
	Troubles   []Cause
	PeerHeard  bool
	PeerAlarms []Cause
	Status     query.Status

	Review Review
}

// Review is the outcome of one look at the history.
type Review struct {
	// Turn is that of the Told on which it rests.
	Turn    uint64
	Notices []Notice
	// Recorded are the unit's losses that have their gap record.
	Recorded []Loss
}

// Pause waits for a time, and reports whether ctx still lasts.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
