// Package trend samples variables after a cycle, and holds the two forms that samples
// take: the frame, which is one cycle's, and the block, which is one series'.
package trend

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Position numbers a frame. N is dense from 1 within an era.
type Position struct {
	Era uint64 `json:"era"`
	N   uint64 `json:"n"`
}

// Compare orders positions by era and then by number.
func (p Position) Compare(q Position) int {
	return cmp.Or(cmp.Compare(p.Era, q.Era), cmp.Compare(p.N, q.N))
}

// A Sample is a variable's value as one cycle left it.
type Sample struct {
	// Time is when the cycle began, in milliseconds since 1970.
	Time int64
	// Bits holds an integer extended to 64 bits, a real in IEEE 754 form, or a TIME in nanoseconds.
	Bits    uint64
	Quality Quality
}

// Quality says how far a sample can be trusted. The numbers are stored, and greater is worse.
type Quality uint8

// The qualities.
const (
	Good Quality = iota
	Forced
	// OutOfRange is an input outside its valid range, whose value is still delivered.
	OutOfRange
	// Stopped is the value that a task left when it stopped, halted or faulted.
	Stopped
	// Lost is an input whose device does not answer.
	Lost
	// Refused is an input whose device answers with an exception.
	Refused
	// NotRead is an input that has not been read yet.
	NotRead
	// Bad is a value whose trend has a quality variable that is FALSE.
	Bad
)

var qualityNames = [...]string{"good", "forced", "out_of_range", "stopped", "lost", "refused", "not_read", "bad"}

// Usable reports whether the value is one that the application was given or worked out at that time.
func (q Quality) Usable() bool { return q <= OutOfRange }

func (q Quality) String() string { return qualityNames[min(q, Bad)] }

// MarshalText gives the quality's name.
func (q Quality) MarshalText() ([]byte, error) { return []byte(q.String()), nil }

// UnmarshalText accepts the names that MarshalText gives.
func (q *Quality) UnmarshalText(text []byte) error {
	i := slices.Index(qualityNames[:], string(text))
	if i < 0 {
		return fmt.Errorf("unknown quality %q", text)
	}
	*q = Quality(i)
	return nil
}

// A Type says what a sample's bits mean. The numbers are stored.
type Type uint8

// The types. A bit string has the unsigned type of its size, and an LTIME is a Time.
const (
	Bool Type = iota + 1
	SInt
	Int
	DInt
	LInt
	USInt
	UInt
	UDInt
	ULInt
	Real
	LReal
	Time
)

var (
	typeNames = [...]string{"", "BOOL", "SINT", "INT", "DINT", "LINT", "USINT", "UINT", "UDINT", "ULINT", "REAL", "LREAL", "TIME"}
	typeSizes = [...]uint8{0, 1, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 8}
)

func (t Type) valid() bool  { return t >= Bool && t <= Time }
func (t Type) signed() bool { return t >= SInt && t <= LInt || t == Time }
func (t Type) real() bool   { return t == Real || t == LReal }
func (t Type) size() int    { return int(typeSizes[t]) }

func (t Type) String() string {
	if !t.valid() {
		return "type " + strconv.Itoa(int(t))
	}
	return typeNames[t]
}

// MarshalText gives the type's name in IEC 61131-3.
func (t Type) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText accepts the names that MarshalText gives.
func (t *Type) UnmarshalText(text []byte) error {
	i := slices.Index(typeNames[:], string(text))
	if i < 1 {
		return fmt.Errorf("unknown type %q", text)
	}
	*t = Type(i)
	return nil
}

// Float returns the number nearest to a value. A TIME counts milliseconds.
func (t Type) Float(bits uint64) float64 {
	switch {
	case t == Real:
		return float64(math.Float32frombits(uint32(bits)))
	case t == LReal:
		return math.Float64frombits(bits)
	case t == Time:
		return float64(int64(bits)) / 1e6
	case t.signed():
		return float64(int64(bits))
	}
	return float64(bits)
}

// AppendText appends a value as the shortest number that gives it back. A BOOL is 0
// or 1, a TIME counts milliseconds, and a real that is not finite is NaN, +Inf or -Inf.
func (t Type) AppendText(dst []byte, bits uint64) []byte {
	switch {
	case t.real():
		f, format := t.Float(bits), byte('f')
		if abs := math.Abs(f); abs != 0 && (abs < 1e-6 || abs >= 1e21) {
			format = 'e'
		}
		return strconv.AppendFloat(dst, f, format, -1, 8*t.size())
	case t == Time:
		if int64(bits) < 0 {
			dst, bits = append(dst, '-'), -bits
		}
		text := fmt.Sprintf("%d.%06d", bits/1e6, bits%1e6)
		return append(dst, strings.TrimSuffix(strings.TrimRight(text, "0"), ".")...)
	case t.signed():
		return strconv.AppendInt(dst, int64(bits), 10)
	}
	return strconv.AppendUint(dst, bits, 10)
}

// AppendJSON appends a value as app.Variable.JSON gives it.
func (t Type) AppendJSON(dst []byte, bits uint64) []byte {
	switch {
	case t == Bool:
		return strconv.AppendBool(dst, bits != 0)
	case !finite(t.Float(bits)):
		return append(t.AppendText(append(dst, '"'), bits), '"')
	}
	return t.AppendText(dst, bits)
}

func finite(f float64) bool { return f-f == 0 }
