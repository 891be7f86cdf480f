package project

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"bumpless/ctrl/app"
	"bumpless/historian/archive"
	"bumpless/historian/journal"
)

// periodSpellings are the other ways to write a period, without spaces, _ and -.
var periodSpellings = map[string]archive.Period{
	"1min": archive.Minute, "60s": archive.Minute, "5min": archive.FiveMinutes, "15min": archive.QuarterHour,
	"60m": archive.Hour, "60min": archive.Hour, "hour": archive.Hour, "hourly": archive.Hour,
	"24h": archive.Day, "day": archive.Day, "daily": archive.Day, "ondemand": archive.OnDemand,
}

// declaredArchive is an archive as the file gives it: a column's variable may be a pattern, and its name missing.
type declaredArchive struct {
	archive.Archive
	at      *node
	columns []*node
}

func (l *loader) readArchives(root *node) {
	for _, section := range l.tables(root.optional("archive"), "[[archive]], with two brackets") {
		clean := l.cleanSince()
		d := l.readArchive(section)
		incomplete := func(n *node) bool { return len(n.missing) > 0 || n.hasUnknownKey() }
		// The binding would only report the same mistakes again.
		if clean() && !incomplete(section) && !slices.ContainsFunc(d.columns, incomplete) {
			l.config.archives = append(l.config.archives, d)
		}
	}
}

func (l *loader) readArchive(section *node) declaredArchive {
	const column = `{ variable = "Flow", calculation = "integral" }`
	d := declaredArchive{at: section}
	d.Name = l.name(section.required("name", `name the archive, as in name = "hourly"`))
	d.Period = period(l.text(section.required("period", `write "1m", "5m", "15m", "1h", "1d" or "demand"`)))
	d.Zone, d.ContractHour = l.text(section.optional("zone")), l.integer(section.optional("contract_hour"), 0, 23, 0)
	d.Trigger, d.Task = l.text(section.optional("trigger")), l.text(section.optional("task"))
	d.Weight1, d.Weight2 = l.weight(section.optional("weight1")), l.weight(section.optional("weight2"))
	var words []string
	for _, c := range archive.Calculations() {
		words = append(words, string(c))
	}
	d.columns = l.tables(section.required("columns", "list them, as in columns = ["+column+"]"), "a list such as ["+column+"]")
	for _, n := range d.columns {
		d.Columns = append(d.Columns, archive.Column{
			Name:        l.text(n.optional("name")),
			Variable:    l.text(n.required("variable", "name a variable, or a pattern")),
			Calculation: archive.Calculation(words[l.choice(n.required("calculation", "write one of "+strings.Join(words, ", ")), words...)]),
			Weight1:     l.weight(n.optional("weight1")),
			Weight2:     l.weight(n.optional("weight2")),
		})
	}
	return d
}

// period leaves what it does not know for the binding to refuse. plainWord would make "15m" of "1.5m".
func period(text string) archive.Period {
	plain := strings.ToLower(strings.NewReplacer(" ", "", "_", "", "on-", "on").Replace(text))
	if p, ok := periodSpellings[plain]; ok {
		return p
	}
	return archive.Period(plain)
}

func (r *report) weight(n *node) string {
	if n != nil && (n.kind == unstable.Integer || n.kind == unstable.Float) {
		return strconv.FormatFloat(r.number(n).Value, 'g', -1, 64)
	}
	if !r.is(n, unstable.String, `a number, or a product in quotes such as "elapsed * Flowing"`) {
		return ""
	}
	return r.text(n)
}

// archives expands the patterns, and checks the plan against the application.
func (r resolver) archives(declared []declaredArchive) (plan archive.Plan) {
	var kept []declaredArchive
	for _, d := range declared {
		if expanded, ok := r.expandColumns(d); ok {
			kept, plan.Archives = append(kept, expanded), append(plan.Archives, expanded.Archive)
		}
	}
	_, err := archive.Bind(&plan, r.app)
	problems, _ := errors.AsType[archive.Problems](err)
	blamed := map[*node]bool{} // once for all the columns of a pattern
	for _, p := range problems {
		at := kept[p.Archive].at
		if p.Column >= 0 {
			at = kept[p.Archive].columns[p.Column]
		}
		if at = at.childOrSelf(p.Key); !blamed[at] {
			r.refuse(at, "%s", p.Message)
		}
		blamed[at] = true
	}
	for _, d := range kept {
		r.checkArchive(d)
	}
	return plan
}

func (r resolver) expandColumns(d declaredArchive) (expanded declaredArchive, ok bool) {
	clean := r.cleanSince()
	expanded, expanded.Columns, expanded.columns = d, nil, nil
	for i, c := range d.Columns {
		at := d.columns[i]
		variables, err := r.app.Match(c.Variable, journal.MaxColumns)
		if err != nil {
			r.refuse(at.child("variable"), "%v", err)
		}
		if slices.ContainsFunc(variables, func(v app.Variable) bool { return archive.Takes(v.Kind) }) {
			variables = slices.DeleteFunc(variables, func(v app.Variable) bool { return !archive.Takes(v.Kind) })
		}
		if c.Name != "" && len(variables) > 1 {
			r.refuse(at.child("name"), "%q makes %d columns, which cannot share a name: remove name", c.Variable, len(variables))
		}
		for _, v := range variables {
			column := c
			if column.Variable = v.Name; c.Name == "" {
				column.Name = v.Name + "." + string(c.Calculation)
			}
			expanded.Columns, expanded.columns = append(expanded.Columns, column), append(expanded.columns, at)
		}
	}
	return expanded, clean()
}

// checkArchive finds what the binding cannot know, or does not refuse.
func (r resolver) checkArchive(d declaredArchive) {
	for i, c := range d.Columns {
		v, err := r.app.Lookup(c.Variable)
		if at := d.columns[i].child("variable"); err == nil && c.Calculation == archive.StoreAndClear && r.fed[v.Offset] != nil {
			r.refuse(at, "the input on %s would undo the clearing of %s: use instantaneous, or count in the program", r.where(r.fed[v.Offset], at), v.Name)
		}
	}
	if v, err := r.app.Lookup(archive.Elapsed); err == nil {
		for _, n := range append([]*node{d.at}, slices.Compact(slices.Clone(d.columns))...) {
			for _, at := range []*node{n.child("weight1"), n.child("weight2")} {
				if at != nil && slices.ContainsFunc(strings.FieldsFunc(at.text, func(c rune) bool { return strings.ContainsRune("*/ ", c) }),
					func(factor string) bool { return strings.EqualFold(factor, archive.Elapsed) }) {
					r.warn(at, "this means the seconds since the cycle before, and not the variable %s: rename that to weigh by it", v.Name)
				}
			}
		}
	}
}

func (d *Deployment) validateArchives() error {
	_, err := archive.Bind(&d.Archives, d.App)
	return err
}
