package firmware

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"strings"
)

// The prefix keeps a pair's key, which is also 64 hex digits, from being taken for a public one.
const publicPrefix = "ed25519:"

// A PublicKey says whose bundles to trust. It is no secret.
type PublicKey [ed25519.PublicKeySize]byte

func (k PublicKey) String() string { return publicPrefix + hex.EncodeToString(k[:]) }

// ParsePublicKey undoes String. Its error never quotes the text, which may be a secret put there by mistake.
func ParsePublicKey(text string) (PublicKey, error) {
	if strings.Contains(text, "PRIVATE KEY") {
		return PublicKey{}, errors.New(`this is a private key: make a new one, as this is a secret no longer, and give the public key that "bumpless firmware keygen" prints`)
	}
	digits, prefixed := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), publicPrefix)
	key, err := hex.DecodeString(digits)
	if !prefixed || err != nil || len(key) != len(PublicKey{}) {
		return PublicKey{}, errors.New(`a public key is "ed25519:" and 64 hex digits, as "bumpless firmware keygen" prints it`)
	}
	return PublicKey(key), nil
}

// A PrivateKey signs bundles.
type PrivateKey struct{ key ed25519.PrivateKey }

// NewKey returns a random one.
func NewKey() PrivateKey {
	var seed [ed25519.SeedSize]byte
	rand.Read(seed[:])
	return PrivateKey{ed25519.NewKeyFromSeed(seed[:])}
}

// Public returns the key that checks its signatures.
func (k PrivateKey) Public() PublicKey { return PublicKey(k.key[ed25519.SeedSize:]) }

// Encode gives PKCS #8 in PEM, as OpenSSL does.
func (k PrivateKey) Encode() ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(k.key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// ParsePrivateKey undoes Encode.
func ParsePrivateKey(text []byte) (PrivateKey, error) {
	block, _ := pem.Decode([]byte(strings.TrimPrefix(string(text), "\uFEFF")))
	if block == nil || block.Type != "PRIVATE KEY" {
		return PrivateKey{}, errors.New(`it holds no private key without a passphrase: give the file that "bumpless firmware keygen" wrote`)
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	key, ok := parsed.(ed25519.PrivateKey)
	if err != nil || !ok {
		return PrivateKey{}, errors.New("its private key is damaged, or is not an ed25519 key")
	}
	return PrivateKey{key}, nil
}
