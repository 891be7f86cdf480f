package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/net/api"
	"bumpless/testbed/lab/labtest"
	"bumpless/testbed/rig"
	"bumpless/testbed/watchdogsim"
)

func TestASupervisedPair(t *testing.T) {
	const patience = 30 * time.Second
	if dog, err := watchdogsim.New(watchdogsim.Options{}); err != nil {
		labtest.Missing(t, err.Error())
	} else {
		dog.Close()
	}
	ctx, r := t.Context(), tankPairOn(t, rig.Config{Supervised: true, Watchdog: 2 * time.Second})
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	protected := func() *rig.Unit {
		t.Helper()
		primary, err := r.AwaitProtected(ctx, patience)
		check(err)
		return primary
	}
	awaitAlarm := func(u *rig.Unit, id string) (s api.Status) {
		t.Helper()
		check(r.Await(ctx, "the alarm "+id, patience, func() bool {
			s, _ = u.Status(ctx)
			return slices.ContainsFunc(s.Alarms, func(a api.Alarm) bool { return a.ID == id })
		}))
		return s
	}

	// A killed controller comes back, and says why it had to.
	first := protected()
	check(first.Kill())
	if s := awaitAlarm(first, "restarts").Supervisor; s.Restarts != 1 || s.Slot != "1" || !strings.Contains(s.Watchdog, "stand-in, 2s") {
		t.Errorf("the status has %+v", s)
	}

	// One whose supervisor dies keeps control, until the next can replace it by a switchover.
	primary := protected()
	orphan := primary.ControllerPID()
	check(primary.KillSupervisor())
	if s := awaitAlarm(primary, "supervisor"); s.Role != api.RolePrimary {
		t.Errorf("without its supervisor it is the %s", s.Role)
	}
	check(primary.Start())
	check(r.Await(ctx, "another controller", patience, func() bool { return !slices.Contains([]int{0, orphan}, primary.ControllerPID()) }))
	if protected() == primary {
		t.Error("the orphan did not hand over")
	}

	// A box that stands still is reset, and says so.
	frozen := primary
	check(frozen.Box.Freeze())
	check(r.Await(ctx, "the watchdog", patience, frozen.Watchdog.Expired))
	check(frozen.CutPower())
	check(frozen.Start())
	awaitAlarm(frozen, "watchdog-reset")

	// The peer's supervisor reaches the controller.
	primary = protected()
	before, err := supervisor.Peer(primary.Client.Folder).Controller().Status(ctx)
	if check(err); before.Role != api.RoleStandby {
		t.Errorf("through both supervisors, the peer is the %s", before.Role)
	}

	// SIGTERM hands over, and disarms the watchdog.
	check(primary.Stop(ctx))
	after, err := primary.Peer().Status(ctx)
	if check(err); after.Role != api.RolePrimary || after.Counters["takeovers"] != before.Counters["takeovers"] {
		t.Errorf("after a stop the peer is the %s (%s)", after.Role, after.Cause)
	}
	if primary.Watchdog.Running() || primary.Watchdog.Expired() {
		t.Error("the stopped box is reset, or was before")
	}

	// A project that only the controller refuses is quoted, and can be corrected in place.
	path := filepath.Join(r.Dir, "bumpless.toml")
	good, err := os.ReadFile(path)
	check(err)
	check(os.WriteFile(path, append([]byte("mistake = 1\n"), good...), 0o600))
	check(primary.Start())
	check(r.Await(ctx, "the error", patience, func() bool {
		return strings.Contains(whyNotRunning(ctx, primary.Client.Folder, api.ErrNotRunning).Error(), "bumpless.toml:1:1: unknown key")
	}))
	check(os.WriteFile(path, good, 0o600))
	protected()
}
