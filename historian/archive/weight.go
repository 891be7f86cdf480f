package archive

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"bumpless/ctrl/app"
)

// Elapsed is the factor of a weight that stands for the seconds since the cycle before.
const Elapsed = "elapsed"

// maxFactors bounds the variables in one weight, each of which is read in every cycle.
const maxFactors = 4

// A weight is constant times each variable, and times the elapsed seconds if timed.
type weight struct {
	constant  float64
	timed     bool
	variables []app.Variable
}

func parseWeight(text string, a *app.Application) (weight, error) {
	w := weight{constant: 1}
	for rest := "*" + text; rest != ""; {
		divide, factor := rest[0] == '/', rest[1:]
		rest = ""
		if i := strings.IndexAny(factor, "*/"); i >= 0 {
			factor, rest = factor[:i], factor[i:]
		}
		if err := w.include(strings.TrimSpace(factor), divide, a); err != nil {
			return weight{}, fmt.Errorf("the weight %q: %w", text, err)
		}
	}
	if !finite(w.constant) {
		return weight{}, fmt.Errorf("the weight %q is not finite: do not divide by 0", text)
	}
	return w, nil
}

func (w *weight) include(factor string, divide bool, a *app.Application) error {
	const form = `write numbers, variables and "elapsed" with * between them, and / only before a number`
	// ParseFloat would also take a variable called Inf or NaN.
	isNumber := factor != "" && strings.ContainsAny(factor[:1], "+-.0123456789")
	switch n, err := strconv.ParseFloat(factor, 64); {
	case factor == "" || divide && !isNumber:
		return fmt.Errorf("it is not a product: %s", form)
	case isNumber && (err != nil || !finite(n)):
		return fmt.Errorf("%q is not a number: write one such as 0.5 or 1e-3", factor)
	case divide:
		w.constant /= n
	case isNumber:
		w.constant *= n
	case strings.EqualFold(factor, Elapsed) && w.timed:
		return fmt.Errorf("it has %q twice: remove one", Elapsed)
	case strings.EqualFold(factor, Elapsed):
		w.timed = true
	case len(w.variables) == maxFactors:
		return fmt.Errorf("it has more than %d variables: multiply them in the program", maxFactors)
	default:
		v, err := lookupNumber(factor, a)
		w.variables = append(w.variables, v)
		return err
	}
	return nil
}

// String is the same for two weights that differ only in spelling.
func (w *weight) String() string {
	text := fmt.Sprint(w.constant, w.timed)
	for _, v := range w.variables {
		text += " " + v.Name
	}
	return text
}

// A share is the part of one cycle that falls to a row. A cycle that spans the end of a
// period is a sample of the row that it closes, and gives the next only its remaining seconds.
type share struct {
	seconds float64
	sample  bool
}

func (w *weight) of(v *app.View, s share) float64 {
	value := w.constant
	switch {
	case w.timed:
		value *= s.seconds
	case !s.sample:
		return 0
	}
	for i := range w.variables {
		value *= read(v, &w.variables[i])
	}
	return value
}

// Takes reports whether a column or a weight can be made from a variable of kind k.
func Takes(k app.Kind) bool { return k.Numeric() || k == app.Bool || k == app.Time || k == app.LTime }

func lookupNumber(name string, a *app.Application) (app.Variable, error) {
	v, err := a.Lookup(name)
	if err == nil && !Takes(v.Kind) {
		err = fmt.Errorf("%s is of type %s: name a number, a BOOL or a TIME", v.Name, v.TypeName())
	}
	return v, err
}

// read gives a BOOL as 0 or 1, and a TIME in milliseconds.
func read(v *app.View, x *app.Variable) float64 {
	var padded [8]byte
	copy(padded[:], v.Of(x.Task)[x.Offset:x.Offset+x.Size])
	bits := binary.LittleEndian.Uint64(padded[:])
	switch x.Kind {
	case app.Real:
		return float64(math.Float32frombits(uint32(bits)))
	case app.LReal:
		return math.Float64frombits(bits)
	case app.SInt, app.Int, app.DInt, app.LInt:
		unused := 64 - 8*x.Size
		return float64(int64(bits<<unused) >> unused)
	case app.Time, app.LTime:
		return float64(int64(bits)) / 1e6
	default:
		return float64(bits)
	}
}

func finite(f float64) bool { return math.Abs(f) <= math.MaxFloat64 }
