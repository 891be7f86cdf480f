package lab

import (
	"errors"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Process is a program running on a host.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error // valid once done is closed

	mu    sync.Mutex
	ended bool // once set, the id may belong to someone else
	spare bool
}

// Start runs cmd on the host; use the Process's Wait, not cmd's. The process
// dies with the lab or its builder. Its own children die when it does, except
// that if the builder is killed they must end by themselves.
func (h *Host) Start(cmd *exec.Cmd) (*Process, error) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	cmd.SysProcAttr.Setpgid = !cmd.SysProcAttr.Setsid
	p := &Process{cmd: cmd, done: make(chan struct{})}
	err := h.lab.change("start "+cmd.Path+" on "+h.name, func() error {
		started := make(chan error, 1)
		go h.supervise(p, started)
		return <-started
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// supervise holds one thread from the start of p to its end, because the
// parent-death signal fires when the thread that started a process exits.
func (h *Host) supervise(p *Process, started chan<- error) {
	err := h.Do(func() error {
		if err := p.cmd.Start(); err != nil {
			return err
		}
		h.processes.Store(p, nil)
		started <- nil
		p.await(unix.WEXITED)
		p.mu.Lock()
		if !p.spare {
			_ = unix.Kill(-p.PID(), unix.SIGKILL) // any children it left
		}
		p.ended = true
		p.mu.Unlock()
		p.err = p.cmd.Wait()
		return nil
	})
	if err != nil {
		started <- err
	}
	h.processes.Delete(p)
	close(p.done)
}

// await blocks until the process is in one of the given states, or gone. It
// does not reap the process.
func (p *Process) await(states int) {
	var info unix.Siginfo
	for errors.Is(unix.Waitid(unix.P_PID, p.PID(), &info, states|unix.WNOWAIT, nil), unix.EINTR) {
	}
}

func (h *Host) killAll() {
	for p := range h.processes.Range {
		_ = p.(*Process).Kill() // our own child cannot refuse
	}
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// SpareChildren lets them outlive the process. The caller must then see to their end.
func (p *Process) SpareChildren() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spare = true
}

// Signal sends sig to the process, or returns os.ErrProcessDone.
func (p *Process) Signal(sig os.Signal) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ended {
		return os.ErrProcessDone
	}
	return p.cmd.Process.Signal(sig)
}

// Kill ends the process, if it still runs, and returns once it is gone.
func (p *Process) Kill() error {
	if err := p.Signal(unix.SIGKILL); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	<-p.done
	return nil
}

// Stop freezes the process and returns once all its threads have stopped.
func (p *Process) Stop() error {
	if err := p.Signal(unix.SIGSTOP); err != nil {
		return err
	}
	p.await(unix.WSTOPPED | unix.WEXITED)
	return nil
}

// Continue lets a stopped process run again.
func (p *Process) Continue() error { return p.Signal(unix.SIGCONT) }

// Done is closed when the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait waits for the process to end and returns what exec.Cmd.Wait did. It may
// be called more than once.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}
