// Package firmware identifies a build of bumpless, and packs and checks the signed
// bundles in which one comes to a unit. docs/firmware.md gives their bytes.
package firmware

import (
	"bytes"
	"cmp"
	"debug/buildinfo"
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"

	"golang.org/x/mod/semver"

	"bumpless/sync/wire"
)

// stamp is set at link time, with -X. Its form lets Inspect find it in a stripped executable.
// It has no default, as the linker would leave that in the executable too.
var stamp string

// unstamped is the version of a build without one.
const unstamped = "0.0.0-dev"

var stampPattern = regexp.MustCompile(`bumpless-version-(\d[0-9A-Za-z.+-]{0,99});`)

// A Build is one executable's identity.
type Build struct {
	// Version follows Semantic Versioning, without a "v".
	Version string `json:"version"`
	Commit  string `json:"commit"`
	Arch    string `json:"arch"`
	// Oldest and Newest are the versions of the pair's protocol that it speaks.
	Oldest uint8 `json:"oldest_protocol"`
	Newest uint8 `json:"newest_protocol"`
}

// Protocols returns the range from Oldest to Newest.
func (b Build) Protocols() wire.Versions { return wire.Versions{Oldest: b.Oldest, Newest: b.Newest} }

// Running is this program's.
func Running() Build {
	b := Build{Version: unstamped, Arch: runtime.GOARCH, Oldest: wire.Spoken().Oldest, Newest: wire.Spoken().Newest}
	if version, err := versionIn([]byte(stamp)); err == nil {
		b.Version = version
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		b.Commit = setting(info, "vcs.revision")
	}
	return b
}

// Inspect identifies an executable for any processor, without running it.
func Inspect(executable []byte) (b Build, err error) {
	info, err := buildinfo.Read(bytes.NewReader(executable))
	switch {
	case err != nil || info.Path != "bumpless/cmd/bumpless":
		return b, errors.New("it is not a bumpless program")
	case setting(info, "GOOS") != "linux":
		return b, fmt.Errorf("it is built for %s, and a unit runs Linux", setting(info, "GOOS"))
	}
	b.Commit, b.Arch = setting(info, "vcs.revision"), setting(info, "GOARCH")
	if b.Version, err = versionIn(executable); err != nil {
		return b, err
	}
	spoken, err := wire.SpokenBy(executable)
	b.Oldest, b.Newest = spoken.Oldest, spoken.Newest
	return b, err
}

func setting(info *debug.BuildInfo, key string) string {
	for _, s := range info.Settings {
		if s.Key == key {
			return s.Value
		}
	}
	return ""
}

func versionIn(data []byte) (version string, err error) {
	for _, match := range stampPattern.FindAllSubmatch(data, -1) {
		if version != "" && version != string(match[1]) {
			return "", fmt.Errorf("it names two versions, %s and %s", version, match[1])
		}
		version = string(match[1])
	}
	version = cmp.Or(version, unstamped)
	return version, checkVersion(version)
}

func checkVersion(version string) error {
	// Canonical would fill in a missing minor or patch number.
	if plain, _, _ := strings.Cut(version, "+"); semver.Canonical("v"+version) != "v"+plain {
		return fmt.Errorf("its version %q is not of the form 1.2.3 or 1.2.3-rc.1: build it again with make VERSION=1.2.3", version)
	}
	return nil
}

// Suits returns why this build must not replace the running one, or nil.
func (b Build) Suits(running Build, allowDowngrade bool) error {
	switch {
	case b.Arch != running.Arch:
		return fmt.Errorf("the firmware is for %s, and this box is %s: take the bundle for %[2]s", b.Arch, running.Arch)
	case b.Protocols().Common(running.Protocols()) == 0:
		return fmt.Errorf("firmware %s (protocol %v) and the running %s (protocol %v) have no protocol version in common, so the pair could not get in sync: go by way of a release between them",
			b.Version, b.Protocols(), running.Version, running.Protocols())
	case !allowDowngrade && semver.Compare("v"+b.Version, "v"+running.Version) < 0:
		return fmt.Errorf("firmware %s is older than the running %s: to go back to it, add --allow-downgrade", b.Version, running.Version)
	}
	return nil
}
