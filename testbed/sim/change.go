package sim

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"bumpless/sync/replica"
)

// deployedMark opens every application that a deploy brings.
const deployedMark = "version "

// sizeOf gives each deployed application a state of another size.
func (w *world) sizeOf(app []byte) int {
	if !bytes.HasPrefix(app, []byte(deployedMark)) {
		return w.stateSize
	}
	return w.stateSize + int(crc32.ChecksumIEEE(app)%32)
}

// carrier gives the state a new name, and moves its other bytes.
func (p *process) carrier(app []byte) func(from, to []byte) {
	return func(from, to []byte) {
		clear(to)
		copy(to[nameSize+1:], from[nameSize:])
		binary.LittleEndian.PutUint64(to, (nameOf(from)+1)*0x9e3779b97f4a7c15+uint64(crc32.ChecksumIEEE(app)))
		p.judge.carried(p, from, to, app)
	}
}

func (p *process) version(app []byte) *replica.Version {
	return replica.NewVersion(app, p.sizeOf(app), p.carrier(app))
}

// deploy stages a new application, and swaps as soon as it may.
func (p *process) deploy() error {
	p.deploys++
	app := fmt.Appendf(nil, "%s%d", deployedMark, p.deploys)
	if p.jitter && p.chance(0.1) {
		app = slices.Concat(app, make([]byte, 40_000)) // more than one piece
	}
	if p.next != nil {
		return errors.New("another change is under way")
	}
	if err := p.machine.Stage(p.version(app)); err != nil {
		return err
	}
	p.next = app
	p.later(0, p.trySwap)
	return nil
}

func (p *process) trySwap() {
	if _, err := p.machine.MaySwap(); err != nil {
		p.Log("not deployed: " + err.Error())
	} else if _, ok := p.machine.Swap(p.clock()); !ok {
		p.later(p.between(500*us, 3*ms), p.trySwap)
		return
	}
	p.next = nil
}

func (p *process) Prepare(offer uint32, app []byte) {
	p.prepared = nil
	if app == nil {
		return
	}
	p.later(p.between(2*ms, 30*ms), func() {
		if p.cannotLoad {
			p.machine.Prepared(offer, nil, errors.New("out of memory"))
		} else if p.machine.Prepared(offer, p.version(app), nil) {
			p.prepared = app
		}
	})
}

func (p *process) Swapped() {
	if p.app, p.prepared = p.prepared, nil; p.app == nil {
		p.app = p.next
	}
	p.swaps++
}

func (*process) Copied()               {}
func (*process) Committed(_, _ []byte) {}
