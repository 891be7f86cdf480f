package api

import (
	"bumpless/historian/query"
	"bumpless/net/rnrp"
)

// The values of Status.Role.
const (
	RolePrimary = "primary"
	RoleStandby = "standby"
	RoleNone    = "none"
)

// StateInSync is the Status.State in which the standby holds every released cycle.
const StateInSync = "in sync"

// The values of Status.Mode.
const (
	ModeRunning = "running"
	ModeStopped = "stopped"
	ModeSafe    = "safe state" // stopped by a fault
	// ModeUnpowered lasts from a power failure until a unit with power is in control.
	ModeUnpowered = "power failure"
)

// The values of Task.State.
const (
	TaskRunning = "running"
	TaskHalted  = "halted"
	TaskFaulted = "faulted"
	TaskStopped = "stopped"
	TaskWaiting = "waiting" // a system task, for its event
)

// Status is one unit's view of its pair. Fields are only ever added.
type Status struct {
	Pair string `json:"pair"`
	Unit string `json:"unit"`
	// Role is RoleStandby for a unit that is still joining, too: State tells them apart.
	Role string `json:"role"`
	// Cause is how the unit came by its role.
	Cause string `json:"cause"`
	// State is "starting", "solo", "syncing", "in sync" or "redundancy error".
	State  string `json:"state"`
	Reason string `json:"reason"`
	// Protected says that either unit could fail now and control would go on.
	// If not, an alarm says why.
	Protected bool   `json:"protected"`
	Epoch     uint64 `json:"epoch"`
	Turn      uint32 `json:"turn"`
	// Commit is the number of the newest commit that the unit holds.
	Commit uint64 `json:"commit"`
	// Stored is the state on the unit's disk, from which it would restart.
	Stored      *Stored `json:"stored"`
	Application string  `json:"application"`
	// Previous is the application that a rollback gives, or empty.
	Previous string `json:"previous"`

	// Mode is empty while the unit holds no running state.
	Mode string `json:"mode"`
	// RestartInMS is the time until an automatic restart, or 0 if none is due.
	RestartInMS float64 `json:"restart_in_ms"`
	LoadPercent float64 `json:"load_percent"`
	Forces      []Value `json:"forces"`
	LastFault   *Fault  `json:"last_fault"`
	LastOutage  *Outage `json:"last_outage"`
	Clock       Clock   `json:"clock"`

	Exchange *Exchange `json:"exchange"` // null without communication variables

	Peer     *Peer             `json:"peer"` // null while it is silent
	Paths    []Path            `json:"paths"`
	Arbiter  Arbiter           `json:"arbiter"`
	Fence    Fence             `json:"fence"`
	Devices  []Device          `json:"devices"`
	Tasks    []Task            `json:"tasks"`
	Alarms   []Alarm           `json:"alarms"`
	Counters map[string]uint64 `json:"counters"`

	Connections []Connection `json:"connections"`

	History query.Status `json:"history"`

	Firmware Firmware `json:"firmware"`

	Supervisor *Supervisor `json:"supervisor"` // null without one

	// RNRP is null in a project without [rnrp].
	RNRP *rnrp.Status `json:"rnrp"`
}

// Supervisor is what the box's supervisor last said.
type Supervisor struct {
	Version string `json:"version"`
	Slot    string `json:"slot"`
	// Restarts counts the controller's ends that nobody asked for, and LastEnd describes the latest.
	Restarts int    `json:"restarts"`
	LastEnd  string `json:"last_end"`
	// Watchdog lists the watchdogs that are fed.
	Watchdog string `json:"watchdog"`
}

// Stored describes a checkpoint.
type Stored struct {
	Epoch  uint64 `json:"epoch"`
	Commit uint64 `json:"commit"`
	Time   string `json:"time"` // RFC 3339
}

// Fault is the application's latest fault.
type Fault struct {
	Task  string `json:"task"`
	Cause string `json:"cause"`
	Time  string `json:"time"` // RFC 3339
	// Count includes the faults before it.
	Count uint32 `json:"count"`
}

// Outage is a time in which neither unit ran.
type Outage struct {
	Time    string  `json:"time"` // its start, RFC 3339
	Seconds float64 `json:"seconds"`
}

// Peer is what the other unit last said of itself.
type Peer struct {
	Unit           string `json:"unit"`
	Role           string `json:"role"`
	Commit         uint64 `json:"commit"`
	DevicesReached int    `json:"devices_reached"`
	NetworksUp     int    `json:"networks_up"`
}

// Path is the redundancy link or a plant network.
type Path struct {
	Name      string `json:"name"`
	Carrier   bool   `json:"carrier"`
	PeerHeard bool   `json:"peer_heard"`
}

// Arbiter is what decides when the units cannot hear each other.
type Arbiter struct {
	// Mode is "witness", "reference", or "none" in a project with one unit.
	Mode    string `json:"mode"`
	Reached bool   `json:"reached"`
	// Covers says against which faults there is never more than one primary.
	Covers string `json:"covers"`
}

// Fence is how the lease is enforced.
type Fence struct {
	// Mode is "kernel" or, weaker, "process".
	Mode    string `json:"mode"`
	Reason  string `json:"reason,omitempty"`
	Open    bool   `json:"open"`
	Dropped uint64 `json:"dropped_packets"`
}

// Device is a field device.
type Device struct {
	Name string `json:"name"`
	// Address is the device's own, its gateway's, or the serial port.
	Address   string `json:"address"`
	UnitID    uint8  `json:"unit_id"`
	Connected bool   `json:"connected"`
	// State is "connecting", "online", "failing", "lost", "refused", "left to the
	// primary" or "waiting for the change".
	State string `json:"state"`
	// Error is what is wrong now, or empty.
	Error string `json:"error,omitempty"`
	// Reads and Writes count requests that succeeded; Failures counts those that
	// did not, and failed attempts to connect.
	Reads    uint64 `json:"reads"`
	Writes   uint64 `json:"writes"`
	Failures uint64 `json:"failures"`
	// Paths are the addresses of a device that has two, and Failovers counts the moves between them.
	Paths     []DevicePath `json:"paths,omitempty"`
	Failovers uint64       `json:"failovers,omitempty"`
}

// DevicePath is one address of a device that has two.
type DevicePath struct {
	Address string `json:"address"`
	InUse   bool   `json:"in_use"`
	// State is "up", "down" or "unknown".
	State string `json:"state"`
	Error string `json:"error,omitempty"`
}

// Task is a task of the application.
type Task struct {
	Name string `json:"name"`
	// Event is what starts a system task. It is empty for a cyclic one.
	Event      string  `json:"event,omitempty"`
	State      string  `json:"state"`
	Priority   int     `json:"priority"`
	IntervalMS float64 `json:"interval_ms"`
	OffsetMS   float64 `json:"offset_ms"`
	// ActualIntervalMS is longer than IntervalMS while load balancing stretches it.
	ActualIntervalMS float64 `json:"actual_interval_ms"`

	Cycles uint64 `json:"cycles"`
	// These two count what this unit has run since it loaded the application.
	DivisionsByZero uint64 `json:"divisions_by_zero"`
	OutOfRange      uint64 `json:"out_of_range"`
	// Overruns counts cycles that ended after the next was due, and Missed those that were left out.
	Overruns uint64 `json:"overruns"`
	Missed   uint64 `json:"missed"`

	Execution   Timing `json:"execution"`
	Replication Timing `json:"replication"`
	Lateness    Timing `json:"lateness"`

	Fault string `json:"fault,omitempty"`
}

// Timing sums up a time that is measured in every cycle, in microseconds.
type Timing struct {
	MinUS  float64 `json:"min_us"`
	MeanUS float64 `json:"mean_us"`
	P99US  float64 `json:"p99_us"`
	MaxUS  float64 `json:"max_us"`
}

// Alarm is a condition that needs an engineer. It lasts as long as its cause.
type Alarm struct {
	ID   string `json:"id"`
	Text string `json:"text"`
	// Severity is that of the system alarm.
	Severity uint16 `json:"severity,omitempty"`
}
