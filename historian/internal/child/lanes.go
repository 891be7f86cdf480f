package child

import (
	"bufio"
	"context"
	"errors"
	"log"
	"net"
	"sync"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/store"
	"bumpless/historian/trend"
)

const (
	// flushPause keeps a flood of records from wearing the flash with a write for each.
	flushPause = 80 * time.Millisecond
	// fullPause is the time between offers to a disk that takes nothing.
	fullPause = 100 * time.Millisecond
	// maxUndurable is an eighth of the unit's ring of frames, which a long flush interval must not fill.
	maxUndurable = 1 << 20
)

type lane struct {
	socket *net.UnixConn

	mu             sync.Mutex
	taken, durable uint64
}

// ack raises the lane's places, and gives them.
func (l *lane) ack(taken, durable uint64) (uint64, uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if taken > l.taken || durable > l.durable {
		l.taken, l.durable = max(l.taken, taken), max(l.durable, durable)
		ack := talk.AckOf(l.taken, l.durable)
		_, _ = l.socket.Write(ack[:]) // a unit that has gone needs none
	}
	return l.taken, l.durable
}

// flusher has the two ways to ask for a flush.
type flusher struct{ soon, now chan struct{} }

func ask(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (c *child) takeLanes(ctx context.Context, sockets []*net.UnixConn) {
	f := flusher{make(chan struct{}, 1), make(chan struct{}, 1)}
	var lanes [talk.Lanes]lane
	var readers sync.WaitGroup
	for i, socket := range sockets {
		lanes[i].socket = socket
		readers.Go(func() { c.take(ctx, &lanes[i], f) })
	}
	go c.keepFlushing(ctx, &lanes, f)
	readers.Wait()
}

// take reads to the lane's end, which may lie beyond the unit's death.
func (c *child) take(ctx context.Context, l *lane, f flusher) {
	var m talk.Message
	var table *trend.Table
	var end, acked uint64
	var isRecords bool
	for in := bufio.NewReaderSize(l.socket, 64<<10); m.Read(in) == nil; {
		var err error
		switch m.Kind {
		case talk.Table:
			if table, err = trend.DecodeTable(m.Body); err != nil {
				log.Fatalf("the unit sent a table that cannot be read: %v", err)
			}
		case talk.Data:
			if !c.offer(ctx, table, m.Body) {
				return
			}
			end, isRecords = m.End, table == nil
		}
		if m.Kind == talk.Hurry || in.Buffered() == 0 || end-acked > maxUndurable/16 {
			var durable uint64
			if acked, durable = l.ack(end, 0); m.Kind == talk.Hurry || acked-durable > maxUndurable {
				ask(f.now)
			} else if isRecords {
				ask(f.soon)
			}
		}
	}
}

// offer gives the store records, or a frame of a table, until it takes them or the unit has gone.
func (c *child) offer(ctx context.Context, table *trend.Table, body []byte) bool {
	for {
		var err error
		if table == nil {
			err = c.store.AddRecords(body)
		} else {
			err = c.store.AddFrame(table, body)
		}
		if !errors.Is(err, store.ErrFull) {
			if err != nil { // it would fail for ever, and block all that follows; its numbers show as a hole
				log.Printf("some history could not be stored: %v", err)
			}
			return true
		}
		if !talk.Pause(ctx, fullPause) {
			return false
		}
	}
}

func (c *child) keepFlushing(ctx context.Context, lanes *[talk.Lanes]lane, f flusher) {
	tick := time.NewTicker(c.setup.Settings.Flush)
	defer tick.Stop()
	for rested := time.After(0); ; rested = time.After(flushPause) {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		case <-f.now:
		case <-f.soon:
			select {
			case <-rested:
			case <-f.now:
			}
		}
		var taken [talk.Lanes]uint64
		for i := range lanes {
			taken[i], _ = lanes[i].ack(0, 0)
		}
		err := c.store.Flush()
		if c.flushFailure.Store(&err); err != nil {
			ask(f.soon)
			continue
		}
		for i := range lanes {
			lanes[i].ack(0, taken[i])
		}
	}
}
