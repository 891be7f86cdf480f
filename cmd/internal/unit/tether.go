package unit

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"bumpless/failover/tether"
	"bumpless/io/image"
	"bumpless/io/message"
)

const alarmWill = "last-word"

func (u *unit) pulse(within time.Duration) {
	if u.tether != nil {
		u.tether.Pulse(within)
	}
}

// bequeath leaves the supervisor what it needs to cut a crash short. It comes before the machine's first tick.
func (u *unit) bequeath() {
	if u.tether == nil {
		return
	}
	// A write of an earlier run may still be on its way.
	u.fence.Writing()
	u.fence.Written(u.cfg.TakeoverAfter)

	will := tether.Will{Fence: u.fence, Addresses: u.network.addresses.Holdings()}
	will.Busy, will.Quiet = u.machine.LastWords()
	for i, path := range u.network.paths {
		will.Paths = append(will.Paths, tether.Path{Socket: u.link.Descriptor(i), To: netip.AddrPortFrom(path.Peer, u.cfg.Port)})
	}
	if err := u.tether.Bequeath(will); err != nil {
		u.trouble(alarmWill, fmt.Errorf("the supervisor cannot speak for this controller (%w), so a crash would cost the whole takeover_after", err))
	}
}

// tendWill runs on the pair's thread.
func (u *unit) tendWill() {
	if u.tether != nil {
		u.tether.Heeded(u.machine.PeerTakesLastWord())
	}
}

// amendWill keeps the last word true for an application, and comes before that can write.
func (u *unit) amendWill(a *application) {
	if len(a.Connections) > 0 {
		// No answer shows that a message has had its effect.
		u.fence.Uncounted()
	}
	serial := slices.ContainsFunc(a.IO.Devices, func(d image.Device) bool { return d.Serial.Port != "" }) ||
		slices.ContainsFunc(a.Connections, func(c message.Settings) bool { return c.Serial.Port != "" })
	if u.tether != nil && (serial || a.unfenced != nil) {
		u.tether.Ungated()
	}
}
