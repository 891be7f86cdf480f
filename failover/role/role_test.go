package role

import (
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/sync/delta"
	"bumpless/sync/wire"
)

// The protocol is tested in testbed/sim. These tests cover what needs frames
// that no sound pair sends, or an exact count of allocations.

const step = time.Millisecond

// node is a machine whose disk and reference point answer at the next tick.
type node struct {
	*Machine
	outbox [8]struct {
		path  int
		frame []byte
	}
	sent   int
	saving bool
	probe  uint64
}

func (n *node) SendPeer(path int, frame []byte) {
	out := &n.outbox[n.sent]
	out.path, out.frame = path, append(out.frame[:0], frame...)
	n.sent++
}
func (n *node) Save(Record)              { n.saving = true }
func (n *node) ProbeReference(id uint64) { n.probe = id }
func (*node) SendWitness([]byte)         {}
func (*node) Fence(time.Duration)        {}
func (*node) Restart([]byte)             {}
func (*node) Lead()                      {}
func (*node) StandDown()                 {}
func (*node) Release()                   {}
func (*node) Drain(uint64)               {}
func (*node) Load([]byte)                {}
func (*node) Prepare(uint32, []byte)     {}
func (*node) Swapped()                   {}
func (*node) Copied()                    {}
func (*node) Committed(_, _ []byte)      {}
func (*node) Log(string)                 {}

type pair struct {
	a, b *node
	now  time.Duration
	// tamper changes what a sends to b.
	tamper func(path int, frame []byte) (int, []byte)
}

func newPair(changeB func(*Config)) *pair {
	p := &pair{a: &node{}, b: &node{}, now: time.Second}
	for i, n := range []*node{p.a, p.b} {
		cfg := Config{
			Unit: wire.Sender(i), Pair: wire.PairNamed("tank"), Paths: 2,
			TakeoverAfter: 20 * step, Lease: 15 * step, FieldDelay: 4 * step, StartWait: 50 * step, HoldOff: time.Second,
		}
		if i == 1 && changeB != nil {
			changeB(&cfg)
		}
		n.Machine = New(cfg, Boot{ID: uint64(1000 * (i + 1))}, n, p.now)
		n.SetApplication(p.now, []byte("application"), 100)
	}
	return p
}

func (p *pair) run(steps int) {
	for range steps {
		p.now += step
		p.tick(p.a, p.b)
		p.tick(p.b, p.a)
	}
}

func (p *pair) tick(n, peer *node) {
	if n.saving {
		n.saving = false
		n.Saved()
	}
	n.ReferenceReached(p.now, n.probe)
	n.Tick(p.now)
	for _, out := range n.outbox[:n.sent] {
		if n == p.a && p.tamper != nil {
			out.path, out.frame = p.tamper(out.path, slices.Clone(out.frame))
		}
		peer.Receive(p.now, out.path, out.frame, true)
	}
	n.sent = 0
}

// A fresh unit may start alone, but never beside a peer that it merely fails to understand.
func TestAPeerThatCannotBeUnderstoodIsCountedAndKeepsAUnitFromStarting(t *testing.T) {
	for counter, c := range map[string]struct {
		change func(*Config)
		tamper func(int, []byte) (int, []byte)
		reason string
	}{
		"dropped_wrong_key":       {change: func(c *Config) { c.Key[0]++ }, reason: "another key"},
		"dropped_other_pair":      {change: func(c *Config) { c.Pair[0]++ }, reason: "another pair"},
		"dropped_same_unit":       {change: func(c *Config) { c.Unit = wire.UnitA }, reason: "same unit"},
		"dropped_unknown_version": {tamper: func(p int, f []byte) (int, []byte) { f[2] = 99; return p, f }, reason: "version"},
		"dropped_malformed":       {tamper: func(p int, f []byte) (int, []byte) { return p, f[:20] }, reason: "well-formed"},
		"dropped_wrong_path":      {tamper: func(p int, f []byte) (int, []byte) { return 1 - p, f }, reason: "crossed"},
	} {
		p := newPair(c.change)
		p.tamper = c.tamper
		p.run(500)
		s := p.b.Status(p.now)
		if s.Role != wire.Seeking || s.State != StateError || !strings.Contains(s.Reason, c.reason) || s.Counters.ByName()[counter] == 0 {
			t.Errorf("%s: unit b is %s, %s: %s; %+v", counter, s.Role, s.State, s.Reason, s.Counters)
		}
	}
}

func TestARecordingOfThePrimaryDoesNotHideItsDeath(t *testing.T) {
	p := newPair(nil)
	var recording [][]byte
	p.tamper = func(path int, frame []byte) (int, []byte) {
		if path == 0 {
			recording = append(recording, frame)
		}
		return path, frame
	}
	p.run(200)
	for _, frame := range recording[len(recording)-30:] {
		p.now += step
		p.b.Receive(p.now, 0, frame, true)
		p.tick(p.b, p.a)
	}
	if s := p.b.Status(p.now); s.Role != wire.Primary || s.Counters.Replayed != 30 {
		t.Fatalf("unit b is %s, and counted %+v", s.Role, s.Counters)
	}
}

func TestTheStandbyWaitsOutThePrimarysLongerLease(t *testing.T) {
	p := newPair(func(c *Config) { c.TakeoverAfter, c.Lease, c.FieldDelay = 10*step, 7*step, 2*step })
	p.run(100)
	leaseEnd := p.a.leaseEnd
	for i := 0; !p.b.leading; i++ {
		if p.now += step; i > 100 {
			t.Fatal("no takeover")
		}
		p.tick(p.b, &node{Machine: newPair(nil).a.Machine})
	}
	if leaseEnd == 0 || p.now < leaseEnd+p.a.cfg.FieldDelay {
		t.Fatalf("unit b took control at %v, and a's lease ended at %v", p.now, leaseEnd)
	}
}

func TestASteadyCycleIsReleasedOnAcknowledgementAndAllocatesNothing(t *testing.T) {
	p := newPair(nil)
	p.run(100)
	changes := delta.AppendRun(nil, 3, []byte{1})
	allocations := testing.AllocsPerRun(100, func() {
		tenure, _ := p.a.MayScan(p.now)
		seq, ok := p.a.Commit(p.now, tenure, p.a.Clock(p.now), nil, changes)
		early := p.a.Released().Seq == seq
		if p.run(1); !ok || early || p.a.Released().Seq != seq {
			t.Fatalf("commit %d: taken %t, released early %t, now at %d", seq, ok, early, p.a.Released().Seq)
		}
	})
	if allocations != 0 {
		t.Fatalf("%v allocations a cycle", allocations)
	}
}
