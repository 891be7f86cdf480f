package unit

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
	"bumpless/ctrl/realtime"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// keptLimit is how long a deploy waits for the disks before it says that they are behind.
const keptLimit = 5 * time.Second

// Deploy implements api.Unit.
func (u *unit) Deploy(ctx context.Context, r api.DeployRequest) (api.DeployReport, error) {
	if !u.deploying.TryLock() {
		return api.DeployReport{}, errors.New("another deploy is under way")
	}
	defer u.deploying.Unlock()
	if r.Apply && u.onTrial() {
		return api.DeployReport{}, errors.New(`this firmware is on trial, and the old one may have to take over: wait for the upgrade's end, or run "bumpless upgrade --abort"`)
	}
	running, state, err := u.runningState(ctx)
	if err != nil {
		return api.DeployReport{}, err
	}
	var next *version
	var change *control.Transition
	var report api.DeployReport
	realtime.Background(func() {
		if next, err = running.successor(r); err == nil {
			change = control.NewTransition(running.rules, next.rules, app.KeepAll)
			report = describeChange(running, next, change, state)
		}
	})
	if err != nil {
		return report, err
	}
	report.NeedRestart = u.otherSettings(r.Settings)
	switch {
	case r.Apply && len(report.Losses) > 0 && !r.AcceptLosses:
		err = lossError(report.Losses[0])
	case r.Apply && next.id != running.id:
		err = u.apply(ctx, running, next, change, r, &report)
	case !r.Apply && r.Evaluate > 0:
		report.Evaluation, err = u.evaluate(ctx, next, r.Evaluate)
	}
	return report, err
}

func describeChange(running *application, next *version, change *control.Transition, state []byte) api.DeployReport {
	report := api.DeployReport{
		From: running.id, To: next.id, Difference: project.Compare(running.Deployment, next.Deployment),
		Losses: []api.Loss{}, Warnings: warnings(running, next, change, state),
	}
	for _, loss := range change.Losses(state[:running.App.StateSize()]) {
		report.Losses = append(report.Losses, api.Loss(loss))
	}
	return report
}

func (u *unit) runningState(ctx context.Context) (running *application, state []byte, err error) {
	err = u.withApplication(ctx, u.inControl, func(a *application) error {
		state = make([]byte, a.rules.StateSize())
		return nil
	}, func(a *application) error {
		running = a
		copy(state, u.machine.State())
		return nil
	})
	return running, state, err
}

func (a *application) successor(r api.DeployRequest) (*version, error) {
	switch {
	case r.Expect != "" && r.Expect != a.id:
		return nil, errors.New("the application has been changed since that report: run the command again")
	case r.Rollback && a.previousID == "":
		return nil, errors.New("there is no earlier version: this is the first that the pair has run")
	case r.Rollback:
		r.Deployment = a.previous
	}
	v, err := openBundle(makeBundle(r.Deployment, a.Encoded))
	if err != nil {
		return nil, fmt.Errorf("the new version: %w", err)
	}
	return v, nil
}

func lossError(first api.Loss) error {
	return fmt.Errorf("a value would be lost (%s: %s), so nothing was changed: to go ahead, add --accept-losses", first.Variable, first.Reason)
}

func (u *unit) otherSettings(theirs map[string]string) []string {
	keys := []string{}
	if len(theirs) == 0 {
		return keys
	}
	own := u.cfg.Settings()
	all := maps.Clone(own)
	maps.Copy(all, theirs)
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if own[key] != theirs[key] {
			keys = append(keys, key)
		}
	}
	return keys
}

func warnings(running *application, next *version, change *control.Transition, state []byte) []string {
	texts := []string{}
	if lost := change.LostForces(state); len(lost) > 0 {
		texts = append(texts, "these forces end: "+strings.Join(lost, ", "))
	}
	b := control.Of(state)
	for i, t := range next.App.Tasks {
		if was := change.Before(i); was >= 0 && b.Tasks[was].State != control.Ready {
			texts = append(texts, fmt.Sprintf(`task %s is %s, and stays so until "bumpless task resume %[1]s"`, t.Name, taskState(b, running.App.Tasks[was], was)))
		}
	}
	if b.Mode != control.Running {
		texts = append(texts, `the application is not running, and an online change does not start it`)
	}
	return texts
}

func (u *unit) evaluate(ctx context.Context, next *version, d time.Duration) (*api.Evaluation, error) {
	field := u.master.Bind(next.IO.Devices)
	defer field.Close()
	u.mu.Lock()
	err := u.await(ctx, func(now time.Duration) (bool, error) {
		ok, err := u.inControl(now)
		return ok && field.Primed(), err
	})
	u.mu.Unlock()
	if err != nil {
		return nil, err
	}
	evaluation, err := u.recorder.Evaluate(ctx, next.Deployment, d, field.Inputs)
	return &evaluation, err
}

func (u *unit) apply(ctx context.Context, running *application, next *version, change *control.Transition, r api.DeployRequest, report *api.DeployReport) error {
	started := time.Now()
	a, staged, err := u.prepare(next, change)
	if err != nil {
		return err
	}
	s := &swap{acceptLosses: r.AcceptLosses, annex: touched(running.rules.Whole().Size)}
	u.mu.Lock()
	defer u.mu.Unlock()
	if err = u.await(ctx, u.inControl); err == nil && u.app != running {
		err = errors.New("the application has been changed meanwhile")
	}
	if err == nil {
		h := &u.edit().History
		h.Wanted, h.Deployer, h.Rollback = next.hash, control.NameOf(api.Who(ctx)), r.Rollback
		u.commitIfChanged()
		err = u.machine.Stage(staged)
	}
	if err != nil {
		u.discard(a)
		return fmt.Errorf("%w; the old version runs on", err)
	}
	if err := u.awaitSwap(ctx, s, a); err != nil {
		return fmt.Errorf("%w; the old version runs on", err)
	}
	report.Applied, report.Commit = true, s.seq
	report.BuildMS, report.SwapMS = milliseconds(s.at.Sub(started)), milliseconds(s.took)
	if u.leads != s.lead {
		return errLostControl
	}
	if err := u.awaitRelease(u.ctx, s.seq); err != nil {
		return err
	}
	if err := u.recordRemoved(change, s.annex, 0); err != nil {
		report.Warnings = append(report.Warnings, "the alarms and archives that this version removes are not all recorded: "+err.Error())
	}
	u.awaitKept(ctx, report)
	return nil
}

// awaitKept makes a deploy that has returned outlast the loss of both units.
func (u *unit) awaitKept(ctx context.Context, report *api.DeployReport) {
	ctx, cancel := context.WithTimeout(ctx, keptLimit)
	defer cancel()
	err := u.await(ctx, func(now time.Duration) (bool, error) {
		s := u.machine.Status(now)
		report.InSync = s.PeerAlive && s.Peer.App == s.App && (s.Role == wire.Standby || s.Peer.Role == wire.Standby)
		// A silent peer may still start first, from its disk, until this unit has won an epoch without it.
		return s.Kept && (s.Alone || s.Peer.App == s.App && s.Peer.Is(wire.Kept)), nil
	})
	if err != nil {
		report.Warnings = append(report.Warnings, "a unit has yet to store the new version, and would restart with the old one: look at the alarms of both")
	}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
