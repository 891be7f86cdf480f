package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// format is that of the folder, its files, packets, Holdings and backups.
const format = 1

// MaxPiece bounds what Import reads. The largest run is well below it, even if it does not compress.
const MaxPiece = 192 << 20

// A packet is one flush of the log, one piece of an export, or one member of a backup.
// Its head is magic, the format, the body's length and a checksum. The body's checksum follows it.
const (
	magic      = "BLHP"
	packetHead = len(magic) + 1 + 4 + crc32.Size
)

// A packet's body is a list of items: a kind, a length and that many bytes.
const (
	itemTable  = 't' // before the items that need it
	itemFrame  = 'f' // after the id of its table
	itemRun    = 'r'
	itemRecord = 'e'
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errNewer   = errors.New("has a newer format than this build reads: use a newer build")
)

// damage says what is wrong with stored bytes, after their name. Other errors leave their worth unknown.
type damage string

func (d damage) Error() string { return string(d) }

const (
	errMissing   damage = "is missing"
	errShort     damage = "is cut short"
	errChecksum  damage = "fails a checksum"
	errStructure damage = "has a broken structure"
)

func isDamage(err error) bool { return errors.As(err, new(damage)) }

func checksum(seed uint32, b []byte) uint32 { return crc32.Update(seed, castagnoli, b) }

// appendSum appends the checksum of b[from:]. The seed ties it to its place.
func appendSum(b []byte, from int, seed uint32) []byte {
	return be.AppendUint32(b, checksum(seed, b[from:]))
}

func cutSum(b []byte, seed uint32) ([]byte, bool) {
	n := len(b) - crc32.Size
	if n < 0 || checksum(seed, b[:n]) != be.Uint32(b[n:]) {
		return nil, false
	}
	return b[:n], true
}

func appendItem(dst []byte, kind byte, parts ...[]byte) []byte {
	size := 0
	for _, p := range parts {
		size += len(p)
	}
	dst = binary.AppendUvarint(append(dst, kind), uint64(size))
	for _, p := range parts {
		dst = append(dst, p...)
	}
	return dst
}

func eachItem(body []byte, fn func(kind byte, item []byte) error) error {
	for len(body) > 0 {
		size, n := binary.Uvarint(body[1:])
		if n <= 0 || size > uint64(len(body)-1-n) {
			return errStructure
		}
		end := 1 + n + int(size)
		if err := fn(body[0], body[1+n:end:end]); err != nil {
			return err
		}
		body = body[end:]
	}
	return nil
}

// appendPacket appends a packet whose body is the parts.
func appendPacket(dst []byte, parts ...[]byte) []byte {
	start, size := len(dst), 0
	for _, p := range parts {
		size += len(p)
	}
	dst = appendSum(be.AppendUint32(append(append(dst, magic...), format), uint32(size)), start, 0)
	for _, p := range parts {
		dst = append(dst, p...)
	}
	return appendSum(dst, start+packetHead, 0)
}

// packetSize gives the size of the whole packet that b starts with.
func packetSize(b []byte) (int, error) {
	if len(b) < packetHead {
		return 0, errShort
	}
	head, ok := cutSum(b[:packetHead], 0)
	if !ok || !bytes.HasPrefix(head, []byte(magic)) {
		return 0, errChecksum
	}
	if head[len(magic)] > format {
		return 0, errNewer
	}
	size := be.Uint32(head[len(magic)+1:])
	if size > MaxPiece {
		return 0, errStructure
	}
	return packetHead + int(size) + crc32.Size, nil
}

// cutPacket checks the first packet of b. Its size is not 0 if only the body is bad.
func cutPacket(b []byte) (body []byte, size int, err error) {
	if size, err = packetSize(b); err != nil {
		return nil, 0, err
	}
	if size > len(b) {
		return nil, len(b), errShort
	}
	body, ok := cutSum(b[packetHead:size], 0)
	if !ok {
		return nil, size, errChecksum
	}
	return body, size, nil
}

// readPacket reads one packet and no more, and returns its body.
func readPacket(r io.Reader) ([]byte, error) {
	head := make([]byte, packetHead)
	if _, err := io.ReadFull(r, head); err != nil {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	size, err := packetSize(head)
	if err != nil {
		return nil, err
	}
	b := make([]byte, size)
	if _, err := io.ReadFull(r, b[copy(b, head):]); err != nil {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	body, _, err := cutPacket(b)
	return body, err
}
