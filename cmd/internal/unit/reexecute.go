package unit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"bumpless/cmd/internal/flight"
	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// rerunEvery is how often a re-execution looks for commits. Waking it would cost each a system call.
const rerunEvery = 20 * time.Millisecond

// Reexecute implements api.Unit.
func (u *unit) Reexecute(ctx context.Context, request api.ReexecuteRequest) (api.Reexecution, error) {
	var rerun *flight.Rerun
	var of *application
	defer func() { u.endRerun(rerun) }()
	err := u.withApplication(ctx, u.standingBy, func(a *application) (err error) {
		if rerun != nil {
			return errApplicationChanged
		}
		realtime.Background(func() { rerun, err = flight.NewRerun(a.Deployment) })
		return err
	}, func(a *application) error {
		if u.rerun != nil {
			return errors.New("another re-execution is running: wait for its end")
		}
		u.rerun, of = rerun, a
		return nil
	})
	if err != nil {
		return api.Reexecution{}, err
	}
	tick := time.NewTicker(rerunEvery)
	defer tick.Stop()
	for start, r := fence.Now(), &rerun.Result; ; {
		if r.Uncovered, err = u.tendRerun(of); err != nil {
			return api.Reexecution{}, err
		}
		took := fence.Now() - start
		if r.Difference != "" || took >= request.Most || took >= request.Least && len(r.Uncovered) == 0 {
			r.Application, r.Seconds = of.id, took.Seconds()
			return *r, nil
		}
		select {
		case <-tick.C:
			rerun.CatchUp(ctx)
		case <-ctx.Done():
			return api.Reexecution{}, ctx.Err()
		}
	}
}

var errApplicationChanged = errors.New("the application was changed meanwhile: try again")

func (u *unit) standingBy(now time.Duration) (bool, error) {
	if s := u.machine.Status(now); s.Role != wire.Standby || u.ctx.Err() != nil {
		return false, fmt.Errorf("unit %s is not a standby in sync: it is %s, and %s", wire.Sender(u.index), s.Role, s.Reason)
	}
	return true, nil
}

// tendRerun gives the rerun a state if it needs one, and names the running tasks that it has yet to cover.
func (u *unit) tendRerun(of *application) (uncovered []string, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if _, err := u.standingBy(fence.Now()); err != nil {
		return nil, err
	}
	if u.app != of {
		return nil, errApplicationChanged
	}
	if u.rerun.Broken() {
		state, at, _ := u.machine.Checkpoint()
		u.rerun.Start(at.Seq, state)
	}
	uncovered = []string{}
	for i, t := range of.App.Cyclic() {
		if u.block().Runs(i) && !u.rerun.Covered(i) {
			uncovered = append(uncovered, t.Name)
		}
	}
	return uncovered, nil
}

func (u *unit) endRerun(rerun *flight.Rerun) {
	if rerun == nil {
		return
	}
	u.mu.Lock()
	if u.rerun == rerun {
		u.rerun = nil
	}
	u.mu.Unlock()
	rerun.Close()
}
