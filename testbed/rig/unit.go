package rig

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/net/api"
	"bumpless/testbed/lab"
	"bumpless/testbed/watchdogsim"
)

// statusTimeout keeps a frozen unit from holding up whoever asks.
const statusTimeout = time.Second

// A Unit is one box of the pair.
type Unit struct {
	Box
	Name   string // "A" or "B"
	Client api.Client
	// Supervisor is nil unless Config.Supervised is set. The Box's process is then the supervisor.
	Supervisor supervisor.Box
	// Watchdog is nil unless Config.Watchdog is set. It only records: CutPower and Start are the reset.
	Watchdog *watchdogsim.Device

	rig       *Rig
	index     int
	powerless bool
}

// Address returns the unit's own on the first plant network.
func (u *Unit) Address() netip.Addr { return u.rig.plan.networks[0].units[u.index] }

// Peer returns the other unit.
func (u *Unit) Peer() *Unit { return u.rig.Units[1-u.index] }

// Start runs the unit, with whatever its last start left on the disk. After
// CutPower the box first gets its power back.
func (u *Unit) Start() error { return u.StartWith() }

// StartWith is Start with more flags for "bumpless run", or for "bumpless supervise".
func (u *Unit) StartWith(flags ...string) error {
	if err := u.restorePower(); err != nil {
		return err
	}
	if u.supervised() {
		return u.startSupervisor(flags)
	}
	return u.start(u.rig.binary, append([]string{"run", u.rig.Dir, "--unit", unitNames[u.index]}, flags...)...)
}

// CutPower silences all the unit's cables at once and only then kills all its processes,
// so that neither they nor their kernel send a last message, and nothing more is stored.
func (u *Unit) CutPower() error {
	if u.Host == nil {
		return errors.New("on loopback there are no cables to cut")
	}
	u.powerless = true
	if u.Watchdog != nil {
		u.Watchdog.PowerOff()
	}
	return u.cutPower(append([]*lab.Cable{u.rig.Link}, u.Cables...))
}

func (u *Unit) restorePower() error {
	if !u.powerless {
		return nil
	}
	u.powerless = false
	if u.Watchdog != nil {
		u.Watchdog.Boot()
	}
	if u.Peer().powerless {
		return u.repower(u.Cables)
	}
	return u.repower(append([]*lab.Cable{u.rig.Link}, u.Cables...))
}

// Status asks the unit, and gives up on one that does not answer within a second.
func (u *Unit) Status(ctx context.Context) (api.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	return u.Client.Status(ctx)
}

func (u *Unit) describe(ctx context.Context) string {
	s, err := u.Status(ctx)
	if err != nil {
		return fmt.Sprintf("unit %s: %v", u.Name, err)
	}
	text := fmt.Sprintf("unit %s: role %s, %s (%s)", u.Name, s.Role, s.State, s.Reason)
	for _, alarm := range s.Alarms {
		text += ", alarm " + alarm.ID
	}
	return text
}
