package unit

import (
	"context"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/failover/fence"
	"bumpless/failover/role"
)

// effects carries out what the machine decides. The mutex is held in every method.
type effects struct{ *unit }

func (e effects) SendPeer(path int, frame []byte) { e.link.SendPeer(path, frame) }
func (e effects) SendWitness(frame []byte)        { e.link.SendWitness(frame) }
func (e effects) Save(r role.Record)              { e.keeper.records <- r }
func (e effects) Log(event string)                { e.log.Info(event) }

func (e effects) ProbeReference(id uint64) {
	e.references.Probe(id)
	e.master.Probe(func() { go e.referenceReached(id) })
}

func (e effects) Fence(until time.Duration) {
	if until == 0 {
		e.fence.Shut()
	} else {
		e.fence.Extend(until)
	}
}

func (e effects) Restart(state []byte) {
	why := e.keeper.restart(e.app, state)
	control.Of(state).Life = randomID()
	e.resumeHistory(state, why)
	e.log.Info(why)
	_, at, _ := e.machine.Checkpoint()
	e.startOver(at.Seq, at.Clock, why)
}

func (e effects) Copied() {
	// A state from the disk that never came into control is no start.
	e.history.started = ""
	_, at, _ := e.machine.Checkpoint()
	e.startOver(at.Seq, at.Clock, "the unit joined, and copied the primary's state")
}

func (e effects) Lead() {
	if e.leading {
		e.master.StandDown()
		e.app.eachPort(port.StandDown)
	} else {
		e.leading = true
		e.leads++
		nudge(e.servingChanged)
	}
	e.greetingOwed = true
	e.master.Lead()
	e.app.eachPort(port.Lead)
}

func (e effects) StandDown() {
	if !e.leading {
		return
	}
	e.leading = false
	e.master.StandDown()
	e.app.eachPort(port.StandDown)
	// No later spell in control may take them in.
	for _, w := range e.writes {
		w.takenBy, w.err = nil, errLostControl
	}
	nudge(e.servingChanged)
}

func (e effects) Release() {
	released := e.machine.Released()
	outputs := control.Of(released.State).Outputs(e.app.rules)
	e.app.field.Release(released.State, outputs)
	for _, p := range e.app.ports {
		p.Release(released, outputs)
	}
	e.released = released.Seq
	e.history.Release(released.Seq)
	e.app.timeReplication(released.Seq)
	if len(e.writes) > 0 {
		e.changed.Broadcast()
	}
}

func (e effects) Drain(id uint64) {
	e.workers.Go(func() {
		ctx, cancel := context.WithTimeout(e.ctx, e.cfg.TakeoverAfter)
		defer cancel()
		// While the fence is still open: a client whose reply it dropped would wait out its own timeout.
		e.front.dismissClients()
		clean := e.master.Drain(ctx)
		clean = e.messages.HandOver() && clean
		e.tell(func(now time.Duration) { e.machine.Drained(now, id, clean) })
		// The switchover may have been cut short, with this unit still in control.
		nudge(e.servingChanged)
	})
}

func (e effects) Load(bundle []byte) {
	folder := e.folder
	e.workers.Go(func() {
		v, err := openBundle(bundle)
		var app *application
		if err == nil {
			app, err = e.load(v)
		}
		if err == nil {
			app.foreign = differs(folder, v)
		}
		e.mu.Lock()
		defer e.mu.Unlock()
		switch now := fence.Now(); {
		case e.ctx.Err() != nil:
			e.discard(app)
		case err != nil:
			e.machine.LoadFailed(now, err)
		default:
			e.install(app)
			e.log.Info("loaded the primary's application")
		}
		e.tickBy(fence.Now())
	})
}
