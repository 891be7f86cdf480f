package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/table"
	"bumpless/cmd/internal/when"
	"bumpless/historian/query"
)

// historyCommands read and keep what the historian has stored.
type historyCommands struct {
	Events  eventsCommand  `cmd:"" help:"Print alarms, the audit trail and archive rows, in their order."`
	History historyCommand `cmd:"" help:"Print trends or an archive, or list them."`
	Archive struct {
		Close closeArchiveCommand `cmd:"" help:"End the open row of an on-demand archive."`
	} `cmd:"" help:"Close an on-demand archive."`
	Audit struct {
		Verify verifyCommand `cmd:"" help:"Check that no record has been changed or removed."`
		Note   noteCommand   `cmd:"" help:"Add a note to the audit trail."`
	} `cmd:"" help:"Verify the audit trail, or add a note."`
	Backup  backupCommand  `cmd:"" help:"Save a unit's history in one file, while it runs."`
	Restore restoreCommand `cmd:"" help:"Add what a backup holds to a unit's history."`
}

type historyCommand struct {
	Args    []string `arg:"" optional:"" name:"pattern" help:"Trends or one archive, and then a range of time. With none, they are listed."`
	Step    string   `placeholder:"LENGTH" help:"Print the minimum, maximum and mean of each such step, such as 1min."`
	Archive bool     `help:"Take the name for an archive's, although a trend has it too."`
	timeFlags
	historySource
	listing
}

func (historyCommand) Help() string {
	return `Without a range, it prints a trend's last hour, or an archive's latest rows. A time for which nothing is stored shows as a hole. ` + rangeHelp + `

Examples:

	bumpless history
	bumpless history Level Flow last 15 min
	bumpless history Level yesterday --step 1h
	bumpless history Daily last month --csv > daily.csv`
}

func (c *historyCommand) Run(ctx context.Context, con *console) error {
	choice, args := c.splitText(c.Args)
	p, err := c.printer(con)
	if err != nil {
		return err
	}
	patterns, r, err := c.splitRange(args, 1, p.zone)
	if err != nil {
		return cmp.Or(nameFirst(args), err)
	}
	var step time.Duration
	if c.Step != "" {
		if step, err = when.Length(c.Step); err != nil {
			return usageError{fmt.Errorf("--step: %w", err)}
		}
	}
	if len(patterns) == 0 && (r != when.Range{} || step != 0) {
		return errNoName
	}
	h, err := c.open(ctx, con, choice)
	if err != nil {
		return err
	}
	defer h.close()
	return h.failed(c.show(ctx, h, p, patterns, r, step.Truncate(time.Millisecond)))
}

var errNoName = usageError{errors.New(`name trends or an archive before the time, as in "bumpless history Level 2h": "bumpless history" lists them`)}

// nameFirst explains a failure better if a time stands where a name should. An archive may well be named 15min.
func nameFirst(args []string) error {
	if len(args) > 0 && when.Begins(args[0]) {
		return errNoName
	}
	return nil
}

func (c *historyCommand) show(ctx context.Context, h openHistory, p printer, patterns []string, r when.Range, step time.Duration) error {
	stored, err := h.Trends(ctx, patterns)
	switch {
	case err != nil:
		return err
	case len(patterns) == 0:
		return p.catalogue(stored)
	}
	wantsTrends := len(stored.Trends) > 0 && !c.Archive
	if err := c.checkEach(ctx, h, patterns, wantsTrends); err != nil {
		return err
	}
	// The exact name of an archive does not also mean "NAME:removed".
	if i := slices.IndexFunc(stored.Archives, func(a query.Archive) bool { return strings.EqualFold(a.Name, patterns[0]) }); i >= 0 && len(patterns) == 1 {
		stored.Archives = stored.Archives[i : i+1]
	}
	switch {
	case wantsTrends:
		return p.trends(ctx, h.Client, trendQuery(stored.Trends, patterns, r, step, p.zone))
	case len(stored.Archives) > 1:
		return usageError{fmt.Errorf("each archive has its own columns: name one, such as %s", table.Safe(stored.Archives[0].Name))}
	case step != 0:
		return usageError{errors.New("an archive has its own period: leave out --step")}
	}
	return p.archive(ctx, h.Client, stored.Archives[0].Name, r)
}

// checkEach keeps a misspelt name among several from going unnoticed.
func (c *historyCommand) checkEach(ctx context.Context, h openHistory, patterns []string, wantsTrends bool) error {
	for _, pattern := range patterns {
		switch one, err := h.Trends(ctx, []string{pattern}); {
		case err != nil:
			return err
		case len(one.Archives) == 0 && (len(one.Trends) == 0 || c.Archive):
			return cmp.Or(nameFirst(patterns), fmt.Errorf(`no %s matches %q, or it has stored nothing yet: "bumpless history" lists them`,
				either(c.Archive, "archive", "trend or archive"), pattern))
		case len(one.Trends) == 0 && wantsTrends:
			return usageError{fmt.Errorf("%q is an archive: ask for it apart from trends", pattern)}
		}
	}
	return nil
}

func (p printer) catalogue(stored query.Trends) error {
	if p.json {
		return writeJSON(p.out, query.Trends{Trends: orEmpty(stored.Trends), Archives: orEmpty(stored.Archives)})
	}
	if len(stored.Trends)+len(stored.Archives) == 0 {
		p.remark("Nothing is stored yet. A [[trend]] or an [[archive]] in bumpless.toml says what to keep.")
	}
	w := p.table("name", "kind", "type", "unit", "sampled", "from", "to")
	for _, t := range stored.Trends {
		sampled := "every " + max(t.Interval, t.Cycle).String()
		if t.Silence != 0 {
			sampled = either(t.Deadband == 0, "on change", fmt.Sprintf("on a change of %g", t.Deadband))
		}
		// The writer keeps an error for Flush.
		_ = w.Row(table.Text(t.Name), table.Text("trend"), table.Text(t.Type.String()), table.Text(t.Unit), table.Text(sampled), p.time(t.From), p.time(t.To))
	}
	for _, a := range stored.Archives {
		_ = w.Row(table.Text(a.Name), table.Text("archive"), table.Cell{}, table.Cell{}, table.Cell{}, table.Cell{}, p.time(a.To))
	}
	return w.Flush()
}
