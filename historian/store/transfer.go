package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"bumpless/historian/journal"
)

// pieceRecords is how many numbers one piece covers at most.
const pieceRecords = 4096

// Imported counts what was new to the store.
type Imported struct {
	Records uint64 `json:"records"`
	Frames  uint64 `json:"frames"`
	Samples uint64 `json:"samples"`
	// Expired counts the records and frames that were left out, because retention has passed them.
	Expired uint64 `json:"expired"`
}

// Export writes one piece: the newest part of r that the store holds, which may be nothing.
// If it holds more of r, that is within rest.
func (s *Store) Export(r Range, w io.Writer) (rest Range, more bool, err error) {
	if !r.Frames {
		r.Era = 0
	}
	var part Range
	var held bool
	if r.First <= r.Last {
		part, held, more = s.newestPart(r)
	}
	var body []byte
	if held {
		if body, err = s.piece(part); err != nil && !errors.Is(err, errGone) {
			return r, true, s.afterRead(err)
		}
	}
	if _, err := w.Write(appendPacket(nil, body)); err != nil {
		return r, true, err
	}
	if !more {
		return Range{}, false, nil
	}
	r.Last = part.First - 1
	return r, true, nil
}

func (s *Store) newestPart(r Range) (part Range, held, more bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if r.Frames {
		return lastWithin(s.runs, r)
	}
	part, held, more = lastWithin(s.stretches, r)
	if held && part.size() > pieceRecords {
		part.First, more = part.Last-pieceRecords+1, true
	}
	return part, held, more
}

func lastWithin[T ranged](list []T, r Range) (part Range, held, more bool) {
	if list = overlapping(list, r); len(list) > 0 {
		part, held = list[len(list)-1].bounds().within(r)
	}
	return part, held, len(list) > 1
}

// piece gives the items of a range that was held. It returns errGone if some of it is no longer.
func (s *Store) piece(part Range) (body []byte, err error) {
	if part.Frames {
		return s.framePiece(part)
	}
	next := part.First
	for _, w := range part.split(window) {
		records, err := s.readRecords(w)
		if err != nil {
			return nil, err
		}
		for _, r := range records {
			if body = appendItem(body, itemRecord, r); r.seq() == next {
				next++
			}
		}
	}
	if next != part.Last+1 {
		return body, errGone
	}
	return body, nil
}

func (s *Store) framePiece(part Range) ([]byte, error) {
	var r *run
	s.mu.RLock()
	if held := overlapping(s.runs, part); len(held) == 1 && held[0].First <= part.First && held[0].Last >= part.Last {
		r = held[0]
	}
	s.mu.RUnlock()
	if r == nil {
		return nil, errGone
	}
	blob, err := s.cut(r, part)
	if err != nil {
		return nil, err
	}
	return appendItem(appendItem(nil, itemTable, r.table.encoded), itemRun, blob), nil
}

// Import reads one piece and no more. What was new in it is durable when Import returns nil.
func (s *Store) Import(r io.Reader) (count Imported, err error) {
	body, err := readPacket(r)
	var c contents
	if err == nil {
		err = c.parse(&s.tables, body, true)
	}
	if err != nil {
		return count, fmt.Errorf("a piece of history %w", err)
	}
	err = s.keep(&c, &count)
	return count, err
}

// keep takes contents, and makes them durable.
func (s *Store) keep(c *contents, count *Imported) error {
	if err := s.admit(c, count); err != nil {
		return err
	}
	if err := s.save(); err != nil {
		return full(err)
	}
	return full(s.Flush())
}

// contents is what packets hold. Its records and runs point into them.
type contents struct {
	tables  []*table // which must outlive the packet, for those that follow
	records []record
	frames  []frameItem
	runs    []*run
}

type frameItem struct {
	table *table
	frame []byte
	// before is how many of the runs precede it.
	before int
}

// parse replaces all but the tables. It skips items of kinds that it does not know.
// With check it trusts nothing: the packet's checksum shows only that it arrived as it was sent.
func (c *contents) parse(tables *tableCache, body []byte, check bool) error {
	c.records, c.frames, c.runs = nil, nil, nil
	return eachItem(body, func(kind byte, item []byte) error {
		switch kind {
		case itemTable:
			t, err := tables.decode(item)
			if err == nil && (len(c.tables) == 0 || c.tables[len(c.tables)-1] != t) {
				c.tables = append(c.tables, t)
			}
			return err
		case itemRecord:
			return c.addRecord(item, check)
		case itemRun:
			return c.addRun(tables, item, check)
		case itemFrame:
			if len(item) < len(tableID{}) {
				return errStructure
			}
			t, err := tables.get(tableID(item))
			if err != nil {
				return err
			}
			frame := item[len(tableID{}):]
			if check || t.DecodeFrame(frame, nil) != nil { // only a log has frames
				return errStructure
			}
			c.frames = append(c.frames, frameItem{t, frame, len(c.runs)})
		}
		return nil
	})
}

func (c *contents) addRecord(item []byte, check bool) error {
	_, rest, err := journal.Split(item)
	if err == nil && (check || len(rest) > 0) {
		err = journal.Check(item)
	}
	if err != nil {
		return damage("has a bad record: " + err.Error())
	}
	c.records = append(c.records, item)
	return nil
}

func (c *contents) addRun(tables *tableCache, blob []byte, check bool) error {
	head, err := parseRunHead(blob)
	if err != nil {
		return err
	}
	t, err := tables.get(head.tableID)
	if err == nil && len(t.Series) != head.series {
		err = errStructure
	}
	if err == nil && check {
		err = head.check(blob)
	}
	if err == nil {
		c.runs = append(c.runs, &run{runHead: head, table: t, blob: blob, ended: true})
	}
	return err
}

// admit takes contents if there is room in memory. A save and a flush then make them durable.
func (s *Store) admit(c *contents, count *Imported) error {
	s.in.Lock()
	defer s.in.Unlock()
	err := s.admitRecords()
	if err == nil && len(c.runs) > 0 {
		if err = s.admitFrames(); err == nil && s.backlog() {
			err = full(s.save())
		}
	}
	if err != nil {
		return err
	}
	return s.take(c, true, count)
}

// take is called with s.in held. It keeps the order of frames and runs, so that they join as they did.
func (s *Store) take(c *contents, log bool, count *Imported) error {
	frames := c.frames
	for i := 0; i <= len(c.runs); i++ {
		for ; len(frames) > 0 && frames[0].before == i; frames = frames[1:] {
			if err := s.takeFrame(frames[0].table, frames[0].frame, count); err != nil {
				return damage("has a bad frame: " + err.Error())
			}
		}
		if i < len(c.runs) {
			joined, err := s.takeRun(c.runs[i], count)
			if joined && log {
				s.log.add(c.runs[i].table, itemRun, c.runs[i].blob)
			}
			if err != nil {
				return err
			}
		}
	}
	for i, r := range c.records {
		c.records[i] = bytes.Clone(r) // or a record would keep its whole log in memory
	}
	return s.takeRecords(c.records, count)
}
