// Package usage makes the man page and shell completion from the command line's model.
package usage

import (
	"embed"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

//go:embed scripts
var scripts embed.FS

// Script returns a shell's side of completion. It asks the program, so it knows no command itself.
func Script(shell string) ([]byte, error) { return scripts.ReadFile("scripts/complete." + shell) }

// A Choice is a word that may be typed.
type Choice struct{ Word, Help string }

// Complete lists what the last word may become. If there is nothing, the shell offers files.
func Complete(root *kong.Node, words []string) []Choice {
	if len(words) == 0 {
		words = []string{""}
	}
	last := words[len(words)-1]
	at := position{command: root}
	for _, word := range words[:len(words)-1] {
		at.pass(word)
	}
	return slices.DeleteFunc(at.choices(last), func(c Choice) bool { return !strings.HasPrefix(c.Word, last) })
}

// A position is where some words have led.
type position struct {
	command   *kong.Node
	arguments int
	awaited   *kong.Flag // whose value comes next
	flagsOver bool
}

func (p *position) pass(word string) {
	switch {
	case p.awaited != nil && word == "=": // bash splits --unit=a into three words
	case p.awaited != nil:
		p.awaited = nil
	case word == "--":
		p.flagsOver = true
	case strings.HasPrefix(word, "-") && !p.flagsOver:
		if f := p.flag(word); f != nil && takesValue(f) {
			p.awaited = f
		}
	default:
		if i := slices.IndexFunc(p.command.Children, func(n *kong.Node) bool { return n.Name == word }); i >= 0 && p.arguments == 0 {
			p.command = p.command.Children[i]
		} else {
			p.arguments++
		}
	}
}

func (p *position) choices(last string) (choices []Choice) {
	name, _, joined := strings.Cut(last, "=")
	switch {
	case p.awaited != nil:
		return values("", p.awaited.Value)
	case p.flagsOver || !strings.HasPrefix(last, "-"):
		if p.arguments < len(p.command.Positional) {
			return values("", p.command.Positional[p.arguments])
		}
		for _, child := range p.command.Children {
			if !child.Hidden && p.arguments == 0 {
				choices = append(choices, Choice{child.Name, child.Help})
			}
		}
	case joined && p.flag(name) != nil:
		return values(name+"=", p.flag(name).Value)
	default:
		for _, f := range p.flags() {
			choices = append(choices, Choice{"--" + f.Name, f.Help})
		}
	}
	return choices
}

// flags include those of a command whose name may be left out.
func (p *position) flags() []*kong.Flag {
	command := p.command
	if command.DefaultCmd != nil {
		command = command.DefaultCmd
	}
	return slices.Concat(command.AllFlags(true)...)
}

func (p *position) flag(word string) *kong.Flag {
	for _, f := range p.flags() {
		if word == "--"+f.Name || f.Short != 0 && word == "-"+string(f.Short) {
			return f
		}
	}
	return nil
}

func takesValue(f *kong.Flag) bool { return !f.IsBool() && !f.IsCounter() }

// values come from an enum, or from a placeholder such as a|b.
func values(prefix string, v *kong.Value) (choices []Choice) {
	var words []string
	if v.Enum != "" {
		words = v.EnumSlice()
	} else if v.Flag != nil && strings.Contains(v.Flag.PlaceHolder, "|") {
		words = strings.Split(v.Flag.PlaceHolder, "|")
	}
	for _, word := range words {
		choices = append(choices, Choice{Word: prefix + word})
	}
	return choices
}
