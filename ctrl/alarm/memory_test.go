package alarm_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"bumpless/ctrl"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
)

// Checkpoints and the other unit hold these bytes.
func TestTheLayoutIsPinned(t *testing.T) {
	r := newRig(t, compile("X : REAL;", "x : INT;", ""), 1, alarm.Declaration{Variable: "X", Kind: alarm.Analog, H: limit(70), OffDelay: time.Hour})
	r.feed("X", 75, 0)
	must(0, r.command("X", alarm.Ack, 0))
	must(0, r.command("X", alarm.Shelve, 1))
	r.reconcile(nil, "a")
	zeros := func(n int) string { return strings.Repeat("00", n) }
	const first, second = "00002a36fe9c9717", "8096c236fe9c9717"
	want := zeros(8) +
		second + first + second + "8196980000000000" + "02000000" + zeros(4) + "01000000" + "0800" + "f401" + zeros(8) +
		zeros(3*24) + zeros(8) + "8196980000000000" + zeros(3*8) + zeros(8) + "02000000" + zeros(12)
	offset, size := r.set.SystemRegion()
	if got := hex.EncodeToString(r.memory[:offset]); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if slot := r.memory[offset:]; size != 352 || !bytes.HasPrefix(slot[56:], []byte("system:more\x00")) || !bytes.HasPrefix(slot[152:], []byte("1 more: a\x00")) {
		t.Errorf("a system slot has %d bytes: %q", size, slot)
	}
}

func TestAnOnlineChangeCarriesByName(t *testing.T) {
	on := func(name string, kind alarm.Kind) alarm.Declaration {
		return alarm.Declaration{Name: name, Variable: "B", Kind: kind}
	}
	r := newRig(t, compile("B : BOOL;", "x : INT;", ""), 2, on("Gone", alarm.OnTrue), on("Idle", alarm.OnFalse), on("Kept", alarm.OnTrue), on("Other", alarm.OnTrue))
	r.feed("B", true)
	r.reconcile(nil, "disk")
	must(0, r.command("Kept", alarm.Ack, 0))
	r.events = nil
	r.carry(must(alarm.Bind(&alarm.Plan{Alarms: []alarm.Declaration{on("New", alarm.OnTrue), on("Other", alarm.OnFalse), on("KEPT", alarm.OnTrue)}}, r.app, 2)), app.KeepAll)
	r.cycle()
	r.expect(t, "Gone remove normal", "Other remove normal", "New raise unacknowledged")
	if r.status("kept").State != alarm.Acknowledged {
		t.Errorf("got %+v", r.status("kept"))
	}
	r.carry(r.set, app.KeepNothing)
	r.expect(t, "New remove normal", "KEPT remove normal")
	if r.status("system:disk").State != alarm.Unacknowledged {
		t.Error("a reset ended a system alarm")
	}
}

func TestABlockThatCountedUnderAnotherNameMakesNoPulse(t *testing.T) {
	r := newRig(t, compile("B : BOOL;", "Block : ALARM_ON_TRUE;", "Block(In := B);"), 0)
	r.feed("B", true, false)
	blocks := r.set
	r.carry(must(alarm.Bind(nil, none, 0)), app.KeepAll)
	r.carry(blocks, app.KeepAll)
	r.events = nil
	r.feed("B", false, true)
	r.expect(t, "Main.Block raise unacknowledged")
}

func TestWhatIsSavedChangesOnlyWithARecord(t *testing.T) {
	r := newRig(t, compile("B : BOOL;", "x : INT;", ""), 0, alarm.Declaration{Variable: "B", Kind: alarm.OnTrue, Chatter: new(1), OnDelay: interval})
	saved := func() []byte {
		memory := make([]byte, r.set.Size())
		alarm.NewCarry(r.set, r.set, app.KeepRetained).Apply(r.memory, memory)
		return memory
	}
	r.feed("B", true, true, false)
	r.expect(t, "B raise unacknowledged", "B clear returned", "B suppress suppressed")
	before := saved()
	for i := range 6 {
		if r.feed("B", i%3 != 2); !bytes.Equal(saved(), before) {
			t.Fatalf("cycle %d of a suppressed alarm would be saved", i)
		}
	}
}

func TestATaskTouchesOnlyItsRegionAndItsOwnBlocks(t *testing.T) {
	a := must(ctrl.Compile([]ctrl.Source{{Name: "app.st", Text: []byte(`
		PROGRAM P VAR Block : ALARM_ON_TRUE; END_VAR Block(In := TRUE); END_PROGRAM
		PROGRAM G Shared(In := TRUE); END_PROGRAM
		CONFIGURATION C VAR_GLOBAL Shared : ALARM_ON_TRUE; END_VAR
		TASK F(INTERVAL := T#10ms, PRIORITY := 1); TASK S(INTERVAL := T#20ms, PRIORITY := 2); TASK B(EVENT := COLD_START);
		PROGRAM Fast WITH F : P; PROGRAM Slow WITH S : P; PROGRAM Other WITH S : G; PROGRAM Boot WITH B : P; END_CONFIGURATION`)}}))
	r := newRig(t, a, 1)
	r.sim.UseAlarms(must(alarm.Bind(nil, a, 0)))
	must(0, r.sim.Step())
	for task, want := range [][]string{{"Fast.Block", "Boot.Block"}, {"Shared", "Slow.Block"}} {
		v, before := r.view(), bytes.Clone(r.memory)
		v.Task = task
		r.set.Step(v, r.memory, r.emit)
		r.expect(t, want[0]+" raise unacknowledged", want[1]+" raise unacknowledged")
		offset, size := r.set.Region(task)
		if copy(before[offset:offset+size], r.memory[offset:]); !bytes.Equal(before, r.memory) {
			t.Errorf("task %d wrote outside its region", task)
		}
	}
	for task, want := range []string{"Fast.Block", "Shared Slow.Block", "Boot.Block"} {
		var got []string
		r.set.Feedback(task, r.memory, a.InitialState(), func(offset int, _ []byte) {
			got = append(got, strings.TrimSuffix(a.Object().InstanceAt(offset, ""), ".Mail.Told"))
		})
		if strings.Join(got, " ") != want {
			t.Errorf("task %d feeds back %q", task, got)
		}
	}
}

func manyAlarms(t testing.TB, n int) *rig {
	r := newRig(t, compile(fmt.Sprintf("X : ARRAY[1..%d] OF REAL; B : BOOL;", n), "Block : ALARM_ON_TRUE := (Text := '°C', AckRule := 2);", "Block(In := B);"), 4,
		alarm.Declaration{Variable: "X", Kind: alarm.Analog, HH: limit(90), H: limit(70), L: limit(-40), LL: limit(-50), Rule: alarm.RuleNoAck})
	r.cycle()
	return r
}

func TestTheScanPathAllocatesNothing(t *testing.T) {
	r := manyAlarms(t, 200)
	quiet := r.view()
	quiet.Own = bytes.Clone(quiet.Own)
	for i := range 200 {
		r.write(fmt.Sprintf("X[%d]", i+1), 95)
	}
	r.feed("B", true)
	loud, carry, spare, events := r.view(), alarm.NewCarry(r.set, r.set, app.KeepRetained), make([]byte, r.set.Size()), 0
	emit, write := func(*alarm.Event) { events++ }, func(int, []byte) {}
	if n := testing.AllocsPerRun(10, func() {
		r.set.Feedback(0, r.memory, quiet.Own, write)
		r.set.Step(quiet, r.memory, emit)
		r.set.Step(loud, r.memory, emit)
		carry.Apply(r.memory, spare)
	}); n != 0 || events < 1000 {
		t.Errorf("%v allocations for %d events", n, events)
	}
}

func BenchmarkStepOfAThousandAnalogAlarms(b *testing.B) {
	r := manyAlarms(b, 1000)
	v := r.view()
	for b.Loop() {
		r.set.Step(v, r.memory, nil)
	}
}

// After a reset, the tasks step the very Set whose removed alarms are being told of.
func TestRemovedSharesNothingWithStep(t *testing.T) {
	r := newRig(t, compile("A, B : BOOL;", "x : INT;", ""), 0,
		alarm.Declaration{Variable: "A", Kind: alarm.OnTrue}, alarm.Declaration{Variable: "B", Kind: alarm.OnTrue})
	r.feed("A", true)
	alarm.NewCarry(r.set, r.set, app.KeepNothing).Removed(bytes.Clone(r.memory), r.view(), func(e *alarm.Event) {
		r.feed("B", true)
		r.emit(e)
	})
	r.expect(t, "A raise unacknowledged", "B raise unacknowledged", "A remove normal")
}
