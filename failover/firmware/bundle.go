package firmware

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	magic  = "BUMPLFIR"
	format = 1
	// The header is the magic, the format, the signer and the manifest's length.
	signerAt   = len(magic) + 2
	lengthAt   = signerAt + len(PublicKey{})
	headerSize = lengthAt + 2
)

// Manifest is what a bundle's signature vouches for. Later builds may add fields.
type Manifest struct {
	Build
	// Size and Digest, the SHA-256 in hex, are the executable's.
	Size   int64  `json:"size"`
	Digest string `json:"digest"`
}

// A Bundle is whole, and signed by a trusted key.
type Bundle struct {
	Manifest
	Signer     PublicKey
	executable *io.SectionReader
}

// Pack writes a bundle. The same input gives the same bytes.
func Pack(w io.Writer, key PrivateKey, build Build, executable []byte) error {
	sum := sha256.Sum256(executable)
	manifest, err := json.Marshal(Manifest{build, int64(len(executable)), hex.EncodeToString(sum[:])})
	if err != nil {
		return err
	}
	signer := key.Public()
	signed := append(binary.BigEndian.AppendUint16([]byte(magic), format), signer[:]...)
	signed = append(binary.BigEndian.AppendUint16(signed, uint16(len(manifest))), manifest...)
	_, err = io.Copy(w, io.MultiReader(bytes.NewReader(signed), bytes.NewReader(ed25519.Sign(key.key, signed)), bytes.NewReader(executable)))
	return err
}

var errCutShort = errors.New("the bundle is cut short: copy it again")

// Open checks a bundle from end to end. It reads nothing of the manifest before the signature holds.
func Open(r io.ReaderAt, size int64, trusted []PublicKey) (*Bundle, error) {
	file := io.NewSectionReader(r, 0, size)
	b := &Bundle{}
	manifest, err := b.readSigned(file, trusted)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(manifest, &b.Manifest); err != nil {
		return nil, fmt.Errorf("the bundle's manifest is malformed: %w", err)
	}
	if err := checkVersion(b.Version); err != nil {
		return nil, fmt.Errorf("the bundle's firmware: %w", err)
	}
	start := int64(headerSize + len(manifest) + ed25519.SignatureSize)
	switch left := size - start; {
	case left < b.Size:
		return nil, fmt.Errorf("the bundle is cut short, by %d of its %d bytes: copy it again", b.Size-left, start+b.Size)
	case left > b.Size:
		return nil, fmt.Errorf("the bundle has %d bytes after its end: copy it again", left-b.Size)
	}
	b.executable = io.NewSectionReader(r, start, b.Size)
	if err := b.Extract(io.Discard); err != nil {
		return nil, err
	}
	return b, nil
}

func (b *Bundle) readSigned(file io.Reader, trusted []PublicKey) (manifest []byte, err error) {
	header := make([]byte, headerSize)
	n, err := io.ReadFull(file, header)
	switch known := min(n, len(magic)); {
	case string(header[:known]) != magic[:known]:
		return nil, errors.New(`the file is not a firmware bundle: "bumpless firmware pack" makes one`)
	case err != nil:
		return nil, readFailure(err)
	}
	if v := binary.BigEndian.Uint16(header[len(magic):]); v != format {
		return nil, fmt.Errorf("the bundle has format %d, and this build reads format %d: install a newer package first", v, format)
	}
	length := int(binary.BigEndian.Uint16(header[lengthAt:]))
	rest := make([]byte, length+ed25519.SignatureSize)
	if _, err := io.ReadFull(file, rest); err != nil {
		return nil, readFailure(err)
	}
	b.Signer = PublicKey(header[signerAt:])
	switch {
	case !ed25519.Verify(b.Signer[:], slices.Concat(header, rest[:length]), rest[length:]):
		return nil, errors.New("the bundle's signature is wrong: it was damaged or altered after it was signed")
	case len(trusted) == 0:
		return nil, errors.New("the bundle is not signed by a trusted key, as the project has none: list yours in [firmware] keys")
	case !slices.Contains(trusted, b.Signer):
		return nil, fmt.Errorf("the bundle is not signed by a trusted key, but by %s: ask where it came from", b.Signer)
	}
	return rest[:length], nil
}

func readFailure(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutShort
	}
	return fmt.Errorf("reading the bundle: %w", err)
}

// Extract writes the executable. It checks the digest again, as the file may have changed since Open.
func (b *Bundle) Extract(w io.Writer) error {
	sum := sha256.New()
	if _, err := io.Copy(io.MultiWriter(sum, w), io.NewSectionReader(b.executable, 0, b.Size)); err != nil {
		return err
	}
	if hex.EncodeToString(sum.Sum(nil)) != b.Digest {
		return errors.New("the firmware in the bundle is not the one that was signed: it was damaged or altered")
	}
	return nil
}
