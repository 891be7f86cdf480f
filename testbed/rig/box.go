package rig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"bumpless/testbed/lab"
)

// crashLines of a log are enough for an error, or the top of a short panic.
const crashLines = 30

// A Box is a machine that runs one process: a unit, the witness or a node.
type Box struct {
	LogPath string // the output of all its starts
	// Host is nil on loopback. Cables has one for each plant network.
	Host   *lab.Host
	Cables []*lab.Cable

	title   string
	process process // nil unless it is meant to be running
	// children are those of this start and earlier ones, as last noted.
	children []child
	// lifelines keep the processes of supervised starts alive.
	lifelines []*os.File
}

// A Witness is the box that runs "bumpless witness".
type Witness struct {
	Box
	rig *Rig
}

// Start runs the witness, with whatever its last start left on the disk.
func (w *Witness) Start() error {
	return w.start(w.rig.binary, "witness", w.rig.Dir, "--data", filepath.Join(w.rig.Dir, "data", "witness"))
}

func (b *Box) start(binary string, args ...string) error {
	return b.startCommand(exec.Command(binary, args...))
}

func (b *Box) startCommand(cmd *exec.Cmd) error {
	if b.Running() {
		return fmt.Errorf("%s is running already", b.title)
	}
	log, err := os.OpenFile(b.LogPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	var p process
	if b.Host == nil {
		p, err = startLocal(cmd)
	} else {
		p, err = b.Host.Start(cmd)
	}
	if err != nil {
		return fmt.Errorf("start %s: %w", b.title, err)
	}
	b.process = p
	return nil
}

// String is a name such as "unit A" or "the witness".
func (b *Box) String() string { return b.title }

// Running reports whether the process has been started, and not killed or stopped since.
func (b *Box) Running() bool { return b.process != nil }

// PID is the id of the process, which must be running.
func (b *Box) PID() int { return b.process.PID() }

// Kill ends the process with SIGKILL, if it runs, and returns once it is gone. Its kernel and its children live on.
func (b *Box) Kill() error {
	p := b.process
	if p == nil {
		return nil
	}
	b.spareChildren()
	b.process = nil
	defer b.signalChildren(syscall.SIGCONT) // nothing else would end a freeze
	return p.Kill()
}

func (b *Box) spareChildren() {
	b.noteChildren()
	if p, inLab := b.process.(*lab.Process); inLab {
		p.SpareChildren()
	}
}

func (b *Box) cutPower(cables []*lab.Cable) (err error) {
	for _, c := range cables {
		err = errors.Join(err, c.Mute(lab.Both))
	}
	err = errors.Join(err, b.killAll())
	for _, c := range cables {
		err = errors.Join(err, c.Cut())
	}
	return err
}

// repower wipes the host, which nobody could tell while its cables were dead.
// Done any earlier, that work would compete with the takeover for the processors.
func (b *Box) repower(cables []*lab.Cable) error {
	err := b.Host.Wipe()
	for _, c := range cables {
		err = errors.Join(err, c.Repair())
	}
	return err
}

// Stop asks the process to end, with SIGTERM, and returns how it did.
func (b *Box) Stop(ctx context.Context) error {
	if err := b.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	p := b.process
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-p.Done():
		b.process = nil
		return p.Wait()
	}
}

// Signal sends sig to the process alone.
func (b *Box) Signal(sig os.Signal) error {
	if !b.Running() {
		return b.notRunning()
	}
	if sig == os.Kill {
		b.spareChildren()
	}
	return b.process.Signal(sig)
}

// Freeze stops the process and its children with SIGSTOP, and returns once all its own threads stand. Its kernel runs on.
func (b *Box) Freeze() error {
	if !b.Running() {
		return b.notRunning()
	}
	err := b.process.Stop()
	b.noteChildren()
	b.signalChildren(syscall.SIGSTOP)
	return err
}

// Thaw undoes Freeze.
func (b *Box) Thaw() error {
	b.signalChildren(syscall.SIGCONT)
	return b.Signal(syscall.SIGCONT)
}

func (b *Box) notRunning() error { return fmt.Errorf("%s is not running", b.title) }

// LogTail returns the last lines of the log.
func (b *Box) LogTail(lines int) string {
	text, err := os.ReadFile(b.LogPath)
	if err != nil {
		return err.Error()
	}
	all := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(all[max(len(all)-lines, 0):], "\n")
}

func (b *Box) crashed() error {
	if !b.Running() {
		return nil
	}
	select {
	case <-b.process.Done():
		how := "exit status 0"
		if err := b.process.Wait(); err != nil {
			how = err.Error()
		}
		return fmt.Errorf("%s ended by itself (%s):\n%s", b.title, how, b.LogTail(crashLines))
	default:
		return nil
	}
}
