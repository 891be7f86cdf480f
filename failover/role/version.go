package role

import (
	"time"

	"bumpless/sync/wire"
)

// version is the newest that both units speak, while the peer is heard. Otherwise it is this
// unit's oldest, since the peer may come back with older firmware. Of two ranges that overlap,
// one has the other's oldest, so one unit is understood and the other then answers in kind.
func (m *Machine) version(now time.Duration) uint8 {
	if now-m.peer.speaksAt >= m.cfg.TakeoverAfter {
		return m.cfg.Versions.Oldest
	}
	return max(m.cfg.Versions.Common(m.peer.speaks), m.cfg.Versions.Oldest)
}

// witnessVersion keeps to the version of the last reply, and tries each in turn while none comes.
func (a *arbiter) witnessVersion(now time.Duration, own wire.Versions) uint8 {
	if now-a.versionAt < checkPatience {
		return a.version
	}
	return own.Oldest + uint8(a.counter%uint64(own.Newest-own.Oldest+1))
}
