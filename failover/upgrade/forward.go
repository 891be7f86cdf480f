package upgrade

import (
	"context"
	"fmt"
	"slices"
)

func (d *driver) isNew(v *view) bool { return v.dark == nil && v.running.Digest == d.Digest }

func (d *driver) try(ctx context.Context, i int) error {
	return act(ctx, "restart unit "+unitName(i), func(ctx context.Context) error { return d.boxes[i].Try(ctx, d.Digest, d.lease()) })
}

func (d *driver) handOver(ctx context.Context, i int) error {
	return act(ctx, "have unit "+unitName(i)+" hand over", func(ctx context.Context) error {
		_, err := d.boxes[i].Switchover(ctx)
		return err
	})
}

// upgradeStandby takes whichever unit is the standby now. The first to be tried stays the first.
func (d *driver) upgradeStandby(ctx context.Context, p pair) (string, error) {
	if i := slices.IndexFunc(d.Units, func(u jobUnit) bool { return u.Tried }); i >= 0 {
		d.First = i
		d.tell(p[i].name, "has started firmware %s, on trial", d.To)
		return StepResync, nil
	}
	if err := p.unprotected(); err != nil {
		return "", err
	}
	d.First = 1 - p.primary()
	if d.isNew(&p[d.First]) {
		d.tell(p[d.First].name, "runs firmware %s already", d.To)
		return StepResync, nil
	}
	return "", d.try(ctx, d.First)
}

// standingBy fails once the new firmware has control too early.
func (d *driver) standingBy(p pair) error {
	if first := &p[d.First]; p.primary() == d.First {
		return fmt.Errorf("unit %s took control before it was asked to: %s", first.name, first.Cause)
	}
	return nil
}

func (d *driver) resync(_ context.Context, p pair) (string, error) {
	if err := d.standingBy(p); err != nil {
		return "", err
	}
	if err := p.unlevel(); err != nil {
		return "", err
	}
	d.tell(p[d.First].name, "is in sync")
	return StepCompare, nil
}

func (d *driver) switchover(ctx context.Context, p pair) (string, error) {
	old := &p[1-d.First]
	if first := &p[d.First]; p.primary() == d.First {
		if first.Epoch != d.Trial.Epoch {
			return "", d.standingBy(p)
		}
		d.Trial.Turn = first.Turn
		d.tell(first.name, "is in control")
		return StepTrial, nil
	}
	if err := p.unprotected(); err != nil {
		return "", err
	}
	if old.Application != d.Comparison.Application {
		d.tell("", "the application has been changed since the comparison")
		return StepCompare, nil
	}
	// Stored first, so that a restart can tell this switchover from a takeover.
	if d.Trial.Epoch == 0 {
		d.Trial, d.unsaved = baselineOf(old), true
		return "", errBusy
	}
	if old.Epoch != d.Trial.Epoch || old.Turn != d.Trial.Turn {
		return "", fmt.Errorf("the switchover did not hold, and unit %s is in control: %s", old.name, old.Cause)
	}
	return "", d.handOver(ctx, 1-d.First)
}

func (d *driver) restart(ctx context.Context, p pair) (string, error) {
	if err := p.unsettled(); err != nil {
		return "", err
	}
	if !d.isNew(&p[0]) {
		return "", d.try(ctx, 0)
	}
	d.Trial.Epoch, d.Trial.Turn, d.Trial.Faults = p[0].Epoch, p[0].Turn, faults(&p[0])
	d.tell(p[0].name, "is in control")
	return StepTrial, nil
}

func (d *driver) upgradeOther(ctx context.Context, p pair) (string, error) {
	first, other := &p[d.First], &p[1-d.First]
	if !d.isNew(other) && other.primary() {
		return "", fmt.Errorf("control has gone back to unit %s: %s", other.name, other.Cause)
	}
	if err := d.faulted(first); err != nil {
		return "", err
	}
	if d.isNew(other) {
		if err := p.unlevel(); err != nil {
			return "", err
		}
		d.tell(other.name, "is in sync, with firmware %s", d.To)
		return StepConfirm, nil
	}
	if err := p.unprotected(); err != nil {
		return "", err
	}
	return "", d.try(ctx, 1-d.First)
}

// confirm takes the primary first: if only one unit keeps the new firmware, control need not move at once.
func (d *driver) confirm(ctx context.Context, p pair) (string, error) {
	for k := range p {
		i := (d.First + k) % len(p)
		switch v := &p[i]; {
		case v.dark != nil:
			return "", waiting(v.condition())
		case v.onTrial:
			return "", act(ctx, "confirm unit "+v.name, func(ctx context.Context) error { return d.boxes[i].Confirm(ctx, d.Digest) })
		}
	}
	d.Verdict = OutcomeUpgraded
	return StepRecord, nil
}
