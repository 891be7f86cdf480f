package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/net/api"
)

const defaultEvaluation = 10 * time.Second

// changeCommands change the application, or the firmware under it, while it runs.
type changeCommands struct {
	Deploy   deployCommand   `cmd:"" help:"Change the running application to the one in the project folder."`
	Rollback rollbackCommand `cmd:"" help:"Change back to the version that ran before."`
	Upgrade  upgradeCommand  `cmd:"" help:"Change the firmware of both units while they control."`
}

// changeFlags are what deploy and rollback have in common.
type changeFlags struct {
	unitChoice
	DryRun       bool           `help:"Only show what would change."`
	Evaluate     bool           `help:"First run the version in shadow, on live inputs, and show which outputs would differ. It then takes control only on a yes."`
	For          *time.Duration `placeholder:"DURATION" help:"How long to evaluate (default: 10s)."`
	AcceptLosses bool           `help:"Go ahead although a present value would be lost, or a pointer would dangle."`
	Yes          bool           `short:"y" help:"Do not ask. Without a terminal nothing is asked anyway, but --evaluate then needs it."`
	JSON         bool           `help:"Print the report as JSON."`
}

type deployCommand struct{ changeFlags }

func (deployCommand) Help() string {
	return `Compiles the folder and shows how it differs from what runs. Both units then build it and swap between two cycles, and variables keep their values by name. Run it on the primary's box.

Examples:

	bumpless deploy tank --dry-run
	bumpless deploy tank --evaluate --for 30s`
}

func (c *deployCommand) Run(ctx context.Context, con *console) error {
	if err := c.check(); err != nil {
		return usageError{err}
	}
	cfg, deployment, err := project.Load(c.Project)
	if err != nil {
		return err
	}
	for _, warning := range deployment.Warnings() {
		fmt.Fprintln(con.err, warning)
	}
	return c.run(ctx, con, api.DeployRequest{Deployment: deployment.Encode(), Settings: cfg.Settings()})
}

type rollbackCommand struct{ changeFlags }

func (rollbackCommand) Help() string {
	return `Deploys the previous version, which the pair keeps. Variables keep their present values, and the project folder is not touched. A second rollback undoes the first.

Example:

	bumpless rollback tank`
}

func (c *rollbackCommand) Run(ctx context.Context, con *console) error {
	if err := c.check(); err != nil {
		return usageError{err}
	}
	return c.run(ctx, con, api.DeployRequest{Rollback: true})
}

func (f changeFlags) check() error {
	switch {
	case f.For != nil && !f.Evaluate:
		return errors.New("--for is how long to evaluate: add --evaluate")
	case f.For != nil && (*f.For <= 0 || *f.For > api.MaxEvaluation):
		return fmt.Errorf("--for is above 0 and at most %v, not %v", api.MaxEvaluation, *f.For)
	}
	return nil
}

// A change is one deploy or rollback on its way.
type change struct {
	changeFlags
	con     *console
	text    io.Writer // takes what is written for people
	client  api.Client
	status  api.Status // from before the change
	request api.DeployRequest
	report  api.DeployReport // the latest
}

func (f changeFlags) run(ctx context.Context, con *console, request api.DeployRequest) (err error) {
	c := &change{changeFlags: f, con: con, text: con.out, request: request}
	if f.JSON {
		c.text = io.Discard
		if (consent{f.Yes}).asks(con) && !f.DryRun {
			c.text = con.err // nobody should answer without having seen the report
		}
	}
	if c.client, c.status, err = f.find(ctx); err != nil {
		return err
	}
	if c.report, err = c.client.Deploy(ctx, request); err != nil {
		return failedAt(c.status, err)
	}
	// What is applied is what the report was about, whatever somebody else deploys meanwhile.
	c.request.Expect = c.report.From
	err = c.proceed(ctx)
	// A report could only say "applied" or "not applied".
	if f.JSON && !errors.Is(err, errOutcomeUnknown) {
		r := c.report
		r.Losses, r.NeedRestart, r.Warnings = orEmpty(r.Losses), orEmpty(r.NeedRestart), orEmpty(r.Warnings)
		err = errors.Join(err, writeJSON(con.out, r))
	}
	return err
}

func (c *change) proceed(ctx context.Context) error {
	if err := writeReport(c.text, c.report); err != nil {
		return err
	}
	if c.report.Difference.Empty() {
		return c.say("Nothing to do: pair %s already runs this application.", c.status.Pair)
	}
	if c.Evaluate {
		if err := c.evaluate(ctx); err != nil {
			return err
		}
	}
	ask := consent{c.Yes}
	switch {
	case c.DryRun:
		return c.say("Nothing was changed, for this is a dry run.")
	case c.Evaluate && !c.Yes && !ask.asks(c.con):
		return c.say("Nothing was changed. To go ahead after an evaluation, add --yes.")
	case len(c.report.Losses) > 0 && !c.AcceptLosses:
		return fmt.Errorf("%w, because values would be lost: to go ahead, add --accept-losses", errDeclined)
	}
	question := either(c.request.Rollback, "Roll pair %s back to %.12s?", "Change pair %s to %.12s?")
	if err := ask.confirm(ctx, c.con, fmt.Sprintf(question, c.status.Pair, c.report.To)); err != nil {
		return err
	}
	return c.apply(ctx)
}

func (c *change) say(format string, args ...any) error {
	_, err := fmt.Fprintln(c.text, fmt.Sprintf(format, args...))
	return err
}

// evaluate fails unless the version ran in shadow for the whole time.
func (c *change) evaluate(ctx context.Context) error {
	request := c.request
	if request.Evaluate = defaultEvaluation; c.For != nil {
		request.Evaluate = *c.For
	}
	if err := c.say("Evaluating for %v. The running version stays in control.", request.Evaluate); err != nil {
		return err
	}
	report, err := c.client.Deploy(ctx, request)
	if err == nil && report.Evaluation == nil {
		err = errors.New("its report has no evaluation")
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errDeclined, failedAt(c.status, err))
	}
	before, e := c.report, report.Evaluation
	c.report = report
	if err := errors.Join(e.WriteText(c.text), c.say(""), writeNews(c.text, before, report)); err != nil {
		return err
	}
	switch {
	case e.Fault != nil:
		return fmt.Errorf("%w, because the version faulted in shadow: %s", errDeclined, e.Fault.Cause)
	case e.Incomplete != "":
		return fmt.Errorf("%w, because the evaluation is incomplete: %s", errDeclined, e.Incomplete)
	case e.Cycles == 0:
		return fmt.Errorf("%w, because no cycle ran in shadow: evaluate for longer, while the application runs", errDeclined)
	}
	return nil
}

func (c *change) apply(ctx context.Context) error {
	request := c.request
	request.Apply, request.AcceptLosses = true, c.AcceptLosses
	report, err := c.client.Deploy(ctx, request)
	if err != nil {
		// Even a refusal may come from a unit that lost control after its standby had the swap.
		return c.findOutcome(ctx, failedAt(c.status, err))
	}
	before := c.report
	report.Evaluation = before.Evaluation
	c.report = report
	if !report.Applied {
		return fmt.Errorf("unit %s did not apply the change: look with \"bumpless status\"", c.status.Unit)
	}
	return errors.Join(
		writeNews(c.text, before, report),
		c.say("Pair %s runs %.12s since commit %d. It was built in %s, and the swap took %s.",
			c.status.Pair, report.To, report.Commit, millisecondsText(report.BuildMS), millisecondsText(report.SwapMS)),
		c.sayWhoHasIt(c.status),
	)
}

func (c *change) sayWhoHasIt(s api.Status) error {
	switch {
	case c.report.InSync:
		return c.say("Both units have it.")
	case s.Arbiter.Mode != "none":
		return c.say("The pair is not in sync. The other unit takes this version when it joins.")
	}
	return nil
}
