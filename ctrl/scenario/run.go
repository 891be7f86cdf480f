package scenario

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
)

// A Failure is an expectation that did not hold, or a fault that none foresaw.
type Failure struct {
	File         string
	Line, Column int
	Message      string
	At           time.Duration // the time of the latest cycle
	Fault        *scan.Fault   // if a fault is what went wrong
}

func (f Failure) String() string {
	text := fmt.Sprintf("%s:%d:%d: %s", f.File, f.Line, f.Column, f.Message)
	if f.Fault != nil {
		text += "\n" + f.Fault.Error()
	}
	return text
}

// Run resets a simulation of the test's application, and runs the test on it. The
// test has passed if there is no failure. An error means that it was cut short.
func (t Test) Run(ctx context.Context, sim *scan.Simulation) ([]Failure, error) {
	sim.UseAlarms(t.alarms)
	sim.Reset()
	r := runner{Test: t, sim: sim}
	for _, s := range t.steps {
		// Past a failure the plant is not where the test thinks, so the rest would be noise.
		if len(r.failures) > 0 && s.verb != expectNow {
			break
		}
		err := r.do(ctx, s)
		if fault, ok := errors.AsType[*scan.Fault](err); ok {
			r.fail(s, "no fault", "one", fault)
			break
		}
		if err != nil {
			return nil, err
		}
	}
	return r.failures, nil
}

type runner struct {
	Test
	sim      *scan.Simulation
	clock    time.Duration // every cycle before it has run
	failures []Failure
}

func (r *runner) do(ctx context.Context, s step) error {
	// The tasks of a start wait for the holds, which are their inputs, and for a line that expects their fault.
	if s.verb != hold && s.verb != release && s.verb != expectFault {
		if err := r.sim.Start(); err != nil {
			return err
		}
	}
	switch s.verb {
	case set:
		r.sim.Release(s.variable)
		r.sim.Set(s.variable, s.value)
	case hold:
		r.sim.Hold(s.variable, s.value)
	case release:
		r.sim.Release(s.variable)
	case restartWarm:
		r.sim.Restart(app.KeepRetained)
	case restartCold:
		r.sim.Restart(app.KeepPersistent)
	case command:
		r.command(s)
	case advance:
		r.clock = r.end(s)
		return r.sim.Advance(ctx, r.clock)
	case expectNow:
		if !s.condition.holds(r.sim) {
			r.fail(s, s.condition.text, s.condition.got(r.sim), nil)
		}
	case expectWithin, expectFor:
		return r.watch(ctx, s)
	case expectFault:
		return r.awaitFault(ctx, s)
	}
	return nil
}

// end returns the time before which the step's cycles are due.
func (r *runner) end(s step) time.Duration {
	next := roundUp(r.clock, r.app.Tasks[0].Interval)
	switch {
	case s.span.Cycles > 0:
		return next + s.span.Length(r.app)
	case s.verb == advance:
		return r.clock + s.span.Time
	case s.verb == expectFor:
		return next + s.span.Time
	}
	// "within 5s" takes in the cycle 5 s after its first, in which a timer of 5 s ends.
	return next + s.span.Time + 1
}

// until runs the step's cycles, at least one, and reports whether done held after one of them.
func (r *runner) until(ctx context.Context, s step, done func() bool) (bool, error) {
	end := r.end(s)
	for r.sim.Next() < end {
		r.clock = r.sim.Next() + 1
		err := r.sim.Advance(ctx, r.clock)
		if err != nil || done() {
			r.clock = min(roundUp(r.clock, r.app.Tasks[0].Interval), r.sim.Next())
			return err == nil, err
		}
	}
	r.clock = end
	return false, nil
}

func (r *runner) watch(ctx context.Context, s step) error {
	eventually, word := s.verb == expectWithin, "for"
	if eventually {
		word = "within"
	}
	stopped, err := r.until(ctx, s, func() bool { return s.condition.holds(r.sim) == eventually })
	if err == nil && stopped != eventually {
		r.fail(s, fmt.Sprintf("%s %s %v", s.condition.text, word, s.span), s.condition.got(r.sim), nil)
	}
	return err
}

func (r *runner) awaitFault(ctx context.Context, s step) error {
	_, err := r.until(ctx, s, func() bool { return false })
	fault, faulted := errors.AsType[*scan.Fault](err)
	switch {
	case err == nil:
		r.fail(s, fmt.Sprintf("a task fault within %v", s.span), "none", nil)
	case !faulted:
		return err
	case !strings.Contains(strings.ToLower(fault.Error()), strings.ToLower(s.cause)):
		r.fail(s, fmt.Sprintf("a task fault that says '%s'", s.cause), "another", fault)
	}
	return nil
}

func (r *runner) fail(s step, expected, got string, fault *scan.Fault) {
	at, ran := r.sim.Last()
	message := fmt.Sprintf("expected %s, got %s at %s", expected, got, formatTime(at))
	if !ran {
		message += ", before the first cycle"
	}
	r.failures = append(r.failures, Failure{r.File, s.line, s.column, message, at, fault})
}
