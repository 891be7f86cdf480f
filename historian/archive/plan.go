// Package archive gathers variables over periods, and gives one journal record for each period.
// It is pure: all that it remembers is bytes of the replicated state.
package archive

import (
	"fmt"
	"strings"
)

// A Plan is the archives of one deployment.
type Plan struct {
	Archives []Archive `json:"archives,omitempty"`
}

// An Archive gives one row for each period.
type Archive struct {
	Name   string `json:"name"`
	Period Period `json:"period"`
	// Zone is a name in the IANA database, or "" for UTC. A day begins at ContractHour there.
	Zone         string `json:"zone,omitempty"`
	ContractHour int    `json:"contract_hour,omitempty"`
	// Trigger is a BOOL whose rising edge closes a row on demand.
	Trigger string `json:"trigger,omitempty"`
	// Task samples after each of its cycles. "" lets Bind choose.
	Task string `json:"task,omitempty"`
	// A weight is a product such as "elapsed * Flowing / 3600". "" means "elapsed".
	Weight1 string   `json:"weight1,omitempty"`
	Weight2 string   `json:"weight2,omitempty"`
	Columns []Column `json:"columns"`
}

// A Column is one calculation on one variable. A weight of "" is the archive's.
type Column struct {
	Name        string      `json:"name"`
	Variable    string      `json:"variable"`
	Calculation Calculation `json:"calculation"`
	Weight1     string      `json:"weight1,omitempty"`
	Weight2     string      `json:"weight2,omitempty"`
}

// Period says when a row closes.
type Period string

// The periods.
const (
	Minute      Period = "1m"
	FiveMinutes Period = "5m"
	QuarterHour Period = "15m"
	Hour        Period = "1h"
	Day         Period = "1d"
	OnDemand    Period = "demand"
)

// Calculation says what a column makes of its samples x and their weights.
type Calculation string

// The calculations. docs/archives.md has the rule by which the first, third and fourth switch weights.
const (
	ConditionalAverage Calculation = "conditional_average" // Σ(x·W2)/ΣW2
	WeightedMean       Calculation = "weighted_mean"       // Σ(x·W1)/ΣW1
	MeanRoot           Calculation = "mean_root"           // Σ(√x·W2)/ΣW2
	SquaredMeanRoot    Calculation = "squared_mean_root"   // MeanRoot²
	Instantaneous      Calculation = "instantaneous"       // x as the row closes
	Minimum            Calculation = "minimum"
	Maximum            Calculation = "maximum"
	StoreAndClear      Calculation = "store_and_clear" // x as the row closes, then x := 0
	Integral           Calculation = "integral"        // Σ(x·W2)
)

// Calculations lists all nine.
func Calculations() []Calculation {
	return []Calculation{ConditionalAverage, WeightedMean, MeanRoot, SquaredMeanRoot, Instantaneous, Minimum, Maximum, StoreAndClear, Integral}
}

func (c Calculation) usesWeight1() bool {
	return c == ConditionalAverage || c == WeightedMean || c == MeanRoot
}

func (c Calculation) usesWeight2() bool {
	return c == ConditionalAverage || c == MeanRoot || c == SquaredMeanRoot || c == Integral
}

// gathers is false for those that read the variable only as the row closes.
func (c Calculation) gathers() bool { return c != Instantaneous && c != StoreAndClear }

// A Problem is one mistake in a plan.
type Problem struct {
	// Archive and Column are indexes. Column is -1 for a setting of the archive itself.
	Archive, Column int
	// Key is the setting's name in JSON.
	Key, Message string
}

// Problems is the error that Bind returns.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = fmt.Sprintf("archive %d: %s", p.Archive+1, p.Message)
	}
	return strings.Join(lines, "\n")
}
