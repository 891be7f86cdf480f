package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"bumpless/net/api"
)

// maxListed is how many tasks or forces a status names. Other commands list them all.
const maxListed = 4

type statusCommand struct {
	unitChoice
	JSON bool `help:"Print JSON, for scripts."`
}

func (c *statusCommand) Run(ctx context.Context, con *console) error {
	_, s, err := c.find(ctx)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return writeJSON(con.out, s)
	}
	return writeStatus(con.out, s)
}

func writeStatus(out io.Writer, s api.Status) error {
	fmt.Fprintf(out, "Pair %s is %s.", s.Pair, either(s.Protected, "protected", "NOT PROTECTED"))
	if s.Mode != "" {
		fmt.Fprintf(out, " Its application is %s.", modeText(s))
	}
	fmt.Fprint(out, "\n\n")
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(name, text string) { fmt.Fprintf(w, "%s\t%s\n", name, text) }
	row("unit "+s.Unit, fmt.Sprintf("%s (%s)", roleText(s.Role), s.Cause))
	if p := s.Peer; p != nil {
		row("unit "+p.Unit, fmt.Sprintf("%s; devices reached: %d, networks up: %d", roleText(p.Role), p.DevicesReached, p.NetworksUp))
	}
	row("state", s.State+": "+s.Reason)
	row("position", fmt.Sprintf("epoch %d, turn %d, commit %d", s.Epoch, s.Turn, s.Commit))
	paired := s.Arbiter.Mode != "none"
	for _, p := range s.Paths {
		text := either(p.Carrier, "up", "NO CARRIER")
		if paired {
			text += either(p.PeerHeard, ", peer heard", ", peer NOT heard")
		}
		row("path "+p.Name, text)
	}
	if s.RNRP != nil {
		row("routing", routingText(*s.RNRP))
	}
	if paired {
		row(s.Arbiter.Mode, either(s.Arbiter.Reached, "reached", "NOT REACHED")+"; covers "+s.Arbiter.Covers)
	}
	row("fence", either(s.Fence.Mode == "kernel", "in the kernel", "in the process only"))
	for _, d := range s.Devices {
		row("device "+d.Name, fmt.Sprintf("%s, unit id %d, %s; reads: %d, writes: %d, failures: %d",
			d.Address, d.UnitID, either(d.Error == "", d.State, strings.ToUpper(d.State)), d.Reads, d.Writes, d.Failures))
		for _, p := range d.Paths {
			row("  at "+p.Address, either(p.Error == "", p.State, strings.ToUpper(p.State))+either(p.InUse, fmt.Sprintf(", in use; failovers: %d", d.Failovers), ""))
		}
	}
	for _, c := range s.Connections {
		row("connection "+c.Name, fmt.Sprintf("%s %s, %s; sent: %d, received: %d, lost: %d, waiting: %d",
			c.Protocol, c.Address, either(c.Error == "", c.State, strings.ToUpper(c.State)), c.Sent, c.Received, c.Lost, c.Waiting))
	}
	if f := s.Firmware; f.Version != "" {
		row("firmware", f.Version+either(f.OnTrial, ", ON TRIAL", "")+either(f.PeerDiffers, "; the peer runs another", ""))
	}
	clockRows(row, s.Clock)
	exchangeRows(row, s.Exchange)
	applicationRows(row, s)
	row("history", historyText(s.History, paired, s.State == api.StateInSync))
	if v := s.Supervisor; v != nil {
		row("supervisor", joined("; ", "slot "+v.Slot, "watchdog: "+either(v.Watchdog == "", "none", v.Watchdog),
			either(v.Restarts == 0, "", fmt.Sprintf("restarts: %d, the last as the controller %s", v.Restarts, v.LastEnd))))
	}
	if counts := countersText(s.Counters); counts != "" {
		row("since start", counts)
	}
	for _, a := range s.Alarms {
		row("ALARM", a.Text)
	}
	return w.Flush()
}

func roleText(role string) string { return either(role == api.RoleNone, "not in control", role) }

func applicationRows(row func(name, text string), s api.Status) {
	text := either(s.Application == "", "none", fmt.Sprintf("%.12s", s.Application))
	if s.Previous != "" {
		text += fmt.Sprintf(" (before it: %.12s)", s.Previous)
	}
	if s.Mode != "" {
		text += fmt.Sprintf("; load %.1f%%", s.LoadPercent)
	}
	row("application", text)
	taskRows(row, s.Tasks)
	if len(s.Forces) > 0 {
		row("FORCED", forcesText(s.Forces))
	}
	if f := s.LastFault; f != nil {
		row("last fault", fmt.Sprintf("%s, task %s (faults so far: %d): %s", f.Time, f.Task, f.Count, f.Cause))
	}
	if o := s.LastOutage; o != nil {
		row("last outage", fmt.Sprintf("%s, for %s", o.Time, secondsText(o.Seconds)))
	}
}

// taskRows names the cyclic tasks of a small application, and any task that needs attention.
func taskRows(row func(name, text string), tasks []api.Task) {
	cyclic := len(slices.DeleteFunc(slices.Clone(tasks), func(t api.Task) bool { return t.Event != "" }))
	others := 0
	for _, t := range tasks {
		counts := countersText(map[string]uint64{
			"overruns": t.Overruns, "missed": t.Missed, "divisions by zero": t.DivisionsByZero, "values out of range": t.OutOfRange,
		})
		notable := counts != "" || t.State == api.TaskHalted || t.State == api.TaskFaulted || t.ActualIntervalMS > t.IntervalMS
		if notable || t.Event == "" && cyclic <= maxListed {
			text := fmt.Sprintf("%s, %s; cycles: %d", taskStateText(t), scheduleText(t), t.Cycles)
			row("task "+t.Name, strings.TrimPrefix(text, ", ")+either(counts == "", "", ", "+counts))
		} else {
			others++
		}
	}
	if others > 0 {
		row(either(others == len(tasks), "tasks", "other tasks"), fmt.Sprintf(`%d, which "bumpless tasks" lists`, others))
	}
}

func modeText(s api.Status) string {
	text := s.Mode
	switch s.Mode {
	case api.ModeRunning:
		if idle := append(tasksIn(s, api.TaskFaulted), tasksIn(s, api.TaskHalted)...); len(idle) > 0 {
			text += ", but WITHOUT " + either(len(idle) == 1, "task ", "tasks ") + strings.Join(idle, ", ")
		}
	case api.ModeStopped:
		text = "STOPPED"
	case api.ModeSafe:
		text = "in the SAFE STATE"
	case api.ModeUnpowered:
		text = "STOPPED by a POWER FAILURE"
	}
	if s.RestartInMS > 0 {
		text += ", and restarts in " + secondsText(s.RestartInMS/1e3)
	}
	return text
}

func forcesText(forces []api.Value) string {
	var shown []string
	for _, v := range forces[:min(len(forces), maxListed)] {
		shown = append(shown, v.Name+" = "+v.Text)
	}
	if more := len(forces) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf(`and %d more, which "bumpless force" lists`, more))
	}
	return strings.Join(shown, ", ")
}

func secondsText(seconds float64) string {
	return time.Duration(seconds * float64(time.Second)).Round(100 * time.Millisecond).String()
}
