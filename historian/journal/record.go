// Package journal is the one sequence of a pair's alarms, audit trail and archive
// rows: what a record is, how it is numbered and chained, and how a chain is verified.
package journal

import "crypto/sha256"

// Kind says what a record is for. The numbers are stored.
type Kind uint8

// The kinds.
const (
	Alarm   Kind = iota + 1 // an alarm changed by itself
	Audit                   // somebody did something, or something happened to the pair
	Archive                 // one row of an archive
	Upkeep                  // the history tells of itself
)

// The actions of Audit records. Those on an alarm are ctrl/alarm's.
const (
	Write       = "write"
	Force       = "force"
	Unforce     = "unforce"
	Control     = "control"
	Deploy      = "deploy"
	Rollback    = "rollback"
	Switchover  = "switchover"
	Takeover    = "takeover"
	Alone       = "alone"
	Start       = "start"
	PowerFail   = "power_fail"
	PowerReturn = "power_return"
	ClockStep   = "clock_step"
	Fault       = "fault"
	Upgrade     = "upgrade"
	SignIn      = "sign_in"
	Note        = "note"
	Restore     = "restore"
)

// The actions of Upkeep records.
const (
	Gap       = "gap"       // a unit dropped or lost what Span covers
	Merge     = "merge"     // the records of Span came from elsewhere, and are not behind this one in the chain
	Retention = "retention" // the records up to the end of Span may be deleted
)

// Hash is the SHA-256 of a record, which includes that of the record before.
type Hash [sha256.Size]byte

// A Record never changes once it has its number.
type Record struct {
	Seq, Prev      uint64
	Hash, PrevHash Hash
	// Time is in nanoseconds since 1970.
	Time int64
	// Unit was in control: 0 for a, 1 for b.
	Unit uint8

	Kind   Kind
	Action string
	// Subject names the alarm, variable, archive, task or unit.
	Subject             string
	Who, From, To, Text string

	// Each part is there only if it is not zero.
	Alarm AlarmPart
	Row   Row
	Span  Span
}

// AlarmPart is an alarm as the record leaves it. From and To are its states.
type AlarmPart struct {
	Level           string
	Severity, Class uint16
	// Value counts only with HasValue.
	Value    float64
	HasValue bool
	// SourceTime says that the record's time came with the signal, and not from the scan.
	SourceTime bool
}

// Row is what an archive gathered from Start until End, in nanoseconds since 1970.
type Row struct {
	Start, End int64
	Samples    uint64
	// Partial says that the task did not scan throughout.
	Partial bool
	Columns []Column
}

// Column is one value of a row. It is NaN if there was nothing to calculate it from.
type Column struct {
	Name  string
	Value float64
}

// Span is a stretch of the history.
type Span struct {
	// First and Last are sequence numbers, or 0 if no record is meant.
	First, Last uint64
	// LastHash is that of the record Last, where it is known.
	LastHash Hash
	// From and To are in nanoseconds since 1970.
	From, To int64
	// Samples is how many samples of trends are meant, where that is known.
	Samples uint64
}

// Head is the end of the chain. It has no pointer or padding, as it lies in the replicated state.
type Head struct {
	// Next is the number of the next record, or 0 before the first era.
	Next uint64
	// Last and Hash are the latest record's, or zero.
	Last uint64
	Hash Hash
}
