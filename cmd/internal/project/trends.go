package project

import (
	"time"

	"bumpless/historian/trend"
)

const (
	defaultTrendInterval = time.Second
	defaultMaxSilence    = 10 * time.Minute
)

// declaredTrend is a trend as the file gives it, with the place to blame.
type declaredTrend struct {
	trend.Trend
	at *node
}

func (l *loader) readTrends(root *node) {
	for _, section := range l.tables(root.optional("trend"), "[[trend]], with two brackets") {
		clean := l.cleanSince()
		// One with a mistake is left out, so that the binding does not report it again.
		if t := l.readTrend(section); clean() && t.Variable != "" {
			l.config.trends = append(l.config.trends, declaredTrend{t, section})
		}
	}
}

func (l *loader) readTrend(section *node) (t trend.Trend) {
	t.Variable = l.text(section.required("variable", `name a variable or give a pattern, as in variable = "Main.Level"`))
	interval, deadband, silence := section.optional("interval"), section.optional("deadband"), section.optional("max_silence")
	if deadband != nil {
		t.Deadband = l.number(deadband).Value
		t.Interval, _ = l.duration(interval, trend.MinInterval, trend.MaxInterval, 0)
		t.Silence, _ = l.duration(silence, trend.MinInterval, trend.MaxInterval, max(defaultMaxSilence, t.Interval))
	} else {
		t.Interval, _ = l.duration(interval, trend.MinInterval, trend.MaxInterval, defaultTrendInterval)
	}
	t.Unit, t.Quality = l.text(section.optional("unit")), l.text(section.optional("quality"))
	if deadband == nil && silence != nil && !section.hasUnknownKey() { // which is the better clue
		l.refuse(silence, "only a trend with a deadband falls silent: add deadband = 0 to sample each change, or remove max_silence")
	}
	return t
}

func (r resolver) trends(declared []declaredTrend) (plan trend.Plan) {
	for _, t := range declared {
		plan.Trends = append(plan.Trends, t.Trend)
	}
	errs, warnings := plan.Check(r.app)
	for _, p := range errs {
		r.refuse(declared[p.Trend].at.childOrSelf(p.Key), "%v", p.Err)
	}
	for _, p := range warnings {
		// The default interval needs no warning: it is nobody's wish.
		if at := declared[p.Trend].at.child(p.Key); at != nil {
			r.warn(at, "%v", p.Err)
		}
	}
	return plan
}

// BindTrends returns a new sampler of the deployment's trends.
func (d *Deployment) BindTrends() (*trend.Set, error) { return trend.Bind(&d.Trends, d.App, &d.IO) }

func (d *Deployment) validateTrends() error {
	_, err := d.BindTrends()
	return err
}
