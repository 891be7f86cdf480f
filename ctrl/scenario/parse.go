package scenario

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/spell"
	"bumpless/ctrl/scan"
	"bumpless/ctrl/textfile"
)

// format is the version of the scenario format that this build reads.
const format = 1

// maxLines bounds the memory that a file's tests take. Longer series belong in CSV.
const maxLines = 100_000

var keywords = append([]string{"test", "set", "hold", "release", "advance", "expect", "restart", "format"}, alarmActions...)

// A Test is one named test of a scenario file, tied to the application it was read for.
type Test struct {
	Name string
	File string
	Line int

	app    *app.Application
	alarms *alarm.Set
	steps  []step
}

type verb int

const (
	set verb = iota
	hold
	release
	advance
	restartWarm
	restartCold
	command
	expectNow
	expectWithin
	expectFor
	expectFault
)

// A step is one line of a test. Each verb uses the fields that it needs.
type step struct {
	place
	verb      verb
	variable  app.Variable
	value     []byte
	span      Span
	condition condition
	cause     string // a part of the expected fault's message
	command   alarm.Command
	alarms    []int // that the command is for
}

type parser struct {
	mistakes
	app     *app.Application
	alarms  *alarm.Set
	limit   time.Duration
	guessed bool // the file's code page

	tests []Test
	names map[string]int // the line of each test, by its lower-case name
	draft
}

// A draft is what the parser knows of the test that it is reading.
type draft struct {
	start    place
	length   time.Duration // the most virtual time that its lines so far can take
	expects  bool
	held     map[string]bool // by variable
	unseen   int             // the line of a write that no cycle has seen yet
	faultsAt int             // the line of an expected fault that no restart has followed
}

// Parse reads the tests of a scenario file, as it was saved. No test may take more
// virtual time than limit. The error has one "file:line:col: message" line for each
// mistake; a file without a test, and a test that expects nothing, are mistakes. The plan may be nil.
func Parse(a *app.Application, plan *alarm.Plan, file string, data []byte, limit time.Duration) ([]Test, error) {
	alarms, err := alarm.Bind(plan, a, 0)
	if err != nil {
		return nil, err
	}
	text, guessed := textfile.Decode(data)
	p := parser{mistakes: mistakes{file: file}, app: a, alarms: alarms, limit: min(limit, scan.Horizon/2), guessed: guessed, names: map[string]int{}}
	count := 0
	for line := range statements(text, &p.mistakes) {
		switch count++; {
		case count > maxLines:
			p.add(line[0].place, "the file has more than %d lines: split it", maxLines)
			return nil, p.err()
		case line[0].is("format"):
			if !p.format(line, count == 1) {
				return nil, p.err() // the rest would only be reported as unknown
			}
		case line[0].is("test"):
			p.endTest()
			p.beginTest(line)
		default:
			p.step(line)
		}
	}
	p.endTest()
	if len(p.tests) == 0 && p.err() == nil {
		p.add(place{1, 1}, `the file has no test: begin one with a line such as "test the pump starts"`)
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return p.tests, nil
}

// format reports whether this build can read the rest of the file.
func (p *parser) format(line []token, first bool) bool {
	version, err := strconv.Atoi(line[len(line)-1].text)
	switch {
	case err == nil && version > format:
		p.add(line[0].place, "format %d is newer than this bumpless, which reads format %d: upgrade bumpless", version, format)
		return false
	case version != format || len(line) != 2:
		p.add(line[0].place, `write this line as "format %d"`, format)
	case !first:
		p.add(line[0].place, "format must come first: move it to the top of the file")
	}
	return true
}

func (p *parser) beginTest(line []token) {
	t := Test{File: p.file, Line: line[0].line, app: p.app, alarms: p.alarms}
	if len(line) == 1 {
		p.add(line[0].place, `the test has no name: say what it shows, as in "test the pump starts"`)
	} else {
		t.Name = join(line[1:]).text
		if other, taken := p.names[strings.ToLower(t.Name)]; taken {
			p.add(line[1].place, "the test on line %d has the same name: rename one", other)
		}
		p.names[strings.ToLower(t.Name)] = t.Line
	}
	p.tests, p.draft = append(p.tests, t), draft{start: line[0].place, held: map[string]bool{}}
}

func (p *parser) endTest() {
	if len(p.tests) > 0 && !p.expects {
		p.add(p.start, "the test expects nothing, so it would prove nothing: add an expect line")
	}
}

func (p *parser) step(line []token) {
	word, rest := line[0], line[1:]
	if !slices.ContainsFunc(keywords, word.is) {
		hint := spell.Hint(word.text, slices.Values(keywords))
		if len(rest) > 0 && rest[0].text == ":=" {
			hint = "; did you mean set " + join(line).text + "?"
		}
		p.add(word.place, "a line cannot begin with %.40q%s", word.text, cmp.Or(hint, ": use test, set, hold, release, advance, expect, restart, or a command for alarms such as ack"))
		p.expects, p.unseen = true, 0 // it may have been meant as any of them
		return
	}
	if len(p.tests) == 0 {
		p.add(word.place, `this line belongs to no test: put a line such as "test the pump starts" above it`)
		return
	}
	s := step{place: word.place}
	switch strings.ToLower(word.text) {
	case "set":
		s.verb = set
		p.assignment(&s, word, rest)
	case "hold":
		s.verb = hold
		p.assignment(&s, word, rest)
	case "release":
		p.release(&s, rest)
	case "advance":
		s.verb, s.span = advance, p.span(word, rest)
	case "restart":
		p.restart(&s, rest)
	case "expect":
		p.expects = true
		p.expectation(&s, rest)
	default:
		p.alarmCommand(&s, word, rest)
	}
	t := &p.tests[len(p.tests)-1]
	t.steps = append(t.steps, s)
}

func (p *parser) assignment(s *step, word token, rest []token) {
	p.unseen = word.line
	if len(rest) < 3 || rest[1].text != ":=" && rest[1].text != "=" {
		p.add(word.place, `write this line as "%s VARIABLE := VALUE"`, strings.ToLower(word.text))
		return
	}
	v, ok := p.variable(rest[0])
	switch {
	case !ok:
	case v.Constant:
		p.add(rest[0].place, "%s is a constant, so nothing can set it", v.Name)
	default:
		s.variable, s.value = v, p.value(v, rest[2:])
		p.held[v.Name] = s.verb == hold
	}
}

func (p *parser) release(s *step, rest []token) {
	if len(rest) != 1 {
		p.add(s.place, `write this line as "release VARIABLE"`)
		return
	}
	v, ok := p.variable(rest[0])
	s.verb, s.variable = release, v
	if ok && !p.held[v.Name] {
		p.add(rest[0].place, "this test does not hold %s: remove the line", v.Name)
	}
	delete(p.held, v.Name)
}

func (p *parser) restart(s *step, rest []token) {
	p.unseen, p.faultsAt = 0, 0
	switch {
	case len(rest) == 1 && rest[0].is("warm"):
		s.verb = restartWarm
	case len(rest) == 1 && rest[0].is("cold"):
		s.verb = restartCold
	default:
		p.add(s.place, `write "restart warm", which keeps the RETAIN variables, or "restart cold", which keeps only the PERSISTENT ones`)
	}
}

// span reads the stretch of time that follows word, and books it to the test.
func (p *parser) span(word token, rest []token) (s Span) {
	if p.faultsAt != 0 {
		p.add(word.place, `the task has faulted on line %d, so nothing runs: add "restart warm" or "restart cold" first`, p.faultsAt)
	}
	p.unseen, p.faultsAt = 0, 0
	if len(rest) == 0 {
		p.add(word.place, `say how long, as in "%[1]s 2s" or "%[1]s 10 cycles"`, strings.ToLower(word.text))
		return s
	}
	text := join(rest)
	if err := s.UnmarshalText([]byte(text.text)); err != nil {
		p.add(text.place, "%v", err)
	} else if length, fastest := s.Length(p.app), p.app.Tasks[0].Interval; length < fastest {
		p.add(text.place, `%v is shorter than a cycle (%s), so perhaps none would run: write "1 cycle"`, s, formatTime(fastest))
	} else if length > p.limit-p.length {
		p.add(text.place, "with %v the test may take more than %s of virtual time: shorten it, or raise --max-time", s, formatTime(p.limit))
	} else {
		p.length += length
	}
	return s
}

func (p *parser) variable(name token) (app.Variable, bool) {
	v, err := p.app.Lookup(name.text)
	if err != nil {
		p.add(name.place, "%v", err)
	}
	return v, err == nil
}

// value reads a literal from one or more tokens. It returns nil after a mistake.
func (p *parser) value(v app.Variable, tokens []token) []byte {
	literal := tokens[0]
	if isDuration(v) && !strings.Contains(literal.text, "#") {
		// Parse would take a plain number for milliseconds, where seconds may be meant.
		literal = join(tokens)
		d, ok := parseTime(literal.text)
		if !ok {
			p.add(literal.place, "%.40q is not a length of time: write it with its unit, as in T#1.5s", literal.text)
			return nil
		}
		return binary.LittleEndian.AppendUint64(nil, uint64(d))
	}
	value, err := v.Parse(literal.text)
	switch {
	case err != nil:
		p.add(literal.place, "%v", err)
	case isText(v) && (isWide(v) && literal.text[0] != '"' || !isWide(v) && literal.text[0] != '\''):
		// Parse would take the name of another variable, or the wrong quotes, for text.
		p.add(literal.place, `write a STRING in 'single' quotes, and a WSTRING in "double" ones`)
	case len(tokens) > 1:
		p.add(tokens[1].place, "unexpected %.40q after the value%s", tokens[1].text,
			cmp.Or(spell.Hint(tokens[1].text, slices.Values([]string{"within", "for"})), ": a line takes one literal, and no expression"))
	case p.guessed && !isASCII(literal.text):
		p.add(literal.place, unknownCodePage, literal.text)
	default:
		return value
	}
	return nil
}

const unknownCodePage = "the file's code page is unknown, so the letters of %s may be misread: save the file as UTF-8"

func isASCII(text string) bool { return utf8.RuneCountInString(text) == len(text) }
