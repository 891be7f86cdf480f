package project

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"

	"bumpless/io/image"
)

// Every function here takes a nil node, and answers a missing or refused value
// with its default. Reading therefore goes on after a mistake, and a mistake is
// reported once.

// maxName keeps names short enough for status tables and for the witness.
const maxName = 32

var (
	namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`)
	sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([KMG])(?:I?B)?$`)
)

// optional returns the value of key in a table, and makes the key a known one.
func (n *node) optional(key string) *node {
	if n == nil {
		return nil
	}
	if !slices.Contains(n.known, key) {
		n.known = append(n.known, key)
	}
	return n.child(key)
}

// required is optional, and has checkKeys report a missing key with the advice.
func (n *node) required(key, advice string) *node {
	value := n.optional(key)
	if n != nil && value == nil {
		n.missing = append(n.missing, missingKey{key, advice})
	}
	return value
}

func (n *node) hasUnknownKey() bool {
	return slices.ContainsFunc(n.children, func(c *node) bool { return !slices.Contains(n.known, c.key) })
}

// checkKeys reports unknown and missing keys, once everything has been read.
func (r *report) checkKeys(n *node) {
	unused := slices.DeleteFunc(slices.Clone(n.known), func(key string) bool { return n.child(key) != nil })
	var meant []string
	for _, c := range n.children {
		if n.known == nil || slices.Contains(n.known, c.key) {
			r.checkKeys(c)
		} else if guess := closest(c.key, unused); guess != "" {
			r.refuseAt(c.keyAt, "unknown key %q: did you mean %q?", c.key, guess)
			meant = append(meant, guess)
		} else {
			r.refuseAt(c.keyAt, "unknown key %q: the keys here are %s", c.key, strings.Join(n.known, ", "))
		}
	}
	for _, m := range n.missing {
		if !slices.Contains(meant, m.key) {
			r.refuse(n, "%q is missing: %s", m.key, m.advice)
		}
	}
}

func (r *report) is(n *node, kind unstable.Kind, want string) bool {
	if n != nil && n.kind != kind {
		r.refuse(n, "%s has the wrong type: write %s", n.key, want)
	}
	return n != nil && n.kind == kind
}

// table returns n if it is a table; want shows how to write one.
func (r *report) table(n *node, want string) *node {
	if !r.is(n, unstable.Table, want) {
		return nil
	}
	return n
}

func (r *report) list(n *node, want string) []*node {
	if !r.is(n, unstable.Array, want) {
		return nil
	}
	return n.children
}

func (r *report) tables(n *node, want string) []*node {
	return slices.DeleteFunc(slices.Clone(r.list(n, want)), func(e *node) bool { return r.table(e, want) == nil })
}

func (r *report) text(n *node) string {
	if !r.is(n, unstable.String, "text in quotes") {
		return ""
	}
	if n.text == "" {
		r.refuse(n, "%s is empty: fill it in", n.key)
	}
	// A wrong guess would name another folder, or garble an alarm's text for good.
	if r.guessedCodePage && n.at.list == "" && utf8.RuneCountInString(n.text) != len(n.text) {
		r.refuse(n, "the file's code page is unknown, so the letters of %q may be misread: save the file as UTF-8", n.text)
	}
	return n.text
}

func (r *report) name(n *node) string {
	name := r.text(n)
	if name != "" && (len(name) > maxName || !namePattern.MatchString(name)) {
		r.refuse(n, "%q cannot be a name: use up to %d of A-Z, a-z, 0-9 and, after the first, _ . -", name, maxName)
	}
	return name
}

func (r *report) boolean(n *node) bool {
	return r.is(n, unstable.Bool, "true or false, without quotes") && n.text == "true"
}

// choice returns the index of the word that n holds. The first is the default.
func (r *report) choice(n *node, words ...string) int {
	want := `"` + strings.Join(words[:len(words)-1], `", "`) + `" or "` + words[len(words)-1] + `"`
	if !r.is(n, unstable.String, want) {
		return 0
	}
	i := slices.IndexFunc(words, func(word string) bool { return plainWord(word) == plainWord(n.text) })
	if i < 0 {
		r.refuse(n, "%s cannot be %q: write %s", n.key, n.text, want)
	}
	return max(i, 0)
}

// plainWord drops what varies between people who mean the same word.
func plainWord(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("_-./", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
}

// number takes a whole number too. It is not Set if n is missing or refused.
func (r *report) number(n *node) image.Optional {
	if n != nil && n.kind == unstable.Integer {
		value, _ := strconv.ParseInt(n.text, 0, 64) // the parser has checked it
		return image.Some(float64(value))
	}
	if !r.is(n, unstable.Float, "a number, without quotes") {
		return image.Optional{}
	}
	value, err := strconv.ParseFloat(strings.ReplaceAll(n.text, "_", ""), 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		r.refuse(n, "%s cannot be %s: write a finite number", n.key, n.text)
		return image.Optional{}
	}
	return image.Some(value)
}

// size reads a number of bytes, or 0. Its units are powers of 1024, however they are spelt.
func (r *report) size(n *node, least, most, fallback int) int {
	const want = `a size with its unit, in quotes, such as "32MB" or "512kB", or 0`
	if n != nil && n.text == "0" {
		return 0
	}
	if !r.is(n, unstable.String, want) {
		return fallback
	}
	m := sizePattern.FindStringSubmatch(strings.ToUpper(n.text))
	if m == nil {
		r.refuse(n, "%q is not a size: write %s", n.text, want)
		return fallback
	}
	value, _ := strconv.ParseFloat(m[1], 64) // too many digits give infinity
	value = math.Ldexp(value, 10*(1+strings.Index("KMG", m[2])))
	if value != 0 && (value < float64(least) || value > float64(most)) {
		r.refuse(n, "%s = %q is out of range: use %dkB to %dMB, or 0", n.key, n.text, least>>10, most>>20)
		return fallback
	}
	return int(value)
}

func (r *report) integer(n *node, least, most, fallback int) int {
	if !r.is(n, unstable.Integer, "a whole number, without quotes") {
		return fallback
	}
	// Go's literals include all of TOML's.
	value, err := strconv.ParseInt(n.text, 0, 0)
	if err != nil || int(value) < least || int(value) > most {
		r.refuse(n, "%s = %s is out of range: use %d to %d", n.key, n.text, least, most)
		return fallback
	}
	return int(value)
}

func (r *report) port(n *node, fallback int) uint16 {
	return uint16(r.integer(n, 1, 65535, fallback))
}

// duration reports false only for a value that it refused.
func (r *report) duration(n *node, least, most, fallback time.Duration) (time.Duration, bool) {
	const want = `a time with its unit, in quotes, such as "20ms" or "1.5s"`
	if !r.is(n, unstable.String, want) {
		return fallback, n == nil
	}
	value, err := time.ParseDuration(n.text)
	switch {
	case err != nil:
		r.refuse(n, "%q is not a time: write %s", n.text, want)
	case value < least || value > most:
		r.refuse(n, "%s = %q is out of range: use %v to %v", n.key, n.text, least, most)
	default:
		return value, true
	}
	return fallback, false
}

// key never repeats the value in a message: it may be a secret with a typo.
func (r *report) key(n *node) (key [32]byte, ok bool) {
	if !r.is(n, unstable.String, "64 hex digits in quotes") {
		return key, false
	}
	raw, err := hex.DecodeString(n.text)
	if err != nil || len(raw) != len(key) {
		r.refuse(n, "the key is not 64 hex digits (it has %d characters): %s", len(n.text), keyAdvice)
		return key, false
	}
	return [32]byte(raw), true
}

func (r *report) addr(n *node) netip.Addr {
	const want = `an IPv4 address in quotes, with no port or mask, such as "10.0.1.11"`
	if !r.is(n, unstable.String, want) {
		return netip.Addr{}
	}
	addr, _ := netip.ParseAddr(n.text)
	if !r.isHost(n, addr, want) {
		return netip.Addr{}
	}
	return addr
}

func (r *report) addrPort(n *node, usualPort int) netip.AddrPort {
	want := fmt.Sprintf(`an IPv4 address and a port in quotes, such as "10.0.1.20:%d"`, usualPort)
	if !r.is(n, unstable.String, want) {
		return netip.AddrPort{}
	}
	addr, _ := netip.ParseAddrPort(n.text)
	if addr.Port() == 0 {
		addr = netip.AddrPort{}
	}
	if !r.isHost(n, addr.Addr(), want) {
		return netip.AddrPort{}
	}
	return addr
}

func (r *report) isHost(n *node, addr netip.Addr, want string) bool {
	switch {
	case !addr.Is4():
		r.refuse(n, "%q cannot be used here: write %s", n.text, want)
	case !addr.IsGlobalUnicast() && !addr.IsLoopback() && !addr.IsLinkLocalUnicast():
		r.refuse(n, "%v is not the address of one machine: write %s", addr, want)
	default:
		return true
	}
	return false
}
