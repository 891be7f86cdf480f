package unit

import (
	"fmt"
	"log/slog"
	"math"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
	"bumpless/failover/role"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/net/clock"
	"bumpless/sync/wire"
)

const (
	// rateLimit warns well before the 5% that the lease allows for, and is three times
	// what the shipped chrony configuration can cause.
	rateLimit  = 0.01
	timeLayout = "2006-01-02T15:04:05.000Z07:00"
)

// wallClock is the unit's only wall time. It stamps, and nothing waits by it.
// The mutex guards all but the Clock.
type wallClock struct {
	*clock.Clock
	limits  project.Time
	started time.Duration
	quality clock.Quality
	step    control.Step // this unit's last

	peer     clock.Peer
	peerBoot uint64
	heardAt  time.Duration
}

func newWallClock(source clock.Source, limits project.Time) *wallClock {
	return &wallClock{Clock: clock.New(source), limits: limits, started: source.Monotonic(), quality: source.Quality()}
}

func (c *wallClock) synchronised() bool {
	return c.quality.Synchronised && c.quality.MaxError <= c.limits.MaxError
}

// stampLog is a slog ReplaceAttr.
func (c *wallClock) stampLog(groups []string, a slog.Attr) slog.Attr {
	if len(groups) == 0 && a.Key == slog.TimeKey && a.Value.Kind() == slog.KindTime {
		a.Value = slog.TimeValue(c.Now().Local())
	}
	return a
}

// followClocks runs on the pair's thread, between the peer's reports and this unit's.
func (u *unit) followClocks() {
	c := u.clock
	if by := c.Poll(); by != 0 {
		c.step = control.Step{To: c.Now().UnixNano(), By: by.Round(time.Millisecond)}
		text := stepText(u.index, c.step)
		u.log.Warn(text)
		u.recorder.Step(by, text)
		u.keeper.stepped()
	}
	u.machine.SetWall(wire.Wall{Ahead: c.Ahead(), StepTo: c.step.To, StepBy: c.step.By, Synchronised: c.synchronised()})
	c.hear(u.machine.PeerReport())
}

func (c *wallClock) hear(r wire.Report, boot uint64, at time.Duration) {
	if boot != c.peerBoot {
		c.peer, c.peerBoot = clock.Peer{}, boot
	}
	// The peer may still echo an earlier start of this unit, whose clock was another.
	if at != c.heardAt && c.started <= r.Echo && r.Echo <= at {
		c.peer.Add(clock.Exchange{Sent: r.Echo, Arrived: r.EchoAt, Answered: r.Stamp, Returned: at})
	}
	c.heardAt = at
}

func stepText(unit int, s control.Step) string {
	way := "forward"
	if s.By < 0 {
		way = "back"
	}
	return fmt.Sprintf("the wall clock of unit %s was stepped %s by %v, to %s",
		wire.Sender(unit), way, s.By.Abs(), time.Unix(0, s.To).UTC().Format(timeLayout))
}

// commitSteps is the primary's part: it puts either unit's new step into the control block.
func (u *unit) commitSteps(now time.Duration) {
	var last [2]control.Step
	r, _, _ := u.machine.PeerReport()
	last[u.index], last[1-u.index] = u.clock.step, control.Step{To: r.Wall.StepTo, By: r.Wall.StepBy}
	for unit, step := range last {
		if u.block().Steps.Lacks(unit, step) && u.mayCommit(now) {
			u.edit().Steps.Add(unit, step)
			to := time.Unix(0, step.To).UTC()
			u.audit(journal.Record{
				Action: journal.ClockStep, Subject: "unit " + wire.Sender(unit).String(),
				From: to.Add(-step.By).Format(timeLayout), To: to.Format(timeLayout), Text: stepText(unit, step),
			})
			u.commitEdit("")
		}
	}
}

// stepCommitted runs on both units. The one that was stepped has told of it already.
func (u *unit) stepCommitted(s *control.Steps) {
	if unit := int(s.Unit); unit != u.index {
		text := stepText(unit, s.Of[unit])
		u.log.Warn(text)
		u.recorder.Mark(text)
	}
	u.keeper.saveSoon()
}

func (c *wallClock) describe(s *app.System, now time.Time) {
	s.Time, s.Synchronised, s.MaxTimeError = now, c.synchronised(), c.quality.MaxError
}

// status works on a copy. b is nil unless the unit holds a running state.
func (c *wallClock) status(m role.Status, unit int, b *control.Block) (api.Clock, alarmList) {
	s := api.Clock{
		Time: c.Now().Format(timeLayout), Synchronised: c.synchronised(),
		MaxErrorMS: milliseconds(c.quality.MaxError), EstimatedErrorMS: milliseconds(c.quality.EstimatedError),
	}
	step, stepped, count := c.step, unit, uint32(0)
	if b != nil && b.Steps.Count > 0 {
		step, stepped, count = b.Steps.Of[b.Steps.Unit], int(b.Steps.Unit), b.Steps.Count
	}
	if step.By != 0 {
		s.LastStep = &api.ClockStep{
			Unit: wire.Sender(stepped).String(), Time: time.Unix(0, step.To).UTC().Format(timeLayout),
			Seconds: step.By.Seconds(), Count: count,
		}
	}
	var l alarmList
	const advice = ` is not synchronised, and the project has require_sync: see "chronyc sources" there`
	l.raise(c.limits.RequireSync && !s.Synchronised, "clock-sync", "this unit's clock"+advice)
	if m.PeerAlive {
		l.raise(c.limits.RequireSync && s.Synchronised && !m.Peer.Wall.Synchronised, "clock-sync", "the peer's clock"+advice)
		s.Peer = c.compare(m.Peer.Wall, &l)
	}
	return s, l
}

// compare raises only what is beyond doubt. Its texts have no reading, as each new text is logged.
func (c *wallClock) compare(theirs wire.Wall, l *alarmList) *api.PeerClock {
	offset, doubt, known := c.peer.Offset()
	if !known {
		return nil
	}
	offset += theirs.Ahead - c.Ahead()
	p := &api.PeerClock{Synchronised: theirs.Synchronised, OffsetMS: milliseconds(offset), UncertaintyMS: milliseconds(doubt)}
	l.raise(offset.Abs()-doubt > c.limits.MaxOffset, "clock-offset",
		fmt.Sprintf("the units' wall clocks are over %v apart, so time stamps would jump in a takeover: check chrony on both", c.limits.MaxOffset))
	if rate, doubt, known := c.peer.Rate(); known {
		p.RatePPM = new(math.Round(rate * 1e6))
		l.raise(math.Abs(rate)-doubt > rateLimit, "clock-rate",
			fmt.Sprintf("the units' clocks differ in rate by over %g%%, and from 5%% both could write at once: set chrony's maxslewrate and maxdrift on both", 100*rateLimit))
	}
	return p
}
