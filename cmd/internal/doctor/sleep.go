package doctor

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// checkSuspend matters because the lease's clock stands still in a suspended box, which wakes with its gate open.
func (e *exam) checkSuspend() {
	const mask = `run "systemctl mask sleep.target suspend.target hibernate.target hybrid-sleep.target"`
	const danger = ", and a primary that wakes would write beside its successor"
	states, autosleep := e.read("/sys/power/state"), e.read("/sys/power/autosleep")
	target, _ := os.Readlink(e.path("/etc/systemd/system/sleep.target"))
	switch count, _ := e.number("/sys/power/suspend_stats/success"); {
	case states == "":
		e.ok("the kernel cannot suspend")
	case autosleep != "" && autosleep != "off":
		e.add(Failed, "the kernel suspends by itself when idle"+danger, `write "off" to /sys/power/autosleep, and remove what sets it`)
	case target == os.DevNull:
		e.ok("suspend is masked")
	case count > 0:
		e.add(e.inPlant(), "the box has been suspended since it started"+danger, mask)
	default:
		e.add(Warning, "the box can be suspended"+danger, mask)
	}
}

func (e *exam) checkGovernor() {
	const advice = `add cpufreq.default_governor=performance to the kernel's options, and stop any service that sets another`
	type policy struct{ governor, driver string }
	counts := map[policy]int{}
	for _, path := range e.glob("/sys/devices/system/cpu/cpu[0-9]*/cpufreq/scaling_governor") {
		counts[policy{e.read(path), e.read(filepath.Join(filepath.Dir(path), "scaling_driver"))}]++
	}
	for _, p := range slices.SortedFunc(maps.Keys(counts), func(a, b policy) int { return strings.Compare(a.governor, b.governor) }) {
		text := fmt.Sprintf("the governor is %s on %d of the processors", p.governor, counts[p])
		switch {
		case p.governor == "performance":
			e.add(OK, text, "")
		// These two drivers give the name to a policy that follows the load.
		case p.governor == "powersave" && p.driver != "intel_pstate" && p.driver != "amd-pstate-epp":
			e.add(e.inPlant(), text+", which holds them at their lowest speed", advice)
		default:
			e.add(Warning, text+", so a scan after a pause takes longer, as does the standby's first", advice)
		}
	}
	e.okIfSilent("the kernel does not vary the processors' speed")
}
