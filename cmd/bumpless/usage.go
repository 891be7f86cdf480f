package main

import (
	"fmt"
	"io"

	"github.com/alecthomas/kong"

	"bumpless/cmd/internal/usage"
	"bumpless/failover/firmware"
)

type usageCommands struct {
	Completion completionCommand `cmd:"" help:"Print a script that completes commands and flags in bash, zsh or fish."`
	Manual     manualCommand     `cmd:"" help:"Print the man page, for \"man -l -\"."`
	Complete   completeCommand   `cmd:"" hidden:"" help:"List what may stand for the last word. The completion scripts call this."`
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (c completionCommand) Run(con *console) error {
	script, err := usage.Script(c.Shell)
	if err == nil {
		_, err = con.out.Write(script)
	}
	return err
}

type manualCommand struct{}

func (manualCommand) Run(cli *kong.Context) error {
	_, err := io.WriteString(cli.Stdout, usage.Manual(cli.Model.Node, firmware.Running().Version))
	return err
}

type completeCommand struct {
	Words []string `arg:"" optional:"" help:"The words after bumpless, up to the cursor."`
}

func (c completeCommand) Run(cli *kong.Context) error {
	for _, choice := range usage.Complete(cli.Model.Node, c.Words) {
		if _, err := fmt.Fprintf(cli.Stdout, "%s\t%s\n", choice.Word, choice.Help); err != nil {
			return err
		}
	}
	return nil
}
