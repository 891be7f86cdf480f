package journal

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"unicode/utf8"
)

// A record is a header, any number of parts, and the hash of both. docs/audit.md has the layout.
// The length, the version, the numbers and the hashes keep their places in every version.
const (
	version = 1

	atVersion  = 4
	atKind     = 5
	atUnit     = 6
	atSeq      = 8
	atPrev     = 16
	atTime     = 24
	atPrevHash = 32
	headerSize = 64
	minSize    = headerSize + sha256.Size

	partHeader = 3 // a tag, and a length of 16 bits
	alarmSize  = 13
	rowSize    = 25
	spanSize   = 72
)

// The tags of the parts. A later release may add tags, and may lengthen tagRow and tagSpan.
const (
	tagAction = iota + 1
	tagSubject
	tagWho
	tagFrom
	tagTo
	tagText
	tagAlarm
	tagRow
	tagColumn
	tagSpan
)

const (
	flagHasValue   = 1
	flagSourceTime = 2
	flagPartial    = 1
)

// Records cross the link in a cycle's commit, so each has a bound. Append cuts a longer
// string, and ends it with an ellipsis.
const (
	MaxWord    = 64   // bytes of Action, Who, a level and a column's name
	MaxValue   = 512  // bytes of Subject, From and To
	MaxText    = 1024 // bytes of Text
	MaxColumns = 64   // of a row

	// MaxPlain is the most bytes of a record without columns, and MaxColumn what each adds.
	MaxPlain  = minSize + 9*partHeader + 3*MaxWord + 3*MaxValue + MaxText + alarmSize + rowSize + spanSize
	MaxColumn = partHeader + 8 + MaxWord
	// MaxSize is the most bytes that Append adds.
	MaxSize = MaxPlain + MaxColumns*MaxColumn

	// maxReadable leaves room for the records of later releases.
	maxReadable = 1 << 20
)

var le = binary.LittleEndian

// appendBody leaves the length to be filled in.
func appendBody(b []byte, r *Record) []byte {
	b = append(b, 0, 0, 0, 0, version, byte(r.Kind), r.Unit, 0)
	b = appendWords(b, r.Seq, r.Prev, uint64(r.Time))
	b = append(b, r.PrevHash[:]...)
	b = appendString(b, tagAction, r.Action, MaxWord)
	b = appendString(b, tagSubject, r.Subject, MaxValue)
	b = appendString(b, tagWho, r.Who, MaxWord)
	b = appendString(b, tagFrom, r.From, MaxValue)
	b = appendString(b, tagTo, r.To, MaxValue)
	b = appendString(b, tagText, r.Text, MaxText)
	b = appendAlarm(b, &r.Alarm)
	b = appendRow(b, &r.Row)
	if s := &r.Span; *s != (Span{}) {
		b = appendWords(beginPart(b, tagSpan, spanSize), s.First, s.Last, uint64(s.From), uint64(s.To), s.Samples)
		b = append(b, s.LastHash[:]...)
	}
	return b
}

func appendAlarm(b []byte, a *AlarmPart) []byte {
	if *a == (AlarmPart{}) {
		return b
	}
	var flags byte
	var value uint64
	if a.HasValue {
		flags, value = flagHasValue, math.Float64bits(a.Value)
	}
	if a.SourceTime {
		flags |= flagSourceTime
	}
	level, mark := cut(a.Level, MaxWord)
	b = beginPart(b, tagAlarm, alarmSize+len(level)+len(mark))
	b = le.AppendUint16(le.AppendUint16(appendWords(b, value), a.Severity), a.Class)
	return append(append(append(b, flags), level...), mark...)
}

func appendRow(b []byte, r *Row) []byte {
	if r.Start != 0 || r.End != 0 || r.Samples != 0 || r.Partial {
		var flags byte
		if r.Partial {
			flags = flagPartial
		}
		b = append(appendWords(beginPart(b, tagRow, rowSize), uint64(r.Start), uint64(r.End), r.Samples), flags)
	}
	for _, c := range r.Columns[:min(len(r.Columns), MaxColumns)] {
		name, mark := cut(c.Name, MaxWord)
		b = appendWords(beginPart(b, tagColumn, 8+len(name)+len(mark)), math.Float64bits(c.Value))
		b = append(append(b, name...), mark...)
	}
	return b
}

func appendString(b []byte, tag byte, s string, limit int) []byte {
	if s == "" {
		return b
	}
	s, mark := cut(s, limit)
	return append(append(beginPart(b, tag, len(s)+len(mark)), s...), mark...)
}

func beginPart(b []byte, tag byte, size int) []byte {
	return le.AppendUint16(append(b, tag), uint16(size))
}

func appendWords(b []byte, words ...uint64) []byte {
	for _, w := range words {
		b = le.AppendUint64(b, w)
	}
	return b
}

// cut shortens s between two characters, so that it and mark fit in limit bytes.
func cut(s string, limit int) (kept, mark string) {
	const ellipsis = "…"
	if len(s) <= limit {
		return s, ""
	}
	n := limit - len(ellipsis)
	for range utf8.UTFMax - 1 {
		if !utf8.RuneStart(s[n]) {
			n--
		}
	}
	return s[:n], ellipsis
}
