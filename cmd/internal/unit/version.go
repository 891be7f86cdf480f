package unit

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/flight"
	"bumpless/cmd/internal/project"
	"bumpless/sync/replica"
	"bumpless/sync/wire"
)

// A bundle is this byte, the length of a deployment in 32 bits, that deployment, and
// then the one before it, if any. The units exchange and store it as one, so either
// can roll back, however it came by the application.
const (
	bundleFormat = 1
	bundleHeader = 5
)

// version is a deployment, with its predecessor.
type version struct {
	flight.Version
	rules    *control.Rules
	bundle   []byte
	previous []byte
	// previousID is empty if there is no predecessor.
	id, previousID string
	hash           wire.AppID // id, as bytes
}

func makeBundle(deployment, previous []byte) []byte {
	return slices.Concat(binary.LittleEndian.AppendUint32([]byte{bundleFormat}, uint32(len(deployment))), deployment, previous)
}

func openBundle(bundle []byte) (*version, error) {
	if len(bundle) < bundleHeader || bundle[0] != bundleFormat {
		return nil, errors.New("it is packed in a format that this build does not read")
	}
	size, rest := binary.LittleEndian.Uint32(bundle[1:]), bundle[bundleHeader:]
	if uint64(size) > uint64(len(rest)) {
		return nil, errors.New("it is cut short")
	}
	d, err := project.DecodeDeployment(rest[:size])
	if err != nil {
		return nil, err
	}
	rules, err := control.RulesOf(d)
	if err != nil {
		return nil, err
	}
	v := &version{Version: flight.Version{Encoded: rest[:size], Deployment: d}, rules: rules, bundle: bundle, previous: rest[size:], hash: replica.Identify(rest[:size])}
	v.id = hex.EncodeToString(v.hash[:])
	if len(v.previous) > 0 {
		v.previousID = idOf(v.previous)
	}
	return v, nil
}

func idOf(deployment []byte) string {
	id := replica.Identify(deployment)
	return hex.EncodeToString(id[:])
}
