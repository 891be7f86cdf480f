// Package auditor judges the history that a pair has stored by what the field device
// saw and the operators did. It is pure, and shares no arithmetic with the historian.
package auditor

import (
	"fmt"
	"maps"
	"reflect"
	"slices"

	"bumpless/historian/query"
	"bumpless/testbed/chaos/internal/referee"
)

// The kinds of violation.
const (
	Differs     = "histories differ"
	Gap         = "gap in the history"
	Duplicate   = "duplicate in the history"
	NotVerified = "audit verify failed"
	WrongSample = "wrong sample"
	WrongAlarm  = "wrong alarm record"
	WrongAudit  = "wrong audit trail"
	WrongRow    = "wrong archive row"
)

// Evidence is all that is judged.
type Evidence struct {
	// Scans reach beyond the last record. The history must be complete for the first Due of them.
	Scans []referee.Scan `json:"scans"`
	Due   int            `json:"due"`
	// Unbroken is false if the plant saw control start afresh, after which a cycle's number names no one cycle.
	Unbroken bool `json:"unbroken"`
	// Takeovers are the changes of writer that the device saw.
	Takeovers int      `json:"takeovers"`
	Actions   []Action `json:"actions"`
	Units     [2]Store `json:"units"`
}

// A Store is what one unit answers, up to the same record and time as the other.
type Store struct {
	Name     string              `json:"name"`
	Events   []query.Event       `json:"events"`
	Trends   map[string][]Sample `json:"trends"`
	Holes    []query.Hole        `json:"holes"`
	Verified query.Verification  `json:"verified"`
}

// A Sample has its time in milliseconds since 1970.
type Sample struct {
	Time  int64   `json:"t"`
	Value float64 `json:"v"`
	Good  bool    `json:"good"`
}

// Tally says how much was compared.
type Tally struct {
	// Records and Samples were compared between the units.
	Records int `json:"records"`
	Samples int `json:"samples"`
	// These were compared with what the plant saw and the operators did.
	Cycles      int `json:"cycles"`
	Transitions int `json:"alarm_transitions"`
	Actions     int `json:"actions"`
	Rows        int `json:"rows"`
	MinuteRows  int `json:"minute_rows"`
	// Unseen are the cycles that the device knows only by the hash chain.
	Unseen     int `json:"unseen_cycles"`
	Takeovers  int `json:"takeovers"`
	EraChanges int `json:"era_changes"`
}

// An audit reports the first fault of each check, as the rest mostly follow from it.
type audit struct {
	*Evidence
	tally    Tally
	findings []referee.Finding
}

func (a *audit) fault(kind, format string, args ...any) {
	a.findings = append(a.findings, referee.Finding{Kind: kind, Detail: fmt.Sprintf(format, args...)})
}

// Judge checks the content of unit A's history, and that unit B's is the same.
func Judge(e *Evidence) (Tally, []referee.Finding) {
	a := &audit{Evidence: e, tally: Tally{Takeovers: e.Takeovers}}
	a.compareUnits()
	for _, s := range e.Units {
		if v := s.Verified; !v.OK || v.Records < uint64(len(s.Events)) {
			a.fault(NotVerified, "unit %s verified %d records of %d or more, and found %v", s.Name, v.Records, len(s.Events), v.Findings)
		}
	}
	if !e.Unbroken {
		a.fault(referee.Unverified, "control started afresh after cycle %d, so the units' histories were only compared and verified", len(e.Scans))
		return a.tally, a.findings
	}
	for _, s := range e.Units {
		a.checkHoles(s)
	}
	events := e.Units[0].Events
	a.checkChain(events)
	a.checkActions(events)
	a.checkStates(events)
	if cycles := a.rebuild(e.Units[0].Trends); cycles != nil {
		a.checkTrends(cycles, e.Units[0].Trends)
		a.checkAlarms(cycles, events)
		a.checkArchives(cycles, events)
	}
	return a.tally, a.findings
}

func (a *audit) compareUnits() {
	x, y := a.Units[0], a.Units[1]
	a.tally.Records = compare(a, "record", x.Events, y.Events)
	names := slices.AppendSeq(slices.Collect(maps.Keys(x.Trends)), maps.Keys(y.Trends))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		a.tally.Samples += compare(a, "sample of "+name, x.Trends[name], y.Trends[name])
	}
}

// compare returns how many are the same.
func compare[T query.Event | Sample](a *audit, what string, x, y []T) int {
	for i := range min(len(x), len(y)) {
		if !reflect.DeepEqual(x[i], y[i]) {
			a.fault(Differs, "a %s is %+v on unit %s, and %+v on unit %s", what, x[i], a.Units[0].Name, y[i], a.Units[1].Name)
			return i
		}
	}
	if len(x) != len(y) {
		a.fault(Differs, "the last %s is number %d on unit %s, and %d on unit %s", what, len(x), a.Units[0].Name, len(y), a.Units[1].Name)
	}
	return min(len(x), len(y))
}
