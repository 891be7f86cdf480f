package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/net/api"
)

const (
	// latestShown is about a screen: how many records or rows are shown when nothing says which.
	latestShown = 40
	// reconnectEvery is how often --follow looks for a unit that has gone.
	reconnectEvery = 250 * time.Millisecond
)

type eventsCommand struct {
	Args   []string `arg:"" optional:"" name:"pattern" help:"The alarms, variables or archives, and then a range of time."`
	Kind   []string `short:"k" enum:"alarm,audit,archive,upkeep" placeholder:"KIND" help:"Only these: alarm, audit, archive or upkeep."`
	Who    string   `placeholder:"PATTERN" help:"Only what this user did."`
	After  *uint64  `placeholder:"SEQ" help:"Go on after this sequence number. With 0, print all."`
	Count  int      `short:"c" placeholder:"N" help:"Only the latest N, at most 10000; with --after or --follow, stop after N."`
	Follow bool     `short:"f" help:"Go on printing records as they come. With --json, each is a line."`
	timeFlags
	historySource
	listing
}

func (eventsCommand) Help() string {
	return `Prints alarms, the audit trail and archive rows, in the order of their sequence numbers. Without a range or --after, it prints the latest. ` + rangeHelp + `

Examples:

	bumpless events last 15 min
	bumpless events 'Level*' yesterday --kind alarm --csv > alarms.csv
	bumpless events --after 2000000041 --follow --json`
}

// errEnough ends the reading of pages.
var errEnough = errors.New("enough records")

func (c *eventsCommand) Run(ctx context.Context, con *console) error {
	choice, args := c.splitText(c.Args)
	p, err := c.printer(con)
	if err != nil {
		return err
	}
	patterns, r, err := c.splitRange(args, 0, p.zone)
	q := query.EventQuery{Patterns: patterns, From: r.From, To: r.To, Kinds: c.Kind, Who: c.Who}
	if err = cmp.Or(err, c.check(q)); err != nil {
		return err
	}
	out := newEventOutput(p, r, c.Follow)
	if c.After != nil {
		q.After, out.next = *c.After, *c.After
	}
	if c.After != nil || c.Follow {
		out.left = c.Count
	}
	// A follower that knows where to begin needs no unit to answer yet.
	if !c.Follow || c.After == nil && r.From.IsZero() {
		err = c.stored(ctx, choice, q, out)
	}
	if err == nil && c.Follow {
		err = c.follow(ctx, choice, q, out)
	}
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	return out.finish(patterns)
}

func (c *eventsCommand) check(q query.EventQuery) error {
	switch {
	case c.Count < 0 || c.Count > query.MaxLimit && c.After == nil && !c.Follow:
		return usageError{fmt.Errorf("--count is from 1 to %d: for more, give a range of time or --after", query.MaxLimit)}
	case c.Follow && c.File != "":
		return usageError{errors.New("a file gets no new records: leave out --follow")}
	case c.Follow && !q.To.IsZero() && q.To.Before(time.Now()):
		return usageError{errors.New(`--follow needs a range that has not ended, such as "since yesterday"`)}
	}
	return nil
}

// stored closes the history again, for a stopped unit's files must be free when it starts.
func (c *eventsCommand) stored(ctx context.Context, choice unitChoice, q query.EventQuery, out *eventOutput) error {
	h, err := c.open(ctx, out.console, choice)
	if err != nil {
		return err
	}
	defer h.close()
	return h.failed(c.read(ctx, h.Client, q, out))
}

func (c *eventsCommand) read(ctx context.Context, client api.Client, q query.EventQuery, out *eventOutput) error {
	ranged := !q.From.IsZero() || !q.To.IsZero()
	switch {
	case c.After != nil:
	case c.Follow && !ranged && c.Count > 0:
		// They are to be new ones.
		page, err := client.Events(ctx, query.EventQuery{Reverse: true, Limit: 1})
		out.next = page.Newest
		return err
	case !ranged || c.Count > 0 && !c.Follow:
		page, more, err := latestEvents(ctx, client, q, cmp.Or(c.Count, latestShown))
		if err == nil && more && c.Count == 0 && !c.Follow {
			out.remark(fmt.Sprintf("These are the latest %d. For others, give a range of time, --count or --after.", latestShown))
		}
		if err != nil {
			return err
		}
		return out.page(page)
	}
	return client.AllEvents(ctx, q, func(page query.Events) error {
		if page.Unknown && q.After > page.Newest {
			return fmt.Errorf("there is no record %d: the newest is %d", q.After, page.Newest)
		}
		return out.page(page)
	})
}

// latestEvents gives up to n as one page, oldest first.
func latestEvents(ctx context.Context, client api.Client, q query.EventQuery, n int) (all query.Events, more bool, err error) {
	q.Reverse = true
	for more = true; more && len(all.Events) < n; {
		q.Limit = n - len(all.Events)
		page, err := client.Events(ctx, q)
		if err != nil {
			return all, false, err
		}
		if q.Before == 0 {
			all.Next = page.Newest
		}
		all.Events, all.Missing = append(all.Events, page.Events...), append(all.Missing, page.Missing...)
		q.Before, more = page.Next, page.More
	}
	slices.Reverse(all.Events)
	slices.SortFunc(all.Missing, func(a, b query.Span) int { return cmp.Compare(a.First, b.First) })
	if len(all.Events) > 0 {
		all.Next = max(all.Next, all.Events[len(all.Events)-1].Seq)
	}
	return all, more, nil
}

// follow outlives any unit: it goes on from the same number with whichever answers.
func (c *eventsCommand) follow(ctx context.Context, choice unitChoice, q query.EventQuery, out *eventOutput) error {
	units, err := choice.candidates()
	if err != nil {
		return err
	}
	for lost := false; ; {
		var printing error
		client, s, err := units.find(ctx)
		if err == nil {
			// A merge may name records that an earlier connection gave.
			seen := maps.Clone(out.highest)
			q.After = out.next
			if _, err = client.Events(ctx, query.EventQuery{Reverse: true, Limit: 1}); err == nil {
				if lost {
					fmt.Fprintf(out.err, "Following unit %s, after record %d.\n", s.Unit, q.After)
				}
				lost = false
				err = client.FollowEvents(ctx, q, func(page query.Events) error {
					page.Events = slices.DeleteFunc(page.Events, func(e query.Event) bool { return e.Seq <= seen[journal.Era(e.Seq)] })
					printing = out.page(page)
					return printing
				})
			}
		}
		if printing != nil || ctx.Err() != nil {
			return printing
		}
		if !lost {
			fmt.Fprintf(out.err, "Waiting for a unit, to go on after record %d: %s\n", out.next, strings.ReplaceAll(err.Error(), "\n", "; "))
		}
		lost = true
		select {
		case <-ctx.Done():
		case <-time.After(reconnectEvery):
		}
	}
}
