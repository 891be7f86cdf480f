package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/cmd/internal/support"
	"bumpless/failover/firmware"
	"bumpless/failover/supervisor"
	"bumpless/failover/upgrade"
)

// supervisorProcs leaves the guard's thread one of Go's processors while starved threads hold others.
const supervisorProcs = 16

type superviseCommand struct {
	unitChoice
	Watchdog   string        `placeholder:"DEVICE" help:"This box's watchdog device, in place of the project's."`
	MaxBackoff time.Duration `default:"10s" help:"The longest wait before a controller that keeps failing is started again."`
}

func (c *superviseCommand) Run(ctx context.Context) error {
	cfg, index, err := c.loadWith(project.LoadForSupervisor)
	if err != nil {
		return err
	}
	if index, err = thisUnit(cfg, index); err != nil {
		return err
	}
	if c.MaxBackoff <= 0 {
		return usageError{errors.New("--max-backoff must be above 0, such as 10s")}
	}
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), supervisorProcs))
	// These are caught and not ignored, which the controller would inherit. A second SIGTERM must not cut a handover short.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE, syscall.SIGHUP, syscall.SIGTERM, os.Interrupt)
	power := make(chan os.Signal, 1)
	signal.Notify(power, syscall.SIGPWR)

	own := cfg.Units[index]
	cfg.Watchdog.Device = cmp.Or(c.Watchdog, cfg.Watchdog.Device)
	s, err := supervisor.Open(supervisor.Config{
		Unit: own.Name, Data: own.Data, Args: []string{"run", asArgument(c.Project), "--unit", own.Name},
		Peer: cfg.SupervisorChannel(index), Check: c.checkBundle, Watchdog: cfg.Watchdog, MaxBackoff: c.MaxBackoff, Output: os.Stderr,
	})
	if err != nil {
		return err
	}
	s.Handle("GET "+support.DoctorRoute, support.DoctorHandler(c.Project, own.Name))
	go func() {
		for sig := range power {
			s.Signal(sig)
		}
	}()
	go upgrade.Mount(s, own.Data, index).Run(ctx)
	return s.Run(ctx)
}

// asArgument keeps a folder's name from passing for a flag.
func asArgument(path string) string {
	if strings.HasPrefix(path, "-") {
		return "./" + path
	}
	return path
}

// checkBundle reads the keys anew, so that adding or withdrawing one takes no restart.
func (c *superviseCommand) checkBundle(r io.ReaderAt, size int64, running firmware.Build, allowDowngrade bool) (supervisor.Checked, error) {
	cfg, err := project.LoadForSupervisor(c.Project)
	if err != nil {
		return supervisor.Checked{}, err
	}
	b, err := firmware.Open(r, size, cfg.FirmwareKeys)
	if err != nil {
		return supervisor.Checked{}, err
	}
	return supervisor.Checked{Build: b.Build, Digest: b.Digest, Extract: b.Extract}, b.Suits(running, allowDowngrade)
}

// whyNotRunning adds what the folder's supervisor knows, if there is one.
func whyNotRunning(ctx context.Context, data string, err error) error {
	switch s, stateErr := supervisor.Local(data).State(ctx); {
	case stateErr != nil:
		return err
	case s.LastEnd == "":
		return fmt.Errorf("%w: its supervisor is starting it", err)
	default:
		return fmt.Errorf("%w: its supervisor is starting it again, for it %s", err, s.LastEnd)
	}
}
