package sim

import (
	"slices"
	"time"

	"bumpless/failover/witness"
	"bumpless/sync/wire"
)

// weather is how badly every network behaves, as chances for each datagram.
type weather struct {
	loss, duplicate, delay float64
	// replay repeats a datagram much later, as a recording would.
	replay float64
	// slowField has every write take up to field_delay.
	slowField bool
}

// cables says which of a unit's ways out and in are dead.
type cables struct {
	toPeer                 [wire.MaxPaths]bool
	toWitness, fromWitness bool
	field                  bool
}

// carry delivers a datagram never, once or twice, and not always in order.
func (w *world) carry(cut bool, frame []byte, arrive func(frame []byte)) {
	if cut || w.chance(w.weather.loss) {
		return
	}
	deliver := func() { arrive(frame) }
	delay := w.between(100*us, 300*us)
	if w.chance(w.weather.delay) {
		delay = w.between(0, 2*takeoverAfter)
	}
	w.after(delay, deliver)
	if w.chance(w.weather.duplicate) {
		w.after(delay+w.between(0, 2*ms), deliver)
	}
	if w.chance(w.weather.replay) {
		w.after(w.between(takeoverAfter, 15*takeoverAfter), deliver)
	}
}

// witnessNode is the witness's rule on a disk. Raft makes a cluster behave as this one node.
type witnessNode struct {
	*world
	codec  *wire.Codec
	record witness.Record
	up     bool
	starts int
}

func (n *witnessNode) receive(from *box, frame []byte) {
	var q wire.Request
	h, body, err := n.codec.Open(frame)
	if !n.up || err != nil || q.Decode(body) != nil {
		return
	}
	// A crash before the write loses the request; one after it loses only the reply.
	start := n.starts
	alive := func() bool { return n.up && n.starts == start }
	n.after(n.between(50*us, 500*us), func() {
		if !alive() {
			return
		}
		var reply wire.Reply
		n.record, reply = n.record.Apply(q)
		n.after(n.between(50*us, 500*us), func() {
			if alive() {
				n.carry(from.cut.fromWitness, slices.Clone(n.codec.SealReply(h, reply)), from.receiveWitness)
			}
		})
	})
}

func (n *witnessNode) set(up bool) {
	n.up = up
	n.starts++
	if len(n.builds) > 0 && n.chance(0.2) {
		n.codec.Limit(n.anyFirmware(wire.Spoken()))
	}
}

// retransmitAfter stands for TCP's timer. It is shorter than Linux's, to fit more into a run.
const retransmitAfter = 25 * ms

// connection is a unit's TCP connection to the field device, and the kernel's gate before it.
type connection struct {
	gate time.Duration // on the unit's clock
	// queued is a write that the kernel has not got through. It keeps trying, whatever the process does.
	queued *write
	// landsAt keeps the connection's writes in order.
	landsAt time.Duration
}

func (b *box) transmit(w *write) {
	c := &b.connection
	if c.queued != w {
		return
	}
	if b.cut.field || b.clock() >= c.gate {
		b.after(retransmitAfter, func() { b.transmit(w) })
		return
	}
	c.queued = nil
	delay := b.between(200*us, 400*us)
	if b.weather.slowField || b.chance(b.weather.delay) {
		delay = b.between(0, fieldDelay*9/10)
	}
	c.landsAt = max(c.landsAt, b.now+delay)
	b.agenda.add(c.landsAt, func() {
		b.judge.deviceTakes(w)
		b.after(200*us, w.answered)
	})
}
