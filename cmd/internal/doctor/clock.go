package doctor

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	// chrony's own limits on a clock's rate, in parts per million.
	chronySlew  = 83333.333
	chronyDrift = 500000
	// Two clocks may err in opposite ways, so each gets half of the 5% that the
	// lease allows, and half of the 1% that raises an alarm.
	unsafeRate   = 25000
	alarmingRate = 5000
	// maxIncludes ends a configuration that includes itself.
	maxIncludes = 4

	shippedChrony = "use the shipped chrony configuration (docs/time.md)"
)

func (e *exam) checkClock() {
	e.checkQuality()
	setters := e.programs("chronyd", "systemd-timesyncd", "ntpd", "phc2sys")
	switch {
	case len(setters) == 0:
		e.add(Warning, "no program keeps the clock, so the units' time stamps will drift apart", "install chrony, and "+shippedChrony)
	case !slices.Equal(setters, []string{"chronyd"}):
		e.add(Warning, "the clock is set by "+strings.Join(setters, " and ")+", and only chronyd's limits on its rate are checked", "run chronyd alone, and "+shippedChrony)
	}
	if slices.Contains(setters, "chronyd") {
		e.checkChrony()
	}
	if source := e.read("/sys/devices/system/clocksource/clocksource0/current_clocksource"); strings.HasSuffix(source, "jiffies") {
		e.add(Failed, "the kernel's clock source is "+source+", which is too coarse for a lease", "remove clocksource= from the kernel's options, or use another box")
	}
	if len(e.glob("/sys/class/rtc/rtc*")) == 0 {
		e.add(Warning, "the box has no battery clock, so the length of an outage is wrong until a time server answers", "fit one, or start the unit after \"chronyc waitsync\"")
	}
	if e.running != nil {
		e.passOn(e.running.Alarms, "clock-rate", "clock-offset")
	}
}

func (e *exam) checkQuality() {
	const advice = `see why with "chronyc sources"`
	q, result := e.quality(), Warning
	if e.cfg != nil && e.cfg.Time.RequireSync {
		result = Failed
	}
	switch {
	case !q.Synchronised:
		e.add(result, "the kernel's clock is not synchronised", advice)
	case e.cfg != nil && q.MaxError > e.cfg.Time.MaxError:
		e.add(result, fmt.Sprintf("the clock may be wrong by %v, and the project's max_error is %v", brief(q.MaxError), e.cfg.Time.MaxError), advice)
	default:
		e.ok("the clock is synchronised, to within %v", brief(q.MaxError))
	}
}

func (e *exam) checkChrony() {
	files := slices.Concat(e.glob("/etc/chrony/chrony.conf"), e.glob("/etc/chrony.conf"))
	if len(files) == 0 || e.read(files[0]) == "" {
		e.add(Skipped, "chronyd runs, but its configuration cannot be read at /etc/chrony/chrony.conf", "make sure that it has maxslewrate 1000 and maxdrift 500")
		return
	}
	directives := map[string]string{}
	e.readChrony(files[0], directives, maxIncludes)
	limit := func(name string, usual float64) float64 {
		if ppm, err := strconv.ParseFloat(directives[name], 64); err == nil {
			return ppm
		}
		return usual
	}
	const advice = `add "maxslewrate 1000" and "maxdrift 500" to it, and restart chronyd`
	rate := limit("maxslewrate", chronySlew) + limit("maxdrift", chronyDrift)
	switch text := fmt.Sprintf("%s lets chronyd change the clock's rate by %.2f%%", files[0], rate/1e4); {
	case rate >= unsafeRate:
		e.add(e.inPlant(), text+", and from 5% between the units both could write at once", advice)
	case rate >= alarmingRate:
		e.add(Warning, text+", and 1% between the units raises an alarm", advice)
	default:
		e.add(OK, text, "")
	}
	if _, ok := directives["rtcsync"]; !ok {
		e.add(Warning, files[0]+" lacks rtcsync, so the kernel never learns that the clock is synchronised", shippedChrony)
	}
}

// readChrony keeps the first argument of each directive. As in chronyd, the last one counts.
func (b box) readChrony(path string, directives map[string]string, depth int) {
	for line := range strings.Lines(b.read(path)) {
		words := append(strings.Fields(line), "")
		name := strings.ToLower(words[0])
		if name != "include" && name != "confdir" {
			directives[name] = words[min(1, len(words)-1)]
			continue
		}
		for _, pattern := range words[1 : len(words)-1] {
			if name == "confdir" {
				pattern += "/*.conf"
			}
			for _, file := range b.glob(pattern) {
				if depth > 0 {
					b.readChrony(file, directives, depth-1)
				}
			}
		}
	}
}
