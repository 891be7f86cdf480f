package sim

import "time"

// write is one set of outputs on its way to the device.
type write struct {
	unit     *box
	spell    int
	commit   *commit
	answered func()
}

func (p *process) Fence(until time.Duration) {
	p.act(func() {
		lapsed := p.clock() >= p.lease
		p.lease, p.connection.gate = until, until
		if lapsed && until != 0 && p.connection.queued != nil {
			p.abort()
		}
	})
}

// abort resets the connection: what the kernel still holds is never sent.
func (p *process) abort() {
	if p.unanswered != nil {
		p.will.doubtUntil = p.now + fieldDelay
	}
	p.connection.queued, p.unanswered = nil, nil
}

func (p *process) Lead() {
	p.leading = true
	p.act(p.discardWrites)
	if p.alive() {
		p.judge.leads(p)
	}
}

func (p *process) StandDown() {
	p.leading, p.voted = false, false
	p.act(p.discardWrites)
}

func (p *process) discardWrites() {
	p.pending, p.drained = nil, nil
	p.abort()
}

func (p *process) Release() {
	if !p.alive() {
		return
	}
	w := &write{unit: p.box, spell: p.spell, commit: p.judge.releases(p)}
	w.answered = func() {
		p.act(func() {
			if p.unanswered == w {
				p.unanswered = nil
				p.pump()
			}
		})
	}
	p.act(func() {
		p.pending = w
		p.pump()
	})
}

// pump is the Modbus master. It can freeze between checking the lease and writing.
func (p *process) pump() {
	switch w := p.pending; {
	case p.unanswered != nil:
	case w == nil && p.drained != nil:
		p.later(0, p.drained)
		p.drained = nil
	case w != nil && p.clock() < p.lease:
		p.pending, p.unanswered = nil, w
		p.act(func() {
			if p.unanswered == w {
				p.connection.queued = w
				p.transmit(w)
			}
		})
	}
}

func (p *process) Drain(id uint64) {
	p.act(func() {
		p.drained = func() { p.machine.Drained(p.clock(), id, true) }
		p.pump()
	})
}
