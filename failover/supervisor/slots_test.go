package supervisor

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"bumpless/failover/firmware"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// testSlots has text for firmware, and "own" for the supervisor's.
type testSlots struct {
	slots
	t       *testing.T
	repairs []string
}

func openSlots(t *testing.T, data string) *testSlots {
	own := filepath.Join(t.TempDir(), "own")
	must(t, os.WriteFile(own, []byte("own"), 0o700))
	s := &testSlots{t: t}
	s.slots = slots{
		folder: newFolder(filepath.Join(data, slotsFolder)), own: own, ownBuild: firmware.Build{Version: "own"},
		repaired: func(text string) { s.repairs = append(s.repairs, text) },
	}
	s.sync = func(*os.File) error { return nil }
	return s
}

// start does what a supervisor does when the box starts, and returns the firmware that it would run.
func (s *testSlots) start() string {
	if s.load(); s.OnTrial {
		s.failTrial("restarted")
	}
	return s.booted()
}

func (s *testSlots) booted() string {
	s.t.Helper()
	text, err := os.ReadFile(s.boot())
	must(s.t, err)
	if said := s.Slots[s.running()].Build.Version; said != string(text) {
		s.t.Errorf("it starts %q, and says that this is %q", text, said)
	}
	return string(text)
}

func (s *testSlots) stage(text string) error {
	err := s.write(incomingName, 0o700, func(w io.Writer) error { _, err := io.WriteString(w, text); return err })
	if err == nil {
		_, err = s.install(Slot{Digest: fmt.Sprintf("%x", sha256.Sum256([]byte(text))), Build: firmware.Build{Version: text}})
	}
	return err
}

func (s *testSlots) upgrade(text string) {
	must(s.t, errors.Join(s.stage(text), s.beginTrial(), s.confirm()))
}

// A disk knows what has been synced: of each file its content, and of each folder its names.
type disk struct {
	t        *testing.T
	root     string
	contents map[uint64]string
	names    map[string]map[string]uint64 // by folder
}

// inode holds the file open, so that no later one gets its number.
func (d *disk) inode(path string) uint64 {
	file, err := os.Open(path)
	must(d.t, err)
	info, err := file.Stat()
	must(d.t, err)
	if info.IsDir() {
		file.Close()
		return 0
	}
	d.t.Cleanup(func() { file.Close() })
	return info.Sys().(*syscall.Stat_t).Ino
}

func (d *disk) list(folder string) map[string]uint64 {
	entries, _ := os.ReadDir(folder)
	names := map[string]uint64{}
	for _, e := range entries {
		names[e.Name()] = d.inode(filepath.Join(folder, e.Name()))
	}
	return names
}

func (d *disk) sync(file *os.File) error {
	if inode := d.inode(file.Name()); inode == 0 {
		d.names[file.Name()] = d.list(file.Name())
	} else {
		text, err := os.ReadFile(file.Name())
		d.contents[inode] = string(text)
		return err
	}
	return nil
}

// leftovers are what a power cut could leave now: all that was written; the names, with
// only synced contents; or only what was synced.
func (d *disk) leftovers() [3]map[string]string {
	var walk func(into map[string]string, folder string, names func(string) map[string]uint64, content func(string, uint64) string) map[string]string
	walk = func(into map[string]string, folder string, names func(string) map[string]uint64, content func(string, uint64) string) map[string]string {
		for name, inode := range names(folder) {
			if path := filepath.Join(folder, name); inode == 0 {
				walk(into, path, names, content)
			} else {
				into[strings.TrimPrefix(path, d.root)] = content(path, inode)
			}
		}
		return into
	}
	written := func(path string, _ uint64) string { text, _ := os.ReadFile(path); return string(text) }
	synced := func(_ string, inode uint64) string { return d.contents[inode] }
	return [3]map[string]string{
		walk(map[string]string{}, d.root, d.list, written),
		walk(map[string]string{}, d.root, d.list, synced),
		walk(map[string]string{}, d.root, func(folder string) map[string]uint64 { return d.names[folder] }, synced),
	}
}

func TestAPowerCutAtEveryWrite(t *testing.T) {
	d := &disk{t, t.TempDir(), map[uint64]string{}, map[string]map[string]uint64{}}
	s := openSlots(t, d.root)
	s.sync = d.sync
	cuts, seen := 0, map[string]bool{}
	cut := func(step string, allowed ...string) {
		for kind, files := range d.leftovers() {
			key := fmt.Sprint(allowed, files)
			if cuts++; seen[key] {
				continue
			}
			seen[key] = true
			data := t.TempDir()
			for name, text := range files {
				must(t, os.MkdirAll(filepath.Dir(data+name), 0o700))
				must(t, os.WriteFile(data+name, []byte(text), 0o700))
			}
			after := openSlots(t, data)
			got := after.start()
			if !slices.Contains(allowed, got) || len(after.repairs) > 0 {
				t.Fatalf("a cut of kind %d in %q leaves %v, which starts %q (%q); want one of %q",
					kind, step, slices.Sorted(maps.Keys(files)), got, after.repairs, allowed)
			}
			if after.upgrade("later"); openSlots(t, data).start() != "later" {
				t.Fatalf("after a cut in %q, an upgrade does not hold", step)
			}
		}
	}
	before := "own"
	for _, step := range []struct {
		name   string
		do     func() error
		starts string
	}{
		{"the first start", func() error { s.start(); return nil }, "own"},
		{"stage bad", func() error { return s.stage("bad") }, "own"},
		{"try bad", s.beginTrial, "own"},
		{"bad fails", func() error { s.failTrial("it crashed"); return nil }, "own"},
		{"stage two", func() error { return s.stage("two") }, "own"},
		{"try two", s.beginTrial, "own"},
		{"confirm two", s.confirm, "two"},
		{"stage three, over the way back", func() error { return s.stage("three") }, "two"},
		{"try three", s.beginTrial, "two"},
		{"confirm three", s.confirm, "three"},
		{"revert three", func() error { return s.commit(s.without("asked")) }, "two"},
	} {
		s.stepped = func() { cut(step.name, before, step.starts) }
		must(t, step.do())
		cut("the moment after "+step.name, step.starts)
		before = step.starts
	}
	if cuts < 400 {
		t.Errorf("only %d cuts were tried", cuts)
	}
}

func TestDamageLeavesTheBoxBootable(t *testing.T) {
	flip := func(path string) error {
		text, err := os.ReadFile(path)
		if err == nil {
			text[len(text)/2] ^= 1
			err = os.WriteFile(path, text, 0o700)
		}
		return err
	}
	damages := map[string]func(path string) error{
		"a flipped bit": flip, "deleted": os.Remove, "emptied": func(path string) error { return os.Truncate(path, 0) },
	}
	two := func(s *testSlots) { s.upgrade("two") }
	for name, c := range map[string]struct {
		history func(*testSlots)
		files   []string
		starts  string
	}{
		"the only slot":              {func(*testSlots) {}, []string{"1/bumpless"}, "own"},
		"the active slot":            {func(s *testSlots) { two(s); s.upgrade("three") }, []string{"1/bumpless"}, "two"},
		"both slots":                 {func(s *testSlots) { two(s); s.upgrade("three") }, []string{"1/bumpless", "2/bumpless"}, "own"},
		"beside an untried firmware": {func(s *testSlots) { two(s); must(t, s.stage("untried")) }, []string{"2/bumpless"}, "own"},
		"beside a reverted firmware": {func(s *testSlots) { two(s); s.upgrade("bad"); must(t, s.commit(s.without("bad"))) }, []string{"2/bumpless"}, "own"},
		"the record":                 {two, recordNames[:1], "two"},
		"both records":               {two, recordNames[:], "own"},
	} {
		for how, damage := range damages {
			t.Run(name+"/"+how, func(t *testing.T) {
				data := t.TempDir()
				s := openSlots(t, data)
				s.start()
				c.history(s)
				for _, file := range c.files {
					must(t, damage(s.file(file)))
				}
				s = openSlots(t, data)
				if got := s.start(); got != c.starts || len(s.repairs) == 0 {
					t.Errorf("it starts %q and reports %q; want %q and a report", got, s.repairs, c.starts)
				}
				if s = openSlots(t, data); s.start() != c.starts || len(s.repairs) > 0 {
					t.Errorf("the next start reports %q", s.repairs)
				}
			})
		}
	}
}

func TestADamagedTrialIsNotStarted(t *testing.T) {
	s := openSlots(t, t.TempDir())
	s.start()
	must(t, errors.Join(s.stage("two"), s.beginTrial()))
	if got := s.booted(); got != "two" {
		t.Fatalf("the trial starts %q", got)
	}
	must(t, os.Chmod(s.file("2/bumpless"), 0o600))
	if got := s.booted(); got != "own" || s.OnTrial || !strings.Contains(s.LastTrial.Reason, "not an executable") {
		t.Errorf("it starts %q, after %+v", got, s.LastTrial)
	}
}

func TestADiskThatRefuses(t *testing.T) {
	data := t.TempDir()
	refuse := func(*os.File) error { return fs.ErrPermission }
	s := openSlots(t, data)
	if s.sync = refuse; s.start() != "own" || len(s.repairs) == 0 {
		t.Errorf("a first start that can write nothing reports %q", s.repairs)
	}
	s = openSlots(t, data)
	s.start()
	must(t, errors.Join(s.stage("two"), s.beginTrial()))
	if s.sync = refuse; s.confirm() == nil || !s.OnTrial {
		t.Error("a trial was confirmed without the disk")
	}
	if s.failTrial("it crashed"); s.booted() != "own" || openSlots(t, data).start() != "own" {
		t.Error("a failed trial needs the disk to go back")
	}
}
