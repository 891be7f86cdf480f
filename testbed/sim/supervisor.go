package sim

import (
	"time"

	"bumpless/sync/wire"
)

// will is what a process leaves with its supervisor.
type will struct {
	busy, quiet []byte
	// doubtUntil is how long a write that was given up may yet land.
	doubtUntil time.Duration
}

// kill ends the process alone. Its kernel goes on retransmitting through
// the open gate until the supervisor shuts that, which may be late.
func (b *box) kill() {
	p, queued := b.process, b.connection.queued
	if p == nil {
		return
	}
	word := p.will.busy
	if p.unanswered == nil && b.now > p.will.doubtUntil || b.hasty {
		word = p.will.quiet
	}
	heeded := p.machine.PeerTakesLastWord()
	b.crash()
	b.connection.queued = queued
	delay := b.between(100*us, 500*us)
	if b.chance(0.2) && b.jitter {
		delay = b.span(10 * takeoverAfter)
	}
	b.after(delay, func() {
		// A later start has shut out this one's writes already.
		if b.connection.queued == queued {
			b.connection.queued = nil
		}
		if heeded {
			b.lastWord = word
			b.sayLastWord()
		}
	})
}

func (b *box) sayLastWord() {
	for path := range b.paths {
		b.carry(b.cut.toPeer[path], b.lastWord, func(frame []byte) { b.peer().receivePeer(path, frame) })
	}
}

// anyFirmware is one of this run's builds, which all have some version in common.
func (w *world) anyFirmware(otherwise wire.Versions) wire.Versions {
	if len(w.builds) == 0 {
		return otherwise
	}
	return w.builds[w.rand.IntN(len(w.builds))]
}
