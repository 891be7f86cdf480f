// Package project turns a project folder, bumpless.toml and its source files,
// into the settings of a pair and the application that it runs.
package project

import (
	"net/netip"
	"time"

	"bumpless/failover/firmware"
	"bumpless/failover/watchdog"
	"bumpless/historian"
	"bumpless/net/rnrp"
)

// FileName is the file that makes a folder a project.
const FileName = "bumpless.toml"

// Config is a checked bumpless.toml with every default filled in.
type Config struct {
	Dir  string // the project folder, as the user named it
	Name string
	Key  [32]byte
	// ExampleKey is set when a key is one that the examples publish, and so protects nothing.
	ExampleKey bool
	Units      []Unit // a, then b if there is one
	Port       uint16 // UDP, between the units

	TakeoverAfter time.Duration
	FieldDelay    time.Duration
	Lease         time.Duration
	StartWait     time.Duration
	HoldOff       time.Duration
	HangAfter     time.Duration

	References []netip.Addr  // reference points besides the field devices
	Link       [2]netip.Addr // by unit; zero where the file gives none
	Networks   []Network     // one or two
	Witness    *Witness      // nil without one
	RNRP       []rnrp.Config // by unit; nil without routing

	Exchange *Exchange // nil without one

	RecorderSize int // bytes for the flight recorder; 0 turns it off
	Time         Time
	Power        Power
	History      historian.Settings
	Watchdog     watchdog.Settings
	// FirmwareKeys are read again for each bundle, so they are not among the Settings.
	FirmwareKeys []firmware.PublicKey

	// The policy and the I/O map as the file gives them, for Build to resolve.
	file       *document
	tasks      taskSettings
	exchange   declared
	devices    []device
	serverPort uint16
	served     []point
	serverWire bool // wire_addresses
	lists      []ioList

	connections []connection

	alarms    declaredAlarms
	trends    []declaredTrend
	archives  []declaredArchive
	unaudited []*node
}

// Unit is one box of the pair.
type Unit struct {
	Name string // "a" or "b"
	Data string // the folder for its state, ready to open: a relative one is already joined to Config.Dir
}

// Network is one plant network.
type Network struct {
	Name  string
	Units [2]netip.Addr // by unit; the second is zero in a project with one unit
	Pair  netip.Addr    // moves with control
}

// Witness is the cluster that grants the pair's epochs.
type Witness struct {
	Addresses []netip.AddrPort
	Key       [32]byte
}
