package upgrade

import (
	"context"
	"fmt"
	"time"

	"bumpless/net/api"
)

// A box is one unit: its supervisor, and through that its controller. After an error a
// call may or may not have taken effect, and each may be repeated.
type box interface {
	slots(ctx context.Context) (slots, error)
	// stage checks the bundle in that file and, unless it is a dry run, writes the idle slot.
	stage(ctx context.Context, bundle string, o Options) (build, error)
	// Try and Revert restart the controller. They refuse if control rests on it.
	Try(ctx context.Context, digest string, lease time.Duration) error
	Revert(ctx context.Context, digest, why string) error
	Renew(ctx context.Context, digest string, lease time.Duration) error
	Confirm(ctx context.Context, digest string) error
	// job is the last upgrade that the box's own driver began.
	job(ctx context.Context) (Report, error)

	controller
}

// controller is the part of api.Client that an upgrade uses.
type controller interface {
	Status(ctx context.Context) (api.Status, error)
	Switchover(ctx context.Context) (api.Status, error)
	Alarms(ctx context.Context, patterns []string, all bool) (api.AlarmList, error)
	Reexecute(ctx context.Context, r api.ReexecuteRequest) (api.Reexecution, error)
	Upgraded(ctx context.Context, u api.Upgrade) (api.Noted, error)
}

type build struct {
	Version string `json:"version"`
	Digest  string `json:"digest"`
}

type slots struct {
	running build
	onTrial bool
	// ended says why a trial has failed since the last stage, or is empty.
	ended string
}

// A view is what one look found of a unit.
type view struct {
	name string
	slots
	// dark is why the supervisor does not answer, and mute why the controller does not.
	dark, mute error
	api.Status
}

func look(ctx context.Context, b box, name string) view {
	v := view{name: name}
	ctx, cancel := context.WithTimeout(ctx, lookLimit)
	defer cancel()
	// The status comes second. It is then never that of the firmware before.
	if v.slots, v.dark = b.slots(ctx); v.dark != nil {
		v.mute = v.dark
	} else {
		v.Status, v.mute = b.Status(ctx)
	}
	return v
}

func (v *view) primary() bool { return v.mute == nil && v.Role == api.RolePrimary }
func (v *view) inSync() bool  { return v.mute == nil && v.State == api.StateInSync }

// condition says how the unit is, for people.
func (v *view) condition() string {
	switch {
	case v.dark != nil:
		return fmt.Sprintf("the supervisor of unit %s does not answer (%v)", v.name, v.dark)
	case v.mute != nil:
		return fmt.Sprintf("unit %s does not answer (%v)", v.name, v.mute)
	}
	return fmt.Sprintf("unit %s is %s: %s", v.name, v.State, v.Reason)
}

// A pair is one look at every unit.
type pair []view

// primary returns the index of the unit in control, or -1.
func (p pair) primary() int {
	found := -1
	for i := range p {
		// One that has been replaced may not know it yet.
		if p[i].primary() && (found < 0 || p[i].Epoch > p[found].Epoch) {
			found = i
		}
	}
	return found
}

// unsettled says why the pair is not in sync under one primary, or why a single unit is not in control.
func (p pair) unsettled() error {
	for i := range p {
		if p[i].mute != nil {
			return waiting(p[i].condition())
		}
	}
	for i := range p {
		if len(p) == 2 && !p[i].inSync() || len(p) == 1 && !p[i].primary() {
			return waiting(p[i].condition())
		}
	}
	if len(p) == 2 && p[0].primary() == p[1].primary() {
		return waiting("control is changing hands")
	}
	return nil
}

// unprotected is unsettled, and also says why the loss of a unit would cost control.
func (p pair) unprotected() error {
	if err := p.unsettled(); err != nil || len(p) == 1 {
		return err
	}
	for i := range p {
		// The reasons come first among the alarms.
		if v := &p[i]; !v.Protected && len(v.Alarms) > 0 {
			return waiting(fmt.Sprintf("the pair is not protected, says unit %s: %s", v.name, v.Alarms[0].Text))
		}
	}
	return nil
}

// unlevel is unprotected, and also waits until either unit has all of the history.
func (p pair) unlevel() error {
	if err := p.unprotected(); err != nil || len(p) == 1 {
		return err
	}
	for i := range p {
		if !p[i].History.Level {
			return waiting(fmt.Sprintf("the history of unit %s is not level with its peer's", p[i].name))
		}
	}
	return nil
}
