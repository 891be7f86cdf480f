package sim

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"bumpless/failover/role"
	"bumpless/sync/delta"
	"bumpless/sync/wire"
)

const checkpointEvery = 70 * ms

// process is one start of a unit. It does for the machine what cmd/internal/unit does.
type process struct {
	*box
	machine *role.Machine
	app     []byte
	// next is staged on the primary, and prepared on the standby.
	next, prepared []byte
	// The state to restart from, and its application.
	stored, storedApp []byte
	tickAt            time.Duration
	saving            bool
	owed              *role.Record

	leading bool
	spell   int // the judge's number for this time in control
	line    int // and for the line of its commits
	// followed is the latest spell in which it was a standby.
	followed int
	voted    bool // the judge has seen a vote reach this process
	lease    time.Duration
	will     will

	pending, unanswered *write
	drained             func()

	image, changes []byte
}

func newProcess(b *box) *process {
	p := &process{box: b, app: b.disk.app, stored: b.disk.state, storedApp: b.disk.app}
	boot := role.Boot{ID: b.rand.Uint64() | 1, Box: b.disk.id, Record: b.disk.record, Stored: b.disk.position}
	p.machine = role.New(b.config(b.index), boot, p, b.clock())
	p.will.busy, p.will.quiet = p.machine.LastWords()
	p.will.doubtUntil = b.now + takeoverAfter
	if p.app != nil {
		p.machine.SetApplication(b.clock(), p.app, b.sizeOf(p.app))
	}
	return p
}

func (p *process) begin() {
	p.later(0, p.scan)
	p.later(checkpointEvery, p.checkpoint)
}

// alive is false for the rest of a step in which the process crashed.
func (p *process) alive() bool { return p.process == p }

// act does something now, once the process wakes, or never if it has died.
func (p *process) act(do func()) {
	if p.alive() && p.trap != nil && !p.frozen {
		if p.fuse--; p.fuse < 0 {
			trap := p.trap
			p.trap = nil
			trap()
		}
	}
	switch {
	case !p.alive():
	case p.frozen:
		p.held = append(p.held, do)
	default:
		do()
	}
}

// later gives the machine an input after a delay.
func (p *process) later(d time.Duration, input func()) {
	p.after(d, func() {
		p.act(func() {
			input()
			p.tick()
		})
	})
}

func (p *process) tick() {
	// A thread that wakes reads its sockets before it ticks.
	if !p.alive() || p.frozen {
		return
	}
	health := wire.Health{Devices: 1, Networks: 1}
	if p.cut.field {
		health.Devices = 0
	}
	p.machine.SetHealth(health)
	next := p.at(p.machine.Tick(p.clock()))
	p.judge.observe(p)
	if p.tickAt <= p.now || next < p.tickAt {
		p.tickAt = next
		p.agenda.add(next, func() {
			if p.tickAt == next {
				p.tick()
			}
		})
	}
}

// scan is the application: each cycle's state gets a random name, and some bytes change.
func (p *process) scan() {
	tenure, ok := p.machine.MayScan(p.clock())
	if !ok {
		p.later(p.interval, p.scan)
		return
	}
	clock, parent := p.machine.Clock(p.clock()), nameOf(p.machine.State())
	p.image = append(p.image[:0], p.machine.State()...)
	binary.LittleEndian.PutUint64(p.image, p.rand.Uint64())
	for range 1 + p.stateSize/100 {
		p.image[nameSize+p.rand.IntN(len(p.image)-nameSize)]++
	}
	p.changes = delta.Append(p.changes[:0], 0, p.machine.State(), p.image)
	cycle := p.judge.scanned(p, parent, clock)
	p.later(p.between(50*us, ms), func() {
		p.later(p.interval, p.scan)
		cycle.line = p.line
		p.machine.Commit(p.clock(), tenure, clock, nil, p.changes)
	})
}

func (p *process) SendPeer(path int, frame []byte) {
	frame = slices.Clone(frame)
	p.act(func() {
		p.carry(p.cut.toPeer[path], frame, func(frame []byte) { p.peer().receivePeer(path, frame) })
	})
}

func (p *process) SendWitness(frame []byte) {
	frame = slices.Clone(frame)
	p.act(func() {
		p.carry(p.cut.toWitness, frame, func(frame []byte) { p.witness.receive(p.box, frame) })
	})
}

func (p *process) ProbeReference(id uint64) {
	p.act(func() {
		p.carry(p.cut.field, nil, func([]byte) { p.later(0, func() { p.machine.ReferenceReached(p.clock(), id) }) })
	})
}

func (p *process) Save(r role.Record) {
	p.owed = &r
	p.later(0, p.save)
}

func (p *process) checkpoint() {
	p.save()
	p.later(checkpointEvery, p.checkpoint)
}

// save takes time, and a crash in that time leaves the old contents or the new.
func (p *process) save() {
	state, position, live := p.machine.Checkpoint()
	if p.saving || (!live && p.owed == nil) {
		return
	}
	next, owed := p.disk, p.owed
	p.saving, p.owed = true, nil
	if owed != nil {
		next.record = *owed
	}
	if live {
		next.app, next.state, next.position = p.app, slices.Clone(state), position
	}
	longest := 2 * ms
	if p.slowDisk {
		longest = 4 * takeoverAfter
	}
	p.later(p.between(400*us, longest), func() {
		p.disk = next
		p.later(p.between(100*us, longest/4), func() {
			p.saving, p.stored, p.storedApp = false, next.state, next.app
			p.machine.SetStored(next.position)
			if owed != nil {
				p.machine.Saved()
			}
			if p.owed != nil {
				p.save()
			}
		})
	})
}

func (p *process) Load(app []byte) {
	p.later(p.between(2*ms, 30*ms), func() {
		p.app = app
		p.machine.SetApplication(p.clock(), app, p.sizeOf(app))
	})
}

func (p *process) Restart(state []byte) {
	clear(state)
	if p.stored == nil || bytes.Equal(p.storedApp, p.app) {
		copy(state, p.stored)
	} else {
		p.carrier(p.app)(p.stored, state)
	}
	if p.alive() {
		p.judge.restarts(p)
	}
}

func (p *process) Log(event string) { p.note(p.name(), event) }
