package trend

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"bumpless/ctrl/app"
)

const (
	// MaxSeries bounds the work of one Step, and the size of the frame that crosses the link.
	MaxSeries = 20_000
	// MinInterval is the resolution of a stamp.
	MinInterval = time.Millisecond
	// MaxInterval also bounds a silence. It is how far back a reader must look for the value that stood at some time.
	MaxInterval = 24 * time.Hour
	// maxUnit keeps a unit short enough for a column's heading.
	maxUnit = 32
)

// A Plan is the trends of a deployment, as the project declares them.
type Plan struct {
	Trends []Trend `json:"trends,omitempty"`
}

// A Trend asks for a series of each variable that a pattern matches. Series explains the settings.
type Trend struct {
	Variable string        `json:"variable"`
	Interval time.Duration `json:"interval_ns,omitempty"`
	Deadband float64       `json:"deadband,omitempty"`
	Silence  time.Duration `json:"max_silence_ns,omitempty"`
	Unit     string        `json:"unit,omitempty"`
	// Quality names a BOOL that is TRUE while the value is good.
	Quality string `json:"quality,omitempty"`
}

// A Problem is what is wrong with one key of the trend at an index of the plan.
type Problem struct {
	Trend int
	Key   string
	Err   error
}

func (p Problem) Error() string { return fmt.Sprintf("trend %d, %s: %v", p.Trend+1, p.Key, p.Err) }

// Check returns what would make Bind fail, and what it would take although it is doubtful.
func (p *Plan) Check(a *app.Application) (errs, warnings []Problem) {
	r := resolve(p, a)
	return r.errs, r.warnings
}

var typeOf = map[app.Kind]Type{
	app.Bool: Bool, app.Real: Real, app.LReal: LReal, app.Time: Time, app.LTime: Time,
	app.SInt: SInt, app.Int: Int, app.DInt: DInt, app.LInt: LInt,
	app.USInt: USInt, app.UInt: UInt, app.UDInt: UDInt, app.ULInt: ULInt,
	app.Byte: USInt, app.Word: UInt, app.DWord: UDInt, app.LWord: ULInt,
}

// A choice is a variable with the trend that samples it.
type choice struct {
	Series
	variable, quality app.Variable
	task, trend       int
}

type resolver struct {
	app            *app.Application
	plan           *Plan
	chosen         []choice
	byName         map[string]int // into chosen
	errs, warnings []Problem
}

// resolve lets a trend that names one variable outrank a pattern that matches it among others.
func resolve(p *Plan, a *app.Application) *resolver {
	r := &resolver{app: a, plan: p, byName: map[string]int{}}
	var patterns []int
	for i, t := range p.Trends {
		if key, err := t.check(); err != nil {
			r.refuse(i, key, err)
		} else if v, err := a.Lookup(strings.TrimSpace(t.Variable)); err != nil {
			patterns = append(patterns, i)
		} else if typeOf[v.Kind] == 0 {
			r.refuse(i, "variable", fmt.Errorf("%s is of type %s, which has no trend: name a number, a BOOL or a TIME", v.Name, v.TypeName()))
		} else {
			r.add(i, []app.Variable{v}, 0)
		}
	}
	named := len(r.chosen)
	for _, i := range patterns {
		if matched, err := r.match(p.Trends[i].Variable); err != nil {
			r.refuse(i, "variable", err)
		} else {
			r.add(i, matched, named)
		}
	}
	return r
}

func (r *resolver) refuse(trend int, key string, err error) {
	r.errs = append(r.errs, Problem{trend, key, err})
}

func (t *Trend) check() (key string, err error) {
	times := func(d time.Duration) error {
		if d < 0 || d > MaxInterval || d%MinInterval != 0 {
			return fmt.Errorf("samples are stamped in milliseconds, so %v cannot be kept: use whole milliseconds, up to %v", d, MaxInterval)
		}
		return nil
	}
	switch {
	case times(t.Interval) != nil:
		return "interval", times(t.Interval)
	case times(t.Silence) != nil:
		return "max_silence", times(t.Silence)
	case t.Deadband < 0 || !finite(t.Deadband):
		return "deadband", fmt.Errorf("a deadband cannot be %v: use 0 for every change, or more", t.Deadband)
	case t.Silence == 0 && (t.Deadband != 0 || t.Interval == 0):
		return "interval", errors.New("a trend needs an interval, or a deadband with a longest silence: give it one")
	case t.Silence != 0 && t.Silence < t.Interval:
		return "max_silence", fmt.Errorf("max_silence (%v) is shorter than the interval (%v): raise it, or lower the interval", t.Silence, t.Interval)
	case utf8.RuneCountInString(t.Unit) > maxUnit || !utf8.ValidString(t.Unit) || strings.ContainsFunc(t.Unit, unicode.IsControl):
		return "unit", fmt.Errorf("%q cannot be a unit: use up to %d characters on one line", t.Unit, maxUnit)
	}
	return "", nil
}

// match leaves out what has no trend, so that a pattern can name a whole structure.
func (r *resolver) match(pattern string) (usable []app.Variable, err error) {
	matched, err := r.app.Match(pattern, MaxSeries)
	for _, v := range matched {
		if typeOf[v.Kind] != 0 && !v.Constant {
			usable = append(usable, v)
		}
	}
	if err == nil && len(usable) == 0 {
		err = fmt.Errorf("%q matches only constants, texts, dates or pointers: name a number, a BOOL or a TIME", pattern)
	}
	return usable, err
}

// add gives a trend its variables, but for those among the first outranking ones chosen.
func (r *resolver) add(trend int, variables []app.Variable, outranking int) {
	t := &r.plan.Trends[trend]
	quality, err := r.quality(t.Quality)
	if err != nil {
		r.refuse(trend, "quality", err)
		return
	}
	var doubt error
	for _, v := range variables {
		name := strings.ToUpper(v.Name)
		switch other, taken := r.byName[name]; {
		case taken && other < outranking:
			continue
		case taken:
			r.refuse(trend, "variable", fmt.Errorf("%s already has a trend, from variable = %q: remove one of the two, or make a pattern narrower",
				v.Name, r.plan.Trends[r.chosen[other].trend].Variable))
			return
		case len(r.chosen) == MaxSeries:
			r.refuse(trend, "variable", fmt.Errorf("with %s there are more than %d trends: remove some, or make a pattern narrower", v.Name, MaxSeries))
			return
		}
		task := r.app.Watcher(v)
		watcher := r.app.Tasks[task]
		if doubt == nil && t.Interval != 0 && t.Interval < watcher.Interval {
			doubt = fmt.Errorf("task %s works out %s only every %v, and it is sampled no more often: use that interval, or a faster task", watcher.Name, v.Name, watcher.Interval)
			r.warnings = append(r.warnings, Problem{trend, "interval", doubt})
		}
		r.byName[name] = len(r.chosen)
		series := Series{v.Name, typeOf[v.Kind], t.Unit, t.Interval, t.Silence, t.Deadband, watcher.Interval}
		r.chosen = append(r.chosen, choice{series, v, quality, task, trend})
	}
}

func (r *resolver) quality(name string) (app.Variable, error) {
	if name == "" {
		return app.Variable{}, nil
	}
	v, err := r.app.Lookup(name)
	// An integer would be ambiguous: 2 means lost for an input, and uncertain for a subscription.
	if err == nil && v.Kind != app.Bool {
		err = fmt.Errorf("%s is of type %s: name a BOOL that is TRUE while the value is good", v.Name, v.TypeName())
	}
	return v, err
}
