package usage

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

const manualEnd = `.SH EXIT STATUS
0 on success, 1 if the command failed, and 2 for a mistake in the command line.
.SH FILES
.TP
.I /etc/bumpless/project
The project that the services bumpless@a and bumpless@b run.
.TP
.I /etc/bumpless/pairs
The pairs that the service bumpless\-witness serves.
.TP
.I /var/lib/bumpless
Their data folders.
.SH SEE ALSO
The full manual begins at
.IR /usr/share/doc/bumpless/README.md .
`

// Manual returns the man page, in roff.
func Manual(root *kong.Node, version string) string {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH BUMPLESS 1 \"\" \"bumpless %s\" \"User Commands\"\n.nh\n.ad l\n", version)
	page.WriteString(".SH NAME\nbumpless \\- redundant process controller\n")
	page.WriteString(".SH SYNOPSIS\n.B bumpless\n.I command\n.RI [ arguments ]\n.RI [ flags ]\n")
	fmt.Fprintf(&page, ".SH DESCRIPTION\n%s\nEvery command takes\n.BR \\-\\-help .\n", roff(root.Help))
	heading := ""
	for _, command := range root.Children {
		title := "commands"
		if command.Group != nil {
			title = strings.TrimSuffix(command.Group.Title, ":")
		}
		if title != heading {
			heading = title
			fmt.Fprintf(&page, ".SH %s\n", roff(strings.ToUpper(title)))
		}
		describe(&page, command)
	}
	return page.String() + manualEnd
}

func describe(page *strings.Builder, command *kong.Node) {
	if command.Hidden {
		return
	}
	fmt.Fprintf(page, ".SS bumpless %s\n%s\n", roff(command.Summary()), roff(command.Help))
	for paragraph := range strings.SplitSeq(command.Detail, "\n\n") {
		if strings.Contains(paragraph, "\n") {
			fmt.Fprintf(page, ".PP\n.nf\n%s\n.fi\n", roff(paragraph))
		} else if paragraph != "" {
			fmt.Fprintf(page, ".PP\n%s\n", roff(paragraph))
		}
	}
	for _, argument := range command.Positional {
		fmt.Fprintf(page, ".TP\n\\fI%s\\fR\n%s\n", roff(argument.Summary()), roff(argument.Help))
	}
	for _, f := range command.Flags {
		if f.Hidden {
			continue
		}
		help := f.Help
		if f.HasDefault && f.PlaceHolder != "" && !strings.Contains(help, f.Default) { // without a placeholder, the default stands in its place
			help += " Default: " + f.Default + "."
		}
		fmt.Fprintf(page, ".TP\n\\fB%s\\fR\n%s\n", roff(f.String()), roff(help))
	}
	for _, child := range command.Children {
		describe(page, child)
	}
}

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, `"`, `\(dq`, "'", `\(aq`, "\n.", "\n\\&.")

// roff keeps text from being read as requests, and what may be pasted into a shell in ASCII.
func roff(text string) string {
	var out strings.Builder
	for _, r := range roffEscapes.Replace("\n" + text)[1:] {
		if r > '~' {
			fmt.Fprintf(&out, `\[u%04X]`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
