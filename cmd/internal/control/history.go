package control

import (
	"bumpless/ctrl/alarm"
	"bumpless/historian/journal"
	"bumpless/historian/trend"
	"bumpless/sync/wire"
)

// History is where the pair's history stands, and what it is owed. Restarts and online changes keep it.
type History struct {
	Journal journal.Head
	// Frame numbers the next frame of samples.
	Frame trend.Position

	// App is the application that the audit trail last named.
	App wire.AppID
	// A deploy and a switchover are recorded once they have happened, by whichever unit
	// is then in control. So who asked for them is committed first.
	Wanted             wire.AppID
	Deployer, Switcher Name
	Rollback           bool
	_                  [7]byte
}

// Name is a user's, cut to fit.
type Name [96]byte

// NameOf returns s as a Name.
func NameOf(s string) (n Name) {
	setText(n[:], s)
	return n
}

func (n *Name) String() string { return text(n[:]) }

// NewEra gives what follows numbers that no other unit can have used. newest is the highest that is known.
func (h *History) NewEra(unit int, epoch, newest uint64) {
	h.Journal.NewEra(unit, epoch, newest)
	h.Frame = trend.Position{Era: journal.Era(h.Journal.Next), N: 1}
}

// AlarmRecord returns the event as the history holds it.
func AlarmRecord(e *alarm.Event) journal.Record {
	return journal.Record{
		Kind: journal.Alarm, Time: e.Time, Action: e.Action, Subject: e.Name, From: e.From, To: e.To, Text: e.Text,
		Alarm: journal.AlarmPart{Level: e.Level, Severity: e.Severity, Class: e.Class, Value: e.Value, HasValue: e.HasValue, SourceTime: e.SourceTime},
	}
}
