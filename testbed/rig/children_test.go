package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"bumpless/testbed/lab"
	"bumpless/testbed/lab/labtest"
)

// stateOf is the letter that the kernel gives a process, or Z if it has ended.
func stateOf(pid int) string {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if _, rest, found := strings.Cut(string(stat), ") "); err == nil && found {
		return rest[:1]
	}
	return "Z"
}

func TestOnlyAKillSparesTheChildren(t *testing.T) {
	for name, host := range map[string]func(*testing.T) *lab.Host{"loopback": func(*testing.T) *lab.Host { return nil }, "lab": labHost} {
		t.Run(name, func(t *testing.T) {
			b := &Box{Host: host(t), LogPath: filepath.Join(t.TempDir(), "log")}
			t.Cleanup(func() { _ = b.killAll() })
			await := func(what string, err error, holds func() bool) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
				labtest.Eventually(t, what, holds)
			}
			start := func() int {
				await("a child starts", b.start("sh", "-c", "sleep 60 & wait"), func() bool { return len(b.Children()) == 1 })
				return b.Children()[0]
			}
			is := func(pid int, state string) func() bool { return func() bool { return stateOf(pid) == state } }

			first := start()
			await("the child freezes", b.Freeze(), is(first, "T"))
			await("the child thaws", b.Thaw(), is(first, "S"))
			await("the child outlives a kill", b.Kill(), is(first, "S"))
			second := start()
			if stateOf(first) != "S" {
				t.Error("the kill took the child")
			}
			if err := b.cutPower(nil); err != nil || stateOf(first) != "Z" || stateOf(second) != "Z" {
				t.Errorf("after a power cut the children are %s and %s (%v)", stateOf(first), stateOf(second), err)
			}
		})
	}
}

func labHost(t *testing.T) *lab.Host {
	host, err := labtest.New(t).Host("box")
	if err != nil {
		t.Fatal(err)
	}
	return host
}
