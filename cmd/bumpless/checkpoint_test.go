package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"bumpless/cmd/internal/unit"
	"bumpless/net/api"
	"bumpless/testbed/rig"
)

func TestAPairComesBackAfterTheLossOfBothDisks(t *testing.T) {
	const patience = 20 * time.Second
	r := tankPair(t)
	do := func(errs ...error) {
		t.Helper()
		for _, err := range errs {
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	protected := func() { _, err := r.AwaitProtected(t.Context(), patience); do(err) }
	lose := func(u *rig.Unit) { do(u.Stop(t.Context()), os.RemoveAll(u.Client.Folder)) }
	a, b, file := r.Units[0], r.Units[1], filepath.Join(t.TempDir(), "checkpoint")
	protected()
	script(t, "set", "Setpoint=71").ends(0)
	forced := printedJSON[api.Values](script(t, "force", "Level=95", "--json").ends(0))
	var saved unit.Checkpoint
	do(r.Await(t.Context(), "a checkpoint with the force", patience, func() bool {
		saved = printedJSON[unit.Checkpoint](script(t, "checkpoint", "save", "-o", file, "--force", "--json").ends(0))
		return saved.Commit >= forced.Commit
	}))

	do(a.Stop(t.Context()))
	script(t, "checkpoint", "restore", file, "--unit", "a").ends(exitFailed).tells("has a state of its own")
	script(t, "checkpoint", "save", "-o", file+"2", "--unit", "a").ends(0).tells("may have later values")
	do(os.RemoveAll(a.Client.Folder))
	lose(b)
	whole, err := os.ReadFile(file)
	do(err, os.WriteFile(file+"2", whole[:len(whole)-1], 0o600))
	script(t, "checkpoint", "restore", file+"2", "--unit", "b").ends(exitFailed).tells("damaged")
	script(t, "checkpoint", "restore", "tank.st", "--unit", "b").ends(exitFailed).tells("not a checkpoint")
	script(t, "checkpoint", "save", "-o", file+"3", "--unit", "b").ends(exitFailed).tells("no such file")

	// Unit a, which wins a tie, is blank, and the folder has moved on.
	source, err := os.ReadFile("tank.st")
	do(err, os.WriteFile("tank.st", []byte(strings.Replace(string(source), ":= 60.0", ":= 61.0", 1)), 0o600))
	script(t, "checkpoint", "restore", file, "--unit", "b").ends(0).prints("forces have ended: Level")
	do(b.Start(), a.Start())
	protected()
	s := printedJSON[api.Status](script(t, "status", "--json"))
	if s.Application != saved.Application || s.Mode != api.ModeStopped || len(s.Forces) > 0 || s.LastOutage != nil {
		t.Errorf("it came back as %+v, from %+v", s, saved)
	}
	script(t, "start").ends(0)
	script(t, "get", "Setpoint").prints("71")

	// A restored unit never outranks one that has run.
	script(t, "set", "Setpoint=72").ends(0)
	lose(a)
	script(t, "checkpoint", "restore", file, "--unit", "a").ends(0)
	do(a.Start())
	protected()
	script(t, "get", "Setpoint", "--unit", "a").prints("72")
}
