package doctor

import (
	"fmt"
	"time"
)

const (
	// roundTrip allows for a report and its answer on a switched network. It is not measured.
	roundTrip = time.Millisecond
	// heartbeats are sent in each takeover_after.
	heartbeats = 5
	// slackPercent of takeover_after is what the default lease leaves after one heartbeat.
	slackPercent = 75 - 100/heartbeats
	// leastRecommended is the default. No measurement on one box shows enough to go below it.
	leastRecommended = 20 * time.Millisecond
	// mostRecommended is the most that a project may have.
	mostRecommended = 10 * time.Second
)

// A Recommendation is a takeover_after that suits the box.
type Recommendation struct {
	TakeoverAfterMS float64 `json:"takeover_after_ms"`
	// ProjectMS is the project's own, or 0 without one.
	ProjectMS float64  `json:"project_ms"`
	Reasoning []string `json:"reasoning"`
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// recommend also returns the slack that a lease needs on this box.
func recommend(longest time.Duration) (takeover, needed time.Duration, reasoning []string) {
	stall := longest + probePeriod
	needed = 2*stall + roundTrip
	least := needed * 100 / slackPercent
	takeover = roundUp(least)
	return takeover, needed, []string{
		fmt.Sprintf("The longest stall was up to %v: the latest wake-up, and the %v before it was due.", brief(stall), probePeriod),
		fmt.Sprintf("A pair should ride out one such stall on each box and a round trip of %v, which makes %v.", roundTrip, brief(needed)),
		fmt.Sprintf("The default lease is 75%% of takeover_after and a heartbeat takes 20%%, which leaves %d%% for that: at least %v.", slackPercent, brief(least)),
		fmt.Sprintf("That is rounded up, and never below the default of %v. Rare stalls show only in a long run: measure both boxes under load for an hour or more, and take the larger result.", leastRecommended),
	}
}

func roundUp(least time.Duration) time.Duration {
	for decade := 10 * time.Millisecond; decade < mostRecommended; decade *= 10 {
		for _, tenths := range []int{10, 15, 20, 30, 50, 70} {
			if step := decade * time.Duration(tenths) / 10; step >= max(least, leastRecommended) {
				return step
			}
		}
	}
	return mostRecommended
}

func (e *exam) checkTakeover() {
	if e.report.Latency == nil {
		e.add(Skipped, "no latency was measured", "see to that first")
		return
	}
	_, longest := e.report.Latency.worst()
	takeover, needed, reasoning := recommend(longest)
	e.report.Recommendation = &Recommendation{TakeoverAfterMS: milliseconds(takeover), Reasoning: reasoning}
	if e.cfg == nil {
		e.ok("this box suits a takeover_after of %v", takeover)
		return
	}
	c := e.cfg
	e.report.Recommendation.ProjectMS = milliseconds(c.TakeoverAfter)
	slack := c.Lease - c.TakeoverAfter/heartbeats
	text := fmt.Sprintf("the project's takeover_after of %v rides out a stall of %v", c.TakeoverAfter, brief(slack))
	advice := fmt.Sprintf("set takeover_after = %q on both units, or remove the cause of the stalls", takeover)
	if takeover <= c.TakeoverAfter {
		advice = "shorten field_delay or lengthen lease, which are not at their defaults, or else raise takeover_after"
	}
	switch {
	case len(c.Units) == 1:
		e.ok("the project has one unit, so nothing takes over; as a pair it would need a takeover_after of %v", takeover)
		return
	case longest > slack:
		e.add(Failed, fmt.Sprintf("%s, and this box stalled for %v: outputs would pause, and control could move for no reason", text, brief(longest)), advice)
	case needed > slack:
		e.add(Warning, fmt.Sprintf("%s, which is less than the %v that this box calls for", text, brief(needed)), advice)
	default:
		e.ok("%s, and this box calls for %v", text, brief(needed))
		return
	}
	e.checkDeviceWatchdogs(takeover)
}

func (e *exam) checkDeviceWatchdogs(takeover time.Duration) {
	if e.deployment == nil {
		return
	}
	for _, d := range e.deployment.IO.Devices {
		if unfed := takeover + d.RefreshInterval(); d.Watchdog.Timeout != 0 && d.Watchdog.Timeout <= unfed {
			e.add(Warning, fmt.Sprintf("with a takeover_after of %v, a takeover could trip the watchdog of device %s", takeover, d.Name),
				fmt.Sprintf("give that watchdog more than %v, or use a box that stalls less", unfed))
		}
	}
}
