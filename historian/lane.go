package historian

import (
	"bufio"
	"context"
	"io"
	"sync/atomic"
	"time"

	"bumpless/historian/internal/ring"
	"bumpless/historian/internal/talk"
	"bumpless/historian/trend"
)

// pumpEvery is how often a lane looks into its ring: a scan must not pay for waking it.
const pumpEvery = 10 * time.Millisecond

// A lane carries one ring to the child.
type lane struct {
	*ring.Ring
	wake chan struct{}
	// urgent is the place up to which somebody waits for the disk, and taken that up to which queries see.
	urgent, taken atomic.Uint64

	// These belong to the Feed's mutex.
	lastReleased uint64 // a turn ago
	oldest       uint64 // a place that was released waited turns ago, and is not durable
	waited       int
}

// send returns the place up to which the lane will send at once.
func (l *lane) send() uint64 {
	end := l.Released()
	select {
	case l.wake <- struct{}{}:
	default:
	}
	return end
}

// hurry is send with a flush.
func (l *lane) hurry() uint64 {
	end := l.Released()
	for old := l.urgent.Load(); old < end && !l.urgent.CompareAndSwap(old, end); {
		old = l.urgent.Load()
	}
	l.send()
	return end
}

// pump begins with the oldest entry that is not durable: the store ignores what it has already.
func (l *lane) pump(ctx context.Context, child io.Writer) error {
	out, tick := bufio.NewWriterSize(child, 64<<10), time.NewTicker(pumpEvery)
	defer tick.Stop()
	var m talk.Message
	var known *trend.Table
	for at, hurried := l.Freed(), l.Freed(); ; {
		// A failed write shows in Flush.
		urgent := l.urgent.Load()
		for end := l.Released(); at < end; at = m.End {
			if table := l.Get(at, &m); table != known {
				_ = (&talk.Message{Kind: talk.Table, Body: table.Encode()}).Write(out)
				known = table
			}
			_ = m.Write(out)
		}
		if urgent > hurried {
			_ = (&talk.Message{Kind: talk.Hurry}).Write(out)
			hurried = urgent
		}
		if err := out.Flush(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-tick.C:
		case <-l.wake:
		}
	}
}

func (l *lane) readAcks(child io.Reader) error {
	defer func() { l.taken.Store(l.Freed()) }()
	for ack := new(talk.Ack); ; {
		if _, err := io.ReadFull(child, ack[:]); err != nil {
			return err
		}
		taken, durable := ack.Places()
		l.taken.Store(max(taken, l.Freed()))
		l.Free(durable)
	}
}

// turn reports whether the child lacks what was released a turn ago.
func (l *lane) turn() (lagging bool) {
	released := l.Released()
	lagging = l.taken.Load() < l.lastReleased || l.Dropping()
	l.lastReleased = released
	if l.waited++; l.Freed() >= l.oldest {
		l.oldest, l.waited = released, 0
	}
	return lagging
}
