package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Upgradable is what a firmware upgrade needs of a unit.
type Upgradable interface {
	// Retire readies a unit to be stopped, unless control rests on it. A standby's primary goes on
	// alone, without a pause. The unit never leads or joins again, and soon stops by itself.
	Retire(ctx context.Context) error
	// Reexecute has a standby in sync run the primary's live cycles again. A difference is no error.
	Reexecute(ctx context.Context, r ReexecuteRequest) (Reexecution, error)
	// Upgraded puts an upgrade in the audit trail, and returns the record's number.
	Upgraded(ctx context.Context, u Upgrade) (uint64, error)
}

// Firmware is the build that a unit runs.
type Firmware struct {
	Version string `json:"version"`
	Commit  string `json:"commit"`
	// OnTrial says that the supervisor goes back to the last one unless this is confirmed.
	OnTrial     bool `json:"on_trial"`
	PeerDiffers bool `json:"peer_differs"`
}

// ReexecuteRequest bounds a re-execution. Between the two times, it ends once it has covered each running task.
type ReexecuteRequest struct {
	Least time.Duration `json:"least_ns"`
	Most  time.Duration `json:"most_ns"`
}

// Reexecution is what a standby found by running the primary's cycles again.
type Reexecution struct {
	Application string  `json:"application"`
	Seconds     float64 `json:"seconds"`
	// Cycles gave the same bytes. They made Records of alarms and archives, and Frames of trends' samples.
	Cycles  uint64 `json:"cycles"`
	Records uint64 `json:"records"`
	Frames  uint64 `json:"frames"`
	// Uncovered names the running tasks of which no cycle was compared.
	Uncovered []string `json:"uncovered"`
	// Difference is the first one, or empty.
	Difference string `json:"difference"`
}

// Upgrade is one for the audit trail. From and To are versions.
type Upgrade struct {
	From    string `json:"from"`
	To      string `json:"to"`
	Outcome string `json:"outcome"`
}

// Retire is refused by a unit on which control rests. Any other is then ready to be stopped.
func (c Client) Retire(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, post("/v1/retire", nil))
}

// Reexecute has the unit, a standby in sync, compare its own results with the primary's.
func (c Client) Reexecute(ctx context.Context, r ReexecuteRequest) (Reexecution, error) {
	return fetch[Reexecution](ctx, c, call{http.MethodPost, "/v1/reexecute", r, r.limit() + answerLimit})
}

// Upgraded has the primary record an upgrade.
func (c Client) Upgraded(ctx context.Context, u Upgrade) (Noted, error) {
	return fetch[Noted](ctx, c, post("/v1/upgraded", u))
}

// limit allows for building the application once more.
func (r ReexecuteRequest) limit() time.Duration {
	return deployLimit + min(max(r.Most, 0), MaxEvaluation)
}

func (r ReexecuteRequest) check() error {
	if r.Least <= 0 || r.Most < r.Least || r.Most > MaxEvaluation {
		return fmt.Errorf("least_ns must be above 0, and most_ns from there up to %v", MaxEvaluation)
	}
	return nil
}

func (u Upgrade) check() error {
	if u.Outcome == "" || len(u.From)+len(u.To)+len(u.Outcome) > maxUpgradeText {
		return errors.New("give an outcome, and at most 4,000 bytes in all")
	}
	return nil
}

// maxUpgradeText keeps the record within a few frames.
const maxUpgradeText = 4000

func upgradeRoutes(mux *http.ServeMux, unit Upgradable) {
	mux.HandleFunc("POST /v1/reexecute", func(w http.ResponseWriter, r *http.Request) {
		if q, ok := decode[ReexecuteRequest](w, r, maxBody); ok {
			answer(w, r, q.limit(), func(ctx context.Context) (Reexecution, error) { return unit.Reexecute(ctx, q) })
		}
	})
	mux.HandleFunc("POST /v1/upgraded", func(w http.ResponseWriter, r *http.Request) {
		if u, ok := decode[Upgrade](w, r, maxBody); ok {
			answer(w, r, requestLimit, func(ctx context.Context) (Noted, error) {
				seq, err := unit.Upgraded(ctx, u)
				return Noted{seq}, err
			})
		}
	})
}
