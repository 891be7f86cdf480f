package modbus

import (
	"context"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"bumpless/io/image"
	"bumpless/io/internal/fenced"
)

// wiring is all that decides how a link is opened and framed.
type wiring struct {
	address netip.AddrPort
	second  netip.AddrPort
	serial  image.Serial
	rtu     bool
	silence time.Duration
}

// leastSilence is the pause between frames that the serial line specification fixes above 19200 baud.
const leastSilence = 1750 * time.Microsecond

// frameSilence is the 3.5 characters that end a frame.
func frameSilence(s image.Serial) time.Duration {
	return max(fenced.CharacterTime(s)*7/2, leastSilence)
}

func wiringOf(d *image.Device) wiring {
	w := wiring{d.Address, d.SecondAddress, d.Serial, d.RTU, d.Silence}
	if w.isSerial() {
		w.rtu, w.silence = true, max(w.silence, frameSilence(d.Serial))
	}
	return w
}

func (w *wiring) isSerial() bool { return w.serial.Port != "" }

// A link is one TCP connection or open serial port, with one request in flight at
// most. Only Abort, Interrupt and vetoed may be used from a second goroutine.
type link struct {
	wiring
	*fenced.Port
	// vetoed keeps a write from starting, until the next request is chosen.
	vetoed atomic.Bool
	// promise is the worker's, or else one that nobody looks at.
	promise *promise

	out, in [maxFrame]byte
	stream  stream // of RTU frames
}

func open(ctx context.Context, w wiring, timeout time.Duration) (l *link, err error) {
	l = &link{wiring: w, promise: new(promise)}
	if w.isSerial() {
		l.Port, err = fenced.OpenSerial(w.serial)
	} else {
		l.Port, err = fenced.Dial(ctx, w.address, timeout) // the polls are the keep-alive
	}
	if err != nil {
		return nil, err
	}
	l.stream.last = time.Now() // somebody else may be in the middle of a frame
	return l, nil
}

// send sends r, a write only if the fence is open, and starts the wait for its reply.
// The mark applies to whatever the socket transmits, retransmissions included, so
// it may change only here, where the previous request has been delivered.
func (l *link) send(r *request, fence Fence, timeout time.Duration) error {
	var frame []byte
	if l.rtu {
		frame = r.appendRTU(l.out[:0])
		timeout += time.Duration(len(frame)+r.replySize()+rtuOverhead) * fenced.CharacterTime(l.serial)
	} else {
		frame = r.appendTCP(l.out[:0])
	}
	if !r.isWrite() {
		fence = nil
	}
	if err := l.Write(frame, fence, &l.vetoed); err != nil {
		return err
	}
	l.Expire(time.Now().Add(timeout))
	return nil
}

// receive waits for the Modbus TCP reply to r. Its data is valid until the next call.
func (l *link) receive(r *request) ([]byte, error) {
	for have := 0; ; {
		n, readErr := l.Read(l.in[have:])
		have += n
		data, err := r.decodeTCP(l.in[:have])
		if !errors.Is(err, errIncomplete) {
			return data, err
		}
		if readErr != nil {
			return nil, readErr
		}
	}
}
