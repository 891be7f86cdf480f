package upgrade

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/net/api"
)

// alarmReadings is how often the alarms may be read before a difference counts. A block's
// text can change and change back between two looks, but not every time.
const alarmReadings = 3

func (d *driver) compare(ctx context.Context, p pair) (string, error) {
	if err := d.standingBy(p); err != nil {
		return "", err
	}
	if err := p.unsettled(); err != nil {
		return "", err
	}
	if err := d.compareOn(ctx, d.First); err != nil {
		return "", err
	}
	if d.Units[1-d.First].Old == d.Digest {
		// This firmware has been in control all along.
		return StepConfirm, nil
	}
	return StepSwitchover, nil
}

// compareOn sets the Comparison, if the standby agrees with the primary.
func (d *driver) compareOn(ctx context.Context, standby int) error {
	o, name := d.Options, unitName(standby)
	request := api.ReexecuteRequest{Least: o.Compare, Most: max(o.Compare, o.Wait/2)}
	ctx, cancel := context.WithTimeout(ctx, o.Compare+o.Wait)
	defer cancel()
	r, err := d.boxes[standby].Reexecute(ctx, request)
	switch {
	case err != nil:
		return retry(err, "unit %s has not run the cycles again", name)
	case r.Difference != "":
		return fmt.Errorf("unit %s computes differently: %s", name, r.Difference)
	case r.Cycles == 0 && len(r.Uncovered) > 0:
		return fmt.Errorf("no cycle ran in %v, so nothing was compared: give a longer --compare", request.Most)
	}
	c := &Comparison{Reexecution: r}
	for reading := 1; ; reading++ {
		var difference string
		if c.Alarms, difference, err = compareAlarms(ctx, d.boxes[1-standby], d.boxes[standby]); err != nil {
			return retry(err, "the alarms have not been compared")
		}
		if difference == "" {
			break
		}
		if reading == alarmReadings {
			return fmt.Errorf("unit %s reads the alarms differently: %s", name, difference)
		}
	}
	d.Comparison = c
	d.tell(name, "agrees on %d cycles, with %d records and %d frames of samples, and on %d alarms", r.Cycles, r.Records, r.Frames, c.Alarms)
	if len(r.Uncovered) > 0 {
		d.warn("these tasks had no cycle in %v, and were not compared: %s", request.Most, strings.Join(r.Uncovered, ", "))
	} else if r.Cycles == 0 {
		d.warn("no task is running, so no cycle was compared")
	}
	return nil
}

// compareAlarms has both builds describe every alarm, whether or not its block runs. The standby's
// list lies between two of the primary's, and only what is the same in those two is compared.
func compareAlarms(ctx context.Context, primary, standby controller) (alike int, difference string, err error) {
	before, err := primary.Alarms(ctx, nil, true)
	if err != nil {
		return 0, "", err
	}
	between, err := standby.Alarms(ctx, nil, true)
	if err != nil {
		return 0, "", err
	}
	after := before
	// The standby may be ahead of what the primary has released.
	for after.Commit < between.Commit {
		if after, err = primary.Alarms(ctx, nil, true); err != nil {
			return 0, "", err
		}
	}
	ours, later := described(between), described(after)
	for name, theirs := range described(before) {
		switch {
		case later[name] != theirs:
		case ours[name] == "":
			return 0, "it lacks " + name, nil
		case ours[name] != theirs:
			return 0, fmt.Sprintf("it has %s, and the primary %s", ours[name], theirs), nil
		default:
			alike++
		}
	}
	return alike, "", nil
}

// described gives each alarm as a text, without what changes in every cycle or depends on the box.
func described(l api.AlarmList) map[string]string {
	texts := make(map[string]string, len(l.Alarms))
	for _, a := range l.Alarms {
		// A shelf's end is worked out from the box's clock at each reading.
		a.Value, a.ShelvedUntil = nil, time.Time{}
		for _, t := range []*time.Time{&a.Changed, &a.Raised, &a.Acknowledged} {
			*t = t.UTC()
		}
		texts[a.Name] = describe(a)
	}
	return texts
}

func describe(a alarm.Status) string {
	// It has just been read from JSON.
	text, _ := json.Marshal(a)
	return string(text)
}
