package power

import (
	"fmt"

	"github.com/warthog618/go-gpiocdev"
)

// Bias is the resistor that the chip puts on a line.
type Bias uint8

// The biases.
const (
	BiasAsIs Bias = iota
	PullUp
	PullDown
)

// GPIO is a line that tells of the supply.
type GPIO struct {
	Chip string // such as "gpiochip0", or a path under /dev
	Line int
	// FailsHigh says that a high level is the failure. Otherwise a low one is.
	FailsHigh bool
	Bias      Bias
}

// A line is an input of the kernel's GPIO character device, or a stand-in.
type line interface {
	// Value is 1 for a high level, and 0 for a low one.
	Value() (int, error)
	Close() error
}

// An opener has edge called whenever the level changes.
type opener func(config GPIO, edge func()) (line, error)

func openLine(config GPIO, edge func()) (line, error) {
	bias := [...]gpiocdev.LineBias{BiasAsIs: gpiocdev.WithBiasAsIs, PullUp: gpiocdev.WithPullUp, PullDown: gpiocdev.WithPullDown}[config.Bias]
	l, err := gpiocdev.RequestLine(config.Chip, config.Line, gpiocdev.WithConsumer("bumpless"), gpiocdev.AsInput, bias,
		gpiocdev.WithBothEdges, gpiocdev.WithEventHandler(func(gpiocdev.LineEvent) { edge() }))
	if err != nil {
		return nil, err
	}
	return l, nil
}

// pin keeps a line open. An edge only says when to look, so none can be misread.
type pin struct {
	config *GPIO
	open   opener
	edges  chan struct{}
	line   line
	last   level
}

// level stays as it was while the line cannot be read: a broken driver neither stops the plant nor starts it.
func (p *pin) level() (level, error) {
	if p.config == nil {
		return good, nil
	}
	high, err := p.read()
	if err != nil {
		p.close()
		return p.last, fmt.Errorf("line %d of %s cannot be read (%w), so it would not tell of a power failure: check [power], and this user's access to the device",
			p.config.Line, p.config.Chip, err)
	}
	if p.last = good; high == p.config.FailsHigh {
		p.last = failing
	}
	return p.last, nil
}

func (p *pin) read() (high bool, err error) {
	if p.line == nil {
		if p.line, err = p.open(*p.config, func() { nudge(p.edges) }); err != nil {
			return false, err
		}
	}
	value, err := p.line.Value()
	return value != 0, err
}

func (p *pin) close() {
	if p.line != nil {
		_ = p.line.Close() // the descriptor is released all the same
		p.line = nil
	}
}
