package doctor

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"
)

// deviceName follows udev's links to the kernel's name for a device.
func (b box) deviceName(path string) string {
	if target, err := filepath.EvalSymlinks(b.path(path)); err == nil {
		path = target
	}
	return filepath.Base(path)
}

// checkWatchdog looks only in /sys, because to open a watchdog arms it.
func (e *exam) checkWatchdog() {
	const load = "load its driver, and turn it on in the box's firmware settings"
	// A supervisor knows better, and may have been given another device than the project's.
	if s := e.supervised; s != nil && strings.Contains(s.Watchdog, "/") {
		e.passOn(s.Troubles, "watchdog")
		e.okIfSilent("the supervisor feeds %s", s.Watchdog)
		return
	}
	if e.cfg == nil || e.cfg.Watchdog.Device == "" {
		const without = ", so a box whose kernel hangs stays down until somebody resets it"
		switch found := e.glob("/sys/class/watchdog/watchdog*"); {
		case len(found) == 0:
			e.add(Warning, "the box has no watchdog"+without, "if it should have one, "+load)
		case e.cfg == nil:
			e.ok("the box has %s", filepath.Base(found[0]))
		default:
			e.add(Warning, "the project uses no watchdog"+without, fmt.Sprintf(`add [watchdog] with device = "/dev/%s"`, filepath.Base(found[0])))
		}
		return
	}
	w := e.cfg.Watchdog
	name := e.deviceName(w.Device)
	if name == "watchdog" {
		name = "watchdog0"
	}
	sys := "/sys/class/watchdog/" + name + "/"
	if !e.exists(w.Device) || !e.exists(sys) {
		e.add(Failed, "the kernel has no watchdog at "+w.Device, load+"; or correct [watchdog]")
		return
	}
	if !e.exists(sys + "state") {
		e.add(Skipped, w.Device+" exists, but this kernel tells nothing more of it", "make sure that no other program opens it")
		return
	}
	if e.read(sys+"state") == "active" {
		e.add(Failed, w.Device+" is armed, and not by this unit's supervisor", "turn off RuntimeWatchdogSec in systemd's system.conf, and any watchdog daemon")
	}
	least, _ := e.number(sys + "min_timeout")
	most, _ := e.number(sys + "max_timeout")
	if seconds := int(w.Timeout / time.Second); seconds < least || most != 0 && seconds > most {
		e.add(Failed, fmt.Sprintf("%s cannot take a timeout of %v (its min_timeout is %d, its max_timeout %d)", w.Device, w.Timeout, least, most), "set timeout in [watchdog] within those seconds")
	}
	if e.read(sys+"nowayout") == "1" {
		e.add(Warning, w.Device+" cannot be disarmed, so stopping the unit resets the box", "load its driver with nowayout=0")
	}
	identity := e.read(sys + "identity")
	if identity == "Software Watchdog" {
		e.add(Warning, w.Device+" is the kernel's softdog, which can hang with the kernel", "use the board's own watchdog if it has one")
	}
	e.okIfSilent("%s is %q, and takes a timeout of %v", w.Device, identity, w.Timeout)
}

// checkPower does not read the line: to request it would take it from a running unit.
func (e *exam) checkPower() {
	if !e.knowsUnit() {
		return
	}
	p := e.cfg.PowerOf(e.unit)
	if e.running != nil {
		e.passOn(e.running.Alarms, "power-signal", "hold-up")
	}
	if p.GPIO == nil {
		if daemons := e.programs("upsmon", "apcupsd"); len(daemons) > 0 {
			e.ok("%s runs; only a real power failure shows that it signals the unit", daemons[0])
		} else {
			e.add(Warning, "the project has no power line and no UPS daemon runs, so a power failure comes without warning",
				"wire the supply's signal to a GPIO line, or have a UPS daemon send SIGPWR (docs/power.md)")
		}
		return
	}
	chip := e.deviceName(filepath.Join("/dev", strings.TrimPrefix(p.GPIO.Chip, "/dev")))
	sys, err := filepath.EvalSymlinks(e.path("/sys/bus/gpio/devices/" + chip))
	if err != nil {
		e.add(Failed, "the kernel has no GPIO chip "+p.GPIO.Chip, `load its driver, or set gpio_chip in [power] to one that "gpiodetect" lists`)
		return
	}
	// Only the old interface gives the count of lines, beside the chip and under another number.
	parent := filepath.Dir(strings.TrimPrefix(sys, e.root))
	if counts := e.glob(parent + "/gpio/gpiochip*/ngpio"); len(counts) == 1 {
		if lines, ok := e.number(counts[0]); ok && p.GPIO.Line >= lines {
			e.add(Failed, fmt.Sprintf("%s has lines 0 to %d, and gpio_line is %d", chip, lines-1, p.GPIO.Line), `set it to the number that "gpioinfo" shows`)
			return
		}
	}
	e.ok("%s exists; only a real power failure shows that line %d is wired", chip, p.GPIO.Line)
}
