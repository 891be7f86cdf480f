package supervisor

import (
	"context"
	"errors"
	"io"
	"time"

	"bumpless/failover/firmware"
	"bumpless/net/api"
)

// ErrUnreachable means that a supervisor gave no answer, so the request may or may not
// have taken effect. Any other error of a Box is a refusal.
var ErrUnreachable = errors.New("the supervisor cannot be reached")

// A Box is one unit's supervisor, here or on the peer. Every method may be called again.
type Box interface {
	State(ctx context.Context) (State, error)
	// Stage checks a bundle, and writes its firmware to the idle slot unless that firmware runs already.
	Stage(ctx context.Context, bundle io.ReaderAt, size int64, options StageOptions) (Slot, error)
	// Try replaces the controller, which must not be a pair's primary, with the staged firmware.
	// That is on trial until the lease ends. A trial that has failed needs another Stage.
	Try(ctx context.Context, digest string, lease time.Duration) error
	// Renew fails unless that firmware is on trial.
	Renew(ctx context.Context, digest string, lease time.Duration) error
	// Confirm ends the trial, so that the firmware is the one that the box starts with.
	Confirm(ctx context.Context, digest string) error
	// Revert leaves that firmware, if it runs, for the one before. Like Try, it does not stop a primary.
	Revert(ctx context.Context, digest, why string) error
	// Controller is the unit's API. It gives api.ErrNotRunning only on the supervisor's word.
	Controller() api.Client
	// Log gives what the controller and the supervisor last wrote.
	Log(ctx context.Context) (io.ReadCloser, error)
}

// StageOptions change what Stage does.
type StageOptions struct {
	AllowDowngrade bool
	// DryRun only checks.
	DryRun bool
}

// The values of State.Phase.
const (
	PhaseStarting = "starting" // the controller has not pulsed yet
	PhaseRunning  = "running"
	PhaseWaiting  = "waiting" // there is no controller until the back-off ends
	PhaseAdopted  = "adopted" // this supervisor did not start the controller, and has no tether to it
)

// State is what a supervisor knows. Fields are only ever added.
type State struct {
	Unit       string         `json:"unit"`
	Supervisor firmware.Build `json:"supervisor"`
	// Running is the slot that runs, or is the next to be started.
	Running Slot  `json:"running"`
	Idle    *Slot `json:"idle"`
	OnTrial bool  `json:"on_trial"`
	// LastTrial is null during a trial, and after a Stage.
	LastTrial *Trial `json:"last_trial"`

	Phase string `json:"phase"`
	PID   int    `json:"pid"` // the controller's, or 0
	// Restarts counts the controller's ends that nobody asked for, and LastEnd describes the latest.
	Restarts int    `json:"restarts"`
	LastEnd  string `json:"last_end"`
	// Watchdog lists the watchdogs that are fed.
	Watchdog string      `json:"watchdog"`
	Troubles []api.Alarm `json:"troubles"`
}

// A Slot holds one firmware.
type Slot struct {
	Name string `json:"name"`
	// Digest is the executable's SHA-256, in hex.
	Digest string         `json:"digest"`
	Build  firmware.Build `json:"build"`
	// Proven firmware was installed or confirmed, and not reverted since. The box may go back to it.
	Proven bool `json:"proven"`
}

// A Trial is one that has ended. A confirmed one that is reverted later counts as failed.
type Trial struct {
	Digest    string    `json:"digest"`
	Confirmed bool      `json:"confirmed"`
	Reason    string    `json:"reason"`
	Ended     time.Time `json:"ended"`
}
