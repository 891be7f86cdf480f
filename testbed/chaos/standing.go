package chaos

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/rig"
)

// The names in standing.st.
const (
	heldVariable  = "Standing.Held"
	lapsesCounter = "Standing.Lapses"
	writtenAlarm  = "Standing.Written"
	shelvedAlarm  = "Standing.Shelved"
	deployedAlarm = "Standing.Deployed"
)

const (
	// longestText is all that a block's text holds.
	longestText = 80
	// standingShelf is the longest allowed. Each round renews it.
	standingShelf = 8 * time.Hour
	// shelfSlack: a shelf runs on the pair clock, and each reading converts its end to UTC afresh.
	shelfSlack = time.Second
)

// standing is what one unit says of all that no upgrade may change.
type standing struct {
	forces []api.Value
	lapses string
	alarms []alarm.Status
}

// otherText returns one of another length.
func (t *trial) otherText(old string) string {
	length := 1 + t.random.IntN(longestText-1)
	if length >= len(old) {
		length++
	}
	return strings.Repeat(pick(t, "ab", "cd", "ef"), length)[:length]
}

// operate is an operator's action at the primary, which a stall may have displaced.
func (t *trial) operate(deed auditor.Deed, act func(api.Client) (records int, err error)) {
	t.do(fmt.Sprintf("%s %s", deed.Action, deed.Subject), func() error {
		records, err := act(t.primary.Client)
		if t.operators.note(deed, records, err); err != nil {
			return missed{err.Error()}
		}
		return nil
	})
}

func (t *trial) commandAlarm(action alarm.Action, name string, length time.Duration) {
	t.operate(auditor.Deed{Action: string(action), Subject: name, Token: "standing"}, func(c api.Client) (int, error) {
		changed, err := c.CommandAlarms(t.ctx, api.AlarmCommand{Action: action, Patterns: []string{name}, ForMS: length.Milliseconds(), Comment: "standing"})
		return len(changed.Alarms), err
	})
}

// changeStanding forces another value, and gives the idle blocks texts of other lengths: by a write,
// and in the first round and a quarter of the others by a deploy. It notes what must then stand.
func (t *trial) changeStanding() {
	f := t.fleet
	value := fmt.Sprint(1 + t.random.IntN(9999))
	t.do("force "+heldVariable, func() error {
		if _, err := t.primary.Client.Force(t.ctx, []api.Assignment{{Name: heldVariable, Value: value}}); err != nil {
			return missed{err.Error()}
		}
		return nil
	})
	f.written = t.otherText(f.written)
	literal := "'" + f.written + "'"
	t.operate(auditor.Deed{Action: journal.Write, Subject: writtenAlarm + ".Text", Token: literal}, func(c api.Client) (int, error) {
		_, err := c.Set(t.ctx, []api.Assignment{{Name: writtenAlarm + ".Text", Value: literal}})
		return 1, err
	})
	t.commandAlarm(alarm.Ack, deployedAlarm, 0)
	t.commandAlarm(alarm.Shelve, shelvedAlarm, standingShelf)
	if pick(t, true, false, false, false) || f.undeployed {
		t.deployText()
	}
	t.awaitReport(t.primary, "the force, and both active alarms with their new texts", func(api.Status) bool {
		var err error
		f.standing, err = readStanding(t.ctx, t.primary)
		return err == nil && f.standing.shows(writtenAlarm, f.written) && f.standing.shows(deployedAlarm, f.project.Text) &&
			len(f.standing.forces) == 1 && f.standing.forces[0].Text == value
	})
}

// deployText leaves undeployed set until it is known to have worked.
func (t *trial) deployText() {
	f := t.fleet
	f.project.Text = t.otherText(f.project.Text)
	t.do("write another text into the folder", func() error {
		project, err := referee.UpgradeProject(t.Interval, t.TakeoverAfter, f.project)
		if err != nil {
			return err
		}
		return t.rig.Edit(project)
	})
	if t.err != nil {
		return
	}
	var output bytes.Buffer
	command, err := t.rig.Command(&output, &output, "deploy")
	if t.fail(err); err != nil {
		return
	}
	defer command.Kill() //nolint:errcheck // our own child cannot refuse
	if err := t.rig.Await(t.ctx, "the deploy to end", commandPatience+t.patience(), command.Ended); err != nil {
		t.fail(stuck{err, deployFailed})
	} else if f.undeployed = command.Wait() != nil; f.undeployed {
		t.fail(suspect{deployFailed, fmt.Sprintf("with no fault, the deploy said %q", &output)})
	} else {
		f.report.Deploys++
	}
}

func (s standing) shows(name, text string) bool {
	return slices.ContainsFunc(s.alarms, func(a alarm.Status) bool { return a.Name == name && a.Text == text && a.Active })
}

func readStanding(ctx context.Context, u *rig.Unit) (s standing, err error) {
	status, err := u.Status(ctx)
	if err != nil {
		return s, err
	}
	values, err := u.Client.Variables(ctx, []string{lapsesCounter})
	if err != nil {
		return s, err
	}
	for _, v := range values.Variables {
		s.lapses = v.Text
	}
	list, err := u.Client.Alarms(ctx, []string{writtenAlarm, shelvedAlarm, deployedAlarm}, true)
	s.forces, s.alarms = status.Forces, list.Alarms
	return s, err
}

// judge compares what a unit says after the round with what stood before it.
func (s standing) judge(unit string, after standing) (found []referee.Finding) {
	if was, is := asJSON(s.forces), asJSON(after.forces); was != is {
		found = append(found, referee.Finding{Kind: forceLost, Detail: fmt.Sprintf("unit %s has the forces %s, not %s", unit, is, was)})
	}
	if s.lapses != after.lapses {
		found = append(found, referee.Finding{Kind: forceLost, Detail: fmt.Sprintf("the cycles without the force rose from %s to %s on unit %s", s.lapses, after.lapses, unit)})
	}
	if !slices.EqualFunc(s.alarms, after.alarms, sameAlarm) {
		found = append(found, referee.Finding{Kind: alarmChanged, Detail: fmt.Sprintf("unit %s has the alarms %s, not %s", unit, asJSON(after.alarms), asJSON(s.alarms))})
	}
	return found
}

func sameAlarm(a, b alarm.Status) bool {
	if a.ShelvedUntil.Sub(b.ShelvedUntil).Abs() < shelfSlack {
		b.ShelvedUntil = a.ShelvedUntil
	}
	return asJSON([]alarm.Status{a}) == asJSON([]alarm.Status{b})
}

func asJSON[T api.Value | alarm.Status](list []T) string {
	text, _ := json.Marshal(list) // it has just been read from JSON
	return string(text)
}
