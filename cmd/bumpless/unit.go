package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"bumpless/cmd/internal/unit"
	"bumpless/failover/fence"
	"bumpless/net/api"
	"bumpless/net/clock"
)

// unitCommands are for running a unit and operating its pair.
type unitCommands struct {
	Run        runCommand        `cmd:"" help:"Run one unit of a project until stopped."`
	Supervise  superviseCommand  `cmd:"" help:"Run one unit from its firmware slots, restart it, and feed the watchdog."`
	Status     statusCommand     `cmd:"" help:"Show who is in control, and whether the pair is protected."`
	Switchover switchoverCommand `cmd:"" help:"Hand control to the standby, between two cycles."`
	Promote    promoteCommand    `cmd:"" help:"Force a unit that may be stale into control."`
}

type runCommand struct {
	unitChoice
	FromFolder bool `help:"Start with the folder's application, not the one that the unit last ran. A unit that joins a primary still takes that one's."`
}

func (c *runCommand) Run(ctx context.Context) error {
	cfg, index, err := c.load()
	if err != nil {
		return err
	}
	if index, err = thisUnit(cfg, index); err != nil {
		return err
	}
	// A closed terminal or log pipe must not stop a controller.
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)
	return unit.Run(ctx, cfg, index, c.FromFolder, clock.System(fence.Now), os.Stderr)
}

type switchoverCommand struct {
	unitChoice
	JSON bool `help:"Print the old primary's status afterwards, as JSON."`
}

func (c *switchoverCommand) Run(ctx context.Context, con *console) error {
	client, before, err := c.find(ctx)
	if err != nil {
		return err
	}
	s, err := client.Switchover(ctx)
	switch {
	case errors.Is(err, api.ErrNoAnswer):
		return changeFailedAt(before, err, "status")
	case err != nil:
		return fmt.Errorf("no switchover: %w", err)
	case c.JSON:
		return writeJSON(con.out, s)
	}
	fmt.Fprintf(con.out, "Unit %s has handed over, and is now the standby.\n", s.Unit)
	return nil
}

type promoteCommand struct {
	unitChoice
	Force bool `help:"Accept the risks. Without it the command only says what they are."`
}

func (c *promoteCommand) Run(ctx context.Context, con *console) error {
	client, s, err := c.find(ctx)
	if err != nil {
		return err
	}
	if s.Role != api.RoleNone {
		return fmt.Errorf("unit %s needs no forcing: it is the %s, %s", s.Unit, s.Role, s.State)
	}
	from := "its initial values, for it has stored nothing"
	if s.Stored != nil {
		from = fmt.Sprintf("commit %d, last saved at %s", s.Commit, s.Stored.Time)
	}
	fmt.Fprintf(con.out, `Unit %s is not in control: %s.

Forced, it goes on from %s. At risk:
  - Whatever its peer did after that is lost for good: setpoints, totals, steps of
    sequences. Outputs may jump. When the peer returns, it takes this unit's state.
  - If the peer is still running, cut off from this unit, both will write to the
    plant. Make sure that it is switched off.

`, s.Unit, s.Reason, from)
	if !c.Force {
		return errors.New("nothing was changed: to go ahead, add --force")
	}
	after, err := client.Promote(ctx)
	switch {
	case errors.Is(err, api.ErrNoAnswer):
		return changeFailedAt(s, err, "status")
	case err != nil:
		return fmt.Errorf("not promoted: %w", err)
	}
	fmt.Fprintf(con.out, "Unit %s is in control, alone, at epoch %d.\n", after.Unit, after.Epoch)
	return nil
}
