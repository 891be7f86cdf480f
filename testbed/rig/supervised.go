package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/failover/supervisor"
	"bumpless/testbed/watchdogsim"
)

const (
	// maxBackoff keeps rounds short, although each kills the same controller.
	maxBackoff = 200 * time.Millisecond
	// stopPatience is how long a controller's threads may take to stand.
	stopPatience = 10 * time.Second
)

func (u *Unit) equip(cfg Config) (err error) {
	if cfg.Supervised {
		u.Supervisor = supervisor.Local(u.Client.Folder)
	}
	switch {
	case cfg.Watchdog <= 0:
	case cfg.Supervised:
		u.Watchdog, err = watchdogsim.New(watchdogsim.Options{})
	default:
		err = errors.New("only a supervised rig has watchdogs")
	}
	return err
}

// startSupervisor does nothing while one runs, as that restarts the controller by itself.
func (u *Unit) startSupervisor(flags []string) error {
	if u.Running() {
		return u.crashed()
	}
	args := []string{"supervise", u.rig.Dir, "--unit", unitNames[u.index], "--max-backoff", maxBackoff.String()}
	if u.Watchdog != nil {
		args = append(args, "--watchdog", u.Watchdog.Path)
	}
	cmd := exec.Command(u.rig.binary, append(args, flags...)...)
	far, near, err := os.Pipe()
	if err != nil {
		return err
	}
	defer far.Close()
	u.lifelines, cmd.Stdin = append(u.lifelines, near), far
	if err := u.startCommand(cmd); err != nil {
		return err
	}
	return killOnHangUp(far, u.PID())
}

// killOnHangUp has the kernel kill a process group when the pipe's other end is closed. A controller
// outlives its supervisor by design, and shares its input: so it cannot outlive this process.
func killOnHangUp(pipe *os.File, group int) error {
	_, ownerErr := unix.FcntlInt(pipe.Fd(), unix.F_SETOWN, -group)
	_, signalErr := unix.FcntlInt(pipe.Fd(), unix.F_SETSIG, int(unix.SIGKILL))
	_, modeErr := unix.FcntlInt(pipe.Fd(), unix.F_SETFL, unix.O_ASYNC)
	return errors.Join(ownerErr, signalErr, modeErr)
}

// ControllerPID is the id of "bumpless run", or 0 while there is none. It may be one whose supervisor was killed.
func (u *Unit) ControllerPID() int {
	if !u.supervised() {
		if u.Running() {
			return u.PID()
		}
		return 0
	}
	if c, ok := u.controller(); ok {
		return c.pid
	}
	return 0
}

func (u *Unit) supervised() bool { return u.Supervisor != nil }

// controller is the oldest, since a newer one would find the data folder locked.
func (u *Unit) controller() (child, bool) {
	u.noteChildren()
	i := slices.IndexFunc(u.children, child.isController)
	if i < 0 {
		return child{}, false
	}
	return u.children[i], true
}

// SignalController sends sig to "bumpless run" alone.
func (u *Unit) SignalController(sig syscall.Signal) error {
	if !u.supervised() {
		return u.Signal(sig)
	}
	c, ok := u.controller()
	if !ok {
		return fmt.Errorf("%s has no controller", u)
	}
	return unix.PidfdSendSignal(c.fd, sig, nil, 0)
}

// Kill ends the controller with SIGKILL, if it runs, and returns once it is gone. A supervisor starts another.
func (u *Unit) Kill() error {
	if !u.supervised() {
		return u.Box.Kill()
	}
	if c, ok := u.controller(); ok {
		_ = unix.PidfdSendSignal(c.fd, unix.SIGKILL, nil, 0) // fails only if it has ended
		c.gone(-1)
		u.signalChildren(unix.SIGCONT)
	}
	return nil
}

// KillSupervisor leaves the controller running. Start then starts another supervisor.
func (u *Unit) KillSupervisor() error { return u.Box.Kill() }

// Freeze stops the controller and its historian, and returns once the controller stands. A supervisor runs on.
func (u *Unit) Freeze() error {
	if !u.supervised() {
		return u.Box.Freeze()
	}
	c, ok := u.controller()
	if !ok {
		return fmt.Errorf("%s has no controller", u)
	}
	u.signalChildren(unix.SIGSTOP)
	for began := time.Now(); !c.stands(); time.Sleep(100 * time.Microsecond) {
		if time.Since(began) > stopPatience {
			return fmt.Errorf("the controller of %s does not stop", u)
		}
	}
	return nil
}
