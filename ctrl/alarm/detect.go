package alarm

import (
	"math"
	"time"

	"bumpless/ctrl/app"
	"bumpless/ctrl/internal/object"
)

// An operand is a variable if it has a kind, and otherwise a number.
type operand struct {
	kind         object.Kind
	task, offset int
	number       float64
}

func operandOf(v app.Variable) operand {
	return operand{kind: object.Kind(v.Kind), task: v.Task, offset: v.Offset}
}

func (o *operand) bits(v *app.View) uint64 { return o.kind.Load(v.Of(o.task)[o.offset:]) }

func (o *operand) read(v *app.View) float64 {
	switch {
	case o.kind == 0:
		return o.number
	case o.kind == object.Real:
		return float64(math.Float32frombits(uint32(o.bits(v))))
	case o.kind == object.LReal:
		return math.Float64frombits(o.bits(v))
	case o.kind.Signed():
		return float64(int64(o.bits(v)))
	}
	return float64(o.bits(v))
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// A detector does for a declared alarm what the library's alarms.st does for a block.
type detector struct {
	limits                 [limits]operand
	used                   code
	deadbands              [2]operand // high, low
	quality, disable, time operand
	onDelay, offDelay      time.Duration
	holdOnBad              bool
}

func (d *detector) read(a *alarm, v *app.View, sl *slot, r *reading) {
	r.disable = d.disable.read(v) != 0
	bad, signal := d.badQuality(v), sl.detected&^bitBad
	switch {
	case a.kind == Analog:
		signal, bad = d.compare(a, v, signal, bad)
	case bad:
	case a.kind == AnyBit:
		r.code = code(a.input.bits(v) & (1<<(8*a.input.kind.Size()) - 1))
	case a.kind == OnChange:
		r.code = d.change(a.input.bits(v) != 0, v.Clock, sl)
	case (a.input.bits(v) != 0) == (a.kind == OnTrue):
		signal = bitOn
	default:
		signal = 0
	}
	if a.kind == AnyBit || a.kind == OnChange {
		if bad {
			sl.due[0] = 0
		}
		return
	}
	if bad && !d.holdOnBad {
		signal |= bitBad
	}
	for i := range sl.due {
		if bit := code(1) << i; d.lasted(&sl.due[i], signal&bit != 0, sl.detected&bit != 0, v.Clock) {
			r.code ^= bit
		}
	}
}

// badQuality reads a variable that a device or a subscription sets: good is TRUE, or 1.
func (d *detector) badQuality(v *app.View) bool {
	return d.quality.kind != 0 && d.quality.bits(v) != 1
}

// compare returns the limits that the input has reached, or has not left by the deadband. One that cannot be judged holds.
func (d *detector) compare(a *alarm, v *app.View, held code, bad bool) (code, bool) {
	x := a.input.read(v)
	if bad || !finite(x) {
		return held & d.used, true
	}
	// A REAL reaches the limit 70.1 when it is 70.1 as nearly as it can be.
	round := func(x float64) float64 {
		if a.input.kind == object.Real {
			return float64(float32(x))
		}
		return x
	}
	var signal code
	for i := range d.limits {
		bit, sign := code(1)<<i, float64(1-i/2*2)
		if d.used&bit == 0 {
			continue
		}
		limit, deadband := sign*round(d.limits[i].read(v)), round(d.deadbands[i/2].read(v))
		if !finite(deadband) || deadband < 0 {
			deadband, bad = 0, true
		}
		switch {
		case !finite(limit):
			signal, bad = signal|held&bit, true
		case sign*x >= limit, held&bit != 0 && sign*x >= round(limit-deadband):
			signal |= bit
		}
	}
	return signal, bad
}

func (d *detector) change(on bool, now time.Duration, sl *slot) code {
	switch {
	case sl.detected != 0 && !d.lasted(&sl.due[0], on, sl.detected == isTrue, now):
		return sl.detected
	case on:
		return isTrue
	}
	return isFalse
}

// lasted reports whether a signal has differed from what is held for its whole delay.
func (d *detector) lasted(since *time.Duration, signal, held bool, now time.Duration) bool {
	delay := d.offDelay
	if signal {
		delay = d.onDelay
	}
	if signal != held && (*since == 0 || *since > now+1) {
		*since = now + 1
	}
	if signal != held && now+1-*since < delay {
		return false
	}
	*since = 0
	return signal != held
}
