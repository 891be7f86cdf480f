package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"bumpless/cmd/internal/table"
	"bumpless/ctrl/alarm"
)

// alarmCommands are what an operator does with alarms.
type alarmCommands struct {
	Alarms struct {
		List      alarmsCommand    `cmd:"" default:"withargs" help:"List the alarms that need attention. \"bumpless alarms\" alone does the same."`
		Disable   disableCommand   `cmd:"" help:"Take alarms out of service until they are enabled."`
		Enable    enableCommand    `cmd:"" help:"Put disabled alarms back in service."`
		Inhibit   inhibitCommand   `cmd:"" help:"Keep alarm blocks from acting on the logic. They still show."`
		Uninhibit uninhibitCommand `cmd:"" help:"Let inhibited alarm blocks act again."`
	} `cmd:"" help:"List alarms, or take them out of service."`
	Ack      ackCommand      `cmd:"" help:"Acknowledge alarms."`
	Shelve   shelveCommand   `cmd:"" help:"Silence alarms for a time."`
	Unshelve unshelveCommand `cmd:"" help:"End a shelf early."`
}

type alarmsCommand struct {
	Args []string `arg:"" optional:"" name:"pattern" help:"The alarms. One that is named is listed even if it is normal."`
	All  bool     `help:"List the normal ones too."`
	unitFlags
	listing
}

func (alarmsCommand) Help() string {
	return `Those that wait for an acknowledgement come first, then the active ones, each by severity. A standby in sync answers too.

Examples:

	bumpless alarms
	bumpless alarms 'system:*'
	bumpless alarms --all --csv > alarms.csv`
}

func (c *alarmsCommand) Run(ctx context.Context, con *console) error {
	choice, patterns := c.splitText(c.Args)
	p, err := c.printer(con)
	if err = cmp.Or(err, checkNames(patterns)); err != nil {
		return err
	}
	client, s, err := choice.find(ctx)
	if err != nil {
		return err
	}
	all := c.All || len(patterns) > 0 && !strings.ContainsAny(strings.Join(patterns, ""), "*?")
	list, err := client.Alarms(ctx, patterns, all)
	if err != nil {
		return failedAt(s, err)
	}
	slices.SortStableFunc(list.Alarms, func(a, b alarm.Status) int {
		return cmp.Or(cmp.Compare(urgency(b), urgency(a)), cmp.Compare(b.Severity, a.Severity), b.Changed.Compare(a.Changed))
	})
	switch {
	case p.json:
		return writeJSON(con.out, list)
	case p.csv:
		return p.alarmsCSV(list.Alarms)
	case len(list.Alarms) == 0:
		p.remark(either(all, "There is no such alarm.", "No alarm needs attention."))
	}
	return p.alarms(list.Alarms)
}

func urgency(a alarm.Status) int {
	return slices.Index([]string{alarm.Normal, alarm.Disabled, alarm.Shelved, alarm.Suppressed, alarm.Acknowledged, alarm.Returned, alarm.Unacknowledged}, a.State)
}

func (p printer) alarms(alarms []alarm.Status) error {
	w := p.table("changed", "alarm", "state", "level", "severity", "value", "text")
	for _, a := range alarms {
		if err := w.Row(p.time(a.Changed), table.Text(a.Name), table.Text(p.alarmState(a)), table.Text(a.Level),
			table.Count(uint64(a.Severity)), p.number(a.Value), table.Text(a.Text)); err != nil {
			return err
		}
	}
	return w.Flush()
}

// alarmState also says if a silenced alarm's condition stands.
func (p printer) alarmState(a alarm.Status) string {
	text, silent := a.State, true
	switch a.State {
	case alarm.Shelved:
		text += " until " + p.timeText(a.ShelvedUntil)
	case alarm.Disabled:
		text = ""
	case alarm.Suppressed:
		text += " for chatter"
	case alarm.Unacknowledged:
		text, silent = "UNACKNOWLEDGED", false
	case alarm.Returned:
		text, silent = "returned, unacknowledged", false
	default:
		silent = false
	}
	return joined(", ", text, either(a.DisabledBy == "", "", "disabled by the "+a.DisabledBy), either(silent && a.Active, "active", ""), either(a.Inhibited, "INHIBITED", ""))
}

func (p printer) alarmsCSV(alarms []alarm.Status) error {
	w := p.table("name", "kind", "state", "level", "severity", "class", "active", "unacknowledged", "inhibited", "disabled_by",
		"value", "count", "changed", "raised", "acknowledged", "shelved_until", "text")
	for _, a := range alarms {
		if err := w.Row(table.Text(a.Name), table.Text(string(a.Kind)), table.Text(a.State), table.Text(a.Level),
			table.Count(uint64(a.Severity)), table.Count(uint64(a.Class)), bit(a.Active), bit(a.Unacknowledged), bit(a.Inhibited),
			table.Text(a.DisabledBy), p.number(a.Value), table.Count(uint64(a.Count)),
			p.time(a.Changed), p.time(a.Raised), p.time(a.Acknowledged), p.time(a.ShelvedUntil), table.Text(a.Text)); err != nil {
			return err
		}
	}
	return w.Flush()
}

// bit is 1 or 0, which a spreadsheet of any language can count.
func bit(b bool) table.Cell { return table.Literal(either(b, "1", "0")) }
