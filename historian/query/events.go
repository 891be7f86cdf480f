// Package query is the questions that a history answers over HTTP, and the answers.
// Fields are only ever added.
package query

import (
	"math"
	"time"

	"bumpless/historian/journal"
)

// The values of Event.Kind.
const (
	KindAlarm   = "alarm"
	KindAudit   = "audit"
	KindArchive = "archive"
	KindUpkeep  = "upkeep"
)

// Events is one page of records.
type Events struct {
	Events []Event `json:"events"`
	// Next is the After of the next page, or its Before when the newest come first.
	// It also passes records that the filter left out.
	Next uint64 `json:"next"`
	// More says that the next page can be asked for at once.
	More bool `json:"more"`
	// Newest is the highest number that the unit holds.
	Newest uint64 `json:"newest"`
	// Expired says that retention has deleted records above After: all up to Floor.
	Expired bool   `json:"expired,omitempty"`
	Floor   uint64 `json:"floor,omitempty"`
	// Unknown says that the unit has no record with the number After.
	Unknown bool `json:"unknown,omitempty"`
	// Filling says that the page ends before records that the unit is fetching from its peer.
	Filling bool `json:"filling,omitempty"`
	// Missing lists the numbers that the page passes and the unit lacks.
	Missing []Span `json:"missing,omitempty"`
	// Merged has the spans of the merge records that the page passes, whatever the filter.
	// A client that was already beyond such a span has not seen its records.
	Merged []Span `json:"merged,omitempty"`
}

// Event is a journal.Record.
type Event struct {
	Seq      uint64       `json:"seq"`
	Prev     uint64       `json:"prev"`
	Hash     journal.Hash `json:"hash"`
	PrevHash journal.Hash `json:"prev_hash"`
	Time     time.Time    `json:"time"`
	// Unit was in control.
	Unit    string `json:"unit"`
	Kind    string `json:"kind"`
	Action  string `json:"action"`
	Subject string `json:"subject,omitempty"`
	Who     string `json:"who,omitempty"`
	From    string `json:"from,omitempty"`
	To      string `json:"to,omitempty"`
	Text    string `json:"text,omitempty"`

	Alarm *Alarm `json:"alarm,omitempty"`
	Row   *Row   `json:"row,omitempty"`
	Span  *Span  `json:"span,omitempty"`
}

// Alarm is a journal.AlarmPart.
type Alarm struct {
	Level    string `json:"level,omitempty"`
	Severity uint16 `json:"severity"`
	Class    uint16 `json:"class"`
	// Value is nil if there is none, or it is not finite.
	Value      *float64 `json:"value,omitempty"`
	SourceTime bool     `json:"source_time,omitempty"`
}

// Row is a journal.Row.
type Row struct {
	Start   time.Time `json:"start"`
	End     time.Time `json:"end"`
	Samples uint64    `json:"samples"`
	Partial bool      `json:"partial,omitempty"`
	Columns []Column  `json:"columns"`
}

// Column has no Value if there was nothing to calculate it from, or it is not finite.
type Column struct {
	Name  string   `json:"name"`
	Value *float64 `json:"value"`
}

// Span is a journal.Span.
type Span struct {
	First    uint64       `json:"first,omitempty"`
	Last     uint64       `json:"last,omitempty"`
	LastHash journal.Hash `json:"last_hash,omitzero"`
	From     time.Time    `json:"from,omitzero"`
	To       time.Time    `json:"to,omitzero"`
	Samples  uint64       `json:"samples,omitempty"`
}

var kinds = map[journal.Kind]string{journal.Alarm: KindAlarm, journal.Audit: KindAudit, journal.Archive: KindArchive, journal.Upkeep: KindUpkeep}

// EventOf gives a record as clients see it.
func EventOf(r *journal.Record) Event {
	e := Event{
		Seq: r.Seq, Prev: r.Prev, Hash: r.Hash, PrevHash: r.PrevHash, Time: time.Unix(0, r.Time).UTC(),
		Unit: string(rune('a' + r.Unit)), Kind: kinds[r.Kind], Action: r.Action,
		Subject: r.Subject, Who: r.Who, From: r.From, To: r.To, Text: r.Text,
	}
	if a := r.Alarm; a != (journal.AlarmPart{}) {
		e.Alarm = &Alarm{Level: a.Level, Severity: a.Severity, Class: a.Class, SourceTime: a.SourceTime}
		if a.HasValue {
			e.Alarm.Value = finite(a.Value)
		}
	}
	if r.Kind == journal.Archive {
		e.Row = &Row{Start: time.Unix(0, r.Row.Start).UTC(), End: time.Unix(0, r.Row.End).UTC(), Samples: r.Row.Samples, Partial: r.Row.Partial, Columns: []Column{}}
		for _, c := range r.Row.Columns {
			e.Row.Columns = append(e.Row.Columns, Column{c.Name, finite(c.Value)})
		}
	}
	if s := r.Span; s != (journal.Span{}) {
		e.Span = &Span{s.First, s.Last, s.LastHash, known(s.From), known(s.To), s.Samples}
	}
	return e
}

func finite(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}

func known(ns int64) time.Time {
	if ns == 0 {
		return time.Time{}
	}
	return time.Unix(0, ns).UTC()
}
