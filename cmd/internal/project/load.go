package project

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"syscall"
	"time"

	"bumpless/examples"
)

const (
	// format is the version of bumpless.toml that this build reads.
	format = 1

	defaultPort = 7400
	keyAdvice   = `make one with "openssl rand -hex 32"`
)

// The limits of the pair's timing.
const (
	defaultTakeover = 20 * time.Millisecond
	// Below this, ordinary scheduling jitter looks like a dead primary.
	minTakeover = 2 * time.Millisecond
	// Above this, the plant is uncontrolled for so long that it must be a slip of the unit.
	maxTakeover    = 10 * time.Second
	defaultHoldOff = 10 * time.Second
	// maxWait is beyond any sensible setting, and far from overflow.
	maxWait = 24 * time.Hour
	// driftShare: this part of takeover_after is kept for the drift between the units' clocks.
	driftShare = 20
)

// The limits of the flight recorder's ring.
const (
	defaultRecorderSize = 32 << 20
	// Below this the ring would hold next to nothing, so the unit must be a slip.
	minRecorderSize = 64 << 10
	// maxRecorderSize keeps the recorder from taking a small box's whole memory.
	maxRecorderSize = 1 << 30
)

// LoadConfig reads and checks dir's bumpless.toml, without compiling anything.
// Its error has one "file:line:col: message" line for each problem.
func LoadConfig(dir string) (*Config, error) {
	l, err := read(dir)
	if err != nil {
		return nil, err
	}
	if err := l.err(); err != nil {
		return nil, err
	}
	return l.config, nil
}

// loader reads a document into a Config.
type loader struct {
	report
	config *Config
	hosts  []host
}

// read fails only if it cannot go on. The other problems are in the loader's report.
func read(dir string) (*loader, error) {
	l, err := newLoader(dir)
	if err != nil {
		return nil, err
	}
	root := l.root
	version := root.required("format", fmt.Sprintf("begin the file with format = %d", format))
	if v := l.integer(version, 1, math.MaxInt32, format); v > format {
		// Its other keys would only be reported as unknown.
		l.refuse(version, "format %d is newer than this bumpless, which reads format %d: upgrade bumpless", v, format)
		return nil, l.err()
	}
	pair := l.table(root.required("pair", "add a [pair] section with name and key"), "a [pair] section")
	l.readIdentity(pair)
	l.readTiming(pair)
	l.readHang(pair)
	l.readUnits(root)
	l.readLink(root)
	l.readNetworks(root)
	l.readWitness(root)
	l.readRNRP(root)
	l.readTasks(root)
	l.readRecorder(root)
	l.readTime(root)
	l.readPower(root)
	l.readHistory(root)
	l.readBoxWatchdog(root)
	l.readFirmware(root)
	l.readDevices(root)
	l.readServer(root)
	l.readConnections(root)
	l.readLists(root)
	l.readExchange(root)
	l.readAlarms(root)
	l.readTrends(root)
	l.readArchives(root)
	l.readAudit(root)
	l.readReferences(pair)
	l.checkHosts()
	l.checkKeys(root)
	return l, nil
}

func newLoader(dir string) (*loader, error) {
	path := filepath.Join(dir, FileName)
	raw, err := ReadFile(path)
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		return nil, fmt.Errorf("%s is a file: name the project's folder, which holds %s", dir, FileName)
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf(`%s does not exist: name a project's folder, or make one with "bumpless init"`, path)
	case err != nil:
		return nil, err
	}
	text, guessed := decodeText(raw)
	doc, err := parse(path, text)
	if err != nil {
		return nil, err
	}
	doc.guessedCodePage = guessed
	return &loader{report: report{document: doc}, config: &Config{Dir: dir, file: doc}}, nil
}

func (l *loader) readIdentity(pair *node) {
	c := l.config
	c.Name = l.name(pair.required("name", `name the pair, as in name = "tank"`))
	c.Key, _ = l.key(pair.required("key", keyAdvice))
	c.ExampleKey = isExample(c.Key)
	c.Port = l.port(pair.optional("port"), defaultPort)
}

func isExample(key [32]byte) bool {
	text := hex.EncodeToString(key[:])
	return text == examples.PairKey || text == examples.WitnessKey
}

// readTiming guards the promise of one writer: the last write under a lease
// has reached its device before the standby can take over.
func (l *loader) readTiming(pair *node) {
	c := l.config
	takeover, delay, lease := pair.optional("takeover_after"), pair.optional("field_delay"), pair.optional("lease")
	wait := pair.optional("start_wait")
	var takeoverOK, delayOK, leaseOK bool
	c.TakeoverAfter, takeoverOK = l.duration(takeover, minTakeover, maxTakeover, defaultTakeover)
	drift, leastLease := c.TakeoverAfter/driftShare, c.TakeoverAfter/2
	c.FieldDelay, delayOK = l.duration(delay, time.Microsecond, maxTakeover, c.TakeoverAfter/5)
	mostLease := c.TakeoverAfter - c.FieldDelay - drift
	c.Lease, leaseOK = l.duration(lease, time.Microsecond, maxTakeover, mostLease)
	c.StartWait, _ = l.duration(wait, 0, maxWait, max(time.Second, 2*c.TakeoverAfter))
	c.HoldOff, _ = l.duration(pair.optional("hold_off"), 0, maxWait, defaultHoldOff)
	if !takeoverOK {
		return
	}
	// The defaults pass every rule, so the key that a rule blames is in the file.
	if c.StartWait < 2*c.TakeoverAfter {
		l.refuse(wait, "start_wait is under twice takeover_after, so a starting unit could miss a live peer: use at least %v",
			2*c.TakeoverAfter)
	}
	switch {
	case !delayOK || !leaseOK:
	case mostLease < leastLease:
		l.refuse(delay, "field_delay leaves less than half of takeover_after (%v) for the lease: use at most %v, or raise takeover_after",
			c.TakeoverAfter, c.TakeoverAfter-drift-leastLease)
	case c.Lease > mostLease:
		l.refuse(lease, "lease + field_delay (%v) + clock drift (%v) exceeds takeover_after (%v), so both units could write at once: use at most %v",
			c.FieldDelay, drift, c.TakeoverAfter, mostLease)
	case c.Lease < leastLease:
		l.refuse(lease, "lease is under half of takeover_after (%v), so it would lapse in a healthy pair: use at least %v",
			c.TakeoverAfter, leastLease)
	}
}

func (l *loader) readRecorder(root *node) {
	section := l.table(root.optional("recorder"), "a [recorder] section")
	l.config.RecorderSize = l.size(section.optional("size"), minRecorderSize, maxRecorderSize, defaultRecorderSize)
}

func (l *loader) readUnits(root *node) {
	const advice = "add [unit.a] and, for a pair, [unit.b]"
	units := l.table(root.required("unit", advice), "[unit.a] and, for a pair, [unit.b]")
	c := l.config
	c.Units = []Unit{l.readUnit("a", units.required("a", advice))}
	if b := units.optional("b"); b != nil {
		c.Units = append(c.Units, l.readUnit("b", b))
	}
}

func (l *loader) readUnit(name string, section *node) Unit {
	value := l.table(section, "a [unit."+name+"] section").optional("data")
	data := filepath.Clean(cmp.Or(l.text(value), filepath.Join("data", name)))
	if data == "." {
		l.refuse(value, `data is the project folder itself: give the unit a folder of its own, such as "data/%s"`, name)
	}
	if !filepath.IsAbs(data) {
		data = filepath.Join(l.config.Dir, data)
	}
	return Unit{Name: name, Data: data}
}
