package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"bumpless/cmd/internal/project"
	"bumpless/cmd/internal/table"
	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/net/api"
)

var headForm = regexp.MustCompile(`^[1-9]\d{0,18}:[0-9a-f]{64}$`)

type verifyCommand struct {
	Path   string   `arg:"" optional:"" help:"The project folder, a backup, or the data folder of a stopped unit (default: .)."`
	Expect []string `placeholder:"SEQ:HASH" help:"A head that an earlier run printed, which the chain must still hold."`
	historySource
	JSON bool `help:"Print JSON, for scripts."`
}

func (verifyCommand) Help() string {
	return `Checks every record's hash and its place in the chain, and exits with 1 if one has been changed or is missing without a record that says why. Whoever can write the files can rewrite the whole chain: keep the head that is printed elsewhere, and give it to a later run.

Examples:

	bumpless audit verify
	bumpless audit verify tank-december.backup`
}

func (c *verifyCommand) Run(ctx context.Context, con *console) error {
	for i, head := range c.Expect {
		if c.Expect[i] = strings.ToLower(strings.TrimSpace(head)); !headForm.MatchString(c.Expect[i]) {
			return usageError{fmt.Errorf("--expect takes a sequence number, a colon and 64 hex digits, as this command prints them, and not %q", head)}
		}
	}
	choice, err := c.choose()
	if err != nil {
		return err
	}
	h, err := c.open(ctx, con, choice)
	if err != nil {
		return err
	}
	defer h.close()
	v, err := h.VerifyAudit(ctx, c.Expect...)
	switch {
	case err != nil:
		return h.failed(err)
	case c.JSON:
		err = writeJSON(con.out, v)
	default:
		_, err = fmt.Fprint(con.out, verificationText(h.name, v))
	}
	if err == nil && !v.OK {
		err = fmt.Errorf("the audit trail of %s FAILED verification%s", h.name, either(v.Filling, ", but the unit is still fetching records from its peer: try again when its status says level", ""))
	}
	return err
}

// choose takes the argument for a history's own path unless it is a project's.
func (c *verifyCommand) choose() (unitChoice, error) {
	choice, _ := c.split(nil)
	_, err := os.Stat(filepath.Join(c.Path, project.FileName))
	switch {
	case c.Path == "":
	case c.File != "" || c.Project != "":
		return choice, usageError{errors.New("name one thing to verify")}
	case err == nil:
		choice.Project = c.Path
	default:
		c.File = c.Path
	}
	return choice, nil
}

func verificationText(name string, v query.Verification) string {
	var text strings.Builder
	for _, f := range v.Findings {
		text.WriteString(either(f.Problem, "PROBLEM: ", "") + table.Safe(f.String()) + "\n")
	}
	if v.Omitted > 0 {
		fmt.Fprintf(&text, "and %d more findings\n", v.Omitted)
	}
	switch {
	case !v.OK:
	case v.Records == 0:
		fmt.Fprintf(&text, "The audit trail of %s is empty.\n", name)
	default:
		dropped := slices.ContainsFunc(v.Findings, func(f journal.Finding) bool { return f.What == journal.Dropped })
		fmt.Fprintf(&text, "The audit trail of %s %s: %d records, from %d to %d.\n", name, either(dropped, "is unaltered, but has a recorded gap", "is intact"), v.Records, v.First, v.Last)
		if len(v.Confirmed) > 0 {
			fmt.Fprintf(&text, "It holds the heads known to: %s.\n", strings.Join(v.Confirmed, ", "))
		}
		fmt.Fprintf(&text, "Its head, to keep elsewhere for --expect: %d:%x\n", v.Last, v.Hash[:])
	}
	return text.String()
}

type noteCommand struct {
	Args []string `arg:"" name:"text" help:"The note."`
	unitFlags
	JSON bool `help:"Print the record's sequence number as JSON."`
}

func (noteCommand) Help() string {
	return `A note cannot be changed or removed afterwards.

Example:

	bumpless audit note "level transmitter replaced"`
}

func (c *noteCommand) Run(ctx context.Context, con *console) error {
	choice, words := c.splitText(c.Args)
	text := strings.Join(words, " ")
	if strings.TrimSpace(text) == "" {
		return usageError{errors.New("the note is empty: give its text")}
	}
	client, s, err := choice.find(ctx)
	if err != nil {
		return err
	}
	seq, err := client.Note(ctx, text)
	switch {
	case err != nil:
		return changeFailedAt(s, err, "events")
	case c.JSON:
		return writeJSON(con.out, api.Noted{Seq: seq})
	}
	_, err = fmt.Fprintf(con.out, "The note is record %d.\n", seq)
	return err
}
