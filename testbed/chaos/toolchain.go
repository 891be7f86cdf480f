package chaos

import (
	"bytes"
	"context"
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	mainPackage = "cmd/bumpless"
	// usualGo is where Go installs itself, which sudo leaves out of the PATH.
	usualGo = "/usr/local/go/bin/go"
)

// A toolchain builds the program from its source.
type toolchain struct {
	goCommand, source string
	// flags and env are those of the running program's build, so that Go's cache has all but the link.
	flags, env []string
	// builder is nil unless Go runs as another user.
	builder *syscall.Credential
}

func findToolchain(o Options) (*toolchain, error) {
	tc := &toolchain{flags: []string{"-buildvcs=false"}, env: os.Environ()}
	advice := "the scenario " + o.Scenario + " builds its firmware from the source"
	if s, _ := scenarioNamed(o.Scenario); s.firmware == soundFirmware {
		advice += ", unless --firmware names another bumpless program"
	}
	var err error
	if tc.source, err = findSource(o.Source, o.Binary); err != nil {
		return nil, fmt.Errorf("%s: %w", advice, err)
	}
	if tc.goCommand, err = findGo("go", filepath.Join(os.Getenv("GOROOT"), "bin", "go"), usualGo); err != nil {
		return nil, fmt.Errorf("%s: %w", advice, err)
	}
	if info, err := buildinfo.ReadFile(o.Binary); err == nil {
		for _, s := range info.Settings {
			switch s.Key {
			case "-trimpath":
				tc.flags = append(tc.flags, "-trimpath="+s.Value)
			case "CGO_ENABLED":
				tc.env = append(tc.env, s.Key+"="+s.Value)
			}
		}
	}
	tc.dropSudo()
	return tc, nil
}

func findGo(candidates ...string) (string, error) {
	for _, name := range candidates {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New(`there is no go command: install Go, or keep it in reach with sudo env "PATH=$PATH"`)
}

// findSource looks in the working directory and beside the program, and in the folders above them.
func findSource(given, binary string) (string, error) {
	if given != "" {
		if !isSource(given) {
			return "", fmt.Errorf("--source %s has no go.mod and %s: give the top folder of a checkout", given, mainPackage)
		}
		return filepath.Abs(given)
	}
	for _, start := range []string{".", filepath.Dir(binary)} {
		folder, err := filepath.Abs(start)
		for last := ""; err == nil && folder != last; last, folder = folder, filepath.Dir(folder) {
			if isSource(folder) {
				return folder, nil
			}
		}
	}
	return "", errors.New("there is none in or above the working directory or the program's: name a checkout with --source")
}

func isSource(folder string) bool {
	_, moduleErr := os.Stat(filepath.Join(folder, "go.mod"))
	_, mainErr := os.Stat(filepath.Join(folder, mainPackage))
	return moduleErr == nil && mainErr == nil
}

// dropSudo builds a user's own checkout as that user, who has the modules and the cache.
func (tc *toolchain) dropSudo() {
	var owner unix.Stat_t
	if unix.Stat(tc.source, &owner) != nil || owner.Uid == 0 || strconv.Itoa(int(owner.Uid)) != os.Getenv("SUDO_UID") {
		return
	}
	if u, err := user.LookupId(os.Getenv("SUDO_UID")); err == nil {
		tc.builder, tc.env = &syscall.Credential{Uid: owner.Uid, Gid: owner.Gid}, append(tc.env, "HOME="+u.HomeDir)
	}
}

// link writes the program to path, with each of the variables set as by -X.
func (tc *toolchain) link(ctx context.Context, path, tags string, variables ...string) error {
	// Go may run as a user who cannot write beside path.
	folder, err := os.MkdirTemp("", "bumpless-link-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if tc.builder != nil {
		if err := os.Chown(folder, int(tc.builder.Uid), int(tc.builder.Gid)); err != nil {
			return err
		}
	}
	linked, ldflags := filepath.Join(folder, "bumpless"), "-s -w"
	for _, v := range variables {
		ldflags += " -X " + v
	}
	args := append([]string{"build", "-tags", tags, "-ldflags", ldflags, "-o", linked}, tc.flags...)
	cmd := exec.CommandContext(ctx, tc.goCommand, append(args, "./"+mainPackage)...)
	var output bytes.Buffer
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = tc.source, slices.Concat(tc.env, []string{"GOTMPDIR=" + folder}), &output, &output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: tc.builder}
	cmd.Cancel = func() error { return unix.Kill(-cmd.Process.Pid, unix.SIGKILL) }
	if err = cmd.Start(); err == nil {
		// It must not inherit the precedence of the process that serves the device. This fails only if it has ended.
		_ = unix.Setpriority(unix.PRIO_PGRP, cmd.Process.Pid, 0)
		err = cmd.Wait()
	}
	if err != nil {
		return fmt.Errorf("go build in %s: %w\n%s", tc.source, err, &output)
	}
	return os.Rename(linked, path)
}
