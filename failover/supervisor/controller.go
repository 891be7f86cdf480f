package supervisor

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/failover/fence"
	"bumpless/failover/tether"
	"bumpless/failover/watchdog"
)

const (
	// maxLine is where a line of the controller's output is broken.
	maxLine = 64 << 10
	// maxClue keeps the quotation in an alarm short.
	maxClue = 200
	// maxHeldSignals may wait for a controller's first pulse.
	maxHeldSignals = 1
)

// A controller is one life of "bumpless run".
type controller struct {
	process *os.Process
	began   time.Time
	adopted bool
	// alive is set from the first pulse to the end.
	alive atomic.Bool
	// asked is set once it has been told to stop, which it must have done by stopBy.
	asked  atomic.Bool
	stopBy atomic.Int64
	held   chan os.Signal
	// stuck is closed if it outlasts SIGKILL.
	ended, stuck chan struct{}
	// Once ended is closed, end completes "the controller ...".
	end   string
	clean bool

	toldOfWait bool // Run's own
}

func newController(process *os.Process) *controller {
	return &controller{
		process: process, began: time.Now(), held: make(chan os.Signal, maxHeldSignals),
		ended: make(chan struct{}), stuck: make(chan struct{}),
	}
}

// start leaves the controller in the supervisor's process group, and lets it outlive the supervisor.
func (s *Supervisor) start(path string) (*controller, error) {
	output, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	cmd := &exec.Cmd{
		Path: path, Args: append([]string{path}, s.cfg.Args...), Env: watchdog.ChildEnvironment(os.Environ()),
		Stdin: os.Stdin, Stdout: input, Stderr: input,
	}
	parent, err := tether.Attach(cmd)
	if err != nil {
		output.Close()
		return nil, err
	}
	pidfd, err := startTethered(cmd, parent)
	if err != nil {
		output.Close()
		parent.Close()
		return nil, err
	}
	c, clue := newController(cmd.Process), make(chan string, 1)
	go func() {
		defer output.Close()
		clue <- copyLines(s.output(), output)
	}()
	go s.guard(c, parent, pidfd, clue)
	return c, nil
}

func startTethered(cmd *exec.Cmd, parent *tether.Parent) (pidfd int, err error) {
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	parent.Started()
	if pidfd, err = unix.PidfdOpen(cmd.Process.Pid, 0); err != nil {
		return 0, errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	return pidfd, nil
}

// copyLines returns the line that best tells why the process ended: a panic's first, or else
// the first of the closing lines that are no log records.
func copyLines(to io.Writer, from io.Reader) (clue string) {
	panicked := false
	for lines := bufio.NewReaderSize(from, maxLine); ; {
		raw, err := lines.ReadSlice('\n')
		if line := strings.TrimSuffix(string(raw), "\n"); len(raw) > 0 {
			_, _ = io.WriteString(to, line+"\n") // a spool takes everything
			switch {
			case panicked:
			case strings.HasPrefix(line, "panic: "), strings.HasPrefix(line, "fatal error: "):
				clue, panicked = line, true
			case strings.HasPrefix(line, "time="), strings.HasPrefix(line, "level="):
				clue = ""
			case clue == "":
				clue = line
			}
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return strings.ToValidUTF8(clue[:min(len(clue), maxClue)], "")
		}
	}
}

func (c *controller) hasEnded() bool {
	select {
	case <-c.ended:
		return true
	default:
		return false
	}
}

func (c *controller) phase() string {
	switch {
	case c == nil || c.hasEnded():
		return PhaseWaiting
	case c.adopted:
		return PhaseAdopted
	case c.alive.Load():
		return PhaseRunning
	}
	return PhaseStarting
}

// signal fails only if the process has ended, which its guard sees.
func (c *controller) signal(sig os.Signal) { _ = c.process.Signal(sig) }

func (c *controller) pass(sig os.Signal) {
	if !c.alive.Load() {
		select {
		case c.held <- sig:
		default:
		}
	} else {
		c.signal(sig)
	}
	if c.alive.Load() { // the first pulse may have come in between
		c.passHeld()
	}
}

func (c *controller) passHeld() {
	select {
	case sig := <-c.held:
		c.signal(sig)
	default:
	}
}

// terminate sends one SIGTERM, however often it is called.
func (c *controller) terminate(l limits) {
	if c.asked.Swap(true) {
		return
	}
	limit := l.earlyStop
	if c.alive.Load() {
		limit = l.stop
	}
	c.stopBy.Store(int64(fence.Now() + limit))
	c.signal(syscall.SIGTERM)
}

// overstayed is empty unless the time for stopping is over.
func (c *controller) overstayed() string {
	if by := time.Duration(c.stopBy.Load()); by != 0 && fence.Now() > by {
		return "did not stop when it was asked to"
	}
	return ""
}

func describeEnd(state *os.ProcessState, clue string) string {
	text := fmt.Sprintf("ended (%v)", state)
	if clue != "" {
		text += fmt.Sprintf(" with %q", clue)
	}
	return text
}
