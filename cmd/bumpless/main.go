// Command bumpless is a redundant process controller, and the tools around it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"bumpless/historian"
)

// Scripts rely on these.
const (
	exitFailed = 1
	exitUsage  = 2
)

// commands lists the groups in the order of the help text. A command's Run method
// may take a context.Context, which ends at SIGINT or SIGTERM, and a *console.
type commands struct {
	Project       projectCommands       `embed:"" group:"Write an application:"`
	Unit          unitCommands          `embed:"" group:"Run a pair:"`
	Commissioning commissioningCommands `embed:"" group:"Commission it:"`
	Alarms        alarmCommands         `embed:"" group:"Handle alarms:"`
	Change        changeCommands        `embed:"" group:"Change it while it runs:"`
	History       historyCommands       `embed:"" group:"Read and keep the history:"`
	Diagnosis     diagnosisCommands     `embed:"" group:"Find out what happened:"`
	Care          careCommands          `embed:"" group:"Look after the boxes:"`
	Witness       witnessCommands       `embed:"" group:"Run a witness:"`
	Network       networkCommands       `embed:"" group:"Use two networks:"`
	Testbed       testbedCommands       `embed:"" group:"Try it on one machine:"`
	Usage         usageCommands         `embed:"" group:"Set up a shell:"`
}

type diagnosisCommands struct {
	Record recordCommand `cmd:"" help:"Save what a unit's flight recorder holds."`
	Replay replayCommand `cmd:"" help:"Run a saved recording again, look inside it, or try changed logic on it."`
	Trace  traceCommand  `cmd:"" help:"Capture and decode what a pair and its witness send."`
}

type careCommands struct {
	Doctor     doctorCommand      `cmd:"" help:"Check whether this box is fit to be a unit, and recommend a takeover_after."`
	Support    supportCommand     `cmd:"" help:"Collect both units' logs and status in one archive, without keys."`
	Checkpoint checkpointCommands `cmd:"" help:"Save the running application and its retained values, or give them to a new pair."`
	Firmware   firmwareCommands   `cmd:"" help:"Make keys, and sign and check firmware bundles."`
	Version    versionCommand     `cmd:"" help:"Print this program's version."`
}

// usageError marks a mistake in the command line that only the command itself can see.
type usageError struct{ error }

func main() {
	historian.MainIfChild()
	os.Exit(execute(os.Args[1:]))
}

func execute(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends a command that does not watch the context.
	context.AfterFunc(ctx, stop)
	return executeOn(ctx, processConsole(), args)
}

func executeOn(ctx context.Context, con *console, args []string) int {
	parser := kong.Must(&commands{},
		kong.Name("bumpless"),
		kong.Description("A redundant process controller: two Linux boxes run one IEC 61131-3 application."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.Bind(con),
		kong.Writers(con.out, con.err),
	)
	parsed, err := parser.Parse(gatherNames(parser.Model.Node, markNegativeValues(args)))
	if err == nil {
		err = parsed.Run()
	} else {
		err = usageError{err}
	}
	if err == nil {
		return 0
	}
	if errors.As(err, &usageError{}) {
		fmt.Fprintf(con.err, "bumpless: %v\nRun \"bumpless --help\" for usage.\n", err)
		return exitUsage
	}
	if closed, ok := errors.AsType[*fs.PathError](err); ok && closed.Path == os.Stdout.Name() && errors.Is(closed, syscall.EPIPE) {
		return exitFailed // as silently as the signal would
	}
	// No prefix: editors read "file:line:col: message" from the first column.
	fmt.Fprintln(con.err, err)
	return exitFailed
}
