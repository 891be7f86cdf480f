package upgrade

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"bumpless/net/api"
)

const (
	// weighty is the least severity of a system alarm that says that control or protection is lost.
	weighty = 700
	// grace is how long a symptom may last: a new primary first connects to its devices.
	grace = 3 * time.Second
)

func faults(v *view) uint32 {
	if v.LastFault == nil {
		return 0
	}
	return v.LastFault.Count
}

func baselineOf(primary *view) baseline {
	b := baseline{Epoch: primary.Epoch, Turn: primary.Turn, Faults: faults(primary)}
	for _, device := range primary.Devices {
		if device.Writes > 0 && device.Connected && device.Error == "" {
			b.Written = append(b.Written, device.Name)
		}
	}
	return b
}

func (d *driver) faulted(v *view) error {
	if v.mute == nil && faults(v) > d.Trial.Faults {
		return fmt.Errorf("task %s has faulted: %s", v.LastFault.Task, v.LastFault.Cause)
	}
	return nil
}

// watch is what a trial remembers between looks.
type watch struct {
	began time.Time
	// symptoms says since when each has lasted.
	symptoms map[string]time.Time
	counters map[string]*counter
}

// A counter must keep rising.
type counter struct {
	value uint64
	at    time.Time
	risen bool
}

func (d *driver) trial(ctx context.Context, p pair) (string, error) {
	now := d.now()
	if d.watch == nil {
		d.watch = &watch{began: now, counters: map[string]*counter{}}
	}
	first := &p[d.First]
	if err := errors.Join(d.faulted(first), d.displaced(p)); err != nil {
		return "", err
	}
	symptoms, err := d.watch.examine(now, d.symptoms(p))
	if err != nil {
		return "", err
	}
	proven, err := d.watch.progress(now, first, d.Trial.Written)
	switch {
	case err != nil:
		return "", err
	case symptoms || !proven || now.Sub(d.watch.began) < d.Options.Trial:
		return "", errBusy
	case len(p) == 1:
		return StepConfirm, nil
	case first.Application != d.Comparison.Application:
		// A deploy came just before the switchover. Either build can judge the other.
		if err := d.compareOn(ctx, 1-d.First); err != nil {
			return "", err
		}
	}
	d.tell(first.name, "has controlled for %v without a fault", d.Options.Trial)
	return StepUpgradeOther, nil
}

// displaced goes by epoch and turn, and so sees what happened between two looks.
func (d *driver) displaced(p pair) error {
	for i := range p {
		switch v := &p[i]; {
		case v.mute != nil:
		case i != d.First && v.primary() && (v.Epoch != d.Trial.Epoch || v.Turn > d.Trial.Turn):
			return fmt.Errorf("control has gone back to unit %s: %s", v.name, v.Cause)
		case i == d.First && (v.Epoch != d.Trial.Epoch || v.Turn != d.Trial.Turn):
			return fmt.Errorf("unit %s has not stayed the primary of a pair in sync: %s", v.name, v.Cause)
		}
	}
	return nil
}

// symptoms gives the texts of what is wrong now, by a key that lasts.
func (d *driver) symptoms(p pair) map[string]string {
	found := map[string]string{}
	if err := p.unsettled(); err != nil {
		found[""] = err.Error()
	}
	for i := range p {
		for _, a := range p[i].Alarms {
			if a.Severity >= weighty && !slices.Contains(d.Alarms, a.ID) {
				found[p[i].name+a.ID] = fmt.Sprintf("unit %s has the new alarm %s: %s", p[i].name, a.ID, a.Text)
			}
		}
	}
	return found
}

func (w *watch) examine(now time.Time, found map[string]string) (some bool, err error) {
	lasting := map[string]time.Time{}
	for key, text := range found {
		since, known := w.symptoms[key]
		if !known {
			since = now
		}
		if lasting[key] = since; now.Sub(since) > grace {
			return true, errors.New(text)
		}
	}
	w.symptoms = lasting
	return len(found) > 0, nil
}

// progress checks that tasks scan and devices take outputs. proven says that each has been seen to.
func (w *watch) progress(now time.Time, v *view, written []string) (proven bool, err error) {
	if v.mute != nil {
		return false, nil
	}
	proven = true
	expect := func(what string, value uint64, interval time.Duration) {
		c := w.counters[what]
		switch {
		case c == nil:
			c = &counter{value: value, at: now}
			w.counters[what] = c
		case value != c.value:
			*c = counter{value, now, true}
		case now.Sub(c.at) > grace+2*interval:
			err = fmt.Errorf("%s for %v", what, now.Sub(c.at).Round(time.Second))
		}
		// A trial does not wait for a task that runs once an hour.
		proven = proven && (c.risen || interval > grace)
	}
	var slowest time.Duration
	for _, t := range v.Tasks {
		what := "task " + t.Name + " has had no cycle"
		if v.Mode != api.ModeRunning || t.State != api.TaskRunning || t.Event != "" {
			delete(w.counters, what)
			continue
		}
		interval := time.Duration(max(t.IntervalMS, t.ActualIntervalMS) * float64(time.Millisecond))
		slowest = max(slowest, interval)
		expect(what, t.Cycles, interval)
	}
	for _, device := range v.Devices {
		if what := "device " + device.Name + " has taken no outputs"; slowest > 0 && slices.Contains(written, device.Name) {
			expect(what, device.Writes, slowest)
		} else {
			delete(w.counters, what)
		}
	}
	return proven, err
}
