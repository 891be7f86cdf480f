package project

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"bumpless/ctrl/app"
	"bumpless/io/image"
)

// resolver ties the files' points to an application's variables.
type resolver struct {
	*report
	app *app.Application
	fed map[int]*node // by byte of the state, since the members of a union share bytes: the input that feeds it
}

// resolved is a point with its variable, and the place to blame.
type resolved struct {
	image.Point
	at *node
}

func (r resolved) end() int { return int(r.Address) + r.Width() }

func (c *Config) resolve(r resolver) image.Map {
	all := c.gather(r.app, r.report)
	m := image.Map{ServerPort: c.serverPort}
	for _, d := range all.devices {
		if !d.mentioned && !all.incomplete {
			r.refuse(d.at, "the device has neither inputs nor outputs: map a variable, or remove the device")
		}
		m.Devices = append(m.Devices, r.device(d))
	}
	r.subscribe(&c.exchange)
	m.Served = r.points(all.served, served, image.CheckServed) // last: it must know every input
	return m
}

func (r resolver) device(d device) image.Device {
	s := d.settings
	s.Poll = cmp.Or(s.Poll, r.app.Tasks[0].Interval)
	s.Quality = r.indicator(d.quality)
	s.Inputs, s.Outputs = r.points(d.inputs, input, s.CheckInput), r.points(d.outputs, output, s.CheckOutput)
	if s.RegisterFunction == 23 && !slices.ContainsFunc(d.inputs, func(p point) bool { return p.table == image.HoldingRegister }) {
		r.refuse(d.at.child("register_function"), "function 23 reads holding registers, and no input is one: map one, or use function 16")
	}
	return s
}

func (r resolver) points(list []point, as use, check func(image.Point) error) []image.Point {
	var points []image.Point
	var placed []resolved
	for _, p := range list {
		v, err := r.app.Lookup(p.variable.text)
		if err != nil {
			r.refuse(p.variable, "%v", err)
			continue
		}
		if !r.fits(p, v, as) {
			continue
		}
		found, ok := r.channel(p, v, as, check)
		if ok && (as != input && !found.Writable || r.canSet(p.variable, v, as)) {
			found.Quality = r.indicator(p.quality)
			points, placed = append(points, found), append(placed, resolved{found, p.at})
		}
	}
	if as != input { // two variables may read the same register
		r.checkOverlap(placed)
	}
	return points
}

// indicator resolves a quality variable, if n names one.
func (r resolver) indicator(n *node) image.Indicator {
	if n == nil {
		return image.Indicator{}
	}
	v, err := r.app.Lookup(n.text)
	switch t := pointTypes[v.Kind]; {
	case err != nil:
		r.refuse(n, "%v", err)
	case t == "" || t.Float():
		r.refuse(n, "%s is of type %v, and cannot hold a quality: name a BOOL or an integer", v.Name, v.Kind)
	case r.canSet(n, v, input):
		return indicator(v)
	}
	return image.Indicator{}
}

// canSet checks a variable that a device or a client is to set.
func (r resolver) canSet(name *node, v app.Variable, as use) bool {
	var first *node
	for i := range v.Size {
		first = cmp.Or(first, r.fed[v.Offset+i])
	}
	switch {
	case v.Constant:
		r.refuse(name, "%s is a constant, so nothing can set it: declare it without CONSTANT, or map another variable", v.Name)
	case first != nil && as == input:
		r.refuse(name, "%s is already fed by the input on %s: remove one of the two", v.Name, r.where(first, name))
	case first != nil:
		r.refuse(name, "the input on %s would overwrite what a client writes to %s: remove writable", r.where(first, name), v.Name)
	default:
		if as == input {
			r.feed(name, v)
		}
		return true
	}
	return false
}

func (r resolver) feed(name *node, v app.Variable) {
	for i := range v.Size {
		r.fed[v.Offset+i] = name
	}
	// For a program's own variable, Writers names its task whether or not that writes it.
	if writers := r.app.Writers(v); v.Task < 0 && writers != 0 {
		r.warn(name, "%s is an input, and task %s may write it too, which lasts only until the next cycle: write another variable",
			v.Name, r.app.Tasks[bits.TrailingZeros64(writers)].Name)
	}
}

func (r resolver) checkOverlap(points []resolved) {
	slices.SortStableFunc(points, func(a, b resolved) int {
		return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.Address, b.Address))
	})
	var last resolved // the one that reaches furthest so far
	for _, p := range points {
		if p.Table == last.Table && int(p.Address) < last.end() {
			span := fmt.Sprint(last.Address)
			if last.Width() > 1 {
				span += fmt.Sprint(" to ", last.end()-1)
			}
			r.refuse(p.at, "%s overlaps: %s on %s has %v %s; move one of them", p.Variable, last.Variable, r.where(last.at, p.at), p.Table, span)
		}
		if p.Table != last.Table || p.end() > last.end() {
			last = p
		}
	}
}
