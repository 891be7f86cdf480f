package chaos

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/chaos/internal/referee"
)

// realEvidence plays every variation once.
func realEvidence(t *testing.T) *auditor.Evidence {
	var played *run
	o := only(t, variation{})
	s := &scenarios[len(scenarios)-1]
	s.history, s.variations, o.Rounds = true, nil, len(takeovers)
	for _, v := range takeovers {
		s.variations = append(s.variations, variation{v.name, v.outcome, func(t *trial) {
			played = t.run
			v.play(t)
		}})
	}
	report := mustPass(t, o)
	if !played.evidence.Unbroken {
		t.Skipf("a stall cost the pair its running state\n%v", report)
	}
	if h := report.History; h.Takeovers < o.Rounds || min(h.Records, h.Samples, h.Cycles, h.Transitions, h.Actions, h.Rows) < 10 {
		t.Fatalf("too little was compared\n%v", report)
	}
	return played.evidence
}

// A doctor alters the evidence. What it does to unit A's store is copied to unit B's, unless it says otherwise.
type doctor struct {
	*auditor.Evidence
	*auditor.Store
	t      *testing.T
	differ bool
}

// find returns the index of the second record with this action and subject.
func (d *doctor) find(action, subject string) int {
	var found []int
	for i, e := range d.Events {
		if e.Action == action && strings.HasPrefix(e.Subject, subject) {
			found = append(found, i)
		}
	}
	if len(found) < 2 {
		d.t.Skipf("by chance the run has no second %s of %q", action, subject)
	}
	return found[1]
}

func (d *doctor) event(action, subject string) *query.Event {
	return &d.Events[d.find(action, subject)]
}

// renumber hides a change from the checks of the chain, as a fault before the numbering would be.
func (d *doctor) renumber() {
	for i := range d.Events {
		e := &d.Events[i]
		e.Seq, e.Prev, e.Hash, e.PrevHash = uint64(i+1), uint64(i), journal.Hash{}, journal.Hash{}
	}
	d.Verified.Records++
}

func (d *doctor) drop(action, subject string) {
	i := d.find(action, subject)
	d.Events = slices.Delete(d.Events, i, i+1)
	d.renumber()
}

func (d *doctor) dropAll(action, subject string) {
	d.Events = slices.DeleteFunc(d.Events, func(e query.Event) bool { return e.Action == action && strings.HasPrefix(e.Subject, subject) })
	d.renumber()
}

func (d *doctor) repeat(action, subject string) {
	i := d.find(action, subject)
	d.Events = slices.Insert(d.Events, i, d.Events[i])
	d.renumber()
}

func (d *doctor) dropSample(name string) { d.Trends[name] = slices.Delete(d.Trends[name], 3, 4) }
func (d *doctor) repeatSample(name string) {
	d.Trends[name] = slices.Insert(d.Trends[name], 3, d.Trends[name][3])
}

func (d *doctor) raiseColumn(archive, name string, by float64) {
	row := d.event("row", archive).Row
	*row.Columns[slices.IndexFunc(row.Columns, func(c query.Column) bool { return c.Name == name })].Value += by
}

// forgeries give the kind of violation, and a word of its detail.
var forgeries = map[string]struct {
	kind, word string
	forge      func(*doctor)
}{
	"one unit's record":    {auditor.Differs, "record", func(d *doctor) { d.differ, d.Events[5].Who = true, "other" }},
	"one unit's tail":      {auditor.Differs, "last record", func(d *doctor) { d.differ, d.Events = true, d.Events[:len(d.Events)-1] }},
	"one unit's sample":    {auditor.Differs, "sample", func(d *doctor) { d.differ = true; d.Units[1].Trends["Cycle"][9].Time++ }},
	"one unit's trend":     {auditor.Differs, "Plant.Flow", func(d *doctor) { d.differ = true; delete(d.Units[1].Trends, "Plant.Flow") }},
	"verify fails":         {auditor.NotVerified, "unit B", func(d *doctor) { d.differ, d.Units[1].Verified.OK = true, false }},
	"verify sees too few":  {auditor.NotVerified, "1 records", func(d *doctor) { d.Verified.Records = 1 }},
	"record missing":       {auditor.Gap, "chained", func(d *doctor) { d.Events = slices.Delete(d.Events, 5, 6) }},
	"first record missing": {auditor.Gap, "chained", func(d *doctor) { d.Events = d.Events[1:] }},
	"hash not chained":     {auditor.Gap, "chained", func(d *doctor) { d.Events[5].PrevHash[0]++ }},
	"number skipped":       {auditor.Gap, "jump", func(d *doctor) { d.Events[len(d.Events)-1].Seq++ }},
	"number twice":         {auditor.Duplicate, "follows", func(d *doctor) { d.Events[6].Seq = d.Events[5].Seq }},
	"gap record":           {auditor.Gap, "tells of", func(d *doctor) { d.Events[5].Kind, d.Events[5].Action = query.KindUpkeep, journal.Gap }},
	"hole":                 {auditor.Gap, "holes", func(d *doctor) { d.Holes = []query.Hole{{Lost: true}} }},
	"cycle missing":        {auditor.Gap, "cycle 4", func(d *doctor) { d.dropSample("Cycle") }},
	"cycle twice":          {auditor.Duplicate, "cycle 4", func(d *doctor) { d.repeatSample("Cycle") }},
	"cycles cut off":       {auditor.Gap, "cycle 51", func(d *doctor) { d.Trends["Cycle"] = d.Trends["Cycle"][:50] }},
	"cycle run twice":      {auditor.WrongSample, "cycle 10", func(d *doctor) { d.Trends["Recent0"][9].Value += 1 << 16 }},
	"unseen cycle forged":  {auditor.WrongSample, "chain", func(d *doctor) { d.Scans[9] = referee.Scan{}; d.Trends["Recent0"][9].Value += 1 << 16 }},
	"scan time":            {auditor.WrongSample, "cycle 10", func(d *doctor) { d.Trends["ScanTime"][9].Value++ }},
	"sample's value":       {auditor.WrongSample, "Level", func(d *doctor) { d.Trends["Plant.Level"][9].Value++ }},
	"sample's quality":     {auditor.WrongSample, "Level", func(d *doctor) { d.Trends["Plant.Level"][9].Good = false }},
	"slow sample missing":  {auditor.Gap, "Flow", func(d *doctor) { d.dropSample("Plant.Flow") }},
	"slow sample twice":    {auditor.Duplicate, "Flow", func(d *doctor) { d.repeatSample("Plant.Flow") }},
	"deadband passed over": {auditor.Gap, "Phase", func(d *doctor) { d.dropSample("Plant.Phase") }},
	"raise missing":        {auditor.Gap, "Level", func(d *doctor) { d.drop("raise", auditor.Level) }},
	"clear missing":        {auditor.Gap, "Jam", func(d *doctor) { d.drop("clear", auditor.Jam) }},
	"change twice":         {auditor.Duplicate, "Level", func(d *doctor) { d.repeat("change", auditor.Level) }},
	"silent, never shelved": {auditor.Gap, "Leaking has no", func(d *doctor) {
		d.dropAll("shelve", "")
		d.dropAll("raise", auditor.Leak)
		d.dropAll("clear", auditor.Leak)
	}},
	"alarm's value":        {auditor.WrongAlarm, "value", func(d *doctor) { *d.event("raise", auditor.Level).Alarm.Value++ }},
	"alarm's time":         {auditor.Gap, "Jam", func(d *doctor) { e := d.event("raise", auditor.Jam); e.Time = e.Time.Add(20 * time.Millisecond) }},
	"alarm's state":        {auditor.WrongAlarm, "but it was", func(d *doctor) { d.event("ack", "").To = "disabled" }},
	"ack twice":            {auditor.Duplicate, "ack", func(d *doctor) { d.repeat("ack", "") }},
	"notes missing":        {auditor.Gap, "note", func(d *doctor) { d.dropAll(journal.Note, "") }},
	"writes missing":       {auditor.Gap, "Setpoint", func(d *doctor) { d.dropAll(journal.Write, "Setpoint") }},
	"write twice":          {auditor.Duplicate, "Mark", func(d *doctor) { d.repeat(journal.Write, "Plant.Mark") }},
	"write from elsewhere": {auditor.WrongAudit, "written from", func(d *doctor) { d.event(journal.Write, "Setpoint").From = "-1" }},
	"note by nobody":       {auditor.WrongAudit, "who", func(d *doctor) { d.event(journal.Note, "").Who = "" }},
	"note never made":      {auditor.WrongAudit, "never asked", func(d *doctor) { d.event(journal.Note, "").Text = "other" }},
	"takeovers missing":    {auditor.WrongAudit, "changes of writer", func(d *doctor) { d.dropAll(journal.Takeover, "") }},
	"row missing":          {auditor.Gap, "batch", func(d *doctor) { d.drop("row", "batch") }},
	"row twice":            {auditor.Duplicate, "shift", func(d *doctor) { d.repeat("row", auditor.Shift) }},
	"no batches":           {auditor.Gap, "batch has no row", func(d *doctor) { d.dropAll("row", "batch") }},
	"no shifts":            {auditor.Gap, "none follows", func(d *doctor) { d.dropAll("row", auditor.Shift) }},
	"row unasked":          {auditor.WrongRow, "nobody asked", func(d *doctor) { d.dropAll(journal.Control, auditor.Shift) }},
	"row partial":          {auditor.WrongRow, "partial", func(d *doctor) { d.event("row", "batch").Row.Partial = true }},
	"row's samples":        {auditor.WrongRow, "last", func(d *doctor) { d.event("row", "batch").Row.Samples++ }},
	"total":                {auditor.WrongRow, "total", func(d *doctor) { d.raiseColumn(auditor.Shift, "total", 1) }},
	"pulses":               {auditor.WrongRow, "pulses", func(d *doctor) { d.raiseColumn("batch", "pulses", 1) }},
	"volume":               {auditor.WrongRow, "volume", func(d *doctor) { d.raiseColumn("batch", "volume", 0.01) }},
	"restart":              {referee.Unverified, "afresh", func(d *doctor) { d.Unbroken = false }},
}

func clone(t *testing.T, e auditor.Evidence) *auditor.Evidence {
	e.Scans = slices.Clone(e.Scans)
	for i := range e.Units {
		s := &e.Units[i]
		s.Events, s.Trends = slices.Clone(s.Events), maps.Clone(s.Trends)
		for name, samples := range s.Trends {
			s.Trends[name] = slices.Clone(samples)
		}
	}
	for i, event := range e.Units[0].Events {
		if event.Alarm != nil || event.Row != nil {
			e.Units[0].Events[i] = query.Event{}
			if text, err := json.Marshal(event); errors.Join(err, json.Unmarshal(text, &e.Units[0].Events[i])) != nil {
				t.Fatalf("cannot copy %+v", event)
			}
		}
	}
	return &e
}

func TestTheHistoryIsWholeAndEachCheckCanFail(t *testing.T) {
	evidence := realEvidence(t)
	judge := func(t *testing.T, forge func(*doctor)) []referee.Finding {
		d := doctor{Evidence: clone(t, *evidence), t: t}
		d.Store = &d.Units[0]
		if forge(&d); !d.differ {
			d.Units[1] = d.Units[0]
		}
		_, findings := auditor.Judge(d.Evidence)
		return findings
	}
	if findings := judge(t, (*doctor).renumber); len(findings) > 0 {
		t.Fatalf("without a forgery: %v", findings)
	}
	for name, f := range forgeries {
		t.Run(name, func(t *testing.T) {
			findings := judge(t, f.forge)
			if !slices.ContainsFunc(findings, func(found referee.Finding) bool {
				return found.Kind == f.kind && strings.Contains(found.Detail, f.word)
			}) {
				t.Errorf("no %q with %q in %v", f.kind, f.word, findings)
			}
		})
	}
}
