package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"bumpless/failover/firmware"
)

func TestFromAKeyToAVerifiedBundle(t *testing.T) {
	dir := t.TempDir()
	program := filepath.Join(dir, "bumpless")
	// As a release is built: stripped, and with its version from the linker.
	const flags = "-s -w -X bumpless/failover/firmware.stamp=bumpless-version-1.2.3-rc.1;"
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "-ldflags", flags, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	expect := func(exit int, want string, args ...string) []byte {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = dir
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != exit || !strings.Contains(string(out), want) {
			t.Fatalf("%s: exit status %d, want %d and %q:\n%s", args, cmd.ProcessState.ExitCode(), exit, want, out)
		}
		return out
	}
	var key signingKey
	var build firmware.Build
	var report bundleReport
	for _, err := range []error{
		json.Unmarshal(expect(0, "", "firmware", "keygen", "site.key", "--json"), &key),
		json.Unmarshal(expect(0, "", "version", "--json"), &build),
		json.Unmarshal(expect(0, "", "firmware", "pack", program, "--key", "site.key", "--json"), &report),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if report.Build != build || build.Version != "1.2.3-rc.1" || report.Signer != key.PublicKey {
		t.Errorf("the bundle is %+v, the program %+v and the key %s", report, build, key.PublicKey)
	}
	if info, err := os.Stat(filepath.Join(dir, "site.key")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the key's file is %v (%v)", info, err)
	}
	expect(1, "never replaced", "firmware", "keygen", "site.key")
	expect(1, "--force", "firmware", "pack", program, "--key", "site.key")
	expect(2, "would replace", "firmware", "pack", program, "--key", "site.key", "-o", "./site.key", "--force")
	expect(1, "not a bumpless program", "firmware", "pack", "site.key", "--key", "site.key")
	expect(0, "signed by "+key.PublicKey, "firmware", "verify", report.File, "--key", key.PublicKey)
	expect(1, "not signed by a trusted key", "firmware", "verify", report.File, "--key", firmware.NewKey().Public().String())
	expect(1, "--key", "firmware", "verify", report.File)

	expect(0, "", "init", "tank")
	expect(1, "[firmware] keys", "firmware", "verify", report.File, "--project", "tank")
	path := filepath.Join(dir, "tank", "bumpless.toml")
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for keys, exit := range map[string]int{key.PublicKey: 0, key.PublicKey[1:]: 1} {
		if err := os.WriteFile(path, fmt.Appendf(text, "\n[firmware]\nkeys = [%q]\n", keys), 0o600); err != nil {
			t.Fatal(err)
		}
		expect(exit, either(exit == 0, "holds bumpless", "64 hex digits"), "firmware", "verify", report.File, "--project", "tank")
		expect(exit, "", "check", "tank")
	}
}
