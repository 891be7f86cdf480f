package project

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"bumpless/failover/watchdog"
	"bumpless/historian"
)

func sample(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// folder writes pairs of name and text into a new folder.
func folder(t testing.TB, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		path := filepath.Join(dir, files[i])
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// settings loads a folder, and drops what depends on how the file was spelled.
func settings(t *testing.T, dir string) Config {
	t.Helper()
	c, err := LoadConfig(dir)
	if err != nil {
		t.Fatal(err)
	}
	c.file, c.devices, c.served, c.tasks = nil, nil, nil, taskSettings{}
	return *c
}

func TestEverySetting(t *testing.T) {
	dir := folder(t, FileName, sample(t, "full.toml"))
	ip := netip.MustParseAddr
	want := Config{
		Dir: dir, Name: "full", Key: [32]byte(bytes.Repeat([]byte{0xab}, 32)), Port: 7500,
		Units:         []Unit{{"a", filepath.Join(dir, "state", "a")}, {"b", "/var/lib/bumpless"}},
		TakeoverAfter: 40 * time.Millisecond, FieldDelay: 5 * time.Millisecond, Lease: 30 * time.Millisecond,
		StartWait: 2 * time.Second, HoldOff: time.Minute,
		References: []netip.Addr{ip("10.0.1.254")},
		Link:       [2]netip.Addr{ip("10.0.0.1"), ip("10.0.0.2")},
		Networks: []Network{
			{"one", [2]netip.Addr{ip("10.0.1.11"), ip("10.0.1.12")}, ip("10.0.1.10")},
			{"two", [2]netip.Addr{ip("10.0.2.11"), ip("10.0.2.12")}, ip("10.0.2.10")},
		},
		Witness:    &Witness{[]netip.AddrPort{netip.MustParseAddrPort("10.0.1.5:7410")}, [32]byte(bytes.Repeat([]byte{0xcd}, 32))},
		serverPort: 1502, RecorderSize: 32 << 20, History: historian.DefaultSettings(),
		Time: Time{MaxError: time.Second, MaxOffset: 100 * time.Millisecond},

		HangAfter: 300 * time.Millisecond, Power: usualPower,
		Watchdog: watchdog.Settings{Device: "/dev/watchdog1", Timeout: 30 * time.Second},
	}
	if got := settings(t, dir); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestDefaults(t *testing.T) {
	const ms = time.Millisecond
	for line, want := range map[string][5]time.Duration{
		``:                       {20 * ms, 4 * ms, 15 * ms, time.Second, 10 * time.Second},
		`takeover_after = "2ms"`: {2 * ms, 400 * time.Microsecond, 1500 * time.Microsecond, time.Second, 10 * time.Second},
		`takeover_after = "10s"`: {10000 * ms, 2000 * ms, 7500 * ms, 20 * time.Second, 10 * time.Second},
		`field_delay = "9ms"`:    {20 * ms, 9 * ms, 10 * ms, time.Second, 10 * time.Second},
	} {
		dir := folder(t, FileName, strings.Replace(sample(t, "single.toml"), "[pair]", "[pair]\n"+line, 1))
		c := settings(t, dir)
		if got := [5]time.Duration{c.TakeoverAfter, c.FieldDelay, c.Lease, c.StartWait, c.HoldOff}; got != want {
			t.Errorf("%s: timings %v, want %v", line, got, want)
		}
		if c.Port != 7400 || c.Witness != nil || !reflect.DeepEqual(c.Units, []Unit{{"a", filepath.Join(dir, "data", "a")}}) {
			t.Errorf("%s: %+v", line, c)
		}
	}
}

func TestFileAsPeopleSaveIt(t *testing.T) {
	text := "# Füllstand in °C\n" + sample(t, "full.toml")
	dir := folder(t, FileName, text)
	want := settings(t, dir)
	text = strings.Replace(text, "format = 1", "format =\u00a01", 1)
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":        unicode.UTF8,
		"UTF-8, BOM":   unicode.UTF8BOM,
		"UTF-16 LE":    unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":    unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"Windows-1252": charmap.Windows1252,
	} {
		saved, err := e.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", "\r\n")))
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, FileName), saved, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		if got := settings(t, dir); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestFolderNameIsNotGuessed(t *testing.T) {
	_, err := LoadConfig(folder(t, FileName, strings.Replace(sample(t, "full.toml"), "state/a", "f\xfcr-a", 1)))
	if err == nil || !strings.Contains(err.Error(), ":14:10: the file's code page is unknown") {
		t.Errorf("got %v", err)
	}
}

func FuzzLoadConfig(f *testing.F) {
	seeds, _ := filepath.Glob("testdata/refused/*.toml")
	for _, seed := range append(seeds, "testdata/full.toml") {
		f.Add(sample(f, strings.TrimPrefix(seed, "testdata/")))
	}
	f.Fuzz(func(t *testing.T, text string) {
		dir := folder(t, FileName, text)
		c, err := LoadConfig(dir)
		if err != nil && !strings.HasPrefix(err.Error(), filepath.Join(dir, FileName)+":") {
			t.Errorf("an error without a place: %v", err)
		}
		if err == nil && (c.Lease+c.FieldDelay >= c.TakeoverAfter || len(c.Networks) == 0 || !c.Networks[0].Pair.Is4()) {
			t.Errorf("accepted %+v", c)
		}
	})
}
