package supervisor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"bumpless/ctrl/realtime"
	"bumpless/failover/firmware"
	"bumpless/net/api"
)

// maxUpload is several times any firmware, and keeps a wrong file from filling the disk.
const maxUpload = 256 << 20

// Checked is a bundle that this box may run.
type Checked struct {
	Build firmware.Build
	// Digest is the SHA-256, in hex, of the executable that Extract writes.
	Digest  string
	Extract func(io.Writer) error
}

// Stage implements Box. The slow part is done beside Run, which goes on restarting the controller.
func (s *Supervisor) Stage(ctx context.Context, bundle io.ReaderAt, size int64, options StageOptions) (Slot, error) {
	select {
	case s.staging <- struct{}{}:
		defer func() { <-s.staging }()
	case <-ctx.Done():
		return Slot{}, fmt.Errorf("%w: %w", ErrUnreachable, context.Cause(ctx))
	}
	state, err := s.State(ctx)
	var checked Checked
	if err == nil {
		realtime.Background(func() { checked, err = s.cfg.Check(bundle, size, state.Running.Build, options.AllowDowngrade) })
	}
	slot := Slot{Digest: checked.Digest, Build: checked.Build}
	switch {
	case err != nil:
		return Slot{}, err
	case slot.Digest == state.Running.Digest:
		return state.Running, nil
	case options.DryRun:
		return slot, nil
	}
	defer os.Remove(s.slots.file(incomingName))
	realtime.Background(func() { err = s.slots.write(incomingName, 0o700, checked.Extract) })
	if err == nil {
		err = checkExecutable(s.slots.file(incomingName), slot.Digest)
	}
	if err != nil {
		return Slot{}, fmt.Errorf("unit %s cannot store the firmware (%w): check its disk", s.cfg.Unit, err)
	}
	// The job must be over before another Stage writes the same file.
	return s.install(context.WithoutCancel(ctx), slot)
}

func (s *Supervisor) install(ctx context.Context, slot Slot) (installed Slot, err error) {
	err = s.do(ctx, func() (err error) {
		if s.slots.OnTrial {
			return s.busy()
		}
		if installed, err = s.slots.install(slot); err == nil {
			s.log.Info("staged a firmware", "slot", installed.Name, "version", slot.Build.Version, "who", api.Who(ctx))
		}
		return err
	})
	return installed, err
}

// stageUpload keeps the bundle in a file without a name, so that a power cut leaves none behind.
func (s *Supervisor) stageUpload(ctx context.Context, bundle io.Reader, options StageOptions) (Slot, error) {
	file, err := os.CreateTemp(s.cfg.Data, "upload-")
	var size int64
	if err == nil {
		defer file.Close()
		if err = os.Remove(file.Name()); err == nil {
			size, err = io.Copy(file, io.LimitReader(bundle, maxUpload+1))
		}
	}
	switch {
	case err != nil:
		return Slot{}, fmt.Errorf("unit %s cannot take the bundle: %w", s.cfg.Unit, err)
	case size > maxUpload:
		return Slot{}, errors.New("the file is too large for a firmware bundle")
	}
	return s.Stage(ctx, file, size, options)
}
