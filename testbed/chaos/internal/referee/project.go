package referee

import (
	"bytes"
	"embed"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"testing/fstest"
	"text/template"
	"time"
)

//go:embed *.tmpl
var templates embed.FS

const (
	// logUsed elements of the log ever change, so that it can shrink without a loss.
	logUsed = 64
	// A later version has between one and two times as many of each. The table makes an offer of
	// dozens of pieces. The branches and the spare strings make building and swapping last
	// long enough to be hit.
	leastTable, leastBranches, leastSpare = 6000, 300, 4096
)

// StartWait is the project's start_wait: short, so that rounds are quick.
func StartWait(takeoverAfter time.Duration) time.Duration {
	return max(2*takeoverAfter, 100*time.Millisecond)
}

type declaration struct{ Qualifier, Name, Type string }

type slot struct{ Age, Younger, Register int }

// A design fills in the templates.
type design struct {
	Interval, TakeoverAfter, StartWait time.Duration
	ChainFactor, ChainTerm             uint64
	Recent                             []slot // oldest first, the order in which they shift
	Globals, Locals                    []declaration

	Version                          Version
	VersionRegister, RawLow, RawHigh int

	History  bool         // adds alarms, trends and archives
	Standing *Standing    // nil without that program
	Power    *powerDesign // nil without the valve

	// Only the later versions have these.
	LogUsed         int
	Table, Branches []uint32
	SlowInterval    time.Duration // of a second task; 0 without one
	Serves          bool          // another point
}

// Project returns a version of the application whose outputs a Referee judges, as a project for
// a rig. Version 0 is small. The others are large, and differ from each other as the seed says.
func Project(interval, takeoverAfter time.Duration, v Version, seed uint64) (fs.FS, error) {
	d := newDesign(interval, takeoverAfter, v)
	if v == 0 {
		d.declare(narrower)
		return d.files("bumpless.toml", "chaos.st")
	}
	d.vary(rand.New(rand.NewPCG(seed, uint64(v))))
	return d.files("bumpless.toml", "chaos.st", "bulk.st")
}

// HistoryProject is version 0 with alarms, trends and archives.
func HistoryProject(interval, takeoverAfter time.Duration) (fs.FS, error) {
	d := newDesign(interval, takeoverAfter, 0)
	d.History = true
	d.declare(narrower)
	return d.files("bumpless.toml", "chaos.st", "history.st")
}

func newDesign(interval, takeoverAfter time.Duration, v Version) *design {
	return &design{
		Interval: interval, TakeoverAfter: takeoverAfter, StartWait: StartWait(takeoverAfter), ChainFactor: chainFactor, ChainTerm: v.term(),
		Version: v, VersionRegister: registers - 1, RawLow: int(v) << 8, RawHigh: int(v)<<8 + math.MaxUint8,
	}
}

func narrower(narrow, _ string) string { return narrow }

// declare lets either choose between two types that both hold all of a variable's values.
func (d *design) declare(either func(narrow, wide string) string) {
	const retain = "RETAIN"
	setpoint := either("UDINT", "LINT")
	d.Locals = []declaration{{"", "Timer", "TON"}, {"", "InForce", setpoint}}
	d.Globals = []declaration{
		{"", "Nonce", either("UINT", "DINT")}, {"", "Version", either("USINT", "INT")},
		{"", "ScanTime", "LINT"}, {"", "Elapsed", "LINT"}, {"", "Integral", "LREAL"},
		{retain, "Setpoint", setpoint}, {retain, "Cycle", either("UDINT", "ULINT")}, {retain, "Birth", "UDINT"}, {retain, "Chain", "ULINT"},
	}
	for age := depth - 1; age >= 0; age-- {
		d.Recent = append(d.Recent, slot{age, age - 1, headRegisters + 2*age})
		d.Globals = append(d.Globals, declaration{retain, fmt.Sprint("Recent", age), "UDINT"})
	}
}

// vary retypes, adds and moves variables. Those named after the version go with it.
func (d *design) vary(random *rand.Rand) {
	d.declare(func(narrow, wide string) string { return []string{narrow, wide}[random.IntN(2)] })
	array := func(least int, of string) string {
		return fmt.Sprintf("ARRAY[0..%d] OF %s", least+random.IntN(least), of)
	}
	d.LogUsed = logUsed
	d.Globals = append(d.Globals, declaration{"", "Log", array(logUsed, "UDINT")}, declaration{"", fmt.Sprint("Added", d.Version), array(logUsed, "BOOL")})
	d.Locals = append(d.Locals, declaration{"", "Latest", "POINTER TO UDINT"},
		declaration{"", "Spare", array(leastSpare, "STRING[255]")}, declaration{"", fmt.Sprint("Load", d.Version), "Bulk"})
	for _, list := range [][]declaration{d.Globals, d.Locals} {
		random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	}
	numbers := func(least int) (list []uint32) {
		for range least + random.IntN(least) {
			list = append(list, random.Uint32())
		}
		return list
	}
	d.Table, d.Branches = numbers(leastTable), numbers(leastBranches)
	if d.Serves = random.IntN(3) == 0; random.IntN(3) == 0 {
		d.SlowInterval = time.Duration(2+random.IntN(9)) * d.Interval
	}
}

func (d *design) files(names ...string) (fs.FS, error) {
	parsed, err := template.New("").Funcs(template.FuncMap{"list": func(items ...string) []string { return items }}).ParseFS(templates, "*.tmpl")
	if err != nil {
		return nil, err
	}
	files := fstest.MapFS{}
	for _, name := range names {
		var text bytes.Buffer
		if err := parsed.ExecuteTemplate(&text, name+".tmpl", d); err != nil {
			return nil, err
		}
		files[name] = &fstest.MapFile{Data: text.Bytes()}
	}
	return files, nil
}
