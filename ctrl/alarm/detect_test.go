package alarm_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"bumpless/ctrl/alarm"
)

func TestTheLevelsOfAnAnalogAlarm(t *testing.T) {
	a := compile("Level : REAL;", "Block : ALARM_ANALOG := (HH := 90, H := 70, L := 40, LL := 20, HighDeadband := 10, LowDeadband := 10);", "Block(In := Level);")
	ten := alarm.Operand{Value: 10}
	r := newRig(t, a, 0, alarm.Declaration{Variable: "Level", Kind: alarm.Analog, HH: limit(90), H: limit(70), L: limit(40), LL: limit(20), HighDeadband: ten, LowDeadband: ten})
	for _, step := range []struct {
		value float64
		level string
	}{
		{55, ""}, {69.9, ""}, {70, "H"}, {89.9, "H"}, {90.1, "HH"}, {80, "HH"}, {79.9, "H"}, {60, "H"}, {59.9, ""},
		{40.1, ""}, {40, "L"}, {20.1, "L"}, {20, "LL"}, {30, "LL"}, {30.1, "L"}, {50, "L"}, {50.1, ""},
		{90, "HH"}, {0, "LL"}, {55, ""},
	} {
		r.feed("Level", step.value)
		for _, name := range []string{"Level", "Main.Block"} {
			if got := r.status(name); got.Level != step.level || got.Active != (step.level != "") {
				t.Errorf("%s at %v: got %+v, want level %q", name, step.value, got, step.level)
			}
		}
		for pin, levels := range map[string][]string{"QHH": {"HH"}, "QH": {"H", "HH"}, "QL": {"L", "LL"}, "QLL": {"LL"}} {
			if got := r.read("Main.Block." + pin); (got == "TRUE") != slices.Contains(levels, step.level) {
				t.Errorf("%s is %s at %v", pin, got, step.value)
			}
		}
	}
}

func TestARealReachesALimitThatItCannotHoldExactly(t *testing.T) {
	r := newRig(t, compile("Level : REAL; Raw : INT;", "x : INT;", ""), 0,
		alarm.Declaration{Variable: "Level", Kind: alarm.Analog, H: limit(70.1)}, alarm.Declaration{Variable: "Raw", Kind: alarm.Analog, L: limit(-0.5)})
	r.feed("Level", 70.1)
	r.feed("Raw", -1)
	r.expect(t, "Level raise H unacknowledged", "Raw raise L unacknowledged")
}

func TestEachLevelHasItsOwnDelay(t *testing.T) {
	r := newRig(t, compile("Level : REAL;", "x : INT;", ""), 0,
		alarm.Declaration{Variable: "Level", Kind: alarm.Analog, HH: limit(90), H: limit(70), OnDelay: 3 * interval, OffDelay: interval})
	r.feed("Level", 75, 75, 75, 0, 75, 95, 75)
	r.expect(t)
	r.feed("Level", 95)
	r.expect(t, "Level raise H unacknowledged")
	r.feed("Level", 0, 75, 0)
	r.expect(t)
	r.feed("Level", 0)
	r.expect(t, "Level clear returned")
}

func TestABadInputHoldsTheLevel(t *testing.T) {
	r := newRig(t, compile("Level, High : REAL := 70; Quality : USINT := 1;", "x : INT;", ""), 0,
		alarm.Declaration{Variable: "Level", Kind: alarm.Analog, H: &alarm.Limit{Operand: alarm.Operand{Variable: "High"}}, Quality: "Quality"},
		alarm.Declaration{Name: "Quiet", Variable: "Level", Kind: alarm.Analog, H: limit(70), HoldOnBad: true})
	r.feed("Level", 75)
	r.expect(t, "Level raise H unacknowledged", "Quiet raise H unacknowledged")
	r.feed("Level", "NaN", "-Inf")
	if r.events[0].HasValue || r.status("Level").Value != nil {
		t.Error("a value that JSON cannot hold was given out")
	}
	r.expect(t, "Level raise H BAD unacknowledged")
	r.feed("Level", 0)
	r.expect(t, "Level clear returned", "Quiet clear returned")
	r.feed("High", "NaN", 70)
	r.feed("Quality", 2)
	r.expect(t, "Level raise BAD unacknowledged", "Level clear returned", "Level raise BAD unacknowledged")
}

func TestASourceStampCountsOnce(t *testing.T) {
	r := newRig(t, compile("Trip : BOOL; At_ : DT;", "x : INT;", ""), 0, alarm.Declaration{Variable: "Trip", Kind: alarm.OnTrue, Time: "At_"})
	r.write("At_", "DT#2020-01-01-00:00:00.123")
	r.feed("Trip", true, false)
	if e := r.events[0]; !e.SourceTime || e.Time != time.Date(2020, 1, 1, 0, 0, 0, 123e6, time.UTC).UnixNano() {
		t.Errorf("got %+v", e)
	}
	if e := r.events[1]; e.SourceTime || e.Time != epoch+int64(interval) {
		t.Errorf("got %+v", e)
	}
}

func TestABlockCalledTwiceInAScanLosesNoPulse(t *testing.T) {
	r := newRig(t, compile("First, Second : BOOL;", "B : ALARM_ON_TRUE := (Text := '5 € °C');", "B(In := First); B(In := Second);"), 0)
	r.feed("First", true)
	if got := r.events[0].Text; got != "5 € °C" || r.status("Main.B").Text != got {
		t.Errorf("the text is %q", got)
	}
	r.expect(t, "Main.B raise unacknowledged", "Main.B clear returned")
	r.write("First", false)
	r.feed("Second", true, true)
	r.expect(t, "Main.B raise unacknowledged", "Main.B clear returned", "Main.B raise unacknowledged")
}

func TestBlocksAndDeclarationsAgree(t *testing.T) {
	const common = "Disable := Off, SourceTime := Stamp, AckRule := Rule, Severity := 300, AlarmClass := 7, Text := 't'"
	const delayed = common + ", OnDelay := Rise, OffDelay := Fall, Bad := NOT Good"
	a := compile("X, High, Band : REAL; B, Off, Hold : BOOL; Good : BOOL := TRUE; W : DWORD; Stamp : DT; Rise, Fall : TIME; Rule : USINT;",
		"analog : ALARM_ANALOG; on_true : ALARM_ON_TRUE; on_false : ALARM_ON_FALSE; on_change : ALARM_ON_CHANGE; any_bit : ALARM_ANY_BIT;",
		`analog(In := X, HH := 90, H := High, LL := 20.1, HighDeadband := Band, LowDeadband := 0.3, SeverityHH := 900, HoldOnBad := Hold, `+delayed+`);
		on_true(In := B, HoldOnBad := Hold, `+delayed+`); on_false(In := B, HoldOnBad := Hold, `+delayed+`); on_change(In := B, `+delayed+`);
		any_bit(In := SEL(Good, any_bit.In, W), `+common+`);`)
	values := map[string][]any{
		"X": {"NaN", "Inf", 0, 20.1, 20.4, 20.5, 50, 60, 70, 80, 90, 95}, "High": {70, 95, 10, "NaN"}, "Band": {0, 10, -1, "NaN"},
		"B": {true, false}, "Off": {true, false, false}, "Good": {true, true, false}, "W": {0, 1, 3, 1 << 31},
		"Stamp": {"DT#2020-01-01-00:00:00", "DT#2020-01-01-00:00:01"},
	}
	r := newRig(t, a, 0)
	rapid.Check(t, func(t *rapid.T) {
		delays := rapid.SampledFrom([]time.Duration{0, 0, interval, 25 * time.Millisecond})
		d := alarm.Declaration{
			Text: "t", Severity: 300, Class: 7, Rule: rapid.SampledFrom([]alarm.Rule{1, 2, 3, 5}).Draw(t, "rule"), Quality: "Good", Disable: "Off", Time: "Stamp",
			OnDelay: delays.Draw(t, "on"), OffDelay: delays.Draw(t, "off"), HoldOnBad: rapid.Bool().Draw(t, "hold"),
		}
		plan := twins(d)
		r.set = must(alarm.Bind(&plan, a, 0))
		r.reset()
		for name, value := range map[string]any{"Rise": "T#" + d.OnDelay.String(), "Fall": "T#" + d.OffDelay.String(), "Hold": d.HoldOnBad, "Rule": d.Rule} {
			r.write(name, value)
		}
		for range 60 {
			name := rapid.SampledFrom([]string{"X", "X", "X", "B", "B", "W", "High", "Band", "Off", "Good", "Stamp"}).Draw(t, "variable")
			r.feed(name, rapid.SampledFrom(values[name]).Draw(t, "value"))
			action := rapid.SampledFrom([]alarm.Action{"", "", "", "", "", alarm.Ack, alarm.Shelve, alarm.Disable, alarm.Enable, alarm.Enable}).Draw(t, "action")
			for _, d := range plan.Alarms {
				r.compare(t, d.Name, action)
			}
			r.events = nil
		}
	})
}

func twins(d alarm.Declaration) (plan alarm.Plan) {
	for _, kind := range []alarm.Kind{alarm.Analog, alarm.OnTrue, alarm.OnFalse, alarm.OnChange, alarm.AnyBit} {
		d := d
		switch d.Name, d.Kind, d.Variable = string(kind), kind, "B"; kind {
		case alarm.Analog:
			d.Variable, d.HH, d.H, d.LL = "X", limit(90), &alarm.Limit{Operand: alarm.Operand{Variable: "High"}}, limit(20.1)
			d.HH.Severity, d.HighDeadband.Variable, d.LowDeadband.Value = 900, "Band", 0.3
		case alarm.AnyBit:
			d.Variable, d.OnDelay, d.OffDelay = "W", 0, 0
		}
		plan.Alarms = append(plan.Alarms, d)
	}
	return plan
}

// compare commands a declared alarm and the block of its name alike, and then compares their events.
func (r *rig) compare(t failer, name string, action alarm.Action) {
	var told [2][]alarm.Event
	for i, name := range []string{name, "Main." + name} {
		if action != "" {
			_ = r.command(name, action, map[alarm.Action]time.Duration{alarm.Shelve: 3 * interval}[action]) // a refusal shows in the events
		}
		for _, e := range r.events {
			if e.Name == name {
				if e.Name = ""; r.status(name).Kind == alarm.AnyBit {
					e.Value = 0 // the block is given a held one
				}
				told[i] = append(told[i], e)
			}
		}
	}
	if !slices.Equal(told[0], told[1]) {
		t.Fatalf("%s: declared %+v\nblock %+v", name, told[0], told[1])
	}
}

func TestAPatternMakesLikeAlarms(t *testing.T) {
	a := compile("Level, High : ARRAY[1..2, 0..1] OF REAL := [4(0)]; P1_Trip, P2_Trip : BOOL; P3_Trip : INT;", "x : INT;", "")
	r := newRig(t, a, 0,
		alarm.Declaration{Variable: "level[2,*]", Kind: alarm.Analog, Text: "{0}, cell {1}", H: &alarm.Limit{Operand: alarm.Operand{Variable: "High[2,{1}]"}}},
		alarm.Declaration{Variable: "P?_*", Name: "Pump{1}.{2}", Kind: alarm.OnFalse})
	r.feed("High[2,0]", 1)
	if got := r.events[0].Text; got != "Level[2,1], cell 1" {
		t.Errorf("the text is %q", got)
	}
	r.expect(t, "Level[2,1] raise H unacknowledged", "Pump1.Trip raise unacknowledged", "Pump2.Trip raise unacknowledged")
}
