package chaos

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"bumpless/failover/firmware"
)

// A parcel is what goes into a bundle, and what befalls that afterwards.
type parcel struct {
	firmware.Build
	key        firmware.PrivateKey
	executable []byte
	damage     func(bundle []byte) []byte
}

// A refusal is a bundle that no unit may take, and words of the reason that it must give.
type refusal struct {
	fault, reason string
	spoil         func(*parcel)
}

var refusals = []refusal{
	{"bundle of a stranger", "not signed by a trusted key", func(p *parcel) { p.key = firmware.NewKey() }},
	{"bundle cut short", "is cut short", func(p *parcel) { p.damage = func(b []byte) []byte { return b[:len(b)-1] } }},
	{"bundle altered", "damaged or altered", func(p *parcel) { p.damage = func(b []byte) []byte { b[len(b)/2]++; return b } }},
	{"bundle for another processor", "is for riscv64", func(p *parcel) { p.Arch = "riscv64" }},
	{"bundle of a distant protocol", "no protocol version in common", func(p *parcel) { p.Oldest, p.Newest = 200, 201 }},
	{"downgrade not asked for", "is older", func(p *parcel) { p.Version = "0.0.0-0" }},
}

// pack signs a program. spoil may be nil.
func (f *fleet) pack(name, program string, spoil func(*parcel)) (_ *build, err error) {
	p := parcel{key: f.key, damage: func(b []byte) []byte { return b }}
	if p.executable, err = os.ReadFile(program); err != nil {
		return nil, err
	}
	if p.Build, err = firmware.Inspect(p.executable); err != nil {
		return nil, fmt.Errorf("%s: %w", program, err)
	}
	if spoil != nil {
		// Only what is spoilt may speak against it.
		p.Version = defectiveVersion
		spoil(&p)
	}
	var bundle bytes.Buffer
	if err := firmware.Pack(&bundle, p.key, p.Build, p.executable); err != nil {
		return nil, err
	}
	b := &build{Firmware{p.Build, fmt.Sprintf("%x", sha256.Sum256(p.executable))}, program, filepath.Join(f.folder, name+".bundle")}
	return b, os.WriteFile(b.bundle, p.damage(bundle.Bytes()), 0o600)
}
