package watchdog

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// errNoWayOut is a device that cannot be stopped once it runs.
var errNoWayOut = errors.New("the driver has nowayout set")

// A device is an open, and so running, Linux watchdog.
type device struct {
	fd       int
	identity string
	// timeout is the one in force, which the hardware may have rounded or fixed.
	timeout time.Duration
	// causedReset says that this watchdog ended the box's last run.
	causedReset bool
}

// openDevice starts the watchdog. It writes nothing to a file that turns out to be something else.
func openDevice(path string, timeout time.Duration) (*device, error) {
	fd, err := unix.Open(path, unix.O_WRONLY|unix.O_CLOEXEC|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("%s cannot be opened (%w): %s", path, err, openAdvice(err))
	}
	info, err := unix.IoctlGetWatchdogInfo(fd)
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("%s is not a watchdog (%w): correct [watchdog] device", path, err)
	}
	d := &device{fd: fd, identity: unix.ByteSliceToString(info.Identity[:])}
	// Not every driver has a boot status.
	if status, err := d.ioctl(unix.WDIOC_GETBOOTSTATUS, 0); err == nil && status != unix.WDIOF_UNKNOWN {
		d.causedReset = status&unix.WDIOF_CARDRESET != 0
	}
	seconds, err := d.ioctl(unix.WDIOC_SETTIMEOUT, int32((timeout+time.Second-1)/time.Second))
	if err != nil {
		seconds, err = d.ioctl(unix.WDIOC_GETTIMEOUT, 0)
	}
	if err == nil {
		d.timeout = time.Duration(seconds) * time.Second
	}
	return d, nil
}

func openAdvice(err error) string {
	switch {
	case errors.Is(err, unix.EBUSY):
		return "another program has it, perhaps systemd: set RuntimeWatchdogSec=off in system.conf"
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		return "let the supervisor's user write to it"
	}
	return "load its driver, or correct [watchdog] device"
}

// ioctl passes an int both ways, which no function of package unix does.
func (d *device) ioctl(request uintptr, value int32) (int32, error) {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(d.fd), request, uintptr(unsafe.Pointer(&value))); errno != 0 {
		return 0, errno
	}
	return value, nil
}

// feed writes, because every driver takes that, whichever ioctls it has.
func (d *device) feed() error {
	_, err := unix.Write(d.fd, []byte{0})
	return err
}

// disarm stops the watchdog and closes it. The magic close alone would not tell whether it stopped.
func (d *device) disarm() error {
	_, stopErr := d.ioctl(unix.WDIOC_SETOPTIONS, unix.WDIOS_DISABLECARD)
	_, err := unix.Write(d.fd, []byte("V"))
	if errors.Is(stopErr, unix.EBUSY) {
		err = errNoWayOut
	}
	return errors.Join(err, unix.Close(d.fd))
}

// abandon leaves the watchdog running, if its driver has a magic close.
func (d *device) abandon() { unix.Close(d.fd) }
