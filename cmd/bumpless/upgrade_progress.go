package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"text/tabwriter"
	"time"

	"bumpless/failover/upgrade"
)

var errDetached = errors.New(`the upgrade goes on without this command: "bumpless upgrade" shows it again, and "bumpless upgrade --abort" rolls it back`)

// progress prints an upgrade, for people or as lines of JSON.
type progress struct {
	*console
	json bool
}

type upgradeLine struct {
	Event  *upgrade.Event  `json:"event,omitempty"`
	Report *upgrade.Report `json:"report,omitempty"`
}

// follow prints every event, from the first, until the upgrade ends.
func (p progress) follow(ctx context.Context, driver upgrade.Client, r upgrade.Report) (upgrade.Report, error) {
	var count int
	var lostAt time.Time
	for {
		for _, e := range r.Events[min(count, len(r.Events)):] {
			if err := p.event(e); err != nil {
				return r, err
			}
		}
		if count = len(r.Events); !r.Active() {
			return r, nil
		}
		select {
		case <-time.After(progressEvery):
		case <-ctx.Done():
			return r, errDetached
		}
		switch next, err := driver.Report(ctx); {
		case err == nil && next.ID != r.ID:
			return r, errors.New(`the upgrade has ended, and its report has been replaced: "bumpless audit" has its outcome`)
		case err == nil:
			r, lostAt = next, time.Time{}
		case ctx.Err() != nil:
		case lostAt.IsZero():
			lostAt = time.Now()
			fmt.Fprintf(p.err, "Waiting for the supervisor of unit %s: %v\n", r.Driver, err)
		case time.Since(lostAt) > supervisorPatience:
			return r, fmt.Errorf("the supervisor of unit %s has been silent for %v; once it is back, %w", r.Driver, supervisorPatience, errDetached)
		}
	}
}

func (p progress) event(e upgrade.Event) error {
	if p.json {
		return json.NewEncoder(p.out).Encode(upgradeLine{Event: &e})
	}
	_, err := fmt.Fprintf(p.out, "%s  %-15s  %s%s\n", e.Time.Local().Format(time.TimeOnly), e.Step, either(e.Unit == "", "", "unit "+e.Unit+" "), e.Text)
	return err
}

func (p progress) report(r upgrade.Report) error {
	if p.json {
		return json.NewEncoder(p.out).Encode(upgradeLine{Report: &r})
	}
	w := tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)
	row := func(name, text string) { fmt.Fprintf(w, "%s\t%s\n", name, text) }
	fmt.Fprintln(w)
	row("outcome", map[string]string{
		upgrade.OutcomeUpgraded:   "upgraded",
		upgrade.OutcomeRolledBack: "ROLLED BACK",
		upgrade.OutcomeStranded:   "STRANDED: it failed, and a unit cannot go back",
		upgrade.OutcomeRefused:    "REFUSED: nothing was restarted",
		upgrade.OutcomeChecked:    "checked: nothing speaks against this upgrade, and nothing was changed",
		upgrade.OutcomeUnchanged:  "unchanged: this firmware is running already",
	}[r.Outcome])
	if r.Reason != "" {
		row("failed in", r.FailedStep+": "+r.Reason)
	}
	if r.To != "" {
		row("firmware", "from "+r.From+" to "+r.To)
	}
	row("begun", fmt.Sprintf("%s by %s on unit %s, and took %v", r.Began.Local().Format(time.DateTime), r.Who, r.Driver, r.Ended.Sub(r.Began).Round(100*time.Millisecond)))
	if c := r.Comparison; c != nil {
		row("compared", fmt.Sprintf("cycles: %d, records: %d, frames of samples: %d, alarms: %d; all alike", c.Cycles, c.Records, c.Frames, c.Alarms))
	}
	if r.Primary != "" {
		row("in control", fmt.Sprintf("unit %s; changes of primary: %d", r.Primary, r.Switchovers))
	}
	for _, text := range r.Warnings {
		row("WARNING", text)
	}
	return w.Flush()
}
