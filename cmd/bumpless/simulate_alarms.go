package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/scan"
)

// maxSimulatedEvents bounds the memory of a long run with an alarm that chatters.
const maxSimulatedEvents = 100_000

// A simulatedEvent is what simulate --alarms prints. Scripts rely on its names.
type simulatedEvent struct {
	At       float64  `json:"at_ms"`
	Name     string   `json:"name"`
	Action   string   `json:"action"`
	State    string   `json:"state"`
	Level    string   `json:"level,omitempty"`
	Severity uint16   `json:"severity"`
	Value    *float64 `json:"value,omitempty"`
	Text     string   `json:"text,omitempty"`

	at time.Duration
}

type simulatedEvents struct {
	list    []simulatedEvent
	dropped int
}

func collectEvents(sim *scan.Simulation) *simulatedEvents {
	events := &simulatedEvents{list: []simulatedEvent{}}
	sim.ObserveAlarms(func(e *alarm.Event) {
		if len(events.list) == maxSimulatedEvents {
			events.dropped++
			return
		}
		at, _ := sim.Last()
		event := simulatedEvent{float64(at) / float64(time.Millisecond), e.Name, e.Action, e.To, e.Level, e.Severity, nil, strings.Clone(e.Text), at}
		if e.HasValue {
			event.Value = new(e.Value)
		}
		events.list = append(events.list, event)
	})
	return events
}

func (events *simulatedEvents) printText(out io.Writer) {
	if len(events.list) == 0 {
		fmt.Fprintln(out, "No alarm was raised.")
	}
	for _, e := range events.list {
		line := fmt.Sprintf("%v  %s  %s, now %s  %s", e.at, e.Name, strings.TrimSpace(e.Action+" "+e.Level), e.State, e.Text)
		fmt.Fprintln(out, strings.TrimSpace(line))
	}
}

// printJSON adds a member to an object that has one already.
func (events *simulatedEvents) printJSON(out io.Writer) {
	text, _ := json.Marshal(events.list) // every value is finite
	fmt.Fprintf(out, `, "alarms": %s`, text)
}
