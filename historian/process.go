package historian

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/historian/internal/child"
	"bumpless/historian/internal/talk"
	"bumpless/historian/store"
)

const (
	childMark = "BUMPLESS_HISTORIAN"
	// A child that keeps dying is started at growing intervals, until one lives for longestPause.
	shortestPause = 50 * time.Millisecond
	longestPause  = 10 * time.Second
)

var (
	errClosed  = errors.New("the historian is closed")
	errOpening = errors.New("it is still opening its folder")
	// isEntered says that a copy of this program would become a historian, and not do all that this one does.
	isEntered atomic.Bool
)

// MainIfChild is the first call of a program that uses Start. In the historian's process it does not return.
func MainIfChild() { mainIfChild(func(string, *store.Options) {}) }

func mainIfChild(tune func(dir string, o *store.Options)) {
	if os.Getenv(childMark) != "" {
		os.Exit(child.Main(tune))
	}
	isEntered.Store(true)
}

// A process is one life of the child.
type process struct {
	command *exec.Cmd
	sockets [talk.Sockets]*net.UnixConn
	output  io.Reader
	// silent counts the turns since its last report. A deadline would also count those in which the unit was frozen.
	silent atomic.Int64
}

func spawn() (p *process, err error) {
	if !isEntered.Load() {
		return nil, errors.New("this program does not call historian.MainIfChild")
	}
	// The link leads to this very build, even after an upgrade has replaced the file.
	p = &process{command: &exec.Cmd{Path: "/proc/self/exe", Args: []string{os.Args[0], "(historian)"}, Env: append(os.Environ(), childMark+"=1")}}
	for i := 0; err == nil && i < len(p.sockets); i++ {
		var far *os.File
		if p.sockets[i], far, err = talk.SocketPair(); err == nil {
			defer far.Close()
			p.command.ExtraFiles = append(p.command.ExtraFiles, far)
		}
	}
	if err == nil {
		p.output, err = p.command.StderrPipe()
	}
	if err == nil {
		err = p.command.Start()
	}
	if err != nil {
		p.hangUp()
		return nil, err
	}
	// The child lowers all its threads itself. This is for the time until then.
	_ = unix.Setpriority(unix.PRIO_PROCESS, p.command.Process.Pid, child.Nice)
	return p, nil
}

// hangUp makes the child flush and end, as the unit's death does.
func (p *process) hangUp() {
	for _, socket := range p.sockets {
		if socket != nil {
			socket.Close()
		}
	}
}

func (f *Feed) supervise(ctx context.Context) {
	defer close(f.ended)
	go func() {
		for talk.Pause(ctx, talk.Turn) {
			f.turn()
		}
	}()
	for pause := shortestPause; ; pause = min(2*pause, longestPause) {
		began := time.Now()
		p, err := spawn()
		if err == nil {
			err = f.attend(ctx, p)
		}
		if ctx.Err() != nil {
			return
		}
		f.mu.Lock()
		repeated := f.failure != nil && f.failure.Error() == err.Error()
		f.failure = err
		f.restarts++
		f.mu.Unlock()
		if !repeated {
			f.log.Error("the historian is not running", "error", err)
		}
		if time.Since(began) > longestPause {
			pause = shortestPause
		}
		if !talk.Pause(ctx, pause) {
			return
		}
	}
}

// attend serves a child until it has ended, and says why it did.
func (f *Feed) attend(ctx context.Context, p *process) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var jobs sync.WaitGroup
	run := func(job func() error) {
		jobs.Go(func() {
			_ = job() // how the process ended says more than a broken socket
			cancel()
		})
	}
	f.setChild(p)
	for i, l := range f.lanes {
		run(func() error { return l.pump(ctx, p.sockets[i]) })
		run(func() error { return l.readAcks(p.sockets[i]) })
	}
	run(func() error { return f.converse(ctx, p) })
	run(func() error { return f.relay(p.output) })
	<-ctx.Done()
	p.hangUp()
	impatient := time.AfterFunc(f.limits.closing, func() { _ = p.command.Process.Kill() })
	defer impatient.Stop()
	f.setChild(nil)
	jobs.Wait()
	_ = p.command.Wait() // ProcessState says the same
	f.setChild(nil)      // again, for a report that was under way
	if p.silent.Load() > int64(f.limits.frozen) {
		return fmt.Errorf("its process was silent for %v, and was ended", time.Duration(f.limits.frozen)*talk.Turn)
	}
	return fmt.Errorf("its process ended (%v)", p.command.ProcessState)
}

func (f *Feed) setChild(p *process) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.child = p
	old := f.report
	f.report = talk.Report{Newest: old.Newest, LastRows: old.LastRows, Troubles: old.Troubles, Status: old.Status}
}

// relay logs what the child writes, a crash included.
func (f *Feed) relay(output io.Reader) error {
	const maxLine = 4096
	for lines := bufio.NewReaderSize(output, maxLine); ; {
		line, _, err := lines.ReadLine()
		if err != nil {
			return err
		}
		if len(line) > 0 {
			f.log.Warn("historian: " + string(line))
		}
	}
}

func (f *Feed) converse(ctx context.Context, p *process) error {
	out, in := json.NewEncoder(p.sockets[talk.Talk]), json.NewDecoder(p.sockets[talk.Talk])
	err := out.Encode(f.config)
	for pause := time.Duration(0); err == nil && talk.Pause(ctx, pause); {
		var report talk.Report
		if err = out.Encode(f.toTell()); err == nil {
			err = in.Decode(&report)
		}
		if err == nil {
			p.silent.Store(0)
			f.hear(report)
		}
		// A unit that starts waits for the first report that is ready.
		if pause = min(pause+time.Millisecond, talk.Turn); report.Ready {
			pause = talk.Turn
		}
	}
	return err
}
