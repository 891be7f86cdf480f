package tether

import (
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"bumpless/ctrl/realtime"
)

const (
	// sentinelPriority is above the controller's other threads, so that this one ends first.
	sentinelPriority = 50

	// From linux/futex.h.
	futexWait      = 0
	futexOwnerDied = 1 << 30
	futexWaiters   = 1 << 31
)

// A page is the memory that both processes share. Its layout is part of the tether's version.
type page struct {
	// life is a robust futex, which a thread of the controller holds for ever. The kernel
	// marks it as that thread ends: before it frees any memory or closes any descriptor.
	life atomic.Uint32
	// heeded is 1 while the peer would understand a last word.
	heeded atomic.Uint32
	// ungated is 1 once some write may bypass the kernel's gate.
	ungated atomic.Uint32
}

func mapPage(fd int) (*page, error) {
	memory, err := unix.Mmap(fd, 0, int(unsafe.Sizeof(page{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return nil, fmt.Errorf("mapping the tether's page: %w", err)
	}
	return (*page)(unsafe.Pointer(&memory[0])), nil
}

func newPage() (p *page, fd int, err error) {
	if fd, err = unix.MemfdCreate("bumpless-tether", unix.MFD_CLOEXEC); err != nil {
		return nil, 0, fmt.Errorf("making the tether's page: %w", err)
	}
	if err = unix.Ftruncate(fd, int64(unix.Getpagesize())); err == nil {
		p, err = mapPage(fd)
	}
	if err != nil {
		unix.Close(fd)
	}
	return p, fd, err
}

func (p *page) unmap() {
	_ = unix.Munmap(unsafe.Slice((*byte)(unsafe.Pointer(p)), unsafe.Sizeof(*p))) // fails only for what is no mapping
}

// robustList is the kernel's robust_list_head, and then its one entry.
type robustList struct{ next, futexOffset, pending, entry uintptr }

// hold takes life on a thread that does nothing else. The kernel reads the list as the process ends.
func (p *page) hold(list *robustList) error {
	taken := make(chan error)
	go func() {
		_ = realtime.Enter(sentinelPriority) // without it the news is as true, only later on a busy box
		entry := uintptr(unsafe.Pointer(&list.entry))
		*list = robustList{next: entry, futexOffset: uintptr(unsafe.Pointer(&p.life)) - entry, entry: uintptr(unsafe.Pointer(list))}
		if _, _, errno := unix.RawSyscall(unix.SYS_SET_ROBUST_LIST, uintptr(unsafe.Pointer(list)), unsafe.Offsetof(list.entry), 0); errno != 0 {
			taken <- fmt.Errorf("set_robust_list: %w", errno)
			return
		}
		p.life.Store(uint32(unix.Gettid()) | futexWaiters)
		taken <- nil
		select {}
	}()
	return <-taken
}

// await reports whether the holder has ended. It may return before the limit.
func (p *page) await(limit time.Duration) (ended bool) {
	if held := p.life.Load(); held&futexOwnerDied == 0 {
		timeout := unix.NsecToTimespec(int64(limit))
		_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&p.life)), futexWait, uintptr(held), uintptr(unsafe.Pointer(&timeout)), 0, 0)
	}
	return p.life.Load()&futexOwnerDied != 0
}
