package chaos

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/chaos/internal/wiretap"
)

// Report is the result of a run. Its JSON fields are only ever added to.
type Report struct {
	Scenario string `json:"scenario"`
	// Rounds counts those completed: the fault took effect, and the pair came back into sync.
	Rounds     int `json:"rounds"`
	Violations int `json:"violations"`
	// Gap is over each round's longest time between two writes.
	Gap Spread `json:"gap_ms"`
	// Handover is over the time between the old primary's last write and its successor's first.
	Handover Spread `json:"handover_ms"`
	// ClientGap is over each round's longest time between two answers to the clients on one network.
	ClientGap Spread `json:"client_gap_ms"`
	// SafeOutputs is over the time from the signal to the last unit with power until the device has the safe output.
	SafeOutputs Spread `json:"safe_outputs_ms,omitzero"`
	// Traffic's fields are left out of a run without routing.
	*Traffic
	// Unverified counts the stretches that the referee could neither prove nor fault.
	Unverified int `json:"unverified"`
	// Repeated counts the attempts that did not count as a round.
	Repeated int `json:"repeated_rounds"`
	// Unprovoked counts the changes of writer that no fault explains.
	Unprovoked int `json:"unprovoked_takeovers"`
	Writes     int `json:"writes"`
	// Reordered counts the writes that reached the device in order, but that its process took out of order.
	Reordered        int `json:"reordered_writes"`
	ClientOperations int `json:"client_operations"`

	TakeoverAfterMS float64     `json:"takeover_after_ms"`
	IntervalMS      float64     `json:"interval_ms"`
	Seed            uint64      `json:"seed"`
	Witness         bool        `json:"witness"`
	KeepAwake       bool        `json:"keep_awake"`
	Seconds         float64     `json:"seconds"`
	Variations      []Variation `json:"variations"`
	// Deploys is left out if no round had one.
	Deploys *Deploys `json:"deploys,omitempty"`
	// History is left out unless the scenario keeps one.
	History *History `json:"history,omitempty"`
	// Upgrades is left out unless the scenario has them.
	Upgrades *Upgrades `json:"upgrades,omitempty"`
	// Artifacts are the folders that hold the evidence of the first failed rounds.
	Artifacts []string `json:"artifacts"`
	// Findings are the first violations and unverified stretches, in order.
	Findings []Finding `json:"findings"`
}

// Variation is the account of one form of the scenario's fault.
type Variation struct {
	Name       string `json:"name"`
	Rounds     int    `json:"rounds"`
	Violations int    `json:"violations"`
}

// History says how much of the stored history was compared.
type History = auditor.Tally

// Deploys says what the rounds with an online change covered.
type Deploys struct {
	Endings
	Rollbacks int `json:"rollbacks"`
	Evaluated int `json:"evaluated"`
	// Steps has every step of a deploy, in order.
	Steps []Step `json:"steps"`
}

// Endings counts rounds by the version that the device saw at their end.
type Endings struct {
	Old int `json:"ended_old"`
	New int `json:"ended_new"`
}

// Step is the account of the faults that fell in one step of a deploy.
type Step struct {
	Name   string `json:"name"`
	Faults int    `json:"faults"`
	Endings
}

// Spread is in milliseconds, by nearest rank.
type Spread struct {
	Median float64 `json:"median"`
	P99    float64 `json:"p99"`
	Max    float64 `json:"max"`
}

// Finding is a violation or, if Kind is "unverified", a stretch without proof.
type Finding struct {
	Round     int     `json:"round"` // 0 before the first fault
	Variation string  `json:"variation"`
	AtMS      float64 `json:"at_ms"` // since the start of the run
	Kind      string  `json:"kind"`
	Detail    string  `json:"detail"`
}

// String is the finding as a line for people.
func (f Finding) String() string {
	return fmt.Sprintf("round %d (%s), at %.3f s: %s: %s", f.Round, f.Variation, f.AtMS/1000, f.Kind, f.Detail)
}

func (r *run) tally(name string) *Variation {
	i, found := slices.BinarySearchFunc(r.variations, name, func(v Variation, name string) int { return strings.Compare(v.Name, name) })
	if !found {
		r.variations = slices.Insert(r.variations, i, Variation{Name: name})
	}
	return &r.variations[i]
}

func (r *run) count(variation string, o outcome) {
	r.rounds++
	r.tally(variation).Rounds++
	r.gaps.add(o.gap)
	r.clientGaps.add(o.clientGap)
	if o.handover > 0 {
		r.handovers.add(o.handover)
	}
	if o.toSafe > 0 {
		r.toSafe.add(o.toSafe)
	}
	if r.traffic != nil {
		r.traffic.count(o)
	}
	if o.deploy != nil {
		r.countDeploy(o.deploy)
	}
	if o.job != nil {
		r.fleet.count(o)
	}
}

func (r *run) countDeploy(d *deploy) {
	if r.deploys == nil {
		r.deploys = &Deploys{}
		for step := range wiretap.Steps {
			r.deploys.Steps = append(r.deploys.Steps, Step{Name: step.String()})
		}
	}
	r.deploys.add(d.held)
	if d.rollback {
		r.deploys.Rollbacks++
	}
	if d.evaluate {
		r.deploys.Evaluated++
	}
	if d.struck {
		step := &r.deploys.Steps[d.struckIn]
		step.Faults++
		step.add(d.held)
	}
}

func (e *Endings) add(held bool) {
	if held {
		e.New++
	} else {
		e.Old++
	}
}

func (r *run) report() *Report {
	seen := r.observer.view()
	s, _ := scenarioNamed(r.Scenario)
	violations, unverified, findings := r.observer.verdict()
	return &Report{
		Scenario: r.Scenario, Rounds: r.rounds, Violations: violations,
		Gap: r.gaps.spread(), Handover: r.handovers.spread(), ClientGap: r.clientGaps.spread(), SafeOutputs: r.toSafe.spread(),
		Unverified: unverified, Repeated: r.repeated, Unprovoked: seen.changes - r.provoked,
		Writes: seen.writes, Reordered: seen.reordered, ClientOperations: r.clients.Operations(),
		TakeoverAfterMS: milliseconds(r.TakeoverAfter), IntervalMS: milliseconds(r.Interval), Seed: r.Seed,
		Witness: !r.NoWitness, Seconds: float64(time.Since(r.observer.began).Milliseconds()) / 1000,
		Variations: append([]Variation{}, r.variations...), Artifacts: append([]string{}, r.artifacts...), Findings: findings,
		Deploys: r.deploys, History: r.compared, Upgrades: r.fleet.summary(s), Traffic: r.traffic.report(), KeepAwake: r.KeepAwake,
	}
}

// A histogram counts samples by the microsecond, so their range bounds its size, not their number.
type histogram map[time.Duration]int

func (h histogram) add(sample time.Duration) { h[sample.Truncate(time.Microsecond)]++ }

func (h histogram) spread() Spread {
	samples, total := slices.Sorted(maps.Keys(h)), 0
	for _, count := range h {
		total += count
	}
	rank := func(percent int) float64 {
		below := 0
		for _, sample := range samples {
			if below += h[sample]; 100*below >= percent*total {
				return milliseconds(sample)
			}
		}
		return 0
	}
	return Spread{Median: rank(50), P99: rank(99), Max: rank(100)}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// String is the report as a table for people.
func (r *Report) String() string {
	var b strings.Builder
	row := func(name, format string, args ...any) {
		fmt.Fprintf(&b, "%-22s%s\n", name, fmt.Sprintf(format, args...))
	}
	row("scenario", "%s (interval %v ms, takeover after %v ms, seed %d)", r.Scenario, r.IntervalMS, r.TakeoverAfterMS, r.Seed)
	row("witness", "%s", map[bool]string{true: "yes", false: "no"}[r.Witness])
	row("rounds", "%d, and %d repeated", r.Rounds, r.Repeated)
	row("writes judged", "%d", r.Writes)
	row("client operations", "%d", r.ClientOperations)
	if r.Traffic != nil {
		row("stream", "%s", r.summary())
	}
	row("violations", "%d", r.Violations)
	row("unverified stretches", "%d", r.Unverified)
	row("unprovoked takeovers", "%d", r.Unprovoked)
	if r.Rounds > 0 {
		b.WriteByte('\n')
		row("", "%6s %8s %8s", "median", "p99", "max")
		spread := func(name string, s Spread) {
			if s.Max > 0 {
				row(name, "%6.1f %8.1f %8.1f", s.Median, s.P99, s.Max)
			}
		}
		spread("gap, ms", r.Gap)
		spread("handover, ms", r.Handover)
		if u := r.Upgrades; u != nil {
			spread("switchover: gap", u.SwitchoverGap)
			spread("switchover: handover", u.SwitchoverHandover)
		}
		spread("client gap, ms", r.ClientGap)
		spread("safe outputs, ms", r.SafeOutputs)
		if r.Traffic != nil {
			spread("reroute, ms", r.Reroute)
			spread("stream stall, ms", r.Stall)
		}
	}
	if d := r.Deploys; d != nil {
		b.WriteByte('\n')
		row("deploys", "%d ended on the old version and %d on the new; %d were rollbacks, and %d evaluated first", d.Old, d.New, d.Rollbacks, d.Evaluated)
		row("", "%6s %8s %8s", "faults", "old", "new")
		for _, s := range d.Steps {
			row(s.Name, "%6d %8d %8d", s.Faults, s.Old, s.New)
		}
	}
	if r.Upgrades != nil {
		b.WriteByte('\n')
		r.Upgrades.print(row)
	}
	if h := r.History; h != nil {
		b.WriteByte('\n')
		row("same on both units", "%d records and %d samples", h.Records, h.Samples)
		row("as the plant saw", "%d cycles, %d alarm transitions and %d archive rows, %d of them minutes", h.Cycles, h.Transitions, h.Rows, h.MinuteRows)
		row("as operators did", "%d actions", h.Actions)
		row("takeovers", "%d, and %d changes of era", h.Takeovers, h.EraChanges)
	}
	if len(r.Findings) > 0 {
		b.WriteByte('\n')
	}
	for _, f := range r.Findings {
		fmt.Fprintln(&b, f)
	}
	for _, folder := range r.Artifacts {
		row("evidence", "%s", folder)
	}
	return b.String()
}
