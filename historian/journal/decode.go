package journal

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
)

// ErrVersion is Decode's error for a sound record that only a later release can read.
// The numbers and hashes that come with it are right.
var ErrVersion = errors.New("upgrade bumpless to read it")

// Split takes the first record off records that lie end to end. It checks only the length.
func Split(batch []byte) (record, rest []byte, err error) {
	if len(batch) < minSize {
		return nil, nil, fmt.Errorf("a record is cut short at %d bytes", len(batch))
	}
	size := le.Uint32(batch)
	if size < minSize || size > maxReadable || int(size) > len(batch) {
		return nil, nil, fmt.Errorf("record %d is damaged: it claims %d bytes, and %d are there", SeqOf(batch), size, len(batch))
	}
	return batch[:size:size], batch[size:], nil
}

// SeqOf returns an encoded record's number without checking the record, or 0 if it is too short.
func SeqOf(record []byte) uint64 {
	if len(record) < atSeq+8 {
		return 0
	}
	return le.Uint64(record[atSeq:])
}

// Peek returns an encoded record's numbers, hashes, time, unit and kind, without checking
// or allocating. It returns zeros for what is too short to be a record.
func Peek(record []byte) Record {
	if len(record) < minSize {
		return Record{}
	}
	return Record{
		Seq: SeqOf(record), Prev: le.Uint64(record[atPrev:]),
		Hash: Hash(record[len(record)-sha256.Size:]), PrevHash: Hash(record[atPrevHash:]),
		Time: int64(le.Uint64(record[atTime:])), Unit: record[atUnit], Kind: Kind(record[atKind]),
	}
}

// Check says whether record is exactly one record, with the right hash. It allocates only for an error.
func Check(record []byte) error {
	_, rest, err := Split(record)
	if err != nil {
		return err
	}
	body := len(record) - sha256.Size
	if len(rest) != 0 || sha256.Sum256(record[:body]) != Hash(record[body:]) {
		return fmt.Errorf("record %d is damaged or was altered: it does not match its hash", SeqOf(record))
	}
	return nil
}

// Decode checks and reads one record. The result shares no memory with it.
// Parts that a later release added are skipped, so keep the bytes and never encode a record again.
func Decode(record []byte) (Record, error) {
	if err := Check(record); err != nil {
		return Record{}, err
	}
	r := Peek(record)
	if record[atVersion] != version {
		return r, fmt.Errorf("record %d has format %d, and this release reads %d: %w", r.Seq, record[atVersion], version, ErrVersion)
	}
	for b := record[headerSize : len(record)-sha256.Size]; len(b) > 0; {
		end := partHeader
		if len(b) >= partHeader {
			end += int(le.Uint16(b[1:]))
		}
		if end > len(b) || !r.setPart(b[0], b[partHeader:end]) {
			return Record{}, fmt.Errorf("record %d is damaged: its part %d is cut short", r.Seq, b[0])
		}
		b = b[end:]
	}
	return r, nil
}

var leastPart = [256]int{tagAlarm: alarmSize, tagRow: rowSize, tagColumn: 8, tagSpan: spanSize}

func (r *Record) setPart(tag byte, b []byte) bool {
	if len(b) < leastPart[tag] {
		return false
	}
	word := func(i int) uint64 { return le.Uint64(b[8*i:]) }
	switch tag {
	case tagAction:
		r.Action = string(b)
	case tagSubject:
		r.Subject = string(b)
	case tagWho:
		r.Who = string(b)
	case tagFrom:
		r.From = string(b)
	case tagTo:
		r.To = string(b)
	case tagText:
		r.Text = string(b)
	case tagAlarm:
		r.Alarm = AlarmPart{
			Value: math.Float64frombits(word(0)), Severity: le.Uint16(b[8:]), Class: le.Uint16(b[10:]),
			HasValue: b[12]&flagHasValue != 0, SourceTime: b[12]&flagSourceTime != 0, Level: string(b[alarmSize:]),
		}
	case tagRow:
		r.Row.Start, r.Row.End, r.Row.Samples, r.Row.Partial = int64(word(0)), int64(word(1)), word(2), b[24]&flagPartial != 0
	case tagColumn:
		r.Row.Columns = append(r.Row.Columns, Column{Name: string(b[8:]), Value: math.Float64frombits(word(0))})
	case tagSpan:
		r.Span = Span{First: word(0), Last: word(1), From: int64(word(2)), To: int64(word(3)), Samples: word(4), LastHash: Hash(b[40:])}
	}
	return true
}
