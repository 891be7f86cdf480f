package support

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"bumpless/cmd/internal/project"
	"bumpless/net/api"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keyNamed(name string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(name))) }

var sections = []string{"pair", "witness", "rnrp", "exchange"}

func escaped(format string) func(string) string {
	return func(key string) (text string) {
		for _, r := range key {
			text += fmt.Sprintf(format, r)
		}
		return `"` + text + `"`
	}
}

func inGroups(key string, size int, between string) string {
	var parts []string
	for part := range slices.Chunk([]byte(key), size) {
		parts = append(parts, string(part))
	}
	return strings.Join(parts, between)
}

// values are TOML's ways to write a string.
var values = []func(key string) string{
	func(k string) string { return `"` + k + `"` },
	func(k string) string { return `'` + strings.ToUpper(k) + `'` },
	func(k string) string { return "'''\n" + k + "'''" },
	func(k string) string { return `"""` + inGroups(k, 4, "\\\n    ") + `"""` },
	escaped(`\u%04x`), escaped(`\U%08X`), escaped(`\x%02x`),
}

// layouts are its ways to put a setting in a table. The last has no header, so none may come before it.
var layouts = []func(section string, settings []string) string{
	func(s string, list []string) string { return "[" + s + "]\n" + strings.Join(list, "\n") + "\n" },
	func(s string, list []string) string { return s + " = { " + strings.Join(list, ", ") + " }\n" },
	func(s string, list []string) string {
		return `"` + s + `" . ` + strings.Join(list, "\n'"+s+"'.") + "\n"
	},
}

var names = []string{"key", `"key"`, `'key'`, `"\u006bey"`}

func projectText(layout, name, value int) string {
	others := map[string][]string{
		"pair": {`name = "tank"`}, "witness": {`addresses = ["172.16.4.5:7410"]`}, "rnrp": {`hold_off = "3s"`}, "exchange": {"port = 7421"},
	}
	text := "format = 1\n# was " + keyNamed("old") + "\n# " + inGroups(keyNamed("older"), 2, ":") + "\n"
	for _, s := range sections {
		text += layouts[layout](s, append(others[s], names[name]+" = "+values[value](keyNamed(s))))
	}
	return text + `[unit.a] # key = "` + keyNamed("oldest") + `"
[unit.b]
[link]
a = "10.0.0.1"
b = "10.0.0.2"
[[network]]
name = "plant"
a = "172.16.4.11"
b = "172.16.4.12"
pair = "172.16.4.10"
`
}

// brokenTexts have a key where an error is likely to quote it.
func brokenTexts() (texts []string) {
	good, key := projectText(0, 0, 0), keyNamed("stray")
	for _, mistake := range [][2]string{
		{`key = "`, `key = `}, {`key = "`, `kye = "`}, {`key = "`, `key = “`}, {`key = "`, `key = "0x`}, {`key = "`, `"`}, {"key = \"", "key = \"\"\""},
		{`"tank"`, `"` + key + `"`}, {`"10.0.0.1"`, `"` + key + `"`}, {`"3s"`, `"` + inGroups(key, 8, " ") + `"`}, {"7421", "0x" + key},
		{`"3s"`, `"""` + inGroups(key, 16, "\n") + `"""`}, {`"3s"`, values[4](key)}, {`"3s"`, `'` + strings.Trim(values[4](key), `"`) + `'`},
		{"[unit.b]", "[" + key + "]"}, {"[unit.b]", key + " = 1\n" + key + " = 2"}, {"[unit.b]", key}, {`"3s"`, `"` + keyNamed("pair")[:20] + `"`},
		{`"tank"`, `"correct horse battery"` + "\npassword = 'correct horse battery'"},
	} {
		texts = append(texts, strings.Replace(good, mistake[0], mistake[1], 1))
	}
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(texts[6])) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	return append(texts, string(wide), good[:strings.Index(good, keyNamed("pair"))+40], good+good)
}

const signingKey = "MC4CAQAwBQYDK2VwBCIEIJ1hsZ3v/VpguoRK9JLsLMREScVpezJpGXA7rAMcrn9g"

// chatter is what a unit might say of keys: its own, and ones that the project file does not have.
func chatter(dir string) string {
	_, err := project.LoadConfig(dir)
	text := fmt.Sprintf("errors=%q again=%q", fmt.Sprint(err), strconv.Quote(fmt.Sprint(err)))
	for _, v := range values {
		text += fmt.Sprintf("\nthe peer's is %s or %[1]q", v(keyNamed("peer's")))
	}
	return text + "\n<bumpless-cluster-key-1:" + keyNamed("cluster") + "> " + signingKey + " kept to the end"
}

type chattyUnit struct {
	api.Unit
	text string
}

func (u chattyUnit) Status() api.Status { return api.Status{Unit: "a", Reason: u.text} }

func (u chattyUnit) Alarms(context.Context, []string, bool) (api.AlarmList, error) {
	return api.AlarmList{}, errors.New(u.text)
}

func (u chattyUnit) History() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		text, _ := json.Marshal(u.text)
		fmt.Fprintf(w, `{"events":[{"text":%s}]}`, text)
	})
}

func collect(t *testing.T, text string) (files map[string]string, m Manifest) {
	dir := t.TempDir()
	data := filepath.Join(dir, "data", "a")
	must(t, os.MkdirAll(filepath.Join(data, "log"), 0o700))
	must(t, os.WriteFile(filepath.Join(dir, project.FileName), []byte(text), 0o600))
	must(t, os.WriteFile(filepath.Join(data, "log", "bumpless.log"), []byte(chatter(dir)), 0o600))
	server, err := api.Serve(data, chattyUnit{text: chatter(dir)})
	must(t, err)
	defer server.Close()
	units, err := Locate(t.Context(), dir, "", "")
	must(t, err)
	var out bytes.Buffer
	m, err = Collect(t.Context(), &out, dir, units, func(context.Context, string) (json.RawMessage, error) { return json.Marshal(chatter(dir)) })
	must(t, err)
	zip, err := gzip.NewReader(&out)
	must(t, err)
	files = map[string]string{}
	for r := tar.NewReader(zip); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return files, m
		}
		must(t, err)
		content, err := io.ReadAll(r)
		must(t, err)
		if files[strings.TrimPrefix(header.Name, "bumpless-support/")] = string(content); strings.HasSuffix(header.Name, ".json") && !json.Valid(content) {
			t.Errorf("%s is not JSON: %s", header.Name, content)
		}
	}
}

var (
	anyEscape = regexp.MustCompile(`\\+(?:u00|U000000|x)([0-9a-fA-F]{2})`)
	notHex    = regexp.MustCompile(`[^0-9a-f]`)
)

// leak looks for any 10 digits of any key, whatever lies between them.
func leak(text string) string {
	plain := anyEscape.ReplaceAllStringFunc(text, func(e string) string {
		code, _ := strconv.ParseUint(e[len(e)-2:], 16, 8)
		return string(rune(code))
	})
	digits := notHex.ReplaceAllString(strings.ToLower(plain), "")
	for _, name := range append([]string{"old", "older", "oldest", "stray", "peer's", "cluster"}, sections...) {
		for i, key := 0, keyNamed(name); i+10 <= len(key); i++ {
			if strings.Contains(digits, key[i:i+10]) {
				return "the key " + name
			}
		}
	}
	if strings.Contains(text, "correct horse") || strings.Contains(text, signingKey[24:34]) {
		return "a password or the signing key"
	}
	return ""
}

func searchArchive(t *testing.T, text string, valid bool) {
	t.Helper()
	files, m := collect(t, text)
	files["what is printed"] = fmt.Sprint(m)
	for name, content := range files {
		if found := leak(content); found != "" {
			t.Fatalf("%s has %s:\n%s\nThe project:\n%s", name, found, content, text)
		}
	}
	for _, name := range []string{"a/log.txt", "a/status.json", "a/events.json", "a/doctor.json", "manifest.json"} {
		if !strings.Contains(files[name], "kept to the end") {
			t.Fatalf("%s lacks what is no secret:\n%s", name, files[name])
		}
	}
	if strings.Contains(files[project.FileName], "172.16.4.5:7410") != valid || (files["errors.txt"] == "") != valid {
		t.Fatalf("the file is %q and its errors are %q, for:\n%s", files[project.FileName], files["errors.txt"], text)
	}
}

func TestNoKeyReachesTheArchive(t *testing.T) {
	for value := range values {
		if text := values[value](keyNamed("pair")); leak(text) == "" {
			t.Fatalf("the search would miss %s", text)
		}
		for layout := range layouts {
			searchArchive(t, projectText(layout, (value+layout)%len(names), value), true)
		}
	}
	for _, text := range brokenTexts() {
		searchArchive(t, text, false)
	}
}

func TestWhatIsMissingIsSaid(t *testing.T) {
	_, m := collect(t, projectText(0, 0, 0))
	for _, name := range []string{"a/supervisor.json", "b/"} {
		if !slices.ContainsFunc(m.Missing, func(g Gap) bool { return g.File == name && strings.Contains(g.Reason, "bumpless supervise") }) {
			t.Errorf("%s is not missed for want of a supervisor: %v", name, m.Missing)
		}
	}
}

func TestWhichUnitTheBoxIs(t *testing.T) {
	dir, data := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, project.FileName), []byte("broken"), 0o600))
	locate := func(name string) string {
		units, err := Locate(t.Context(), dir, name, data)
		return strings.ReplaceAll(fmt.Sprint(units, err), data, "DATA")
	}
	silent := []string{locate(""), locate("b")}
	server, err := api.Serve(data, chattyUnit{})
	must(t, err)
	defer server.Close()
	for i, got := range append(silent, locate(""), locate("b")) {
		if want := []string{"cannot tell", "{a DATA true} {b DATA false}", "{a DATA false} {b DATA true}", "runs unit a"}[i]; !strings.Contains(got, want) {
			t.Errorf("case %d gave %q, want %q", i, got, want)
		}
	}
}

func TestOrdinaryLinesStay(t *testing.T) {
	s := newScrubber(projectText(0, 0, 0))
	for _, line := range []string{
		`time=2026-12-20T08:01:19.123Z level=INFO msg="handed over" unit=a application=9f86d081884c7d65 mac=02:1a:2b:3c:4d:00`,
		"bumpless/cmd/internal/unit.(*unit).runPair(0xc000123456, {0x7f00deadbeef, 0x10})\n\t/src/pair.go:61 +0x1a4",
		`/var/lib/bumpless/plant/area7/line2/firmware/previous=1`,
	} {
		if got := s.text(line); got != line {
			t.Errorf("%q became %q", line, got)
		}
	}
	if got := s.json(`{"digest": "` + keyNamed("build") + `"}`); got != `{"digest": "`+keyNamed("build")[:12]+`"}` {
		t.Errorf("a digest became %s", got)
	}
}
