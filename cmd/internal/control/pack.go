package control

import (
	"errors"

	"bumpless/sync/delta"
)

func blank(r *Rules) []byte {
	return append(r.App.InitialState(), make([]byte, r.StateSize()-r.App.StateSize())...)
}

// Pack gives a state its stored form: the block's format, and a delta against the
// initial state. After a restart's Transition that is little more than the retained values.
func Pack(r *Rules, state []byte) []byte {
	return delta.Append([]byte{format}, 0, blank(r), state)
}

// Unpack undoes Pack.
func Unpack(r *Rules, packed []byte) ([]byte, error) {
	if len(packed) == 0 || packed[0] != format {
		return nil, errors.New("its state has a format that this build does not read")
	}
	state := blank(r)
	return state, delta.Apply(state, packed[1:])
}
