package supervisor

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	// maxSpool, in bytes, holds the stacks of a panic while the disk or the terminal is slow.
	maxSpool = 1 << 20
	// lastLines is how long those get when the supervisor stops.
	lastLines = time.Second
)

// A spool takes lines at once, and drops them rather than wait for its writer. It says how many.
type spool struct {
	wake, done chan struct{}

	mu      sync.Mutex
	waiting []byte
	lost    int
	closed  bool
}

func newSpool(out io.Writer) *spool {
	s := &spool{wake: make(chan struct{}, 1), done: make(chan struct{})}
	go s.drain(out)
	return s
}

func (s *spool) Write(line []byte) (int, error) {
	s.mu.Lock()
	if s.lost > 0 || len(s.waiting)+len(line) > maxSpool {
		s.lost++
	} else {
		s.waiting = append(s.waiting, line...)
	}
	s.mu.Unlock()
	s.nudge()
	return len(line), nil
}

func (s *spool) nudge() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *spool) drain(out io.Writer) {
	defer close(s.done)
	unwritten := 0
	for range s.wake {
		s.mu.Lock()
		text, lost, closed := s.waiting, s.lost, s.closed
		s.waiting, s.lost = nil, 0
		s.mu.Unlock()
		lines := bytes.Count(text, []byte("\n"))
		if lost += unwritten; lost > 0 {
			text = fmt.Appendf(text, "level=WARN msg=\"this log was too slow or could not be written, and lost %d lines\"\n", lost)
		}
		if unwritten = 0; len(text) > 0 {
			if _, err := out.Write(text); err != nil {
				unwritten = lost + lines
			}
		}
		if closed {
			if file, ok := out.(*logFile); ok {
				file.close()
			}
			return
		}
	}
}

func (s *spool) close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.nudge()
	select {
	case <-s.done:
	case <-time.After(lastLines):
	}
}
