package main

import (
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// gatherNames moves a command's names in front of its flags, because the parser ends a
// list of them at the first flag: it would refuse "history Level --csv yesterday".
func gatherNames(command *kong.Node, args []string) []string {
	depth := 0
	for ; depth < len(args); depth++ {
		i := slices.IndexFunc(command.Children, func(n *kong.Node) bool { return n.Name == args[depth] })
		if i < 0 {
			break
		}
		command = command.Children[i]
	}
	if command.DefaultCmd != nil {
		command = command.DefaultCmd
	}
	if len(command.Positional) != 1 || !command.Positional[0].IsSlice() {
		return args
	}
	var names, flags []string
	for i := depth; i < len(args); i++ {
		switch arg := args[i]; {
		case arg == "--":
			return slices.Concat(args[:depth], flags, []string{arg}, names, args[i+1:])
		case arg == "-" || !strings.HasPrefix(arg, "-"):
			names = append(names, arg)
		case i+1 < len(args) && slices.ContainsFunc(command.Flags, func(f *kong.Flag) bool { return takesValue(f, arg) }):
			flags = append(flags, arg, args[i+1])
			i++
		default:
			flags = append(flags, arg)
		}
	}
	return slices.Concat(args[:depth], names, flags)
}

// takesValue also knows short flags in a row, as in -fc 3.
func takesValue(f *kong.Flag, arg string) bool {
	return !f.IsBool() && (arg == "--"+f.Name || f.Short != 0 && arg[1] != '-' && strings.IndexRune(arg, f.Short) == len(arg)-1)
}
