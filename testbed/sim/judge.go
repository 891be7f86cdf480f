package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"time"

	"bumpless/failover/role"
	"bumpless/sync/wire"
)

// The promises that the judge checks.
const (
	oneWriter   = "one writer"
	nothingLost = "nothing released is lost"
	bumpless    = "bumpless"
	neverStale  = "a stale unit never starts alone"
	neverMixed  = "state and application belong together"
	oneLine     = "a line of commits never forks"
	recovers    = "the pair recovers"
)

// A state opens with a random name, by which the judge knows every cycle ever run.
const nameSize = 8

func nameOf(state []byte) uint64 { return binary.LittleEndian.Uint64(state) }

// sumOf is 0 for the initial state of any application.
func sumOf(state []byte) uint32 { return crc32.ChecksumIEEE(bytes.TrimRight(state, "\x00")) }

// commit is one cycle in the tree of all that were run, kept or not.
type commit struct {
	parent *commit
	depth  int
	sum    uint32
	clock  time.Duration
	app    []byte // nil for the initial state, which suits any
	// line changes whenever a unit takes control and does not count on an unbroken succession.
	line int
	// brokenIn is the last such spell that began from this state. A real unit commits that at once.
	brokenIn int
	// heldBy says which units have ever had this state, or one that follows from it.
	heldBy [2]bool
}

func (c *commit) follows(earlier *commit) bool {
	if earlier == nil {
		return true
	}
	for c != nil && c.depth > earlier.depth {
		c = c.parent
	}
	return c == earlier
}

// judge sees everything, and knows nothing of epochs, leases or votes' rules.
type judge struct {
	*world
	commits map[uint64]*commit
	spells  int

	// safe is the last commit released in sync: only the loss of both copies excuses its loss.
	safe *commit
	// released is the last released at all: the crash of releaser excuses its loss.
	released *commit
	releaser *box
	// excused is the last spell that was allowed to start from an earlier state.
	excused    int
	restarting [2]bool

	// tips has the last commit of each line that a history may hold.
	tips map[int]*commit

	written   *write
	writtenAt time.Duration

	// violations has the first of each kind.
	violations map[string]string
}

func (j *judge) violation(promise, what string) {
	if j.violations == nil {
		j.violations = map[string]string{}
	}
	if j.violations[promise] == "" {
		j.violations[promise] = fmt.Sprintf("at %v %s", j.now, what)
		j.note("VIOLATION", promise+": "+what)
	}
}

func (j *judge) find(state []byte) *commit {
	name := nameOf(state)
	if name == 0 && j.commits[0] == nil {
		j.commits[0] = &commit{}
	}
	return j.commits[name]
}

func (j *judge) scanned(p *process, parent uint64, clock time.Duration) *commit {
	c := &commit{parent: j.commits[parent], sum: sumOf(p.image), clock: clock, app: p.app}
	c.depth = c.parent.depth + 1
	if clock <= c.parent.clock {
		j.violation(bumpless, fmt.Sprintf("unit %s scanned at %v, after a cycle at %v", p.name(), clock, c.parent.clock))
	}
	j.commits[nameOf(p.image)] = c
	return c
}

// carried is called by each unit that carries a state over, and they must agree.
func (j *judge) carried(p *process, from, to, app []byte) {
	if parent := j.find(from); parent != nil && j.find(to) == nil {
		j.commits[nameOf(to)] = &commit{parent: parent, depth: parent.depth + 1, sum: sumOf(to), clock: parent.clock, app: app, line: p.line}
	}
}

func (j *judge) observe(p *process) {
	state, _, live := p.machine.Checkpoint()
	if !live {
		return
	}
	c := j.find(state)
	if j.hold(p, c); !p.leading && p.machine.Status(p.clock()).Role == wire.Standby {
		p.followed = j.spells
		j.stored(c)
	}
	if len(state) != j.sizeOf(p.app) || c != nil && c.app != nil && !bytes.Equal(c.app, p.app) {
		j.violation(neverMixed, fmt.Sprintf("unit %s holds a state of another application than its own", p.name()))
	}
}

func (j *judge) hold(p *process, c *commit) {
	for ; c != nil && !c.heldBy[p.index]; c = c.parent {
		c.heldBy[p.index] = true
	}
}

// stored follows a commit into a unit's history, where two of one line must never have the same place.
func (j *judge) stored(c *commit) {
	if c == nil || c.line == 0 || c.brokenIn != 0 {
		return
	}
	if j.tips == nil {
		j.tips = map[int]*commit{}
	}
	if tip := j.tips[c.line]; c.follows(tip) {
		j.tips[c.line] = c
	} else if !tip.follows(c) {
		j.violation(oneLine, fmt.Sprintf("cycles %d and %d are of one line, and neither follows from the other", c.depth, tip.depth))
	}
}

func (j *judge) crashed(b *box) {
	j.restarting[b.index] = false
	if j.releaser == b {
		j.releaser = nil
	}
}

// overhear notes a vote: with its peer's consent, a unit does not start alone.
func (j *judge) overhear(p *process, frame []byte) {
	var r wire.Report
	if _, body, err := wire.Peek(frame); err == nil && r.Decode(body) == nil && r.Is(wire.Vote) {
		p.voted = true
	}
}

func (j *judge) restarts(p *process) {
	j.restarting[p.index] = true
	if p.voted {
		// The peer's consent stands, even if this unit crashes before it releases anything.
		j.hold(p, j.released)
	}
	if j.released != nil && !j.released.heldBy[p.index] {
		j.violation(neverStale, fmt.Sprintf("unit %s restarted without ever having held cycle %d", p.name(), j.released.depth))
	}
}

func (j *judge) leads(p *process) {
	j.spells++
	before := p.spell
	p.spell = j.spells
	state := p.machine.State()
	c := j.find(state)
	if c == nil || c.sum != sumOf(state) {
		j.violation(bumpless, fmt.Sprintf("unit %s took control with a state that no cycle produced", p.name()))
		return
	}
	j.chooseLine(p, c, before)
	switch {
	case j.restarting[p.index]:
		j.restarting[p.index] = false
		j.safe, j.excused = nil, p.spell
	case !c.follows(j.safe):
		j.violation(nothingLost, fmt.Sprintf("unit %s went on from cycle %d, but %d was released in sync", p.name(), c.depth, j.safe.depth))
	case c.follows(j.released):
	case j.releaser == nil:
		j.excused = p.spell
	default:
		j.violation(nothingLost, fmt.Sprintf("unit %s went on from cycle %d, but its running peer has released %d", p.name(), c.depth, j.released.depth))
	}
}

// chooseLine follows the start of a spell from c. before is the process's last spell.
func (j *judge) chooseLine(p *process, c *commit, before int) {
	switch {
	case !p.machine.Succession().Unbroken:
		p.line, c.brokenIn = p.spell, p.spell
	case c.brokenIn != 0 && c.brokenIn <= max(p.followed, before):
		p.line = c.brokenIn
	default:
		p.line = c.line
	}
}

func (j *judge) releases(p *process) *commit {
	c := j.find(p.machine.Released().State)
	if c == nil || !p.machine.Settled() {
		j.violation(bumpless, fmt.Sprintf("unit %s released a state that no cycle produced", p.name()))
		return &commit{}
	}
	j.hold(p, c)
	j.stored(c)
	if p.spell != j.spells {
		// A replaced primary that reads an old acknowledgement. The device shows whether it does harm.
		return c
	}
	j.released, j.releaser = c, p.box
	if p.machine.Status(p.clock()).State == role.StateInSync {
		j.safe = c
	}
	return c
}

func (j *judge) deviceTakes(w *write) {
	last := j.written
	if last == nil || last.unit != w.unit {
		j.note("device", fmt.Sprintf("takes cycle %d from unit %s, after %s", w.commit.depth, w.unit.name(), j.lastWrite()))
	}
	switch {
	case last == nil:
	case w.spell < last.spell && w.unit != last.unit:
		j.violation(oneWriter, fmt.Sprintf("the device took a write from unit %s after one from its successor", w.unit.name()))
	case !w.commit.follows(last.commit) && j.excused <= last.spell:
		j.violation(nothingLost, fmt.Sprintf("the device took cycle %d, which does not follow from cycle %d", w.commit.depth, last.commit.depth))
	}
	j.written, j.writtenAt = w, j.now
}

func (j *judge) lastWrite() string {
	if j.written == nil {
		return "nothing"
	}
	return fmt.Sprintf("cycle %d from unit %s %.1f ms ago", j.written.commit.depth, j.written.unit.name(), float64(j.now-j.writtenAt)/float64(ms))
}
