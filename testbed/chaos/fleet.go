package chaos

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"bumpless/failover/firmware"
	"bumpless/testbed/chaos/internal/referee"
	"bumpless/testbed/lab"
)

// These are put together as the program runs. As constants, they would pass for its own stamps.

func versionStamp(version string) string {
	return fmt.Sprintf("bumpless/failover/firmware.stamp=bumpless-version-%s;", version)
}

func protocolStamp(oldest, newest int) string {
	return fmt.Sprintf("bumpless/sync/wire.stamp=bumpless-protocols-%d-%d.", oldest, newest)
}

// defectVariables are in each package that can be given one.
var defectVariables = []string{"bumpless/cmd/internal/unit.defect", "bumpless/ctrl/scan.defect"}

// The versions of the builds are beyond any release's, so that each is an upgrade of the one before.
const secondVersion, defectiveVersion = "9000.0.0", "9001.0.0"

// A build is a program in a bundle.
type build struct {
	Firmware
	program, bundle string
}

// A fleet is the firmware of a run, and what its upgrades have come to.
type fleet struct {
	folder    string
	key       firmware.PrivateKey
	toolchain *toolchain // nil if nothing is to be built
	// own is the program that runs the scenario, and each box's first firmware.
	own, second, running *build
	linked               map[string]*build
	stalls               *lab.StallProbe

	project referee.Standing
	// undeployed: the folder's text is not known to run.
	undeployed bool
	written    string
	standing   standing

	lastLength                time.Duration
	report                    Upgrades
	plainGaps, plainHandovers histogram
	met                       map[string]bool
}

func newFleet(ctx context.Context, o Options) (_ *fleet, err error) {
	f := &fleet{
		key: firmware.NewKey(), linked: map[string]*build{}, project: referee.Standing{Text: "As declared"}, written: "As declared", undeployed: true,
		lastLength: firstWatch, plainGaps: histogram{}, plainHandovers: histogram{}, met: map[string]bool{},
	}
	if o.Firmware == "" {
		if f.toolchain, err = findToolchain(o); err != nil {
			return nil, err
		}
	}
	if f.folder, err = os.MkdirTemp("", "bumpless-firmware-"); err != nil {
		return nil, fmt.Errorf("no folder for the firmware (set TMPDIR to a writable one): %w", err)
	}
	defer func() {
		if err != nil {
			f.close()
		}
	}()
	f.project.Key = f.key.Public().String()
	if f.own, err = f.pack("own", o.Binary, nil); err != nil {
		return nil, err
	}
	f.running = f.own
	if err := f.findSecond(ctx, o); err != nil {
		return nil, err
	}
	if f.stalls, err = lab.ProbeStalls(); err != nil {
		return nil, fmt.Errorf("telling the machine's stalls from the pair's needs real-time priority: %w", err)
	}
	return f, nil
}

func (f *fleet) findSecond(ctx context.Context, o Options) (err error) {
	if o.Firmware != "" {
		if f.second, err = f.pack("second", o.Firmware, nil); err != nil {
			return fmt.Errorf("--firmware: %w", err)
		}
		if f.second.Digest == f.own.Digest {
			return fmt.Errorf("--firmware %s is this very program: name another build", o.Firmware)
		}
		if err := f.second.Suits(f.own.Build, true); err != nil {
			return fmt.Errorf("--firmware %s: %w", o.Firmware, err)
		}
		return nil
	}
	fmt.Fprintf(o.Progress, "building firmware from %s\n", f.toolchain.source)
	if f.second, err = f.link(ctx, "second", "", versionStamp(secondVersion), protocolStamp(1, 1)); err != nil {
		return err
	}
	// The linker passes over a variable that it does not find.
	if f.second.Version != secondVersion || f.second.Newest != 1 {
		return fmt.Errorf("the source in %s ignores the version or the protocol that it is linked with: name this program's with --source", f.toolchain.source)
	}
	return nil
}

func (f *fleet) close() {
	if f.stalls != nil {
		f.stalls.Stop()
	}
	os.RemoveAll(f.folder)
}

// other is the sound build that does not run.
func (f *fleet) other() *build {
	if f.running == f.own {
		return f.second
	}
	return f.own
}

func (f *fleet) defective(ctx context.Context, defect string) (*build, error) {
	variables := []string{versionStamp(defectiveVersion)}
	for _, v := range defectVariables {
		variables = append(variables, v+"="+defect)
	}
	return f.link(ctx, defect, "sabotage", variables...)
}

// link builds and packs each name once.
func (f *fleet) link(ctx context.Context, name, tags string, variables ...string) (b *build, err error) {
	if b = f.linked[name]; b != nil {
		return b, nil
	}
	program := filepath.Join(f.folder, name)
	if err := f.toolchain.link(ctx, program, tags, variables...); err != nil {
		return nil, err
	}
	if b, err = f.pack(name, program, nil); err == nil {
		f.linked[name] = b
	}
	return b, err
}

func digestOf(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)), errors.Join(err, file.Close())
}
