package auditor

import (
	"strings"

	"bumpless/historian/journal"
	"bumpless/historian/query"
)

// An Action is one request by an operator or a client, and how many records it must have made.
// Without a good answer, Least is 0.
type Action struct {
	Deed
	Least int `json:"least"`
	Most  int `json:"most"`
}

// A Deed is how an action shows in a record. Actions with the same one add up.
type Deed struct {
	Action  string `json:"action"`
	Subject string `json:"subject,omitempty"`
	// Token is the value written, an upgrade's outcome, or else the note or comment.
	Token string `json:"token,omitempty"`
}

// deedOf returns false for a record that no request explains.
func deedOf(e query.Event) (Deed, bool) {
	switch e.Action {
	case journal.Write:
		return Deed{e.Action, e.Subject, e.To}, true
	case journal.Control:
		return Deed{e.Action, e.Subject, ""}, true
	case journal.Upgrade:
		outcome, _, _ := strings.Cut(e.Text, ",")
		return Deed{e.Action, "", outcome}, true
	default:
		return Deed{e.Action, e.Subject, e.Text}, e.Action == journal.Note || e.Alarm != nil && e.Kind == query.KindAudit
	}
}

func (a *audit) checkActions(events []query.Event) {
	recorded, values, takeovers := map[Deed]int{}, map[string]string{}, 0
	asked := map[Deed]Action{}
	for _, action := range a.Actions {
		sum := asked[action.Deed]
		asked[action.Deed] = Action{action.Deed, sum.Least + action.Least, sum.Most + action.Most}
	}
	for _, e := range events {
		if e.Action == journal.Takeover || e.Action == journal.Switchover {
			takeovers++
		}
		deed, isDeed := deedOf(e)
		if !isDeed {
			continue
		}
		switch recorded[deed]++; {
		case recorded[deed] > max(asked[deed].Most, 1):
			a.fault(Duplicate, "record %d tells of %+v once too often", e.Seq, deed)
			return
		case asked[deed].Most == 0:
			a.fault(WrongAudit, "record %d tells of %+v, which was refused or never asked for", e.Seq, deed)
			return
		case e.Who == "":
			a.fault(WrongAudit, "record %d does not say who did %+v", e.Seq, deed)
			return
		case e.Action == journal.Write && values[e.Subject] != "" && e.From != values[e.Subject]:
			a.fault(WrongAudit, "record %d has %s written from %s, but the write before left %s", e.Seq, e.Subject, e.From, values[e.Subject])
			return
		}
		values[e.Subject] = e.To
		a.tally.Actions++
	}
	for _, action := range a.Actions {
		if got, want := recorded[action.Deed], asked[action.Deed].Least; got < want {
			a.fault(Gap, "%+v has %d records, and %d were confirmed", action.Deed, got, want)
			break
		}
	}
	// A unit can take control and lose it again before it writes, so there may be more.
	if takeovers < a.Takeovers {
		a.fault(WrongAudit, "the device saw %d changes of writer, and the audit trail has %d", a.Takeovers, takeovers)
	}
}
