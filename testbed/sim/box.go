package sim

import (
	"time"

	"bumpless/failover/role"
	"bumpless/sync/wire"
)

// inboxLimit is how many datagrams a frozen process's sockets hold.
const inboxLimit = 200

// disk is what survives a crash.
type disk struct {
	id       uint64
	record   role.Record
	app      []byte
	state    []byte
	position role.Position
}

// box is one unit's hardware and kernel.
type box struct {
	*world
	index int
	// Its clock reads origin + rate × the true time.
	origin time.Duration
	rate   float64

	disk       disk
	slowDisk   bool
	cannotLoad bool
	cut        cables
	connection connection
	firmware   wire.Versions
	lastWord   []byte // the latest that was sent

	process *process // nil while it is off
	frozen  bool
	// held is what a frozen process does first when it wakes; inbox is what it then reads.
	held, inbox []func()
	// trap is sprung after fuse more of the process's actions: between any two, not only between steps.
	trap func()
	fuse int
}

func (b *box) name() string { return wire.Sender(b.index).String() }

func (b *box) peer() *box { return b.units[1-b.index] }

func (b *box) clock() time.Duration { return b.origin + time.Duration(float64(b.now)*b.rate) }

// at returns the true time at which the box's clock has reached local.
func (b *box) at(local time.Duration) time.Duration {
	return max(b.now, time.Duration(float64(local-b.origin)/b.rate)+2)
}

func (b *box) start() {
	if b.process != nil {
		return
	}
	// The clock starts anew with the box, so readings from before mean nothing.
	b.origin = b.between(time.Second, time.Hour) - time.Duration(float64(b.now)*b.rate)
	b.connection.gate, b.connection.queued = 0, nil
	b.firmware = b.anyFirmware(b.firmware)
	b.process = newProcess(b)
	b.process.begin()
}

// crash also discards a queued write, as SO_LINGER 0 or a loss of power does.
func (b *box) crash() {
	if b.process == nil {
		return
	}
	b.process, b.frozen, b.held, b.inbox, b.trap = nil, false, nil, nil, nil
	b.connection.queued = nil
	b.judge.crashed(b)
}

func (b *box) freeze() { b.frozen = b.process != nil }

// thaw wakes the process. A paused virtual machine, unlike a stopped process, has lost what was sent to it.
func (b *box) thaw(keepInbox bool) {
	if !b.frozen {
		return
	}
	p, held, inbox := b.process, b.held, b.inbox
	b.frozen, b.held, b.inbox = false, nil, nil
	if !keepInbox {
		inbox = nil
	}
	for _, do := range held {
		p.act(do)
	}
	for _, read := range inbox {
		p.act(read)
	}
	p.act(p.tick)
}

func (b *box) receive(read func(p *process)) {
	switch p := b.process; {
	case p == nil:
	case !b.frozen:
		read(p)
		p.tick()
	case len(b.inbox) < inboxLimit:
		b.inbox = append(b.inbox, func() { read(p) })
	}
}

func (b *box) receivePeer(path int, frame []byte) {
	b.receive(func(p *process) {
		if _, _, live := p.machine.Checkpoint(); !live {
			b.judge.overhear(p, frame)
		}
		p.machine.Receive(b.clock(), path, frame, true)
	})
}

func (b *box) receiveWitness(frame []byte) {
	b.receive(func(p *process) { p.machine.ReceiveWitness(b.clock(), frame) })
}
