// Package chaos breaks a real pair again and again. From the field device, the switches
// and the clients it checks that the plant saw one unbroken history, and measures the gaps.
package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/chaos/internal/scada"
	"bumpless/testbed/lab"
	"bumpless/testbed/rig"
)

const (
	// These are a project's own limits, apart from maxInterval: a round takes several cycles.
	minTakeover, maxTakeover = 2 * time.Millisecond, 10 * time.Second
	minInterval, maxInterval = time.Millisecond, time.Second

	// maxRepeats in a row mean that the timing is too tight for the machine.
	maxRepeats = 20
	// maxSuspicions of one round are more than stalls explain.
	maxSuspicions = 5

	// maxRoundsAwake keeps the limit of --keep-awake within a time.Duration.
	maxRoundsAwake = 1_000_000

	// warmUp is the name under which anything counts that is found before the first fault.
	warmUp = "start"
)

// Options say what to run.
type Options struct {
	Binary        string // the path of the bumpless program
	Scenario      string
	Rounds        int
	For           time.Duration // if above 0, rounds are begun for this long, and Rounds is ignored
	TakeoverAfter time.Duration
	Interval      time.Duration
	Seed          uint64 // chooses each fault's victim, length and place in the cycle
	NoWitness     bool
	Unsupervised  bool   // runs the scenario kill without supervisors
	KeepAwake     bool   // keeps the processors out of their idle state
	Artifacts     string // the folder for the evidence of failures; none is kept if it is empty
	// Source is the checkout from which firmware is built. If it is empty, one is looked for.
	Source string
	// Firmware is a program for the scenario upgrade, in place of one that it builds.
	Firmware string
	Progress io.Writer // gets a line for each round; may be nil
}

// Validate says what is wrong with the options, in the words of the command line.
func (o Options) Validate() error {
	switch s, known := scenarioNamed(o.Scenario); {
	case !known:
		return fmt.Errorf("there is no scenario %q: choose one of %s", o.Scenario, strings.Join(Scenarios(), ", "))
	case o.NoWitness && s.needsWitness != "":
		return fmt.Errorf("--no-witness does not cover the scenario %s: %s", s.name, s.needsWitness)
	case o.Firmware != "" && s.firmware != soundFirmware:
		return fmt.Errorf("--firmware is for the scenario upgrade, not %s", s.name)
	case o.Source != "" && (s.firmware == 0 || o.Firmware != ""):
		return errors.New("--source is for a run that builds firmware: bad-upgrade, upgrade-blackout, or upgrade without --firmware")
	case o.Unsupervised && s.supervised && s.name != "kill":
		return fmt.Errorf("--unsupervised: the scenario %s needs the supervisors", s.name)
	case o.For < 0:
		return fmt.Errorf("--for %v: give a time above zero, such as 30m", o.For)
	case o.For == 0 && o.Rounds < 1:
		return fmt.Errorf("--rounds %d: give at least 1", o.Rounds)
	case o.TakeoverAfter < minTakeover || o.TakeoverAfter > maxTakeover:
		return fmt.Errorf("--takeover-after %v: give %v to %v", o.TakeoverAfter, minTakeover, maxTakeover)
	case o.Interval < minInterval || o.Interval > maxInterval:
		return fmt.Errorf("--interval %v: give %v to %v", o.Interval, minInterval, maxInterval)
	case s.history && o.Interval < leastHistoryInterval:
		return fmt.Errorf("--interval %v: samples are stamped in milliseconds, so give the scenario %s at least %v", o.Interval, s.name, leastHistoryInterval)
	}
	return nil
}

// A run is one pair, from its start to the last round.
type run struct {
	Options
	rig      *rig.Rig
	observer *observer
	clients  *scada.Clients
	traffic  *traffic // nil without routing
	fleet    *fleet   // nil without upgrades

	// These are nil unless the scenario keeps a history, and the last two until it is judged.
	operators *operators
	evidence  *auditor.Evidence
	compared  *History

	// newest is the last version written to the folder, and previous the one that a rollback gives.
	newest, previous referee.Version

	rounds                      int
	deploys                     *Deploys
	gaps, handovers, clientGaps histogram
	toSafe                      histogram
	variations                  []Variation
	repeated                    int
	provoked                    int // changes of writer that a fault explains
	accounted                   int // violations that keepEvidence has seen
	artifacts                   []string
}

// Run plays the rounds. Violations are in the report; an error means that the run
// could not go on, and the report, if there is one, then covers the rounds so far.
func Run(ctx context.Context, o Options) (_ *Report, err error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if err := lab.Available(); err != nil {
		return nil, fmt.Errorf("chaos builds its network from namespaces, so run it as root: %w", err)
	}
	if o.Progress == nil {
		o.Progress = io.Discard
	}
	r := &run{Options: o, observer: newObserver(o.TakeoverAfter), gaps: histogram{}, handovers: histogram{}, clientGaps: histogram{}, toSafe: histogram{}}
	s, _ := scenarioNamed(o.Scenario)
	if s.firmware > 0 {
		if r.fleet, err = newFleet(ctx, o); err != nil {
			return nil, err
		}
		defer r.fleet.close()
	}
	project, err := r.project(s)
	if err != nil {
		return nil, err
	}
	if r.rig, err = rig.New(rig.Config{
		Binary: o.Binary, Project: project, Process: r.observer, Witness: !o.NoWitness, Networks: 2, Areas: s.areas,
		Supervised: s.supervised && !o.Unsupervised, Watchdog: s.watchdog,
	}); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.rig.Close()) }()
	if err := r.observer.attach(r.rig); err != nil {
		return nil, err
	}
	var watcher sync.WaitGroup
	defer watcher.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	watcher.Go(func() { r.observer.watch(ctx) })
	if r.clients, err = scada.Start(r.rig.Scada, r.rig.Servers, r.observer.began, o.Interval, o.TakeoverAfter); err != nil {
		return nil, err
	}
	defer r.clients.Stop()
	if s.areas > 0 {
		if r.traffic, err = startTraffic(r.rig); err != nil {
			return nil, err
		}
		defer r.traffic.stop()
	}
	if s.history {
		r.operators = startOperators(r.rig, r.observer)
		defer r.operators.stop()
	}
	return r.conduct(ctx)
}

func (r *run) project(s scenario) (fs.FS, error) {
	if s.valve {
		return referee.PowerProject(r.Interval, r.TakeoverAfter)
	}
	if !s.history {
		return referee.Project(r.Interval, r.TakeoverAfter, 0, 0)
	}
	r.observer.referee.KeepScans()
	if r.fleet != nil {
		return referee.UpgradeProject(r.Interval, r.TakeoverAfter, r.fleet.project)
	}
	return referee.HistoryProject(r.Interval, r.TakeoverAfter)
}

// conduct starts the pair, and plays the rounds.
func (r *run) conduct(ctx context.Context) (*Report, error) {
	if r.KeepAwake {
		stop, err := lab.KeepAwake(r.longest())
		if err != nil {
			return nil, fmt.Errorf("--keep-awake needs the programs timeout, chrt and taskset: %w", err)
		}
		defer stop()
	}
	if err := r.start(ctx); err != nil {
		return nil, fmt.Errorf("the pair did not start: %w", err)
	}
	err := r.play(ctx)
	if err == nil && r.operators != nil {
		err = r.auditHistory(ctx)
	}
	// A pair that is stuck has failed the test; the test itself has worked.
	if s, ok := errors.AsType[stuck](err); ok && ctx.Err() == nil {
		r.observer.charge(s.kind, s.Error())
		err = nil
	}
	r.observer.note(time.Now(), r.clients.Finish())
	r.observer.end()
	err = errors.Join(err, r.closeRound())
	return r.report(), err
}

// longest is far more than the run can take.
func (r *run) longest() time.Duration {
	if r.For > 0 {
		return r.For + maxRepeats*r.patience()
	}
	return time.Duration(min(r.Rounds, maxRoundsAwake)+maxRepeats) * r.patience()
}

// start waits for a pair in sync, with the fence that the scenarios count on.
func (r *run) start(ctx context.Context) error {
	r.observer.open(0, warmUp)
	t := &trial{run: r, ctx: ctx}
	t.do("start everything", r.rig.Start)
	if primary := t.settle(); t.err == nil {
		if fence := t.status(primary).Fence; fence.Reason != "" {
			return fmt.Errorf("there is no kernel fence: %s", fence.Reason)
		}
	}
	t.restoreTraffic()
	return t.err
}

func (r *run) play(ctx context.Context) error {
	s, _ := scenarioNamed(r.Scenario)
	if r.NoWitness && s.unwitnessed != nil {
		s.variations = s.unwitnessed
	}
	random := rand.New(rand.NewPCG(r.Seed, 0))
	var deck []variation
	for began := time.Now(); r.For > 0 && time.Since(began) < r.For || r.For == 0 && r.rounds < r.Rounds; deck = deck[1:] {
		if len(deck) == 0 {
			deck = s.shuffled(random)
		}
		if err := r.insist(ctx, deck[0], random.Uint64()); err != nil {
			return err
		}
	}
	return nil
}

// insist plays one round, with the same choices, until it counts.
func (r *run) insist(ctx context.Context, v variation, seed uint64) error {
	title := fmt.Sprint("round ", r.rounds+1)
	if r.For == 0 {
		title += fmt.Sprint("/", r.Rounds)
	}
	for attempt, suspicions := 1, 0; ; attempt++ {
		r.observer.open(r.rounds+1, v.name)
		o, verdict := r.round(ctx, v, seed)
		doubt, isSuspect := errors.AsType[suspect](verdict)
		if _, isMiss := errors.AsType[missed](verdict); verdict != nil && !isMiss && !isSuspect {
			return verdict
		}
		if isSuspect {
			if suspicions++; suspicions == maxSuspicions {
				r.observer.charge(doubt.kind, fmt.Sprintf("%s, and the round went wrong %d times", doubt.why, suspicions))
				verdict = nil
			}
		}
		if err := r.closeRound(); err != nil {
			return err
		}
		if verdict == nil {
			r.count(v.name, o)
			fmt.Fprintf(r.Progress, "%s: %s: %s to %s, gap %.1f ms%s, violations so far %d\n",
				title, v.name, o.from, o.to, milliseconds(o.gap), o.details(), r.accounted)
			return nil
		}
		if r.repeated++; attempt > maxRepeats {
			return fmt.Errorf("%s missed its aim %d times (%w): raise --takeover-after, or use a quieter machine", title, attempt, verdict)
		}
		r.observer.event(time.Now(), "to be repeated: %v", verdict)
		fmt.Fprintf(r.Progress, "%s: %s: to be repeated: %v\n", title, v.name, verdict)
	}
}
