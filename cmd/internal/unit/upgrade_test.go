package unit_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/failover/firmware"
	"bumpless/failover/supervisor"
	"bumpless/failover/upgrade"
	"bumpless/historian/query"
	"bumpless/net/api"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

const nextVersion = "99.0.0"

// bundle links this program under another version, and has the project trust the key that signs it.
func (p *pair) bundle() (path string, content []byte) {
	path = filepath.Join(p.t.TempDir(), "next")
	stamp := "-s -X bumpless/failover/firmware.stamp=bumpless-version-" + nextVersion + ";"
	if out, err := exec.Command("go", "build", "-o", path, "-ldflags", stamp, "bumpless/cmd/bumpless").CombinedOutput(); err != nil {
		p.t.Fatalf("%v:\n%s", err, out)
	}
	executable, err := os.ReadFile(path)
	p.must(err)
	build, err := firmware.Inspect(executable)
	p.must(err)
	var packed bytes.Buffer
	key := firmware.NewKey()
	p.must(firmware.Pack(&packed, key, build, executable))
	p.must(os.WriteFile(path, packed.Bytes(), 0o600))
	p.edit("bumpless.toml", "[pair]", fmt.Sprintf("[firmware]\nkeys = [%q]\n[pair]", key.Public()))
	return path, packed.Bytes()
}

func TestAPairIsUpgradedWhileItControls(t *testing.T) {
	p := &pair{t: t}
	p.attach(rigtest.New(t, rig.Config{Loopback: true, Supervised: true, Project: os.DirFS("testdata/history"), Process: &p.device}))
	bundle, content := p.bundle()
	old := p.started()
	p.do("force", "Fault=TRUE")
	command := func(exit int, want string, args ...string) {
		t.Helper()
		p.expectCommand(nil, exit, want, append([]string{"upgrade", "--project", p.Dir}, args...)...)
	}
	command(1, "there has been no upgrade")
	command(2, "--dry-run needs a bundle", "--dry-run")
	p.must(os.WriteFile(bundle+".cut", content[:len(content)/2], 0o600))
	command(1, "is cut short", bundle+".cut")

	standby := old.Peer()
	slot, err := standby.Supervisor.Stage(t.Context(), bytes.NewReader(content), int64(len(content)), supervisor.StageOptions{})
	p.must(err)
	p.must(standby.Supervisor.Try(t.Context(), slot.Digest, time.Hour))
	p.awaitStatus(standby, "on trial", func(s api.Status) bool { return s.Firmware.OnTrial })
	p.awaitStatus(old, "its peer differs", func(s api.Status) bool { return s.Firmware.PeerDiffers && alarm(s, "firmware") != "" })
	if _, err := standby.Client.Deploy(t.Context(), api.DeployRequest{Rollback: true, Apply: true}); err == nil || !strings.Contains(err.Error(), "on trial") {
		t.Fatalf("a deploy during a trial: %v", err)
	}
	p.must(standby.Supervisor.Revert(t.Context(), slot.Digest, "the test has seen enough"))
	p.inSync()

	// Not through p.run: the paced channel takes seconds for the bundle.
	out, runErr := exec.CommandContext(t.Context(), rigtest.Binary(t), "upgrade", p.Dir, bundle, "--json", "--compare", "200ms", "--trial", "200ms", "--wait", "30s").Output()
	var last struct{ Report upgrade.Report }
	lines := strings.Split(strings.TrimSpace(string(out)), "\n")
	err = json.Unmarshal([]byte(lines[len(lines)-1]), &last)
	r := last.Report
	if err != nil || runErr != nil || r.Outcome != upgrade.OutcomeUpgraded || r.Switchovers != 1 || len(r.Events) != len(lines)-1 || r.Comparison.Cycles == 0 || r.Comparison.Alarms < 2 {
		t.Fatalf("%v, %v:\n%s", runErr, err, out)
	}
	command(0, "from "+r.From+" to "+nextVersion)
	for _, u := range p.Units {
		p.awaitStatus(u, "upgraded, with its force", func(s api.Status) bool {
			return s.Firmware.Version == nextVersion && alarm(s, "firmware") == "" && len(s.Forces) == 1
		})
		e := p.awaitTrail(u, "firmware", "upgrade firmware "+r.From+">", "upgrade firmware "+r.From+">"+nextVersion)
		if !strings.HasPrefix(e[0].Text, "refused") || e[1].Text != "upgraded" || e[1].Who != r.Who {
			t.Errorf("unit %s has %+v", u.Name, e)
		}
	}
	if moves := p.records(old, query.EventQuery{Patterns: []string{"control"}}); slices.ContainsFunc(moves, func(e query.Event) bool { return e.Action == "takeover" }) {
		t.Errorf("there was a takeover: %+v", moves)
	}
	if !slices.IsSortedFunc(p.device.since(0), func(a, b outputs) int { return int(a.cycles) - int(b.cycles) }) {
		t.Error("an output went back")
	}
	p.awaitVerified()
}
