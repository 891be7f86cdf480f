package watchdogsim

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	fileName = "watchdog"
	// closeLag is how long an open waits to hear that the last holder has closed.
	closeLag   = 300 * time.Millisecond
	maxTimeout = 65535
)

// serve mounts the file system nowhere: it is reached through this process's descriptor, and ends with it.
func (d *Device) serve() error {
	channel, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("a stand-in watchdog needs /dev/fuse: %w", err)
	}
	if d.mount, err = mount(channel); err != nil {
		unix.Close(channel)
		return fmt.Errorf("a stand-in watchdog needs the privilege to mount: %w", err)
	}
	root := new(fs.Inode)
	_, err = fs.Mount(fmt.Sprint("/dev/fd/", channel), root, &fs.Options{OnAdd: func(ctx context.Context) {
		root.AddChild(fileName, root.NewPersistentInode(ctx, &file{d: d}, fs.StableAttr{}), false)
	}})
	if err != nil {
		return errors.Join(err, d.Close())
	}
	d.Path = fmt.Sprintf("/proc/%d/fd/%d/%s", os.Getpid(), d.mount, fileName)
	return nil
}

func mount(channel int) (int, error) {
	setup, err := unix.Fsopen("fuse", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return 0, err
	}
	defer unix.Close(setup)
	for key, value := range map[string]string{
		"fd": strconv.Itoa(channel), "rootmode": "40000", "user_id": strconv.Itoa(os.Geteuid()), "group_id": strconv.Itoa(os.Getegid()),
	} {
		err = errors.Join(err, unix.FsconfigSetString(setup, key, value))
	}
	if err = errors.Join(err, unix.FsconfigCreate(setup)); err != nil {
		return 0, err
	}
	return unix.Fsmount(setup, unix.FSMOUNT_CLOEXEC, 0)
}

// Close removes the device, once no program has it open.
func (d *Device) Close() error { return unix.Close(d.mount) }

// file follows the kernel's Documentation/watchdog/watchdog-api.rst.
type file struct {
	fs.Inode
	d *Device
}

var _ interface {
	fs.NodeOpener
	fs.NodeWriter
	fs.NodeIoctler
	fs.NodeReleaser
} = (*file)(nil)

func (f *file) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	d := f.d
	select {
	case d.opened <- struct{}{}:
	case <-time.After(closeLag):
		return nil, 0, syscall.EBUSY
	}
	d.look()
	defer d.mu.Unlock()
	d.magic = false
	d.start()
	// Without a flush, a process that ends never waits for this one.
	return f, fuse.FOPEN_DIRECT_IO | fuse.FOPEN_STREAM | fuse.FOPEN_NOFLUSH, 0
}

func (f *file) Write(_ context.Context, _ fs.FileHandle, data []byte, _ int64) (uint32, syscall.Errno) {
	d := f.d
	d.look()
	defer d.mu.Unlock()
	d.magic = bytes.IndexByte(data, 'V') >= 0
	d.feed()
	return uint32(len(data)), 0
}

func (f *file) Release(context.Context, fs.FileHandle) syscall.Errno {
	d := f.d
	d.look()
	defer d.mu.Unlock()
	if d.magic || d.options.NoMagicClose {
		d.stop()
	}
	<-d.opened
	return 0
}

func (f *file) Ioctl(ctx context.Context, _ fs.FileHandle, request uint32, address uint64, in, out []byte) (int32, syscall.Errno) {
	d := f.d
	d.look()
	defer d.mu.Unlock()
	answer := 0
	switch request {
	case unix.WDIOC_GETSUPPORT:
		answer = d.support()
		clear(out)
		copy(out[8:], "stand-in")
	case unix.WDIOC_GETSTATUS:
	case unix.WDIOC_GETBOOTSTATUS:
		if d.wasReset {
			answer = unix.WDIOF_CARDRESET
		}
	case unix.WDIOC_KEEPALIVE:
		d.feed()
	case unix.WDIOC_SETTIMEOUT:
		if errno := d.setTimeout(int(int32(binary.NativeEndian.Uint32(in)))); errno != 0 {
			return 0, errno
		}
		answer = d.timeout
	case unix.WDIOC_GETTIMEOUT:
		answer = d.timeout
	case unix.WDIOC_GETTIMELEFT:
		answer = max(int(time.Until(d.deadline)/time.Second), 0)
	case unix.WDIOC_SETOPTIONS:
		if errno := d.setOptions(ctx, address, out); errno != 0 {
			return 0, errno
		}
		return 0, 0
	default:
		return 0, syscall.ENOTTY
	}
	binary.NativeEndian.PutUint32(out, uint32(answer))
	return 0, 0
}

func (d *Device) support() int {
	options := unix.WDIOF_KEEPALIVEPING | unix.WDIOF_CARDRESET
	if d.options.FixedTimeout == 0 {
		options |= unix.WDIOF_SETTIMEOUT
	}
	if !d.options.NoMagicClose {
		options |= unix.WDIOF_MAGICCLOSE
	}
	return options
}

func (d *Device) setTimeout(seconds int) syscall.Errno {
	switch {
	case d.options.FixedTimeout != 0:
		return syscall.EOPNOTSUPP
	case seconds < 1 || seconds > maxTimeout:
		return syscall.EINVAL
	}
	step := max(d.options.Granularity, 1)
	if d.timeout = (seconds + step - 1) / step * step; !d.deadline.IsZero() {
		d.start()
	}
	return 0
}

// setOptions fetches its argument from the caller, because this request's number wrongly says that it has none.
func (d *Device) setOptions(ctx context.Context, address uint64, value []byte) syscall.Errno {
	caller, _ := fuse.FromContext(ctx)
	here := unix.Iovec{Base: &value[0]}
	here.SetLen(len(value))
	if _, err := unix.ProcessVMReadv(int(caller.Pid), []unix.Iovec{here}, []unix.RemoteIovec{{Base: uintptr(address), Len: len(value)}}, 0); err != nil {
		return syscall.EFAULT
	}
	options := binary.NativeEndian.Uint32(value)
	if options&unix.WDIOS_DISABLECARD != 0 && !d.stop() {
		return syscall.EBUSY
	}
	if options&unix.WDIOS_ENABLECARD != 0 {
		d.start()
	}
	return 0
}
