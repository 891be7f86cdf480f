// Package wire encodes and authenticates the datagrams that units and
// witnesses exchange. docs/protocol.md gives the byte layout.
package wire

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
)

// MaxFrame fits an Ethernet frame with its IP and UDP headers, so nothing is fragmented.
const MaxFrame = 1472

const (
	magic      = "BL"
	headerSize = 30
	macSize    = 16
)

// Why a frame is dropped.
var (
	ErrMalformed = errors.New("not a well-formed frame")
	ErrVersion   = errors.New("unknown protocol version")
	ErrOtherPair = errors.New("frame of another pair")
	ErrKey       = errors.New("frame signed with another key")
)

// PairID names a pair on the wire.
type PairID [8]byte

// PairNamed derives the identifier from the pair's name, not from its key, so
// that a wrong key can be told from another pair.
func PairNamed(name string) PairID {
	sum := sha256.Sum256([]byte("bumpless pair " + name))
	return PairID(sum[:])
}

// Sender is a party to the protocol.
type Sender uint8

// The parties.
const (
	UnitA Sender = iota
	UnitB
	Witness
)

func (s Sender) String() string { return name(s, "a", "b", "witness") }

// Kind says which body follows the header.
type Kind uint8

// The kinds of frame.
const (
	KindReport   Kind = iota // unit to unit
	KindRequest              // unit to witness
	KindReply                // witness to unit
	KindLastWord             // unit to unit, by its supervisor
)

func (k Kind) String() string { return name(k, "report", "request", "reply", "last-word") }

// Header opens every frame. A witness's reply repeats the Version, Boot and Counter of
// the request, which ties it to that one request.
type Header struct {
	Version uint8 // to seal: 0 is the codec's oldest
	Kind    Kind
	Pair    PairID
	Sender  Sender
	Path    uint8  // between units: 0 is the link, then the plant networks
	Boot    uint64 // random, new at each start of the unit
	Counter uint64 // rises with each frame of that start
}

// Peek splits a frame without authenticating it. It serves to choose a key and
// to display a capture; nothing it returns may be acted on.
func Peek(frame []byte) (Header, []byte, error) {
	if len(frame) <= len(magic) || string(frame[:len(magic)]) != magic {
		return Header{}, nil, ErrMalformed
	}
	if !spoken.has(frame[len(magic)]) {
		return Header{}, nil, ErrVersion
	}
	if len(frame) < headerSize+macSize || len(frame) > MaxFrame {
		return Header{}, nil, ErrMalformed
	}
	r := reader(frame[len(magic):])
	h := Header{
		Version: r.u8(), Kind: Kind(r.u8()), Pair: PairID(r.bytes(len(PairID{}))), Sender: Sender(r.u8()),
		Path: r.u8(), Boot: r.u64(), Counter: r.u64(),
	}
	known := h.Kind <= KindReply || h.Kind == KindLastWord && HasLastWord(h.Version)
	if !known || h.Sender > Witness || (h.Kind == KindReply) != (h.Sender == Witness) {
		return Header{}, nil, ErrMalformed
	}
	return h, frame[headerSize : len(frame)-macSize], nil
}

// Codec seals and opens the frames of one pair under one key. It allocates
// nothing after NewCodec, and is not safe for concurrent use.
type Codec struct {
	pair     PairID
	versions Versions
	mac      hash.Hash
	sum      [sha256.Size]byte
	out      [MaxFrame]byte
}

// NewCodec returns the codec of a pair.
func NewCodec(pair PairID, key [32]byte) *Codec {
	return &Codec{pair: pair, versions: spoken, mac: hmac.New(sha256.New, key[:])}
}

// Limit has the codec speak only some of this build's versions, and returns it.
func (c *Codec) Limit(v Versions) *Codec {
	c.versions = v
	return c
}

// Open authenticates a frame and returns its header and body.
func (c *Codec) Open(frame []byte) (Header, []byte, error) {
	h, body, err := Peek(frame)
	if err != nil {
		return Header{}, nil, err
	}
	if !c.versions.has(h.Version) {
		return Header{}, nil, ErrVersion
	}
	if h.Pair != c.pair {
		return Header{}, nil, ErrOtherPair
	}
	signed := len(frame) - macSize
	if !hmac.Equal(c.sign(frame[:signed]), frame[signed:]) {
		return Header{}, nil, ErrKey
	}
	return h, body, nil
}

// begin starts a frame in the codec's buffer, so a sealed frame lasts until the next one.
func (c *Codec) begin(kind Kind, h Header) []byte {
	b := append(c.out[:0], magic...)
	b = append(b, max(h.Version, c.versions.Oldest), byte(kind))
	b = append(b, c.pair[:]...)
	b = append(b, byte(h.Sender), h.Path)
	return appendU64(b, h.Boot, h.Counter)
}

func (c *Codec) seal(b []byte) []byte { return append(b, c.sign(b)...) }

func (c *Codec) sign(b []byte) []byte {
	c.mac.Reset()
	c.mac.Write(b)
	return c.mac.Sum(c.sum[:0])[:macSize]
}

// reader consumes fields from a body whose length the caller has checked.
type reader []byte

func (r *reader) bytes(n int) []byte {
	b := (*r)[:n]
	*r = (*r)[n:]
	return b
}

func (r *reader) u8() uint8   { return r.bytes(1)[0] }
func (r *reader) u16() uint16 { return binary.BigEndian.Uint16(r.bytes(2)) }
func (r *reader) u32() uint32 { return binary.BigEndian.Uint32(r.bytes(4)) }
func (r *reader) u64() uint64 { return binary.BigEndian.Uint64(r.bytes(8)) }

func appendU64(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint64(b, v)
	}
	return b
}

func name[T ~uint8](value T, names ...string) string {
	if int(value) >= len(names) {
		return "unknown"
	}
	return names[value]
}
