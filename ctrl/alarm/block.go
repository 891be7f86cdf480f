package alarm

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/object"
)

// families are the blocks of the library's alarms.st, by an ancestor that only they have.
var families = []struct {
	ancestor string
	kind     Kind
	input    object.Kind
}{
	{"__AlarmAnalog", Analog, object.Real},
	{"__AlarmOnTrue", OnTrue, object.Bool},
	{"__AlarmOnFalse", OnFalse, object.Bool},
	{"__AlarmOnChange", OnChange, object.Bool},
	{"__AlarmAnyBit", AnyBit, object.DWord},
}

// toldSize is that of __AlarmTold: the code, the state, and whether it is unacknowledged and inhibited.
const toldSize = 8

// blockText is the length of a block's Text.
const blockText = 80

// A block is where an instance's members lie in the state.
type block struct {
	owner                                int
	code, risen, rises, acks, called     int
	disable, severity, class, rule, time int
	text, told, inhibit                  int
	severities                           []int
}

func bindBlock(in app.Instance, kind Kind, input object.Kind) (a alarm, err error) {
	member := func(path string, want int) int {
		offset, size, ok := in.Member(strings.Split(path, ".")...)
		if !ok || size != want {
			err = fmt.Errorf("the alarm block %s was compiled with another library, which differs in %s: compile the source again", in.Name, path)
		}
		return offset
	}
	b := &block{
		owner: in.Task, code: member("Mail.Code", 4), risen: member("Mail.Risen", 4), rises: member("Mail.Rises", 1),
		acks: member("Mail.Acks", 1), called: member("Mail.Called", 1), told: member("Mail.Told", toldSize),
		disable: member("Disable", 1), severity: member("Severity", 2), class: member("AlarmClass", 2),
		rule: member("AckRule", 1), inhibit: member("Inhibit", 1), text: member("Text", blockText+1), time: member("SourceTime", 8),
	}
	if kind == Analog {
		for _, name := range limitKeys {
			b.severities = append(b.severities, member("Severity"+strings.ToUpper(name), 2))
		}
	}
	a = alarm{settings: settings{name: in.Name, kind: kind, severity: DefaultSeverity, class: DefaultClass, rule: RuleNormal}, block: b}
	a.input = operand{kind: input, task: in.Task, offset: member("In", input.Size())}
	return a, err
}

func (b *block) read(k Kind, v *app.View, sl *slot, r *reading) {
	state := v.Of(b.owner)
	if state[b.called] == 0 {
		return
	}
	r.code, r.disable, r.acks = code(binary.LittleEndian.Uint32(state[b.code:])), state[b.disable] != 0, state[b.acks]
	rises := state[b.rises]
	if sl.adopted {
		sl.rises, sl.adopted = rises, false
	}
	if rises == sl.rises {
		return
	}
	sl.rises = rises
	// The last bits to rise show a pulse if they are gone again, and a dip if they were there before.
	switch risen := code(binary.LittleEndian.Uint32(state[b.risen:])); {
	case rises == 0:
	case risen&^r.code != 0:
		r.passing = r.code | risen
	case risen&^sl.detected != 0:
	case k == OnChange:
		r.passing = r.code ^ (isTrue | isFalse)
	default:
		r.passing = sl.detected &^ risen
	}
}

// configure reads the pins. One that is out of range gives the nearest value that makes sense.
func (b *block) configure(v *app.View, s *settings) {
	state := v.Of(b.owner)
	word := func(offset int) uint16 { return binary.LittleEndian.Uint16(state[offset:]) }
	s.text, s.narrow = textOf(state[b.text:][:blockText]), true
	s.severity, s.class = min(max(word(b.severity), 1), MaxSeverity), min(max(word(b.class), 1), MaxClass)
	for i, offset := range b.severities {
		s.severities[i] = min(word(offset), MaxSeverity)
	}
	if s.rule = Rule(state[b.rule]); !s.rule.Valid() {
		s.rule = RuleNormal
	}
}

// decodedText gives the text as UTF-8, in buffer if that takes work.
func (s *settings) decodedText(buffer []byte) string {
	if !s.narrow {
		return s.text
	}
	for i := range len(s.text) {
		buffer = utf8.AppendRune(buffer, charmap.Windows1252.DecodeByte(max(s.text[i], ' ')))
	}
	return textOf(buffer)
}

func (b *block) stamp(v *app.View) int64 {
	return int64(binary.LittleEndian.Uint64(v.Of(b.owner)[b.time:]))
}

var stateOrder = States()

// Feedback tells the blocks that a task calls where they stand, before its scan. It writes only what
// differs from state, in the task's own variables or the globals. The value is valid during the call.
func (s *Set) Feedback(task int, memory []byte, state []byte, write func(offset int, value []byte)) {
	for _, a := range s.blocks[task] {
		sl := at[slot](memory, a.offset)
		s.told = [toldSize]byte{4: byte(slices.Index(stateOrder, sl.state(a.kind)))}
		// Only a block that has yet to be called wants the code, to go on from where a restart left it.
		if state[a.block.called] == 0 {
			binary.LittleEndian.PutUint32(s.told[:], uint32(sl.detected))
		}
		if sl.is(unacknowledged) {
			s.told[5] = 1
		}
		if sl.is(inhibited) {
			s.told[6] = 1
		}
		if !bytes.Equal(s.told[:], state[a.block.told:][:toldSize]) {
			write(a.block.told, s.told[:])
		}
	}
}
