package wire

import "time"

// LastWord says that one start of a unit, the header's Boot, will never write again.
// The unit signs it beforehand, and its supervisor sends it once that is true. It
// stays true, so it needs no counter and belongs to no path.
type LastWord struct {
	// Wait is how long the last write may still take to land, or 0 if none is on its way.
	Wait time.Duration
}

const lastWordSize = 8

// HasLastWord reports whether a protocol version has that frame.
func HasLastWord(version uint8) bool { return version >= lastWordSince }

// SealLastWord returns the frame, valid until the codec seals another. It is in
// the oldest version that has it and that the codec speaks, unless the header says.
func (c *Codec) SealLastWord(h Header, w LastWord) []byte {
	h.Version = max(h.Version, c.versions.Oldest, lastWordSince)
	return c.seal(appendU64(c.begin(KindLastWord, h), uint64(w.Wait)))
}

// Decode reads a last word's body.
func (w *LastWord) Decode(body []byte) error {
	if len(body) != lastWordSize {
		return ErrMalformed
	}
	in := reader(body)
	if w.Wait = time.Duration(in.u64()); w.Wait < 0 {
		return ErrMalformed
	}
	return nil
}
