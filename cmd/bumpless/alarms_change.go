package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/table"
	"bumpless/cmd/internal/when"
	"bumpless/ctrl/alarm"
	"bumpless/net/api"
)

// alarmChange is what the commands on alarms have in common.
type alarmChange struct {
	Args    []string `arg:"" optional:"" name:"pattern" help:"The alarms."`
	Comment string   `short:"m" placeholder:"TEXT" help:"Why, for the audit trail."`
	unitFlags
	JSON bool `help:"Print the alarms that were changed, as JSON."`
}

// sweepingChange is a change that is safe for all alarms at once, as it hides none.
type sweepingChange struct {
	alarmChange
	All bool `help:"Every alarm to which this applies."`
}

func (c sweepingChange) run(ctx context.Context, con *console, action alarm.Action) error {
	choice, patterns := c.splitText(c.Args)
	if c.All == (len(patterns) > 0) {
		return usageError{errors.New("either name the alarms, or give --all")}
	}
	if c.All {
		patterns = []string{"*"}
	}
	return c.send(ctx, con, choice, api.AlarmCommand{Action: action, Patterns: patterns}, nil)
}

// silence asks first, as nothing ends it but another command. The question has a %s for their names.
func (c alarmChange) silence(ctx context.Context, con *console, action alarm.Action, ask consent, question string) error {
	choice, patterns := c.splitText(c.Args)
	return c.send(ctx, con, choice, api.AlarmCommand{Action: action, Patterns: patterns}, func(client api.Client) error {
		if !ask.asks(con) {
			return nil
		}
		list, err := client.Alarms(ctx, patterns, true)
		if err != nil || len(list.Alarms) == 0 {
			return err
		}
		var names []string
		for _, a := range list.Alarms {
			names = append(names, a.Name)
		}
		return ask.confirm(ctx, con, fmt.Sprintf(question, firstFew(names, ", ")))
	})
}

func (c alarmChange) send(ctx context.Context, con *console, choice unitChoice, command api.AlarmCommand, confirm func(api.Client) error) error {
	if len(command.Patterns) == 0 {
		return usageError{errors.New(`name the alarms, which "bumpless alarms --all" lists`)}
	}
	if err := checkPatterns(command.Patterns); err != nil {
		return err
	}
	client, s, err := choice.find(ctx)
	if err == nil && confirm != nil {
		err = confirm(client)
	}
	if err != nil {
		return err
	}
	command.Comment = c.Comment
	changed, err := client.CommandAlarms(ctx, command)
	if err != nil {
		return changeFailedAt(s, err, "alarms")
	}
	if err := c.print(con, command.Action, changed); err != nil {
		return err
	}
	return reportSkipped(con, command, changed)
}

// undone is the state that an action ends. The others hide an alarm or hold it back.
var undone = map[alarm.Action]string{alarm.Ack: "unacknowledged", alarm.Unshelve: "shelved", alarm.Enable: "disabled", alarm.Uninhibit: "inhibited"}

func (c alarmChange) print(con *console, action alarm.Action, changed api.AlarmList) error {
	if c.JSON {
		return writeJSON(con.out, changed)
	}
	p := printer{console: con, zone: time.Local}
	for _, a := range changed.Alarms {
		switch {
		case action == alarm.Ack:
			p.remark(a.Name + " is acknowledged" + either(a.Active, ", and still active.", "."))
		case undone[action] != "":
			p.remark(fmt.Sprintf("%s is no longer %s, and is now %s.", a.Name, undone[action], p.alarmState(a)))
		default:
			p.remark(fmt.Sprintf("%s is now %s.", a.Name, p.alarmState(a)))
		}
	}
	return nil
}

// reportSkipped fails if an alarm that was named was left as it was, or if no alarm was silenced.
func reportSkipped(con *console, command api.AlarmCommand, changed api.AlarmList) error {
	named := slices.DeleteFunc(slices.Clone(changed.Skipped), func(reason string) bool {
		return !slices.ContainsFunc(command.Patterns, func(name string) bool {
			return strings.HasPrefix(strings.ToLower(reason), strings.ToLower(name)+" ")
		})
	})
	silences := undone[command.Action] == ""
	switch {
	case len(named) > 0:
		return errors.New(firstFew(named, "\n"))
	case silences && len(changed.Alarms) == 0:
		return errors.New(joined("\n", firstFew(changed.Skipped, "\n"), errDeclined.Error()))
	case silences && len(changed.Skipped) > 0:
		fmt.Fprintln(con.err, firstFew(changed.Skipped, "\n"))
	case len(changed.Alarms) == 0:
		fmt.Fprintf(con.err, "%s is %s.\n", either(command.Patterns[0] == "*", "No alarm", "None of these"), undone[command.Action])
	}
	return nil
}

func firstFew(texts []string, separator string) string {
	var shown []string
	for _, text := range texts[:min(len(texts), maxListed)] {
		shown = append(shown, table.Safe(text))
	}
	if more := len(texts) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(shown, separator)
}

type (
	ackCommand       struct{ sweepingChange }
	unshelveCommand  struct{ sweepingChange }
	enableCommand    struct{ sweepingChange }
	uninhibitCommand struct{ sweepingChange }
)

func (ackCommand) Help() string {
	return `An alarm that is still active stays in the list, as acknowledged. The audit trail records who did it.

Examples:

	bumpless ack Level -m "inlet valve shut by hand"
	bumpless ack --all`
}

func (c *ackCommand) Run(ctx context.Context, con *console) error { return c.run(ctx, con, alarm.Ack) }

func (c *unshelveCommand) Run(ctx context.Context, con *console) error {
	return c.run(ctx, con, alarm.Unshelve)
}

func (c *enableCommand) Run(ctx context.Context, con *console) error {
	return c.run(ctx, con, alarm.Enable)
}

func (c *uninhibitCommand) Run(ctx context.Context, con *console) error {
	return c.run(ctx, con, alarm.Uninhibit)
}

type disableCommand struct {
	alarmChange
	consent
}

func (c *disableCommand) Run(ctx context.Context, con *console) error {
	return c.silence(ctx, con, alarm.Disable, c.consent, "Disable %s? A disabled alarm warns nobody until it is enabled. A shelf would end by itself.")
}

type inhibitCommand struct {
	alarmChange
	consent
}

func (c *inhibitCommand) Run(ctx context.Context, con *console) error {
	return c.silence(ctx, con, alarm.Inhibit, c.consent, "Inhibit %s? An inhibited alarm trips no interlock, until it is uninhibited.")
}

type shelveCommand struct {
	alarmChange
	For string `placeholder:"LENGTH" help:"How long, such as 30min. It may also follow the names."`
}

func (shelveCommand) Help() string {
	return `A shelved alarm still acts on the logic, and comes back by itself. Shelving it again sets a new time.

Examples:

	bumpless shelve Level 2h -m "transmitter being calibrated"
	bumpless shelve 'Pump*' --for "30 min"`
}

func (c *shelveCommand) Run(ctx context.Context, con *console) error {
	choice, patterns := c.splitText(c.Args)
	length := c.For
	for at := 1; at < len(patterns) && length == ""; at++ {
		if patterns[at] == "for" || when.Begins(patterns[at]) {
			patterns, length = patterns[:at], strings.TrimPrefix(strings.Join(patterns[at:], " "), "for ")
		}
	}
	if length == "" {
		return usageError{errors.New(`name the alarms and say for how long, as in "bumpless shelve Level 30min"`)}
	}
	d, err := when.Length(length)
	if err != nil {
		return usageError{err}
	}
	return c.send(ctx, con, choice, api.AlarmCommand{Action: alarm.Shelve, Patterns: patterns, ForMS: d.Milliseconds()}, nil)
}
