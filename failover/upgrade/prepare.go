package upgrade

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/net/api"
)

// checkPatience lets a pair that has just started settle. One that is unwell is refused soon.
const checkPatience = 10 * time.Second

func (d *driver) check(ctx context.Context, p pair) (string, error) {
	if len(p) == 1 && !d.Options.AllowOutage && !d.Options.DryRun {
		return "", errors.New("the project has one unit, so control would stop while it restarts: to accept that, add --allow-outage")
	}
	if err := d.checkAlone(ctx, p); err != nil {
		return "", err
	}
	if err := p.unlevel(); err != nil {
		return "", err
	}
	d.Alarms = nil
	for i := range p {
		v := &p[i]
		switch {
		case v.onTrial:
			return "", fmt.Errorf("unit %s still has firmware %s on trial: wait until it has gone back by itself", v.name, v.running.Version)
		case v.Mode == api.ModeSafe:
			return "", errors.New("a fault has stopped the application: find its cause, and restart the application first")
		}
		for _, a := range v.Alarms {
			if a.ID == "disk" || a.ID == "power" {
				return "", fmt.Errorf("unit %s: %s", v.name, a.Text)
			}
			d.Alarms = append(d.Alarms, a.ID)
		}
		d.Units[i] = jobUnit{Old: v.running.Digest}
		d.tell(v.name, "is the %s, with firmware %s", v.Role, v.running.Version)
	}
	d.From = p[p.primary()].running.Version
	return StepStage, nil
}

// checkAlone comes after this job is on the disk. So of two drivers, at least one sees the other.
func (d *driver) checkAlone(ctx context.Context, p pair) error {
	if len(p) == 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookLimit)
	defer cancel()
	peer := 1 - d.own
	switch other, err := d.boxes[peer].job(ctx); {
	case err != nil:
		return retry(err, "the supervisor of unit %s does not answer", p[peer].name)
	case !other.Active():
		return nil
	case d.own == 0 && other.Step == StepCheck, other.Step == StepRecord:
		return waiting("unit " + p[peer].name + " is busy with another upgrade")
	default:
		return fmt.Errorf("unit %s is carrying out another upgrade, begun by %s", p[peer].name, other.Who)
	}
}

// stage writes no slot until every unit has accepted the bundle, and sends it to the peer only once.
func (d *driver) stage(ctx context.Context, p pair) (string, error) {
	dry := d.Options
	dry.DryRun = true
	if err := d.stageOn(ctx, d.own, dry); err != nil {
		return "", err
	}
	lacking := slices.IndexFunc(d.Units, func(u jobUnit) bool { return u.Old != d.Digest })
	if lacking < 0 {
		d.Verdict = OutcomeUnchanged
		return "", nil
	}
	if p[lacking].dark == nil {
		d.From = p[lacking].running.Version
	}
	for k := range p {
		i := (d.own + 1 + k) % len(p)
		if d.Units[i].Old == d.Digest || i == d.own && d.Options.DryRun {
			continue
		}
		if err := d.stageOn(ctx, i, d.Options); err != nil {
			return "", err
		}
	}
	if d.Options.DryRun {
		if d.Verdict = OutcomeChecked; len(p) == 1 {
			d.warn("the project has one unit, so control would stop while it restarts")
		}
		return "", nil
	}
	if len(p) == 1 {
		d.Trial = baselineOf(&p[0])
		return StepRestart, nil
	}
	return StepUpgradeStandby, nil
}

func (d *driver) stageOn(ctx context.Context, i int, o Options) error {
	ctx, cancel := context.WithTimeout(ctx, actLimit)
	defer cancel()
	b, err := d.boxes[i].stage(ctx, d.bundle, o)
	switch {
	case unanswered(err):
		return retry(err, "unit %s has not taken the bundle", unitName(i))
	case err != nil:
		return fmt.Errorf("unit %s refuses the bundle: %w", unitName(i), err)
	}
	if d.To, d.Digest = b.Version, b.Digest; o.DryRun {
		d.tell(unitName(i), "accepts firmware %s", b.Version)
	} else {
		d.tell(unitName(i), "has firmware %s in its idle slot", b.Version)
	}
	// The next call may be long, so this is shown now. A failure to store it shows at the end of the step.
	_ = d.store(&d.job)
	return nil
}

func unanswered(err error) bool {
	return errors.Is(err, supervisor.ErrUnreachable) || errors.Is(err, context.DeadlineExceeded)
}
