package auditor

import (
	"bumpless/historian/journal"
	"bumpless/historian/query"
)

// checkChain wants one line of records from the first, with neither a branch nor an excuse.
func (a *audit) checkChain(events []query.Event) {
	var last query.Event
	for _, e := range events {
		newEra := journal.Era(e.Seq) != journal.Era(last.Seq)
		switch {
		case e.Seq <= last.Seq:
			a.fault(Duplicate, "record %d follows record %d", e.Seq, last.Seq)
		case e.Prev != last.Seq || e.PrevHash != last.Hash:
			a.fault(Gap, "record %d follows record %d, but is chained to a record %d with another hash or number", e.Seq, last.Seq, e.Prev)
		case e.Seq != last.Seq+1 && (!newEra || e.Seq%journal.EraSize != 1):
			a.fault(Gap, "the numbers jump from %d to %d", last.Seq, e.Seq)
		case e.Kind == query.KindUpkeep:
			a.fault(Gap, "record %d tells of a %s: %s %+v", e.Seq, e.Action, e.Text, e.Span)
		default:
			if newEra && last.Seq != 0 {
				a.tally.EraChanges++
			}
			last = e
			continue
		}
		return
	}
}

// checkHoles also faults one in which nothing is said to be lost, since a unit was in control throughout.
func (a *audit) checkHoles(s Store) {
	if len(s.Holes) > 0 {
		a.fault(Gap, "unit %s reports %d holes in its trends, the first %+v", s.Name, len(s.Holes), s.Holes[0])
	}
}
