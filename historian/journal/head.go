package journal

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
)

// EraSize splits a sequence number into an era and a count from 1, so that people can read both.
const EraSize = 1_000_000_000

// eraReserve is far more records than one commit holds, so Full need only be asked between commits.
const eraReserve = 1_000_000

// Era returns the era of a sequence number.
func Era(seq uint64) uint64 { return seq / EraSize }

// Full says that it is time for NewEra: there is no era yet, or its numbers are nearly used up.
func (h *Head) Full() bool {
	return h.Next%EraSize == 0 || h.Next%EraSize > EraSize-eraReserve
}

// NewEra goes on with numbers that nobody else can have used: even eras are a's, odd ones
// are b's, and each epoch has its own. above is the highest number known anywhere, or 0.
// The chain goes on from the same record.
func (h *Head) NewEra(unit int, epoch, above uint64) {
	era := 2 * (max(epoch, 1) - 1)
	if known := max(above, h.Last, h.Next); known != 0 {
		era = max(era, Era(known)+1)
	}
	if era%2 != uint64(unit)%2 {
		era++
	}
	h.Next = era*EraSize + 1
}

// Append gives r its number and hashes, and appends its encoding to dst. It allocates
// nothing if dst has room: MaxPlain bytes, and MaxColumn more for each column of a row.
func (h *Head) Append(dst []byte, r *Record) []byte {
	if h.Next%EraSize == 0 {
		h.NewEra(int(r.Unit), 0, 0)
	}
	r.Seq, r.Prev, r.PrevHash = h.Next, h.Last, h.Hash
	start := len(dst)
	dst = appendBody(dst, r)
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start+sha256.Size))
	r.Hash = sha256.Sum256(dst[start:])
	*h = Head{Next: r.Seq + 1, Last: r.Seq, Hash: r.Hash}
	return append(dst, r.Hash[:]...)
}

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// MarshalText gives the hash in hexadecimal.
func (h Hash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

// UnmarshalText reads what MarshalText gives.
func (h *Hash) UnmarshalText(text []byte) error {
	b, err := hex.AppendDecode(nil, text)
	if err != nil || len(b) != len(h) {
		return fmt.Errorf("%q is not a hash: give all %d hexadecimal digits", text, 2*len(h))
	}
	copy(h[:], b)
	return nil
}
