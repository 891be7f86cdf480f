package firmware

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

var (
	testKey   = PrivateKey{ed25519.NewKeyFromSeed(bytes.Repeat([]byte{7}, ed25519.SeedSize))}
	testBuild = Build{Version: "1.2.0", Commit: "abc", Arch: "amd64", Oldest: 2, Newest: 3}
	program   = []byte("a small program")
)

func packed(t testing.TB) []byte {
	var b bytes.Buffer
	if err := Pack(&b, testKey, testBuild, program); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func open(data []byte, keys ...PublicKey) (*Bundle, error) {
	return Open(bytes.NewReader(data), int64(len(data)), keys)
}

func expectRefusal(t *testing.T, what string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s gives %v, want %q", what, err, want)
	}
}

func TestABundleHasOneFormat(t *testing.T) {
	data := packed(t)
	if got := fmt.Sprintf("%x", sha256.Sum256(data)); got != "c8036075113c41bb705cd3d5cb7176bb6249b738506fe6b6962538bda05b94e6" {
		t.Errorf("the bundle's SHA-256 is %s: a change of its bytes needs a new format", got)
	}
	b, err := open(data, NewKey().Public(), testKey.Public())
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := b.Extract(&out); err != nil || !bytes.Equal(out.Bytes(), program) || b.Build != testBuild || b.Signer != testKey.Public() {
		t.Errorf("it opens as %+v with %q (%v)", b, &out, err)
	}
	data[len(data)-1]++
	expectRefusal(t, "a file that changes after Open", b.Extract(io.Discard), "not the one that was signed")
}

func TestEveryDamageIsRefused(t *testing.T) {
	data, key := packed(t), testKey.Public()
	for i := range data {
		_, err := open(data[:i], key)
		expectRefusal(t, fmt.Sprint("a length of ", i), err, "is cut short")
		changed := slices.Clone(data)
		changed[i] ^= 1
		_, err = open(changed, key)
		expectRefusal(t, fmt.Sprint("a change in byte ", i), err, "bundle")
	}
	_, err := open(append(data, '\n'), key)
	expectRefusal(t, "a longer file", err, "1 bytes after its end")
	_, err = open(data, NewKey().Public())
	expectRefusal(t, "another key", err, "not signed by a trusted key, but by "+key.String())
	_, err = open(data)
	expectRefusal(t, "no key", err, "[firmware] keys")
	_, err = open(program, key)
	expectRefusal(t, "another file", err, "not a firmware bundle")
}

func TestWhatSuitsAUnit(t *testing.T) {
	for _, c := range []struct {
		running   Build
		downgrade bool
		want      string
	}{
		{Build{Version: "1.1.9", Arch: "amd64", Oldest: 1, Newest: 2}, false, ""},
		{Build{Version: "1.2.0-rc.1", Arch: "amd64", Oldest: 3, Newest: 4}, false, ""},
		{Build{Version: "1.2.0+other", Arch: "amd64", Oldest: 2, Newest: 2}, false, ""},
		{Build{Version: "1.10.0", Arch: "amd64", Oldest: 2, Newest: 3}, true, ""},
		{Build{Version: "1.10.0", Arch: "amd64", Oldest: 2, Newest: 3}, false, "is older"},
		{Build{Version: "1.1.0", Arch: "arm64", Oldest: 2, Newest: 3}, true, "is for amd64"},
		{Build{Version: "1.1.0", Arch: "amd64", Oldest: 1, Newest: 1}, true, "no protocol version in common"},
		{Build{Version: "2.0.0", Arch: "amd64", Oldest: 4, Newest: 5}, true, "no protocol version in common"},
	} {
		if err := testBuild.Suits(c.running, c.downgrade); c.want != "" {
			expectRefusal(t, fmt.Sprint(c.running), err, c.want)
		} else if err != nil {
			t.Errorf("%+v refuses it: %v", c.running, err)
		}
	}
}

func TestVersions(t *testing.T) {
	for version, valid := range map[string]bool{"1.2.3": true, "0.0.0-dev": true, "1.2.3-rc.1+g12ab": true, "1.2": false, "1": false, "v1.2.3": false, "1.02.3": false, "": false} {
		if err := checkVersion(version); (err == nil) != valid {
			t.Errorf("%q gives %v", version, err)
		}
	}
}

func TestKeysAsText(t *testing.T) {
	text, err := testKey.Encode()
	if err != nil {
		t.Fatal(err)
	}
	fromWindows := append([]byte("\uFEFF"), bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))...)
	if key, err := ParsePrivateKey(fromWindows); err != nil || key.Public() != testKey.Public() {
		t.Errorf("the private key comes back as another (%v)", err)
	}
	public := testKey.Public().String()
	if key, err := ParsePublicKey(" " + strings.ToUpper(public)); err != nil || key != testKey.Public() {
		t.Errorf("the public key comes back as %v (%v)", key, err)
	}
	_, err = ParsePrivateKey([]byte(public))
	expectRefusal(t, "a public key as a private one", err, "no private key")
	_, err = ParsePublicKey(string(text))
	expectRefusal(t, "a private key as a public one", err, "this is a private key")
	_, err = ParsePublicKey(strings.TrimPrefix(public, publicPrefix))
	expectRefusal(t, "bare hex digits", err, publicPrefix)
}

func FuzzOpen(f *testing.F) {
	whole := packed(f)
	f.Add(whole)
	f.Add(whole[:headerSize])
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := open(data, testKey.Public()); (err == nil) != bytes.Equal(data, whole) {
			t.Errorf("%q gives %v", data, err)
		}
	})
}
