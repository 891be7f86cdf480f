package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"bumpless/examples"
	"bumpless/historian"
	"bumpless/historian/query"
	"bumpless/net/api"
	"bumpless/testbed/plant"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

// TestMain lets the tests' own binary be a unit, which saves building another.
func TestMain(m *testing.M) {
	historian.MainIfChild()
	if len(os.Args) > 1 && slices.Contains([]string{"run", "supervise", "doctor"}, os.Args[1]) {
		main()
	}
	m.Run()
}

// tankPair runs the example, with an on-demand archive and a timeout that outlasts a stall.
func tankPair(t *testing.T) *rig.Rig { return tankPairOn(t, rig.Config{Loopback: true}) }

func tankPairOn(t *testing.T, cfg rig.Config) *rig.Rig {
	settings, _ := fs.ReadFile(examples.Tank, "bumpless.toml")
	source, _ := fs.ReadFile(examples.Tank, "tank.st")
	text := strings.NewReplacer(`takeover_after = "20ms"`, `takeover_after = "500ms"`, `on_delay = "1s"`, "").Replace(string(settings)) + `
[[archive]]
name = "Batch"
period = "demand"
columns = [{ name = "top", variable = "Level", calculation = "maximum" }]
`
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cfg.Binary, cfg.Process = binary, plant.NewTank(nil)
	cfg.Project = fstest.MapFS{"bumpless.toml": {Data: []byte(text)}, "tank.st": {Data: source}}
	r := rigtest.New(t, cfg)
	if err := r.Start(); err != nil {
		t.Fatal(err)
	}
	t.Chdir(r.Dir)
	return r
}

func TestAShiftOnARealPair(t *testing.T) {
	const patience = 20 * time.Second
	r := tankPair(t)
	until := func(want string, args ...string) {
		t.Helper()
		var o outcome
		if err := r.Await(t.Context(), want, patience, func() bool { o = script(t, args...); return strings.Contains(o.out, want) }); err != nil {
			t.Fatalf("%v\n%q printed:\n%s%s", err, args, o.out, o.err)
		}
	}
	primary, err := r.AwaitProtected(t.Context(), patience)
	if err != nil {
		t.Fatal(err)
	}
	// The standby fetches the records from before it joined, which must not die with the primary.
	until("cold start", "events", "--unit", primary.Peer().Name)
	until("level with the peer", "status")
	until("LevelOk = TRUE", "get", "LevelOk")
	script(t, "force", "Level=95").ends(0)
	until("HH", "alarms", "Level")
	script(t, "ack", "Level", "-m", "=seen").ends(0).prints("still active")
	script(t, "shelve", "Level", "9h").ends(exitFailed).tells("max_shelve")
	script(t, "shelve", "Level", "10", "min").ends(0)
	script(t, "alarms", "inhibit", "Level").ends(exitFailed).tells("no alarm block")
	script(t, "archive", "close", "Batch").ends(0)
	until(",95,", "history", "Batch", "--csv")
	until(",Level,95,'%,forced,", "history", "Level", "last 5 min", "--csv")

	// A follower sees each record once, although its unit dies.
	before := printedJSON[api.Noted](script(t, "audit", "note", "shift one", "--json"))
	followed := make(chan outcome, 1)
	go func() {
		followed <- script(t, "events", "--follow", "--json", "--after", fmt.Sprint(before.Seq), "--who", "?*", "-c", "2")
	}()
	last := printedJSON[api.Noted](script(t, "audit", "note", "last words", "--json"))
	if err := primary.Kill(); err != nil {
		t.Fatal(err)
	}
	if err := r.Await(t.Context(), "the takeover", patience, func() bool {
		s, _ := primary.Peer().Status(t.Context())
		return s.Role == api.RolePrimary
	}); err != nil {
		t.Fatal(err)
	}
	next := printedJSON[api.Noted](script(t, "audit", "note", "shift two", "--json"))
	select {
	case o := <-followed:
		o.ends(0).gives(last.Seq, next.Seq)
	case <-time.After(patience):
		t.Fatal("the follower did not get both notes")
	}
	script(t, "alarms").prints("shelved until")
	script(t, "events", "Level", "--kind", "audit", "--csv").prints(",force,Level,", ",ack,Level,", "'=seen", ",shelve,Level,")
	script(t, "history", "Level", "--step", "1h").ends(0).prints("95", "FORCED")

	v := printedJSON[query.Verification](script(t, "audit", "verify", "--json").ends(0))
	head, backup := fmt.Sprintf("%d:%x", v.Last, v.Hash[:]), filepath.Join(t.TempDir(), "backup")
	script(t, "backup", "-o", backup).ends(0)
	script(t, "audit", "verify", backup, "--expect", head).ends(0).prints("intact")
	script(t, "audit", "verify", backup, "--expect", fmt.Sprintf("%d:%x", v.Last-1, v.Hash[:])).ends(exitFailed).prints("PROBLEM")
	script(t, "restore", backup).ends(0).prints("took nothing")
	script(t, "restore", "tank.st").ends(exitFailed)
	until("last words", "events", "--unit", primary.Peer().Name)
	until("shift one", "events", "--unit", primary.Name)
}
