package unit

import (
	"hash/crc32"
	"sync"

	"bumpless/failover/firmware"
	"bumpless/failover/role"
	"bumpless/net/api"
)

var runningBuild = sync.OnceValue(firmware.Running)

// buildMark leaves out the architecture, in which a pair's units may differ.
func buildMark() uint32 {
	b := runningBuild()
	return crc32.ChecksumIEEE([]byte(b.Version + " " + b.Commit))
}

func (u *unit) onTrial() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.supervision != nil && u.supervision.OnTrial
}

func (u *unit) describeFirmware(s *api.Status, m role.Status) {
	b := runningBuild()
	f := api.Firmware{Version: b.Version, Commit: b.Commit, OnTrial: u.onTrial(), PeerDiffers: m.PeerAlive && m.Peer.Build != buildMark()}
	alarms := alarmList(s.Alarms)
	alarms.raise(f.OnTrial, "firmware", "firmware "+b.Version+` is on trial: "bumpless upgrade" shows how far it has come`)
	alarms.raise(!f.OnTrial && f.PeerDiffers, "firmware", "this unit runs firmware "+b.Version+`, and its peer another: unless an upgrade is under way, give both the same with "bumpless upgrade"`)
	s.Firmware, s.Alarms = f, alarms
}
