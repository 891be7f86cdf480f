package rig

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// process is a lab.Process or a local.
type process interface {
	PID() int
	Signal(os.Signal) error
	Kill() error
	Stop() error
	Done() <-chan struct{}
	Wait() error
}

// A local is a process on the machine's own network stack.
type local struct {
	*os.Process
	done chan struct{}
	err  error // valid once done is closed
}

// startLocal runs cmd out of reach of the terminal's Ctrl-C, and no longer than this process.
func startLocal(cmd *exec.Cmd) (*local, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	p := &local{done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The parent-death signal fires when the starting thread exits.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		p.Process = cmd.Process
		started <- err
		if err == nil {
			p.err = cmd.Wait()
		}
		close(p.done)
	}()
	return p, <-started
}

func (p *local) PID() int { return p.Pid }

func (p *local) Kill() error {
	if err := p.Process.Kill(); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	<-p.done
	return nil
}

// Stop freezes the process and returns once all its threads have stopped.
func (p *local) Stop() error {
	if err := p.Signal(unix.SIGSTOP); err != nil {
		return err
	}
	var info unix.Siginfo
	for errors.Is(unix.Waitid(unix.P_PID, p.Pid, &info, unix.WSTOPPED|unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
	}
	return nil
}

func (p *local) Done() <-chan struct{} { return p.done }

func (p *local) Wait() error {
	<-p.done
	return p.err
}
