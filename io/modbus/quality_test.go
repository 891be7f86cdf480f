package modbus

import (
	"maps"
	"slices"
	"testing"
	"time"

	"bumpless/io/image"
)

// The offsets of a supervised device's variables.
const (
	presetAt, holdAt        = 0, 4
	codeAt, goodAt, wholeAt = 6, 8, 10
)

// supervised has an input with a preset and a code, one that holds and has a BOOL,
// and a quality of its own.
func supervised(s *sim) *sim {
	first, second := word(image.InputRegister, 10, presetAt), word(image.InputRegister, 30, holdAt)
	first.Preset, first.ValidMax = image.Some(99), image.Some(50)
	first.Quality = image.Indicator{Variable: "code", Offset: codeAt, Type: image.Int16}
	second.Quality = image.Indicator{Variable: "good", Offset: goodAt, Type: image.Bool, Task: -1}
	s.config.Inputs = []image.Point{first, second}
	s.config.Quality = image.Indicator{Variable: "whole", Offset: wholeAt, Type: image.Uint8, Task: 3}
	s.config.Timeout, s.config.LossAfter = brief, time.Millisecond
	s.set(1, 10, 1)
	s.set(1, 30, 3)
	return s
}

func picture(first int, code image.Quality, good int, whole image.Quality) map[int]int {
	return map[int]int{presetAt: first, holdAt: 3, codeAt: int(code), goodAt: good, wholeAt: int(whole)}
}

var allGood = picture(1, image.Good, 1, image.Good)

func expectPicture(t *testing.T, b *Binding, want map[int]int) {
	t.Helper()
	var got map[int]int
	defer func() {
		if t.Failed() {
			t.Logf("got %v, want %v", got, want)
		}
	}()
	eventually(t, "the inputs are right", func() bool { got = handed(b); return maps.Equal(got, want) })
}

func refuseAt(address int) func(call, []byte) []byte {
	return func(c call, reply []byte) []byte {
		if c.first == address {
			return refusal(c, 2)
		}
		return reply
	}
}

func TestQualityFollowsTheDevice(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, s *sim) {
		m := supervised(s).lead()
		expectPicture(t, m.Binding, allGood)
		s.set(1, 10, 51)
		expectPicture(t, m.Binding, picture(51, image.OutOfRange, 1, image.Good))
		s.set(1, 10, 1)
		s.setMeddle(refuseAt(10))
		expectPicture(t, m.Binding, picture(99, image.Refused, 1, image.Refused))
		s.setMeddle(silence)
		expectPicture(t, m.Binding, picture(99, image.Lost, 0, image.Lost))
		s.setMeddle(refuseAt(20))
		m.Release(words(0, 0), image.Outputs{})
		eventually(t, "the write is refused twice", func() bool {
			m.Release(words(0, 0), image.Outputs{})
			return maps.Equal(handed(m.Binding), picture(1, image.Good, 1, image.Refused))
		})
		s.setMeddle(nil)
		m.Release(words(0, 0), image.Outputs{})
		expectPicture(t, m.Binding, allGood)
	})
}

func TestQualityGoesWithTheValueHandedOver(t *testing.T) {
	s := supervised(newSim(t, overTCP))
	slices.Reverse(s.config.Inputs) // the map's order counts, not that of the addresses
	m := s.lead()
	expect := func(want ...image.Quality) {
		t.Helper()
		if got := []image.Quality{m.Quality(0, 0), m.Quality(0, 1)}; !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
	expect(image.NotRead, image.NotRead)
	s.set(1, 10, 51)
	expectPicture(t, m.Binding, picture(51, image.OutOfRange, 1, image.Good))
	expect(image.Good, image.OutOfRange)
	s.setMeddle(silence)
	expectPicture(t, m.Binding, picture(99, image.Lost, 0, image.Lost))
	expect(image.Lost, image.Lost)
	m.StandDown()
	m.Lead()
	expect(image.NotRead, image.NotRead)
}

func TestEachVariableGoesToItsOwner(t *testing.T) {
	m := supervised(newSim(t, overTCP)).lead()
	expectPicture(t, m.Binding, allGood)
	for of, want := range map[image.Tasks]int{1: 1<<presetAt | 1<<holdAt | 1<<codeAt, image.NoTask: 1 << goodAt, 1 << 3: 1 << wholeAt, 2: 0} {
		got := 0
		if m.Inputs(of, func(offset int, _ []byte) { got |= 1 << offset }); got != want {
			t.Errorf("tasks %b got offsets %b, want %b", of, got, want)
		}
	}
}

// supervisedRig is played by hand. Its one input has a preset of 99, and a code at offset 4.
func supervisedRig(t *testing.T, lossAfter time.Duration) *rig {
	r := newRig(t)
	r.config.LossAfter, r.config.Inputs[0].Preset = lossAfter, image.Some(99)
	r.config.Inputs[0].Quality = image.Indicator{Variable: "code", Offset: 4, Type: image.Int16}
	r.config.Quality = image.Indicator{Variable: "whole", Offset: 6, Type: image.Int16}
	return r.start()
}

// drop closes the connection under a read, and takes the read that follows.
func (r *rig) drop() {
	r.conn.Close()
	r.accept()
	r.expectRead()
}

func (r *rig) expectNoLoss() {
	r.t.Helper()
	if got := handed(r.Binding); got[0] == 99 || got[4] > 1 || got[6] > 1 {
		r.t.Fatalf("got %v", got)
	}
}

func TestLossTakesTwoFailuresAndTime(t *testing.T) {
	for _, after := range []time.Duration{time.Nanosecond, never} {
		r := supervisedRig(t, after).lead()
		r.Probe(func() {})
		r.expectRead()
		r.drop()
		r.expectNoLoss()
		if r.drop(); after == never {
			r.expectNoLoss()
		} else {
			expectPicture(t, r.Binding, map[int]int{0: 99, 4: int(image.Lost), 6: int(image.Lost)})
		}
		r.answer(2)
		expectPicture(t, r.Binding, map[int]int{0: 2, 4: 1, 6: 1})
	}
}

func TestSuccessorSaysNothingUntilItKnows(t *testing.T) {
	r := supervisedRig(t, time.Nanosecond)
	r.drop()
	r.drop()
	expectState(t, r.Binding, 0, "lost")
	r.Lead()
	if r.drop(); len(handed(r.Binding)) > 0 || r.Primed() {
		t.Fatalf("got %v, primed %v, from the standby's failures and one more", handed(r.Binding), r.Primed())
	}
	r.drop()
	if got := handed(r.Binding); got[0] != 99 || !r.Primed() {
		t.Errorf("got %v, primed %v", got, r.Primed())
	}
}

func TestDeviceIsNotGoodBeforeItTakesAWrite(t *testing.T) {
	r := supervisedRig(t, never)
	r.Lead()
	r.release(1)
	r.answer(1)
	r.expectWrite(1)
	r.refuse(4)
	r.expectRead()
	r.answer(2)
	expectPicture(t, r.Binding, map[int]int{0: 2, 4: 1})
	r.release(1)
	r.expectWrite(1)
	r.confirm()
	expectPicture(t, r.Binding, map[int]int{0: 2, 4: 1, 6: 1})
}
