package modbus

import (
	"encoding/binary"
	"slices"
	"sync/atomic"
	"time"

	"bumpless/io/image"
)

// inputs are read in passes over all their blocks, one pass every Poll.
type inputs struct {
	blocks []block
	// owners are the tasks that own any of the device's inputs or qualities.
	owners image.Tasks
	// next is the block to read next, while passing.
	next    int
	passing bool
	// due is when the next pass starts.
	due time.Time
	// urgent lets one read go before a pending write.
	urgent bool
	// probed forbids skipping the next read.
	probed bool
	// partner is the block that function 23 read last.
	partner int
	primed  bool
	// handed is the quality that went with each input of the map when it was last handed over.
	handed []atomic.Uint32
	value  [8]byte // lent to the callback of Inputs
}

// A block is the inputs that one request reads. One without any only checks that the device is there.
type block struct {
	span
	inputs  []input
	presets bool
	// read is set once the block has been read in this term.
	read    bool
	trouble trouble
	// bad is Lost or Refused from such a verdict until the block is read again.
	bad image.Quality
	// exchanged is when function 23 last read it.
	exchanged time.Time
}

type input struct {
	channel
	owner  image.Tasks
	preset uint64
	// value is the last usable one, if known; usable says that no other has come since.
	value         uint64
	known, usable bool
	// quality is that of the last raw value, or NotRead.
	quality image.Quality
	handed  *atomic.Uint32
}

// newInputs groups the points into as few blocks as the limits allow. No value is
// split between two.
func newInputs(d *image.Device) (in inputs) {
	most := limits{maxReadBits, maxReadRegisters}.within(d)
	in.own(d.Quality)
	in.handed = make([]atomic.Uint32, len(d.Inputs))
	handed := map[image.Point]*atomic.Uint32{}
	for i, p := range d.Inputs {
		handed[p] = &in.handed[i]
	}
	for _, p := range image.Sorted(d.Inputs) {
		i := input{channel: newChannel(p, d.WordOrder, d.ByteOrder), owner: image.Owner(p.Task), handed: handed[p]}
		i.preset, _ = i.variable.nearest(p.Preset.Value)
		if n := len(in.blocks); n == 0 || !in.blocks[n-1].grow(i.span, d.Gap, most) {
			in.blocks = append(in.blocks, block{span: i.span})
		}
		b := &in.blocks[len(in.blocks)-1]
		b.inputs, b.presets = append(b.inputs, i), b.presets || p.Preset.Set
		in.owners |= i.owner
		in.own(p.Quality)
	}
	if len(in.blocks) == 0 {
		p := d.Outputs[0]
		in.blocks = []block{{span: span{p.Table, int(p.Address), p.Width()}}}
	}
	return in
}

func (in *inputs) own(i image.Indicator) {
	if i.Type != "" {
		in.owners |= image.Owner(i.Task)
	}
}

func (d *device) forgetInputs() {
	in := &d.in
	in.next, in.passing, in.primed, d.quality = 0, false, false, image.NotRead
	for i := range in.blocks {
		b := &in.blocks[i]
		b.read, b.bad, b.trouble, b.exchanged = false, image.NotRead, trouble{text: b.trouble.text}, time.Time{}
		for j := range b.inputs {
			b.inputs[j].known, b.inputs[j].quality = false, image.NotRead
			b.inputs[j].handed.Store(uint32(image.NotRead))
		}
	}
}

// isDue reports whether a read is due, and passes over blocks that function 23 has just read.
func (in *inputs) isDue(now time.Time, poll time.Duration) bool {
	for !in.probed && (in.passing || !now.Before(in.due)) && now.Sub(in.blocks[in.next].exchanged) < poll {
		in.begin(now, poll)
		in.advance()
	}
	return in.passing || !now.Before(in.due)
}

func (in *inputs) begin(now time.Time, poll time.Duration) {
	if in.passing {
		return
	}
	in.passing = true
	// Polls keep to a grid, but missed ones are not made up.
	if in.due = in.due.Add(poll); !in.due.After(now) || in.due.Sub(now) > poll {
		in.due = now.Add(poll)
	}
}

func (in *inputs) advance() {
	in.next = (in.next + 1) % len(in.blocks)
	in.passing = in.next > 0
}

// nextPartner picks what a write with function 23 reads: the holding registers in
// turn, but none that the device refuses, as it would refuse the write with them.
func (in *inputs) nextPartner() *block {
	for _, fussy := range [...]bool{true, false} {
		for range in.blocks {
			in.partner = (in.partner + 1) % len(in.blocks)
			if b := &in.blocks[in.partner]; b.table == image.HoldingRegister && (!fussy || b.trouble.count == 0) {
				return b
			}
		}
	}
	panic("modbus: the map has not passed Validate")
}

// take updates every input that lies within what was read.
func (in *inputs) take(read span, data []byte) {
	for i := range in.blocks {
		b := &in.blocks[i]
		if !read.overlaps(b.span) {
			continue
		}
		for j := range b.inputs {
			if p := &b.inputs[j]; read.holds(p.span) {
				p.take(p.decode(p.get(data, read.start)))
			}
		}
	}
}

func (p *input) take(r reading) {
	if p.usable = r.usable; r.usable {
		p.value, p.known = r.value, true
	}
	if p.quality = image.Good; !r.fits || !r.valid {
		p.quality = image.OutOfRange
	}
}

func (d *device) handOver(of image.Tasks, write func(offset int, value []byte)) {
	if !d.line.leading {
		return
	}
	in := &d.in
	in.indicate(&d.config.Quality, d.quality, of, write)
	for i := range in.blocks {
		b := &in.blocks[i]
		if b.bad == image.NotRead && b.trouble.count > 0 {
			// The variables may say already what another binding or unit has found out.
			continue
		}
		for j := range b.inputs {
			p := &b.inputs[j]
			quality, failed := p.quality, p.quality != image.NotRead && !p.usable
			if b.bad != image.NotRead {
				quality, failed = b.bad, true
			}
			in.indicate(&p.Quality, quality, of, write)
			if p.owner&of != 0 && p.handed.Load() != uint32(quality) {
				p.handed.Store(uint32(quality))
			}
			switch {
			case p.owner&of == 0:
			case failed && p.Preset.Set:
				write(p.Offset, in.lend(p.preset, p.variable.size))
			case p.known:
				write(p.Offset, in.lend(p.value, p.variable.size))
			}
		}
	}
}

func (in *inputs) indicate(i *image.Indicator, q image.Quality, of image.Tasks, write func(offset int, value []byte)) {
	if i.Type == "" || q == image.NotRead || image.Owner(i.Task)&of == 0 {
		return
	}
	if i.Type == image.Bool && q != image.Good {
		q = 0
	}
	write(i.Offset, in.lend(uint64(q), i.Type.Size()))
}

func (in *inputs) lend(value uint64, size int) []byte {
	binary.LittleEndian.PutUint64(in.value[:], value)
	return in.value[:size]
}

func (d *device) primed() bool {
	if d.line.leading && !d.in.primed {
		d.judge()
		d.in.primed = !slices.ContainsFunc(d.in.blocks, func(b block) bool {
			failed := b.trouble.final || d.station.failures.final
			return !b.read && b.bad == image.NotRead && (b.presets || !failed)
		})
	}
	// One that waits for the line to be rewired can learn nothing before the swap.
	return d.in.primed || d.line.leading && !d.active()
}
