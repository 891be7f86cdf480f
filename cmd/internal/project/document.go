package project

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// document is a TOML file as a tree that remembers where everything stands.
// The library's decoder forgets that, and stops at the first wrong type.
type document struct {
	path string
	text []byte
	root *node

	guessedCodePage bool
}

// node is a table, a list or a value, or else a row or a cell of an I/O list. A nil
// node is one that the file lacks.
type node struct {
	kind      unstable.Kind // every form of table is Table, every form of list is Array
	key       string        // an element of a list has the list's
	keyAt, at spot
	text      string
	children  []*node

	// What the reader asked of a table; the other keys in it are unknown.
	known   []string
	missing []missingKey
}

type missingKey struct{ key, advice string }

func parse(path string, text []byte) (*document, error) {
	// The decoder knows the rules that the bare parser does not, such as no key twice.
	if err := toml.Unmarshal(text, new(map[string]any)); err != nil {
		return nil, syntaxError(path, text, err)
	}
	d := &document{path: path, text: text, root: &node{kind: unstable.Table}}
	var parser unstable.Parser
	parser.Reset(text)
	for section := d.root; parser.NextExpression(); {
		switch e := parser.Expression(); e.Kind {
		case unstable.Table:
			section = d.root.descend(e.Key())
		case unstable.ArrayTable:
			list := d.root.descend(e.Key())
			list.kind = unstable.Array
			at := spot{offset: int(e.Child().Raw.Offset)}
			section = &node{kind: unstable.Table, key: list.key, keyAt: at, at: at}
			list.children = append(list.children, section)
		case unstable.KeyValue:
			section.descend(e.Key()).fill(e.Value())
		}
	}
	return d, parser.Error()
}

func syntaxError(path string, text []byte, err error) error {
	var decode *toml.DecodeError
	if !errors.As(err, &decode) {
		return fmt.Errorf("%s:1:1: %w", path, err)
	}
	line, column := decode.Position()
	source := bytes.Split(text, []byte("\n"))[line-1]
	before := source[:min(column-1, len(source))]
	cause, advice := strings.TrimPrefix(err.Error(), "toml: "), "correct the TOML here"
	switch {
	case bytes.IndexByte(source, 0) >= 0:
		advice = "save the file as UTF-8"
	case strings.Contains(cause, "already"):
		advice = "remove one of the two"
	case bytes.ContainsAny(source, "“”„‘’"):
		advice = `use straight quotes (")`
	case bytes.Contains(before, []byte("=")) && !bytes.ContainsAny(source, `"'`):
		advice = `text, times and addresses go in quotes, as in "20ms"`
	}
	return fmt.Errorf("%s:%d:%d: %s: %s", path, line, utf8.RuneCount(before)+1, cause, advice)
}

// descend follows a dotted key, making the tables on its way.
func (n *node) descend(keys unstable.Iterator) *node {
	for keys.Next() {
		if n.kind == unstable.Array {
			n = n.children[len(n.children)-1] // [[a.b]] belongs to the latest [[a]]
		}
		key, at := string(keys.Node().Data), spot{offset: int(keys.Node().Raw.Offset)}
		child := n.child(key)
		if child == nil {
			child = &node{kind: unstable.Table, key: key, keyAt: at, at: at}
			n.children = append(n.children, child)
		}
		n = child
	}
	return n
}

func (n *node) fill(value *unstable.Node) {
	if value.Raw.Length > 0 { // a list has no place of its own
		n.at = spot{offset: int(value.Raw.Offset)}
	}
	switch value.Kind {
	case unstable.InlineTable:
		for it := value.Children(); it.Next(); {
			n.descend(it.Node().Key()).fill(it.Node().Value())
		}
	case unstable.Array:
		n.kind = unstable.Array
		for it := value.Children(); it.Next(); {
			element := &node{kind: unstable.Table, key: n.key, keyAt: n.keyAt, at: n.at}
			element.fill(it.Node())
			n.children = append(n.children, element)
		}
	default:
		n.kind, n.text = value.Kind, string(value.Data)
	}
}

func (n *node) child(key string) *node {
	if n == nil {
		return nil
	}
	for _, c := range n.children {
		if c.key == key {
			return c
		}
	}
	return nil
}

// childOrSelf returns what to blame for a setting that may be a default.
func (n *node) childOrSelf(key string) *node { return cmp.Or(n.child(key), n) }

func (n *node) members() []*node {
	if n == nil {
		return nil
	}
	return n.children
}

func (n *node) isEmptyList() bool {
	return n != nil && n.kind == unstable.Array && len(n.children) == 0
}

func (d *document) position(offset int) (line, column int) {
	before := d.text[:offset]
	return bytes.Count(before, []byte("\n")) + 1, utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
}
