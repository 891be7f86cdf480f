package api

import (
	"cmp"
	"fmt"
	"io"
	"strings"
)

// A Difference is what deploying one version over another would change. Fields are only ever added.
type Difference struct {
	Code []SourceChange `json:"code,omitempty"`
	// Recompiled says that the same sources gave another application: another
	// release of the compiler and its library built them, or their order changed.
	Recompiled bool             `json:"recompiled,omitempty"`
	Variables  []VariableChange `json:"variables,omitempty"`
	Tasks      []SettingChange  `json:"tasks,omitempty"`
	IO         []SettingChange  `json:"io,omitempty"`
	Policy     []SettingChange  `json:"policy,omitempty"`
	// History is about alarms, trends, archives and the audit trail.
	History []SettingChange `json:"history,omitempty"`
}

// A Change says what happened to one thing.
type Change string

// The changes. The last five happen only to variables.
const (
	ChangeAdded     Change = "added"
	ChangeRemoved   Change = "removed"
	ChangeModified  Change = "changed"
	ChangeRenamed   Change = "renamed"
	ChangeRetyped   Change = "retyped"
	ChangeRetention Change = "retention"
	ChangeConstant  Change = "constant"
	ChangeInitial   Change = "initial"
)

// A SourceChange is a source file that differs.
type SourceChange struct {
	File         string `json:"file"`
	Change       Change `json:"change"`
	LinesAdded   int    `json:"lines_added"`
	LinesRemoved int    `json:"lines_removed"`
	// Diff is a unified diff of a changed file. Truncated says that its end is left out.
	Diff      string `json:"diff,omitempty"`
	Truncated bool   `json:"truncated,omitempty"`
}

// A VariableChange is one declaration that differs.
type VariableChange struct {
	// Name is the first variable that it affects, where * stands for every index, and Count is how many it affects.
	Name  string `json:"name"`
	Count int    `json:"count"`
	// In is the block, program or structure that declares it, or "" for a global.
	In     string `json:"in,omitempty"`
	Change Change `json:"change"`
	// From and To are names, types, retentions or values, as Change says. Both are
	// empty for the rest of a declaration's values, when they differ in many ways.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

// A SettingChange is a task, a device or a point that comes or goes, or one setting that differs.
type SettingChange struct {
	Of      string `json:"of,omitempty"`
	Setting string `json:"setting,omitempty"`
	Change  Change `json:"change"`
	From    string `json:"from,omitempty"`
	To      string `json:"to,omitempty"`
}

// Empty reports whether deploying would change nothing.
func (d Difference) Empty() bool {
	return !d.Recompiled && len(d.Code)+len(d.Variables)+len(d.Tasks)+len(d.IO)+len(d.Policy)+len(d.History) == 0
}

// WriteText writes the report for people.
func (d Difference) WriteText(w io.Writer) error {
	var text strings.Builder
	if d.Empty() {
		text.WriteString("No difference.\n")
	}
	writeChanges(&text, "Code", d.Code)
	if d.Recompiled {
		text.WriteString("Code\n  the same sources compile differently: another release built them, or their order changed\n")
	}
	writeChanges(&text, "Variables", d.Variables)
	writeChanges(&text, "Tasks", d.Tasks)
	writeChanges(&text, "I/O", d.IO)
	writeChanges(&text, "Policy", d.Policy)
	writeChanges(&text, "History", d.History)
	_, err := io.WriteString(w, text.String())
	return err
}

func writeChanges[T interface{ describe() (Change, string) }](text *strings.Builder, heading string, changes []T) {
	if len(changes) > 0 {
		text.WriteString(heading + "\n")
	}
	for _, c := range changes {
		change, detail := c.describe()
		fmt.Fprintf(text, "  %-9s  %s\n", change, detail)
	}
}

func (c SourceChange) describe() (Change, string) {
	if c.Change == ChangeModified && c.LinesAdded+c.LinesRemoved == 0 {
		return c.Change, c.File + " (only its encoding or line ends)"
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s (+%d -%d lines)", c.File, c.LinesAdded, c.LinesRemoved)
	for line := range strings.Lines(c.Diff) {
		text.WriteString("\n    " + strings.TrimRight(line, "\r\n"))
	}
	if c.Truncated {
		text.WriteString("\n    (the rest is left out)")
	}
	return c.Change, text.String()
}

func (c VariableChange) describe() (Change, string) {
	text := c.Name + ": " + transition(c.Change, c.From, c.To)
	if c.From == "" && c.To == "" {
		text = c.Name + " and on: other values"
	}
	switch {
	case c.Count > 1 && c.In != "":
		text += fmt.Sprintf(" (%d variables, declared in %s)", c.Count, c.In)
	case c.Count > 1:
		text += fmt.Sprintf(" (%d variables)", c.Count)
	}
	if c.Change == ChangeInitial {
		text += "; the running value stays"
	}
	return c.Change, text
}

func (c SettingChange) describe() (Change, string) {
	name := strings.TrimPrefix(strings.TrimSuffix(c.Of+", "+c.Setting, ", "), ", ")
	return c.Change, strings.TrimSuffix(name+": "+transition(c.Change, c.From, c.To), ": ")
}

func transition(change Change, from, to string) string {
	if change == ChangeAdded || change == ChangeRemoved || from == to {
		return from + to
	}
	return cmp.Or(from, "none") + " -> " + cmp.Or(to, "none")
}
