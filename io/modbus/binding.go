package modbus

import (
	"sync/atomic"
	"time"

	"bumpless/io/image"
)

// Binding is the devices of one version of the application. Its methods are safe for
// concurrent use. None waits for a device, and only Status allocates.
type Binding struct {
	master  *Master
	devices []*device
	closed  atomic.Bool
}

// Bind polls the devices, which must have passed image.Map.Validate, until the binding
// is closed. Bindings share the connection to an endpoint. If they disagree on how
// to talk there, the older has its way until it is closed.
func (m *Master) Bind(devices []image.Device) *Binding {
	b := &Binding{master: m}
	for _, config := range devices {
		b.devices = append(b.devices, newDevice(config))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, d := range b.devices {
		endpoint := d.config.Endpoint()
		if second := d.config.SecondAddress.String(); m.lines[endpoint] == nil && m.lines[second] != nil {
			endpoint = second // an older version reaches the device there, and the two must take turns
		}
		ln, running := m.lines[endpoint]
		if !running {
			ln = newLine(endpoint, m.fence, m.leading, m.fieldDelay)
			m.lines[endpoint] = ln
		}
		ln.add(d)
		if !running && m.ctx.Err() == nil {
			m.running.Go(func() { newWorker(m, ln).run(m.ctx) })
		}
	}
	return b
}

// Close ends the polling. No write of b passes the fence afterwards, and one that has
// passed is answered or waited out before the next on its connection.
func (b *Binding) Close() {
	b.closed.Store(true)
	b.master.writer.CompareAndSwap(b, nil)
	for _, d := range b.devices {
		d.line.remove(d)
	}
}

// Inputs calls write for each input and quality that the given tasks own, if this
// unit has learnt since Lead what it should be. write must not keep value, block or
// call the master.
func (b *Binding) Inputs(of image.Tasks, write func(offset int, value []byte)) {
	for _, d := range b.devices {
		if d.in.owners&of != 0 {
			d.line.mu.Lock()
			d.judge()
			d.handOver(of, write)
			d.line.mu.Unlock()
		}
	}
}

// Quality is that of the value which Inputs last gave for an input, named by its indexes
// in the devices and their Inputs. It is NotRead until this unit has learnt it since Lead.
func (b *Binding) Quality(device, input int) image.Quality {
	return image.Quality(b.devices[device].in.handed[input].Load())
}

// Primed reports whether every input has been read, or has failed, since Lead. One with
// a preset must have failed for long enough to take it.
func (b *Binding) Primed() bool {
	for _, d := range b.devices {
		d.line.mu.Lock()
		primed := d.primed()
		d.line.mu.Unlock()
		if !primed {
			return false
		}
	}
	return true
}

// Release copies the outputs from state and has them written: now, and again at each
// device's refresh interval. A device that is still busy gets only the latest. Any
// other binding stops writing. It does nothing unless this unit leads.
func (b *Binding) Release(state []byte, o image.Outputs) {
	if b.closed.Load() {
		return
	}
	if last := b.master.writer.Swap(b); last != b && last != nil {
		for _, d := range last.devices {
			d.line.mu.Lock()
			d.stopWriting()
			d.line.mu.Unlock()
		}
	}
	lapses := b.master.fence.Lapses()
	for _, d := range b.devices {
		if len(d.out.channels) > 0 || d.hasWatchdog() {
			d.line.release(d, state, o, lapses)
		}
	}
}

// Reached is the number of devices that answered their last request. Those that only
// the unit in control may talk to count on neither unit, so that the two can be compared.
func (b *Binding) Reached() int {
	n := 0
	for _, d := range b.devices {
		if !d.config.Exclusive() && d.station.reached.Load() {
			n++
		}
	}
	return n
}

// forever is a sleep that only a signal ends.
const forever = time.Duration(1<<63 - 1)

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
