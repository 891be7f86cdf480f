// Package alarm detects alarms, and takes each through the life cycle of ISA-18.2.
//
// A Set has no state of its own. All that it remembers lies in bytes that the caller
// replicates, and that are zero at first. docs/alarms.md describes the behaviour.
package alarm

import "time"

// The ranges and defaults of the settings.
const (
	MaxSeverity, DefaultSeverity = 1000, 500
	MaxClass, DefaultClass       = 9999, 1
	SystemClass                  = 9950
	MaxChatter, DefaultChatter   = 127, 3

	// DefaultMaxShelve is one shift.
	DefaultMaxShelve = 8 * time.Hour
	// MaxTime bounds delays and shelves, far from overflow.
	MaxTime = 366 * 24 * time.Hour

	// maxAlarms bounds the work of a Step, and the memory that each cycle compares.
	maxAlarms = 20_000
	// maxText bounds the bytes of a declared name or text, so that no record cuts one short.
	maxText = 200
)

// A Plan is what a project file says of alarms. The zero Plan has the defaults, and no alarms but the blocks.
type Plan struct {
	Alarms []Declaration `json:"alarms,omitempty"`
	// MaxShelve is the longest that an alarm may be shelved, or 0 for the default.
	MaxShelve time.Duration `json:"max_shelve_ns,omitempty"`
	// Chatter is how many unacknowledged returns suppress an alarm: nil for the default, 0 for never.
	Chatter *int `json:"chatter,omitempty"`
	// Qualities are for the alarms that name none.
	Qualities []Quality `json:"qualities,omitempty"`
}

// Quality names the quality variable that the I/O map gives to an input.
type Quality struct {
	Input    string `json:"input"`
	Variable string `json:"variable"`
}

// A Kind says what raises an alarm.
type Kind string

// The kinds.
const (
	Analog   Kind = "analog"
	OnTrue   Kind = "on_true"
	OnFalse  Kind = "on_false"
	OnChange Kind = "on_change"
	AnyBit   Kind = "any_bit"
	System   Kind = "system"
)

// A Rule says how an alarm is acknowledged. The numbers are those of the AC 800M.
type Rule uint8

// The rules.
const (
	RuleNormal Rule = 1
	RuleNoAck  Rule = 2 // it needs no acknowledgement
	RuleReset  Rule = 3 // an acknowledgement makes it normal whatever the signal
	RuleSum    Rule = 5 // as RuleNormal, but never suppressed
)

// Valid reports whether r is one of the rules.
func (r Rule) Valid() bool { return r >= RuleNormal && r <= RuleReset || r == RuleSum }

// A Declaration makes one alarm for each variable of a fitting type that Variable matches. In its
// other texts {1}, {2} and so on stand for what the wildcards matched. A zero setting has its default.
type Declaration struct {
	Name     string `json:"name,omitempty"`
	Variable string `json:"variable"`
	Kind     Kind   `json:"kind"`
	Text     string `json:"text,omitempty"`
	Severity uint16 `json:"severity,omitempty"`
	Class    uint16 `json:"class,omitempty"`
	Rule     Rule   `json:"ack_rule,omitempty"`
	Chatter  *int   `json:"chatter,omitempty"`

	OnDelay  time.Duration `json:"on_delay_ns,omitempty"`
	OffDelay time.Duration `json:"off_delay_ns,omitempty"`

	HH           *Limit  `json:"hh,omitempty"`
	H            *Limit  `json:"h,omitempty"`
	L            *Limit  `json:"l,omitempty"`
	LL           *Limit  `json:"ll,omitempty"`
	HighDeadband Operand `json:"high_deadband,omitzero"`
	LowDeadband  Operand `json:"low_deadband,omitzero"`

	// These three name variables.
	Quality string `json:"quality,omitempty"`
	Disable string `json:"disable,omitempty"`
	Time    string `json:"time,omitempty"`
	// HoldOnBad keeps a bad input from raising the alarm.
	HoldOnBad bool `json:"hold_on_bad,omitempty"`
}

// An Operand is a variable if it names one, and otherwise a number.
type Operand struct {
	Value    float64 `json:"value"`
	Variable string  `json:"variable,omitempty"`
}

// A Limit is one level of an analog alarm. Without a severity it has the alarm's.
type Limit struct {
	Operand
	Severity uint16 `json:"severity,omitempty"`
}

// A Problem is a mistake in a Plan.
type Problem struct {
	// Alarm is an index into the plan's Alarms, or -1.
	Alarm int
	// Key is the setting's name in the project file.
	Key     string
	Message string
}

func (p Problem) Error() string { return p.Message }
