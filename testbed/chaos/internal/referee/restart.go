package referee

import (
	"slices"
	"time"
)

// CheckpointAge is how much of the past a blackout may cost: the second between two
// checkpoints, and half as much again for the disk.
const CheckpointAge = 1500 * time.Millisecond

// written is a frame, and when the device first saw it.
type written struct {
	frame
	at time.Time
}

// Blackout says that neither unit is running. The next write, and only that one,
// must be a restart: the RETAIN variables as of a recent cycle, and the rest afresh.
func (r *Referee) Blackout(now time.Time) {
	r.darkAt, r.writer, r.cycles, r.survivor = now, "", 0, false
	clear(r.units)
}

// AllowSurvivor lets the first write after the latest Blackout continue the history instead.
func (r *Referee) AllowSurvivor() { r.survivor = true }

// remember keeps the frames that were the latest at some time within CheckpointAge.
func (r *Referee) remember(now time.Time, f *frame) {
	if n := len(r.trail); n > 0 && r.trail[n-1].frame == *f {
		return
	}
	r.trail = append(r.trail[:r.firstAfter(max(f.cycle, 1)-1)], written{*f, now})
	for len(r.trail) > 1 && now.Sub(r.trail[1].at) > CheckpointAge {
		r.trail = r.trail[1:]
	}
}

// firstAfter returns the index in the trail of the first frame past the cycle.
func (r *Referee) firstAfter(cycle uint32) int {
	i := len(r.trail)
	for i > 0 && r.trail[i-1].cycle > cycle {
		i--
	}
	return i
}

func (r *Referee) judgeRestart(now time.Time, f *frame) Finding {
	if since := now.Sub(r.darkAt); f.elapsed > since+clockSlack {
		return finding(BadRestart, "cycle %d with the timer at %v, only %v after the blackout", f.cycle, f.elapsed, since)
	}
	found := finding(Unverified, "cycle %d over %d cycles after its restart", f.cycle, depth)
	// The timer started in the first cycle after the checkpoint. Its stamp has only 16 bits
	// of the time, so a later one may look the same.
	started := uint16(f.timerStart().Microseconds())
	for age, s := range f.recent[:min(depth, f.cycle)] {
		if off := int16(uint16(s) - started); off < -1 || off > 1 {
			continue
		}
		checkpoint := f.cycle - uint32(age) - 1
		if found = r.place(checkpoint, f); found.Kind == "" {
			r.trail = r.trail[:r.firstAfter(checkpoint)]
			break
		}
	}
	if f.cycle == 0 {
		return finding(BadRestart, "initial values after a blackout")
	}
	return found
}

// place checks that f is what a restart from the checkpoint's cycle gives. The checkpoint
// may be of a cycle that the device skipped, or of one that was never released.
func (r *Referee) place(checkpoint uint32, f *frame) Finding {
	if r.resting && checkpoint < r.last.cycle {
		return finding(StateLost, "cycle %d from a checkpoint of cycle %d, although the application stopped after cycle %d", f.cycle, checkpoint, r.last.cycle)
	}
	next := r.firstAfter(checkpoint)
	if next == 0 {
		return finding(BadRestart, "cycle %d from a checkpoint of cycle %d, over %v older than cycle %d",
			f.cycle, checkpoint, CheckpointAge, r.last.cycle)
	}
	want := r.trail[next-1].frame
	if f.cycle-want.cycle > depth {
		return finding(Unverified, "cycle %d from a checkpoint of cycle %d, and the device saw nothing after cycle %d", f.cycle, checkpoint, want.cycle)
	}
	swapped := want.swapBefore(f)
	want.runTo(checkpoint, f, swapped)
	known := next == len(r.trail) || r.trail[next].follows(&want)
	want.integral = 0
	want.runTo(f.cycle, f, swapped)
	switch {
	case !known || swapped > checkpoint || f.birth != want.birth || f.chain != want.chain || f.recent != want.recent:
		return finding(BadRestart, "cycle %d from a checkpoint of cycle %d that is not in the history", f.cycle, checkpoint)
	case f.integral != want.integral:
		return finding(BadRestart, "cycle %d with the integrator at %v, when a fresh one would be at %v", f.cycle, f.integral, want.integral)
	}
	return Finding{}
}

// follows reports that f has the stamps of the earlier frame, as far as it reaches back.
func (f *frame) follows(earlier *frame) bool {
	apart := min(f.cycle-earlier.cycle, depth)
	return slices.Equal(f.recent[apart:], earlier.recent[:depth-apart])
}
