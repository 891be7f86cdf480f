// Package firmware identifies a build of bumpless.
package firmware

import (
	"runtime"
	"runtime/debug"
)

// version is set at link time, with -X.
var version = "0.0.0-dev"

// A Build is one executable's identity.
type Build struct {
	Version string `json:"version"`
	Commit  string `json:"commit"`
	Arch    string `json:"arch"`
}

// Running is this program's.
func Running() Build {
	b := Build{Version: version, Arch: runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "vcs.revision" {
				b.Commit = s.Value
			}
		}
	}
	return b
}
