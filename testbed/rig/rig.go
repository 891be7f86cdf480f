// Package rig runs a real pair, two "bumpless run" processes, with a field device
// in the calling process: in a lab of network namespaces, or on loopback.
//
// One goroutine at a time may start, kill or cut. Any may ask for status.
package rig

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"bumpless/net/api"
	"bumpless/testbed/lab"
	"bumpless/testbed/plant"
)

// pollEvery is quick beside a restart, and no load on a unit that is asked for its status.
const pollEvery = 5 * time.Millisecond

// Config says what a rig runs.
type Config struct {
	// Binary is the path of the bumpless program.
	Binary string
	// Project is a project folder with at most one device. The rig runs a copy in which
	// the key, units, addresses and ports are its own.
	Project fs.FS
	// Process stands behind the project's device. If it is nil, the caller
	// serves Modbus TCP on the Field host, at Rig.Device.
	Process plant.Process
	// Loopback does without namespaces, and so without hosts and cables.
	Loopback bool
	// Witness adds a witness, on every plant network.
	Witness bool
	// Networks is the number of plant networks: 0 or 1 for one, or 2. The device is on the first.
	Networks int
	// Areas above 0 turn routing on. That needs two networks in a lab, and puts the device on both.
	// With 1 the Client is in the pair's area, and with 2 in another, behind two routers.
	Areas int
	// Supervised runs each unit under "bumpless supervise".
	Supervised bool
	// Watchdog above 0 gives each supervisor a stand-in watchdog device with this timeout, in whole seconds.
	Watchdog time.Duration
}

// A Rig is a pair and its field device.
type Rig struct {
	// Dir is the project folder, which Close removes.
	Dir string
	// Units are A and B.
	Units [2]*Unit
	// Witness is nil unless Config.Witness is set.
	Witness *Witness
	// Device is the field device's address, and Server that of the pair's
	// Modbus server, if the project has one.
	Device, Server netip.AddrPort
	// Servers has the pair's Modbus server on each plant network. The first is Server.
	Servers []netip.AddrPort

	// Devices has the device on each plant network that it is on. The first is Device.
	Devices []netip.AddrPort

	// These are nil without Config.Areas, and the last two with only one.
	Client      *Node
	Routers     []*Node
	FarNetworks []*lab.Switch

	// These are nil on loopback.
	Lab   *lab.Lab
	Field *lab.Host // the device's host, which also suits a client
	Scada *lab.Host // a host for clients alone, on every plant network
	Link  *lab.Cable
	// FieldCables and ScadaCables have one for each plant network.
	FieldCables, ScadaCables []*lab.Cable
	Networks                 []*lab.Switch

	binary  string
	project fs.FS
	plan    plan
	device  *plant.Device
}

// New builds the rig, writes the project and serves the device. It starts no unit.
func New(cfg Config) (_ *Rig, err error) {
	if cfg.Networks < 0 || cfg.Networks > len(networkNames) {
		return nil, fmt.Errorf("a rig has one or two plant networks, not %d", cfg.Networks)
	}
	if cfg.Areas < 0 || cfg.Areas > farArea || cfg.Areas > 0 && (cfg.Loopback || cfg.Networks != len(networkNames)) {
		return nil, fmt.Errorf("a rig has up to %d areas, and any needs two plant networks in a lab", farArea)
	}
	r := &Rig{binary: cfg.Binary, project: cfg.Project}
	if r.Dir, err = os.MkdirTemp("", "bumpless-"); err != nil {
		return nil, fmt.Errorf("no folder for the project (set TMPDIR to a writable one): %w", err)
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, r.Close())
		}
	}()
	for i, name := range unitNames {
		r.Units[i] = &Unit{
			Box:  Box{title: "unit " + strings.ToUpper(name), LogPath: filepath.Join(r.Dir, name+".log")},
			Name: strings.ToUpper(name), Client: api.Client{Folder: filepath.Join(r.Dir, "data", name)}, rig: r, index: i,
		}
	}
	for _, u := range r.Units {
		if err := u.equip(cfg); err != nil {
			return nil, err
		}
	}
	if cfg.Witness {
		r.Witness = &Witness{Box: Box{title: "the witness", LogPath: filepath.Join(r.Dir, "witness.log")}, rig: r}
	}
	if cfg.Loopback {
		r.plan, err = loopbackPlan(cfg)
	} else {
		r.plan = labPlan(cfg)
		if err = r.buildLab(); err == nil && cfg.Areas > 0 {
			err = r.buildAreas(cfg.Areas)
		}
	}
	if err != nil {
		return nil, err
	}
	r.plan.watchdog = cfg.Watchdog
	for _, n := range r.plan.networks {
		r.Servers = append(r.Servers, netip.AddrPortFrom(n.pair, r.plan.serverPort))
	}
	r.Devices, r.Device, r.Server = r.plan.devices, r.plan.devices[0], r.Servers[0]
	if cfg.Process != nil {
		if err := r.serve(cfg.Process); err != nil {
			return nil, err
		}
	}
	if err := r.plan.writeProject(r.Dir, cfg.Project); err != nil {
		return nil, fmt.Errorf("write the project: %w", err)
	}
	return r, nil
}

func (r *Rig) serve(process plant.Process) error {
	at := r.Device
	if len(r.Devices) > 1 { // only in a lab, where those are all of the host's addresses
		at = netip.AddrPortFrom(netip.IPv4Unspecified(), at.Port())
	}
	listen := func() (err error) {
		r.device, err = plant.Listen(at.String(), process)
		return err
	}
	if r.Field == nil {
		return listen()
	}
	return r.Field.Do(listen)
}

// Boxes returns the units' boxes, and then those of the witness and the nodes, if there are any.
func (r *Rig) Boxes() []*Box {
	boxes := []*Box{&r.Units[0].Box, &r.Units[1].Box}
	if r.Witness != nil {
		boxes = append(boxes, &r.Witness.Box)
	}
	for _, n := range r.Nodes() {
		boxes = append(boxes, &n.Box)
	}
	return boxes
}

// Close kills the processes and removes everything that the rig made.
func (r *Rig) Close() error {
	var err error
	for _, b := range r.Boxes() {
		err = errors.Join(err, b.killAll())
	}
	for _, u := range r.Units {
		if u.Watchdog != nil {
			err = errors.Join(err, u.Watchdog.Close())
		}
	}
	if r.device != nil {
		err = errors.Join(err, r.device.Close())
	}
	if r.Lab != nil {
		err = errors.Join(err, r.Lab.Close())
	}
	return errors.Join(err, os.RemoveAll(r.Dir))
}

// Start starts both units, and the witness and the nodes if they are not running.
func (r *Rig) Start() (err error) {
	if r.Witness != nil && !r.Witness.Running() {
		err = r.Witness.Start()
	}
	for _, n := range r.Nodes() {
		if !n.Running() {
			err = errors.Join(err, n.Start())
		}
	}
	return errors.Join(err, r.Units[0].Start(), r.Units[1].Start())
}

// Dial connects as a client on the plant network would.
func (r *Rig) Dial(ctx context.Context, address netip.AddrPort) (net.Conn, error) {
	if r.Field == nil {
		return new(net.Dialer).DialContext(ctx, "tcp", address.String())
	}
	return r.Field.DialContext(ctx, "tcp", address.String())
}

// UnitAt returns the unit whose own address this is on a plant network, or nil.
// On loopback the units' connections all come from 127.0.0.1, which is neither's.
func (r *Rig) UnitAt(address netip.Addr) *Unit {
	for _, n := range r.plan.networks {
		for i, own := range n.units {
			if own == address {
				return r.Units[i]
			}
		}
	}
	return nil
}

// Protected returns the primary if both units say that either could fail now, or else nil.
func (r *Rig) Protected(ctx context.Context) *Unit {
	byRole := map[string]*Unit{}
	for _, u := range r.Units {
		s, err := u.Status(ctx)
		if err != nil || !s.Protected {
			return nil
		}
		byRole[s.Role] = u
	}
	if byRole[api.RoleStandby] == nil {
		return nil
	}
	return byRole[api.RolePrimary]
}

// AwaitProtected waits for Protected, and returns the primary.
func (r *Rig) AwaitProtected(ctx context.Context, limit time.Duration) (primary *Unit, err error) {
	err = r.Await(ctx, "the pair to be in sync", limit, func() bool {
		primary = r.Protected(ctx)
		return primary != nil
	})
	return primary, err
}

// Await waits until holds returns true. It fails after the limit, with what the units
// say of themselves, and at once if a process ends that the rig did not kill.
func (r *Rig) Await(ctx context.Context, what string, limit time.Duration, holds func() bool) error {
	deadline := time.Now().Add(limit)
	for !holds() {
		for _, b := range r.Boxes() {
			if err := b.crashed(); err != nil {
				return fmt.Errorf("waiting for %s: %w", what, err)
			}
		}
		if ctx.Err() == nil && time.Now().After(deadline) {
			return fmt.Errorf("waited %v for %s: %s; %s", limit, what, r.Units[0].describe(ctx), r.Units[1].describe(ctx))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollEvery):
		}
	}
	return nil
}
