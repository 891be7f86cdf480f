package flight

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/ctrl/scan"
	"bumpless/historian/journal"
	"bumpless/historian/trend"
	"bumpless/sync/delta"
)

var tankFiles = map[string]string{
	"tank.st": `PROGRAM Filling
  Level := (Level + Input) MOD 100;
  Pulses := Pulses + 1;
END_PROGRAM
CONFIGURATION Tank
  VAR_GLOBAL Level, Input, Pulses : DINT; END_VAR
  TASK Fast(INTERVAL := T#1s, PRIORITY := 1);
  PROGRAM Main WITH Fast : Filling;
END_CONFIGURATION`,
	project.FileName: `format = 1
pair = { name = "tank", key = "0000000000000000000000000000000000000000000000000000000000000001" }
unit.a = {}
network = [{ name = "plant", a = "127.0.1.11", pair = "127.0.1.10" }]
alarm = [{ variable = "Level", h = 70, text = "too high" }]
trend = [{ variable = "Level", interval = "2s" }]
archive = [{ name = "Minutes", period = "1m", columns = [{ name = "pulses", variable = "Pulses", calculation = "store_and_clear" }] }]`,
}

func tank(t *testing.T, edits ...string) *project.Deployment {
	dir := t.TempDir()
	for name, text := range tankFiles {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(strings.NewReplacer(edits...).Replace(text)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	_, d, err := project.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// lead is a primary that runs d, and gives its commits to the rerun.
func lead(t *testing.T, d *project.Deployment, r *Rerun, cycles int) {
	rules, engine := must(control.RulesOf(d)), must(scan.New(d.App))
	defer engine.Close()
	state := make([]byte, rules.StateSize())
	copy(state, d.App.InitialState())
	control.Of(state).History.NewEra(0, 1, 0)
	r.Start(0, state)
	task, input, size := engine.Task(0), must(d.App.Lookup("Input")), d.App.StateSize()
	task.Load(state[:size])
	for seq := range uint64(cycles) {
		var c Cycle
		var records []byte
		next, clock := bytes.Clone(state), time.Duration(seq)*time.Second
		history := &control.Of(next).History
		record := func(r *journal.Record) { records = history.Journal.Append(records, r) }
		c.Begin(0, clock, seq)
		task.Begin(state[:size])
		task.Write(input.Offset, []byte{7})
		c.Before(input.Offset, []byte{7})
		if err := task.Scan(clock); err != nil {
			t.Fatal(err)
		}
		record(&journal.Record{Kind: journal.Audit, Action: journal.Write})
		v := &app.View{Own: task.Image(), Committed: state[:size], Wall: dawn.Add(clock).UnixNano(), Clock: clock}
		rules.AlarmSet.Step(v, rules.AlarmArea.In(next), func(e *alarm.Event) { record(new(control.AlarmRecord(e))) })
		frame := rules.TrendSet.Step(v, trend.Conditions{}, history.Frame, rules.TrendArea.In(next), nil)
		if len(frame) > 0 {
			history.Frame.N++
		}
		rules.ArchiveSet.Step(v, rules.ArchiveArea.In(next), record, func(_, offset int, value []byte) {
			task.Write(offset, value)
			c.After(offset, value)
		})
		for offset, data := range task.Changes() {
			copy(next[offset:], data)
		}
		r.Add(seq+1, Sight{Wall: v.Wall}, c.AppendNote(nil, false), records, frame, delta.Append(nil, 0, state, next))
		state = next
	}
	r.CatchUp(t.Context())
}

// A primary with a slightly other project stands for a build that works differently.
func TestARerunFindsEachKindOfDifference(t *testing.T) {
	ours := tank(t)
	for want, edits := range map[string][]string{
		"": nil,
		"commit 15: task Fast: Level is 5 here, and 4 on the primary": {"MOD 100", "MOD 101"},
		`only the primary records "raise" for Level`:                  {"h = 70", "h = 60"},
		`only this build records "raise" for Level`:                   {"h = 70", "h = 80"},
		`the record "raise" for Level differs`:                        {"too high", "too hi"},
		"the trends give other samples":                               {`"2s"`, `"3s"`},
		"the archives remember something else":                        {`"1m"`, `"5m"`},
	} {
		r := must(NewRerun(ours))
		lead(t, tank(t, edits...), r, 130)
		r.Close()
		got := r.Result
		if want == "" && (got.Difference != "" || got.Cycles != 130 || got.Records < 4 || got.Frames < 60 || !r.Covered(0)) || !strings.Contains(got.Difference, want) {
			t.Errorf("with %q: %+v, want %q", edits, got, want)
		}
	}
}

func TestARerunThatMissesACommitAsksForTheState(t *testing.T) {
	r := must(NewRerun(tank(t)))
	defer r.Close()
	lead(t, tank(t), r, 3)
	if r.Add(4, Sight{}, nil, nil, nil, nil); r.Broken() {
		t.Fatal("commit 4 follows commit 3")
	}
	if r.Add(6, Sight{}, nil, nil, nil, nil); !r.Broken() {
		t.Fatal("commit 5 is missing")
	}
	if lead(t, tank(t), r, 3); r.Broken() || r.Result.Difference != "" || r.Result.Cycles != 6 {
		t.Fatalf("after a new start: %+v", r.Result)
	}
}
