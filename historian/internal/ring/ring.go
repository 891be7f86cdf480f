// Package ring holds what a unit has handed to its historian until that is durable.
//
// One writer, which is a real-time thread, and one reader share it without a lock.
// Places only ever rise: freed ≤ released ≤ written.
package ring

import (
	"encoding/binary"
	"os"
	"slices"
	"sync/atomic"

	"bumpless/historian/internal/talk"
	"bumpless/historian/trend"
)

const (
	// An entry is its commit, its size, the slot of its table, and its bytes.
	headerSize = 13
	// maxTables is how many online changes the ring can span.
	maxTables = 64
	// maxLosses that the reader has not collected. A further one grows until there is room.
	maxLosses = 16
)

var le = binary.LittleEndian

// Ring is a queue of entries.
type Ring struct {
	bytes           []byte
	freed, released atomic.Uint64
	tables          [maxTables]atomic.Pointer[trend.Table]

	losses              [maxLosses]talk.Loss
	lossesIn, lossesOut atomic.Uint64
	dropping            atomic.Bool
	dropped             atomic.Uint64

	// The writer's own.
	written  uint64
	slot     int
	slotEnds [maxTables]uint64
	loss     talk.Loss
}

// New takes all the ring's memory at once, so that the writer meets no page fault.
func New(size int) *Ring {
	r := &Ring{bytes: make([]byte, size)}
	for i := 0; i < size; i += os.Getpagesize() {
		r.bytes[i] = 1
	}
	return r
}

// Put copies an entry, or reports that there is no room: the writer then calls Drop.
func (r *Ring) Put(commit uint64, table *trend.Table, body []byte) bool {
	r.endLoss()
	end, freed := r.written+headerSize+uint64(len(body)), r.freed.Load()
	if r.loss.Count > 0 || end-freed > uint64(len(r.bytes)) {
		return false
	}
	if r.tables[r.slot].Load() != table {
		next := (r.slot + 1) % maxTables
		if r.slotEnds[next] > freed {
			return false
		}
		r.slot = next
		r.tables[next].Store(table)
	}
	var h [headerSize]byte
	le.PutUint64(h[:], commit)
	le.PutUint32(h[8:], uint32(len(body)))
	h[12] = byte(r.slot)
	r.write(r.written, h[:])
	r.write(r.written+headerSize, body)
	r.written, r.slotEnds[r.slot] = end, end
	return true
}

// Drop notes what Put refused.
func (r *Ring) Drop(l talk.Loss) {
	r.loss.Join(l)
	r.dropped.Add(l.Count)
	r.dropping.Store(r.loss.Count > 0)
}

// endLoss waits until half of the ring is free, so that a slow disk leaves one gap and not a thousand.
func (r *Ring) endLoss() {
	if r.loss.Count == 0 || r.written-r.freed.Load() > uint64(len(r.bytes)/2) {
		return
	}
	if in := r.lossesIn.Load(); in-r.lossesOut.Load() < maxLosses {
		r.losses[in%maxLosses], r.loss = r.loss, talk.Loss{}
		r.lossesIn.Store(in + 1)
		r.dropping.Store(false)
	}
}

// Release lets the reader have the entries up to a commit.
func (r *Ring) Release(commit uint64) {
	at := r.released.Load()
	for at < r.written {
		var h [headerSize]byte
		if r.read(at, h[:]); le.Uint64(h[:]) > commit {
			break
		}
		at += headerSize + uint64(le.Uint32(h[8:]))
	}
	r.released.Store(at)
	r.endLoss()
}

// Discard forgets the entries that are not released.
func (r *Ring) Discard() {
	r.written = r.released.Load()
	for i, end := range r.slotEnds {
		r.slotEnds[i] = min(end, r.written)
	}
}

func (r *Ring) write(at uint64, from []byte) {
	copy(r.bytes, from[copy(r.bytes[at%uint64(len(r.bytes)):], from):])
}

func (r *Ring) read(at uint64, to []byte) {
	copy(to[copy(to, r.bytes[at%uint64(len(r.bytes)):]):], r.bytes)
}

// Released is the place up to which Get may read.
func (r *Ring) Released() uint64 { return r.released.Load() }

// Freed is the place of the oldest entry.
func (r *Ring) Freed() uint64 { return r.freed.Load() }

// Get copies the entry at a place into m, and gives its table.
func (r *Ring) Get(at uint64, m *talk.Message) *trend.Table {
	var h [headerSize]byte
	r.read(at, h[:])
	size := int(le.Uint32(h[8:]))
	m.Kind, m.End, m.Body = talk.Data, at+headerSize+uint64(size), slices.Grow(m.Body[:0], size)[:size]
	r.read(at+headerSize, m.Body)
	return r.tables[h[12]].Load()
}

// Free gives the writer the room before a place.
func (r *Ring) Free(upTo uint64) { r.freed.Store(max(upTo, r.freed.Load())) }

// Dropping says that a loss has begun, and is not collected yet.
func (r *Ring) Dropping() bool { return r.dropping.Load() || r.lossesOut.Load() < r.lossesIn.Load() }

// Dropped is the sum of all losses' counts.
func (r *Ring) Dropped() uint64 { return r.dropped.Load() }

// NextLoss collects a loss that has ended.
func (r *Ring) NextLoss() (l talk.Loss, ok bool) {
	out := r.lossesOut.Load()
	if ok = out < r.lossesIn.Load(); ok {
		l = r.losses[out%maxLosses]
		r.lossesOut.Store(out + 1)
	}
	return l, ok
}
