package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"bumpless/net/api"
)

// A fakeUnit notes what it is asked, behind the real server.
type fakeUnit struct {
	api.Upgradable
	api.Annunciator
	server *api.Server

	mu        sync.Mutex
	status    api.Status
	variables []api.Value
	refusal   error
	asked     []string
	deploy    func(api.DeployRequest) (api.DeployReport, error)
	record    func(io.Writer) error
	history   http.HandlerFunc
}

// fakePair makes the working folder a project whose unit a is the primary and whose unit b is its standby.
func fakePair(t *testing.T) (a, b *fakeUnit) {
	t.Helper()
	t.Chdir(t.TempDir())
	projectOutput(t, "init", "tank")
	t.Chdir("tank")
	return startFake(t, "a", api.RolePrimary), startFake(t, "b", api.RoleStandby)
}

func startFake(t *testing.T, name, role string) *fakeUnit {
	t.Helper()
	u := &fakeUnit{
		status: api.Status{
			Pair: "tank", Unit: name, Role: role, State: api.StateInSync, Mode: api.ModeRunning, Application: "old", Commit: 7,
			Tasks: []api.Task{{Name: "Control", State: api.TaskRunning, IntervalMS: 10}},
		},
		variables: []api.Value{number("Level", "41.5"), number("Pump1", "1"), number("Pump2", "0")},
	}
	u.Annunciator = &fakeAlarms{unit: u}
	folder, err := filepath.Abs(filepath.Join("data", name))
	if err == nil {
		err = os.MkdirAll(folder, 0o700)
	}
	if err == nil {
		u.server, err = api.Serve(folder, u)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(u.server.Close)
	return u
}

func number(name, text string) api.Value {
	return api.Value{Name: name, Type: "REAL", Text: text, Value: json.RawMessage(text)}
}

func (u *fakeUnit) with(do func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	do()
}

func (u *fakeUnit) note(request string) (refusal error) {
	u.with(func() { u.asked, refusal = append(u.asked, request), u.refusal })
	return refusal
}

// wasAsked checks the requests since it was last called, but for readings.
func (u *fakeUnit) wasAsked(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	u.with(func() { got, u.asked = u.asked, nil })
	if !slices.Equal(got, want) {
		t.Errorf("the unit was asked %q, want %q", got, want)
	}
}

func (u *fakeUnit) Status() (s api.Status) {
	u.with(func() { s = u.status })
	return s
}

func (u *fakeUnit) Switchover(context.Context) error { return u.note("switchover") }
func (u *fakeUnit) Promote(context.Context) error    { return u.note("promote") }

func (u *fakeUnit) Control(_ context.Context, c api.Command) error {
	err := u.note(strings.TrimSpace(string(c.Action) + " " + c.Task))
	u.with(func() {
		switch {
		case err != nil:
		case c.Action == api.ActionStop:
			u.status.Mode = api.ModeStopped
		case c.Action == api.ActionRun:
			u.status.Mode = api.ModeRunning
		case c.Action == api.ActionHalt:
			u.status.Tasks = []api.Task{{Name: "Control", State: api.TaskHalted}}
		case c.Action == api.ActionResume:
			u.status.Tasks = []api.Task{{Name: "Control", State: api.TaskRunning}}
		}
	})
	return err
}

func (u *fakeUnit) Variables(_ context.Context, patterns []string) (api.Values, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	values := api.Values{Commit: u.status.Commit, Checksum: "0badcafe"}
	for _, pattern := range patterns {
		for _, v := range u.variables {
			if ok, _ := path.Match(pattern, v.Name); ok {
				values.Variables = append(values.Variables, v)
			}
		}
	}
	if values.Variables == nil {
		return values, errors.New("no variable matches")
	}
	return values, u.refusal
}

func (u *fakeUnit) write(verb string, assignments []api.Assignment) (values api.Values, err error) {
	for _, a := range assignments {
		values.Variables = append(values.Variables, api.Value{Name: a.Name, Text: a.Value, Forced: verb == "force"})
	}
	return values, u.note(fmt.Sprintf("%s %q", verb, assignments))
}

func (u *fakeUnit) Set(_ context.Context, a []api.Assignment) (api.Values, error) {
	return u.write("set", a)
}

func (u *fakeUnit) Force(_ context.Context, a []api.Assignment) (api.Values, error) {
	return u.write("force", a)
}

func (u *fakeUnit) Unforce(ctx context.Context, patterns []string) (api.Values, error) {
	values, _ := u.Variables(ctx, patterns)
	return values, u.note(fmt.Sprintf("unforce %q", patterns))
}

func (u *fakeUnit) Deploy(_ context.Context, r api.DeployRequest) (api.DeployReport, error) {
	request := either(r.Apply, "apply", "report") + either(r.Rollback, " rollback", "") + either(r.Evaluate > 0, " for "+r.Evaluate.String(), "") +
		either(r.AcceptLosses, " with losses", "") + either(r.Expect != "", " on "+r.Expect, "")
	if err := u.note(request); err != nil {
		return api.DeployReport{}, err
	}
	var deploy func(api.DeployRequest) (api.DeployReport, error)
	u.with(func() { deploy = u.deploy })
	return deploy(r)
}

func (u *fakeUnit) Recording(_ context.Context, w io.Writer) error {
	var record func(io.Writer) error
	u.with(func() { record = u.record })
	return record(w)
}

func (u *fakeUnit) History() http.Handler {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.history
}

// An outcome is what the user of a command sees.
type outcome struct {
	t        *testing.T
	args     []string
	status   int
	out, err string
}

// script runs a command without a terminal.
func script(t *testing.T, args ...string) outcome { return runOn(t, &console{}, args) }

// typing runs a command on a terminal, at which the user types this.
func typing(t *testing.T, typed string, args ...string) outcome {
	return runOn(t, &console{in: strings.NewReader(typed), terminal: true}, args)
}

func runOn(t *testing.T, con *console, args []string) outcome {
	var out, err strings.Builder
	con.out, con.err = &out, &err
	status := executeOn(t.Context(), con, args)
	return outcome{t, args, status, out.String(), err.String()}
}

func (o outcome) ends(status int) outcome {
	o.t.Helper()
	if o.status != status {
		o.t.Errorf("%q ended with %d, want %d:\n%s%s", o.args, o.status, status, o.out, o.err)
	}
	return o
}

func (o outcome) prints(parts ...string) outcome {
	o.t.Helper()
	return o.has(o.out, parts)
}

func (o outcome) tells(parts ...string) outcome {
	o.t.Helper()
	return o.has(o.err, parts)
}

func (o outcome) has(text string, parts []string) outcome {
	o.t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			o.t.Errorf("%q lacks %q in:\n%s", o.args, part, text)
		}
	}
	return o
}

func printedJSON[T jsonOutput](o outcome) (value T) {
	o.t.Helper()
	if err := json.Unmarshal([]byte(o.out), &value); err != nil {
		o.t.Fatalf("%q: %v in:\n%s%s", o.args, err, o.out, o.err)
	}
	return value
}
