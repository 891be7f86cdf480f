package alarm_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
)

// model is the state diagram of docs/alarms.md, for one signal.
type model struct {
	rule    alarm.Rule
	state   string
	on      bool
	returns int
	until   time.Duration
}

func (m *model) enter(state string) { m.state, m.returns = state, 0 }

func (m *model) announce() {
	if m.state = alarm.Unacknowledged; m.rule == alarm.RuleNoAck {
		m.state = alarm.Acknowledged
	}
}

func (m *model) resume() {
	if m.enter(alarm.Normal); m.on {
		m.announce()
	}
}

func (m *model) cycle(on bool, now time.Duration) {
	rose, fell := on && !m.on, m.on && !on
	switch m.on = on; {
	case rose && (m.state == alarm.Normal || m.state == alarm.Returned):
		m.announce()
	case fell && m.state == alarm.Acknowledged:
		m.state = alarm.Normal
	case fell && m.state == alarm.Unacknowledged:
		m.state = alarm.Returned
		if m.returns++; m.returns == 3 && m.rule == alarm.RuleNormal {
			m.state = alarm.Suppressed
		}
	case m.state == alarm.Shelved && now >= m.until:
		m.resume()
	}
}

// command reports whether the action applies.
func (m *model) command(a alarm.Action, until time.Duration) bool {
	switch {
	case a == alarm.Ack && (m.state == alarm.Unacknowledged || m.state == alarm.Returned || m.state == alarm.Suppressed):
		if m.enter(alarm.Normal); m.on && m.rule != alarm.RuleReset {
			m.state = alarm.Acknowledged
		}
	case a == alarm.Shelve && m.state != alarm.Disabled:
		m.enter(alarm.Shelved)
		m.until = until
	case a == alarm.Disable && m.state != alarm.Disabled:
		m.enter(alarm.Disabled)
	case a == alarm.Unshelve && m.state == alarm.Shelved, a == alarm.Enable && m.state == alarm.Disabled:
		m.resume()
	default:
		return false
	}
	return true
}

func TestTheLifeCycleFollowsItsDiagram(t *testing.T) {
	r := newRig(t, compile("B : BOOL;", "x : INT;", ""), 0)
	rapid.Check(t, func(t *rapid.T) {
		m := model{rule: rapid.SampledFrom([]alarm.Rule{1, 1, 2, 3, 5}).Draw(t, "rule"), state: alarm.Normal}
		r.set = must(alarm.Bind(&alarm.Plan{Alarms: []alarm.Declaration{{Variable: "B", Kind: alarm.OnTrue, Rule: m.rule}}}, r.app, 0))
		r.reset()
		recorded := alarm.Normal
		scan := func(t *rapid.T) {
			for _, on := range rapid.SliceOfN(rapid.Bool(), 1, 12).Draw(t, "signal") {
				r.feed("B", on)
				m.cycle(on, r.now)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"scan": scan,
			"command": func(t *rapid.T) {
				action := rapid.SampledFrom([]alarm.Action{alarm.Ack, alarm.Ack, alarm.Shelve, alarm.Unshelve, alarm.Disable, alarm.Enable, alarm.Enable}).Draw(t, "action")
				length, before := map[alarm.Action]time.Duration{alarm.Shelve: 5 * interval}[action], bytes.Clone(r.memory)
				err := r.command("B", action, length)
				if applies := m.command(action, r.now+length); applies != (err == nil) || !applies && (!errors.Is(err, alarm.ErrNotApplicable) || !bytes.Equal(before, r.memory)) {
					t.Fatalf("%s gave %v", action, err)
				}
			},
			"carry": func(t *rapid.T) {
				r.carry(r.set, rapid.SampledFrom([]app.Keep{app.KeepAll, app.KeepRetained, app.KeepPersistent}).Draw(t, "keep"))
				r.feed("B", m.on)
				m.cycle(m.on, r.now)
			},
			"": func(t *rapid.T) {
				for _, e := range r.events {
					if e.From != recorded {
						t.Fatalf("the record %+v follows one that left it %s", e, recorded)
					}
					recorded = e.To
				}
				if r.events = nil; r.status("B").State != m.state || recorded != m.state {
					t.Fatalf("it is %s and recorded as %s, and should be %s", r.status("B").State, recorded, m.state)
				}
			},
		})
	})
}

func TestChatterAtOneLevelDoesNotHideTheNext(t *testing.T) {
	hh := limit(90)
	hh.Severity = 900
	r := newRig(t, compile("X : REAL;", "x : INT;", ""), 0, alarm.Declaration{Variable: "X", Kind: alarm.Analog, HH: hh, H: limit(70), Chatter: new(1)})
	r.feed("X", 75, 0, 75, 0, 75)
	r.expect(t, "X raise H unacknowledged", "X clear returned", "X suppress suppressed")
	r.feed("X", 95, 75, 0)
	r.expect(t, "X raise HH unacknowledged", "X change H unacknowledged", "X clear returned", "X suppress suppressed")
	if s := r.status("X"); s.Severity != 900 || s.Count != 4 || !s.Unacknowledged {
		t.Errorf("got %+v", s)
	}
}

func TestEachNewBitOfASumNeedsAnAcknowledgement(t *testing.T) {
	r := newRig(t, compile("W : INT;", "x : INT;", ""), 0, alarm.Declaration{Variable: "W", Kind: alarm.AnyBit, Rule: alarm.RuleSum})
	r.feed("W", 1, 3)
	must(0, r.command("W", alarm.Ack, 0))
	r.feed("W", 2, -32766)
	r.expect(t, "W raise unacknowledged", "W raise unacknowledged", "W ack acknowledged", "W change acknowledged", "W raise unacknowledged")
}

func TestAShelfIsBoundedAndRunsDownWithoutScans(t *testing.T) {
	r := newRig(t, compile("B : BOOL;", "x : INT;", ""), 0, alarm.Declaration{Variable: "B", Kind: alarm.OnFalse})
	for _, length := range []time.Duration{0, -1, alarm.DefaultMaxShelve + 1} {
		if err := r.command("B", alarm.Shelve, length); err == nil || errors.Is(err, alarm.ErrNotApplicable) {
			t.Errorf("a shelf of %v gave %v", length, err)
		}
	}
	must(0, r.command("B", alarm.Shelve, time.Hour))
	r.cycle()
	r.set.PowerOn(r.memory, 40*time.Minute)
	if got := r.status("B").ShelvedUntil; !got.Equal(time.Unix(0, epoch).Add(20 * time.Minute)) {
		t.Errorf("shelved until %v", got)
	}
	r.write("B", true)
	r.now = 20 * time.Minute
	v := r.view()
	v.Idle = true
	r.set.Step(v, r.memory, r.emit)
	r.expect(t, "B shelve shelved", "B expire unacknowledged")
}

func TestAFloodIsSpreadOutAndLosesNoPulse(t *testing.T) {
	const alarms = 1000
	a := compile(fmt.Sprintf("B : ARRAY[1..%d] OF BOOL; Busy, Rest, Off : BOOL;", alarms), "i : INT;",
		"FOR i := 1 TO 1000 DO B[i] := SEL(i > 200, Busy, Rest); END_FOR; Busy := NOT Busy;")
	r := newRig(t, a, 0, alarm.Declaration{Variable: "B[*]", Kind: alarm.OnTrue, Rule: alarm.RuleSum},
		alarm.Declaration{Name: "Masked", Variable: "Rest", Kind: alarm.OnTrue, Disable: "Rest"})
	raised := map[string]int64{}
	// The first 200 never rest, and must not starve the others, which have two pulses.
	for i := range 40 {
		r.feed("Rest", i == 1 || i == 3)
		if len(r.events) > 140 {
			t.Fatalf("%d events in one step", len(r.events))
		}
		for _, e := range r.events {
			if e.Action == alarm.Raise && raised[e.Name] == 0 {
				raised[e.Name] = e.Time
			}
		}
		r.events = nil
	}
	for i := 201; i <= alarms; i++ {
		if name := fmt.Sprintf("B[%d]", i); raised[name] != epoch+int64(interval) || r.status(name).State != alarm.Returned {
			t.Fatalf("%s was raised at %d, and is %s", name, raised[name], r.status(name).State)
		}
	}
	if s := r.status("Masked"); raised["Masked"] != 0 || s.State != alarm.Normal {
		t.Errorf("an alarm was raised while it was disabled: %+v", s)
	}
}
