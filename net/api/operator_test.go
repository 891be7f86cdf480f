package api

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"bumpless/net/local"
)

// fakeOperator has only the methods that a test gives it. Any other panics, which breaks the connection.
type fakeOperator struct {
	fakeUnit
	deploy func(context.Context, DeployRequest) (DeployReport, error)
	record func(io.Writer) error
}

func (o *fakeOperator) Deploy(ctx context.Context, r DeployRequest) (DeployReport, error) {
	return o.deploy(ctx, r)
}

func (o *fakeOperator) Recording(_ context.Context, w io.Writer) error { return o.record(w) }

func (o *fakeOperator) Variables(_ context.Context, patterns []string) (values Values, _ error) {
	for _, p := range patterns {
		values.Variables = append(values.Variables, Value{Name: p})
	}
	return values, nil
}

func serve(t *testing.T, unit Unit) Client {
	t.Helper()
	folder := t.TempDir()
	server, err := Serve(folder, unit)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return Client{Folder: folder}
}

func TestAMalformedRequestNeverReachesTheUnit(t *testing.T) {
	folder := serve(t, &fakeOperator{}).Folder
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return local.Dial(ctx, folder, socketName) }
	client := http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}
	for _, c := range []struct {
		route, body, reason string
		code                int
	}{
		{"POST /v1/control", ``, "not the JSON object", 400},
		{"POST /v1/control", `{"action": "halt", "tsak": "T"}`, "tsak", 400},
		{"POST /v1/control", `{"action": "stop"} {"action": "run"}`, "follows", 400},
		{"POST /v1/control", `{"action": "pause"}`, "warm_restart", 400},
		{"POST /v1/control", `{"action": "stop", "task": "T"}`, "whole application", 400},
		{"POST /v1/control", `{"action": "halt"}`, "name it", 400},
		{"POST /v1/set", `{"assignments": []}`, "at least one", 400},
		{"POST /v1/set", `{"assignments": [{"name": "Text"}]}`, "value", 400},
		{"POST /v1/force", `{"assignments": [{"value": "1"}]}`, "a name", 400},
		{"POST /v1/force", strings.Repeat(" ", maxBody+1), "larger than 1 MB", 413},
		{"POST /v1/unforce", `null`, "at least one", 400},
		{"GET /v1/variables", ``, "at least one", 400},
		{"GET /v1/variables?pattern=A&pattern=%QX0", ``, "escape", 400},
		{"POST /v1/deploy", `{"apply": true}`, "either", 400},
		{"POST /v1/deploy", `{"deployment": "AA==", "rollback": true}`, "either", 400},
		{"POST /v1/deploy", `{"rollback": true, "evaluate_ns": -1}`, "lasts", 400},
		{"POST /v1/deploy", `{"rollback": true, "evaluate_ns": 1, "apply": true}`, "second request", 400},
		{"GET /v1/alarms?all=yes", ``, "all=true", 400},
		{"GET /v1/alarms?patern=A", ``, "patern", 400},
		{"POST /v1/alarms", `{"action": "ack"}`, "at least one", 400},
		{"POST /v1/alarms", `{"action": "mute", "patterns": ["*"]}`, "unshelve", 400},
		{"POST /v1/alarms", `{"action": "shelve", "patterns": ["*"]}`, "needs a time", 400},
		{"POST /v1/alarms", `{"action": "shelve", "patterns": ["*"], "for_ms": 18446744073710}`, "at most a year", 400},
		{"POST /v1/alarms", `{"action": "disable", "patterns": ["*"], "for_ms": 1}`, "only a shelf", 400},
		{"POST /v1/note", `{"text": " "}`, "empty", 400},
		{"POST /v1/note", `{"text": "` + strings.Repeat("x", 1025) + `"}`, "shorten", 400},
		{"POST /v1/archive", `{}`, "name the archive", 400},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		request, _ := http.NewRequestWithContext(t.Context(), method, "http://unit"+path, strings.NewReader(c.body))
		response, err := client.Do(request)
		if err != nil {
			t.Fatalf("%s %.60s: %v", c.route, c.body, err)
		}
		var r refusal
		err = readJSON(response.Body, &r)
		response.Body.Close()
		if err != nil || response.StatusCode != c.code || !strings.Contains(r.Error, c.reason) {
			t.Errorf("%s %.60s: %s %q, %v", c.route, c.body, response.Status, r.Error, err)
		}
	}
}

func TestPatternsArriveAsGiven(t *testing.T) {
	const pattern = "%QX0.? & Grid[1,*];#+"
	values, err := serve(t, &fakeOperator{}).Variables(t.Context(), []string{pattern, "B"})
	if err != nil || len(values.Variables) != 2 || values.Variables[0].Name != pattern {
		t.Errorf("%+v, %v", values, err)
	}
}

func TestAnEvaluationHasItsTimeAndEndsWithItsClient(t *testing.T) {
	sent := DeployRequest{Deployment: bytes.Repeat([]byte{7}, 2*maxBody), Settings: map[string]string{"k": "v"}, Evaluate: MaxEvaluation, Expect: "id"}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	ended := make(chan struct{})
	client := serve(t, &fakeOperator{deploy: func(ctx context.Context, got DeployRequest) (DeployReport, error) {
		defer close(ended)
		if deadline, ok := ctx.Deadline(); !ok || time.Until(deadline) < MaxEvaluation || !reflect.DeepEqual(got, sent) {
			t.Errorf("the request differs, or its deadline is %v", deadline)
		}
		interrupt()
		<-ctx.Done()
		return DeployReport{}, ctx.Err()
	}})
	if _, err := client.Deploy(ctx, sent); !errors.Is(err, ErrNoAnswer) {
		t.Fatalf("got %v", err)
	}
	select {
	case <-ended:
	case <-time.After(time.Minute):
		t.Error("the unit goes on evaluating")
	}
}

func TestARecordingThatBreaksOffIsNoticed(t *testing.T) {
	// A short one is still in the server's buffer when the unit fails.
	for _, size := range []int{0, 10, 1 << 20} {
		for _, failure := range []error{nil, errors.New("overrun")} {
			client := serve(t, &fakeOperator{record: func(w io.Writer) error {
				_, err := io.Copy(w, bytes.NewReader(make([]byte, size)))
				return errors.Join(err, failure)
			}})
			var got bytes.Buffer
			err := client.Recording(t.Context(), &got)
			if failure == nil && (err != nil || got.Len() != size) ||
				failure != nil && size == 0 && (err == nil || err.Error() != "overrun") ||
				failure != nil && size > 0 && !errors.Is(err, ErrNoAnswer) {
				t.Errorf("%d bytes and then %v arrived as %d bytes and %v", size, failure, got.Len(), err)
			}
		}
	}
}
