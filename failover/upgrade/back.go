package upgrade

import (
	"context"
	"fmt"
	"strings"
	"time"

	"bumpless/net/api"
)

// maxReason keeps a record within what the audit trail takes.
const maxReason = 2000

// rollBack waits for as long as a unit is on the new firmware or cannot be asked.
func (d *driver) rollBack(ctx context.Context, p pair) (string, error) {
	var holdUp error
	for i := range p {
		switch v := &p[i]; {
		case d.Units[i].Old == d.Digest:
		case v.dark != nil:
			holdUp = waiting(v.condition())
		case !d.isNew(v):
		case len(p) == 1 || p.dispensable(i):
			d.backAt = time.Time{}
			return d.revert(ctx, i)
		case v.primary() && v.inSync() && (!d.isNew(&p[1-i]) || d.Units[1-i].Old == d.Digest):
			holdUp = d.handOver(ctx, i)
		case holdUp == nil:
			holdUp = waiting(fmt.Sprintf("control rests on unit %s until its peer is in sync", v.name))
		}
	}
	if d.refusedAt = (time.Time{}); holdUp != nil {
		d.backAt = time.Time{}
		return "", holdUp
	}
	// From here the time counts: the firmware is back, and the rest is not the upgrade's to mend.
	if d.backAt.IsZero() {
		d.backAt = d.now()
	}
	if err := p.unsettled(); err != nil && d.now().Sub(d.backAt) <= d.Options.Wait {
		return "", err
	} else if err != nil {
		d.warn("the old firmware is back, but %v", err)
	}
	return StepRecord, nil
}

// revert gives up on a unit that keeps refusing, as its old slot may be damaged. Another upgrade can then mend the pair.
func (d *driver) revert(ctx context.Context, i int) (string, error) {
	d.tell(unitName(i), "goes back to its old firmware")
	var refusal error
	wait := act(ctx, "restart unit "+unitName(i), func(ctx context.Context) error {
		refusal = d.boxes[i].Revert(ctx, d.Digest, d.Reason)
		return refusal
	})
	switch {
	case refusal == nil || unanswered(refusal):
		d.refusedAt = time.Time{}
	case d.refusedAt.IsZero():
		d.refusedAt = d.now()
	case d.now().Sub(d.refusedAt) > d.Options.Wait:
		d.Verdict = OutcomeStranded
		d.warn("unit %s stays on the new firmware: %v", unitName(i), refusal)
		return StepRecord, nil
	}
	return "", wait
}

// dispensable reports that a unit can be restarted at no cost. It has the last word itself.
func (p pair) dispensable(i int) bool {
	v := &p[i]
	switch {
	case v.primary():
		return false
	case p[1-i].primary():
		return true
	case v.mute != nil:
		// It may be in control and slow to answer. If it hangs, its supervisor ends the trial.
		return false
	}
	return v.Peer != nil && v.Peer.Role == api.RolePrimary || v.Mode == ""
}

// record cannot change the outcome. A refusal is not worth a wait.
func (d *driver) record(ctx context.Context, p pair) (string, error) {
	text := d.Verdict
	if d.Reason != "" {
		text += ", in the step " + d.FailedStep + ": " + strings.ToValidUTF8(d.Reason[:min(len(d.Reason), maxReason)], "")
	}
	var err error = waiting("no unit is in control")
	if i := p.primary(); i >= 0 {
		ctx, cancel := context.WithTimeout(ctx, lookLimit)
		defer cancel()
		_, err = d.boxes[i].Upgraded(ctx, api.Upgrade{From: d.From, To: d.To, Outcome: text})
	}
	switch {
	case err == nil:
	case d.Verdict == OutcomeRefused || d.overdue():
		d.warn("the audit trail has no record of this: %v", err)
	default:
		return "", retry(err, "not recorded yet")
	}
	return "", nil
}
