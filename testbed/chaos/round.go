package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"bumpless/testbed/rig"
)

// basePatience is far beyond any stall, and any restart on a busy machine. Tests shorten it.
var basePatience = 10 * time.Second

// steadyCycles are enough for a new primary to show the referee that it is in control.
const steadyCycles = 5

// The kinds of violation that take a whole round to show.
const (
	noControl     = "control did not resume"
	noSync        = "no return to sync"
	noAddress     = "address does not lead to the primary"
	notReported   = "fault not reported"
	disturbed     = "pair disturbed"
	staleLed      = "stale unit led"
	misreported   = "deploy misreported"
	deployFailed  = "deploy failed"
	unitsDiffer   = "units differ"
	wrongPrevious = "wrong previous version"
)

// An outcome is one round that counts.
type outcome struct {
	from, to  string
	gap       time.Duration // the longest between two writes, from the fault until the pair is in sync again
	handover  time.Duration // between from's last write and its successor's first; 0 if there was none
	clientGap time.Duration
	// outage is the probe's, or 0 if it lost nothing, and stall the stream's longest. Both need routing.
	outage, stall time.Duration
	toSafe        time.Duration
	deploy        *deploy // nil unless the round had one
	job           *job    // nil unless it had an upgrade
}

func (o outcome) details() string {
	var text string
	if o.job != nil {
		text = fmt.Sprintf(", %s, no new cycle for %.1f ms, machine stalled %.1f ms", o.job.report.Outcome, milliseconds(o.job.still), milliseconds(o.job.stall))
	}
	if o.outage > 0 {
		text += fmt.Sprintf(", reroute %.1f ms", milliseconds(o.outage))
	}
	if o.stall > 0 {
		text += fmt.Sprintf(", stream stalled %.1f ms", milliseconds(o.stall))
	}
	return text
}

// missed means that the fault did not take effect as meant, so the round does not count.
// Whatever the referee found in it does.
type missed struct{ why string }

func (m missed) Error() string { return m.why }

// suspect is a wrong outcome that a stall of the machine can also cause. It is a
// violation only if the same round has it again and again.
type suspect struct{ kind, why string }

func (s suspect) Error() string { return s.why }

// stuck is a violation that ends the run.
type stuck struct {
	error
	kind string
}

func (r *run) patience() time.Duration {
	return basePatience + 5*r.TakeoverAfter + 4*steadyCycles*r.Interval
}

// round plays a variation on a settled pair, and leaves the pair settled unless the run is over.
// The seed makes all its choices.
func (r *run) round(ctx context.Context, v variation, seed uint64) (outcome, error) {
	t := &trial{run: r, ctx: ctx, random: rand.New(rand.NewPCG(seed, 0))}
	if t.begin(); t.err != nil {
		return outcome{}, t.err
	}
	defer t.abandonDeploy()
	defer t.abandonUpgrade()
	r.clients.Ask(true)
	v.play(t)
	r.clients.Ask(false)
	verdict, outage := t.err, t.outage()
	_, isMiss := errors.AsType[missed](verdict)
	if _, isSuspect := errors.AsType[suspect](verdict); verdict != nil && !isMiss && !isSuspect {
		return outcome{}, verdict
	}
	t.err = nil
	t.heal()
	healed := time.Now()
	t.awaitDeploy()
	t.awaitUpgrade()
	t.settle()
	t.await(noAddress, "the unit that writes to answer clients on every network", func() bool {
		return r.observer.writerAnsweredSince(healed) && r.clients.AnsweredSince(healed)
	})
	t.judgeDeploy()
	t.checkWatchdogs()
	after := r.observer.view()
	o := outcome{from: t.before.writer, to: after.writer, gap: after.gap, handover: after.handover, clientGap: r.clients.TakeGap(), outage: outage, toSafe: t.toSafe, deploy: t.deploy}
	t.judgeUpgrade(&o, after.still)
	if t.restoreTraffic(); t.err == nil && r.traffic != nil {
		o.stall = r.traffic.stream.TakeStall()
	}
	if t.err == nil {
		t.err = verdict
	}
	t.expect(v.outcome)
	r.provoked += min(after.changes-t.before.changes, t.explained)
	return o, t.err
}

// begin waits for the moment of the fault.
func (t *trial) begin() {
	if t.primary = t.settle(); t.err != nil {
		return
	}
	t.standby = t.primary.Peer()
	t.epoch = t.status(t.primary).Epoch
	t.awaitPhase()
	t.clients.TakeGap()
	if t.before = t.observer.beginRound(); t.before.writer != t.primary.Name {
		t.fail(missed{"control moved by itself just before the fault"})
	}
}

// settle waits until the pair is in sync on every path, and the device hears both units and
// agrees on who is in control. The units' word only times the next fault.
func (t *trial) settle() (primary *rig.Unit) {
	began := time.Now()
	t.await(noSync, "the pair to be in sync and writing", func() bool {
		// The referee would take a quicker return of control for two writers.
		v := t.observer.view()
		if v.cycles < steadyCycles || v.wroteAt.Before(began) || v.wroteAt.Sub(v.since) < t.TakeoverAfter {
			return false
		}
		primary = t.rig.Protected(t.ctx)
		return primary != nil && primary.Name == v.writer && t.observer.askedSince(primary.Peer().Name, began) &&
			hearsOnEveryPath(t.status(primary)) && hearsOnEveryPath(t.status(primary.Peer()))
	})
	return primary
}

// awaitPhase sleeps until a random point of the cycle, counted from the latest write.
func (t *trial) awaitPhase() {
	sinceWrite := time.Since(t.observer.view().wroteAt) % t.Interval
	t.pause((t.Interval + t.between(0, t.Interval) - sinceWrite) % t.Interval)
}
