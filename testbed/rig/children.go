package rig

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Children returns the ids of the processes that the box's own has started, such as a unit's historian.
func (b *Box) Children() []int {
	if !b.Running() || b.crashed() != nil {
		return nil
	}
	return childrenOf(b.PID())
}

func childrenOf(parent int) (pids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", parent)) // the pattern is valid
	for _, list := range lists {
		text, _ := os.ReadFile(list) // a thread may end
		for field := range strings.FieldsSeq(string(text)) {
			if pid, err := strconv.Atoi(field); err == nil {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

// A child is held by a pidfd, which cannot come to mean another process.
type child struct{ pid, fd int }

// gone waits for the child's end for as many milliseconds, or with -1 for ever.
func (c child) gone(wait int) bool {
	for {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(c.fd), Events: unix.POLLIN}}, wait)
		if !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}

func (c child) isController() bool {
	line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", c.pid)) // it may have ended
	_, args, _ := strings.Cut(string(line), "\x00")
	return strings.HasPrefix(args, "run\x00")
}

// stands reports whether each of the child's threads is stopped, or has ended.
func (c child) stands() bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", c.pid)) // the pattern is valid
	return !slices.ContainsFunc(threads, func(path string) bool {
		stat, _ := os.ReadFile(path)
		_, state, found := strings.Cut(string(stat), ") ")
		return found && !strings.ContainsAny(state[:1], "TtZX")
	})
}

// noteChildren takes in their children too. It must run before the process is killed, as nothing leads to its children afterwards.
func (b *Box) noteChildren() {
	b.forgetChildren(0)
	b.note(b.Children())
	for i := 0; i < len(b.children); i++ {
		b.note(childrenOf(b.children[i].pid))
	}
}

func (b *Box) note(pids []int) {
	for _, pid := range pids {
		if slices.ContainsFunc(b.children, func(c child) bool { return c.pid == pid }) {
			continue
		}
		if fd, err := unix.PidfdOpen(pid, 0); err == nil {
			b.children = append(b.children, child{pid, fd})
		}
	}
}

func (b *Box) forgetChildren(wait int) {
	b.children = slices.DeleteFunc(b.children, func(c child) bool {
		gone := c.gone(wait)
		if gone {
			unix.Close(c.fd)
		}
		return gone
	})
}

func (b *Box) signalChildren(sig unix.Signal) {
	for _, c := range b.children {
		_ = unix.PidfdSendSignal(c.fd, sig, nil, 0) // fails only if it has ended
	}
}

// killAll ends everything on the box, and leaves no child the time to notice its parent's end.
func (b *Box) killAll() error {
	if b.Running() {
		// A process that stands starts no other. This fails only if it has ended.
		_ = b.process.Stop()
	}
	b.noteChildren()
	b.signalChildren(unix.SIGKILL)
	for _, lifeline := range b.lifelines {
		lifeline.Close()
	}
	b.lifelines = nil
	err := b.Kill()
	b.forgetChildren(-1)
	return err
}
