package upgrade

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"bumpless/net/api"
)

// direct is a transport to a handler, for the user kim.
type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r.WithContext(api.WithWho(r.Context(), "kim")))
	return w.Result(), nil
}

// stuck never finishes a re-execution. Its world's time passes with each look.
type stuck struct{ *fakeBox }

func (b stuck) slots(ctx context.Context) (slots, error) {
	b.pass()
	b.pass()
	return b.fakeBox.slots(ctx)
}

func (stuck) Reexecute(ctx context.Context, _ api.ReexecuteRequest) (api.Reexecution, error) {
	<-ctx.Done()
	return api.Reexecution{}, ctx.Err()
}

func TestAJobOutlivesItsServiceAndCanBeAborted(t *testing.T) {
	w, folder := newWorld(2, sound, nil), t.TempDir()
	var s *Service
	serve := func() (stop func()) {
		s = newService(folder, 0, []box{stuck{w.boxes[0]}, stuck{w.boxes[1]}}, slog.New(slog.DiscardHandler))
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan struct{})
		go func() { s.Run(ctx); close(done) }()
		return func() { cancel(); <-done }
	}
	post := func(path, body string) (Report, error) {
		return call(t.Context(), direct{s}, http.MethodPost, path, strings.NewReader(body), time.Minute)
	}
	await := func(holds func(Report) bool) Report {
		for end := time.Now().Add(20 * time.Second); !holds(s.report()); time.Sleep(5 * time.Millisecond) {
			if time.Now().After(end) {
				t.Fatal(story(s.report()))
			}
		}
		return s.report()
	}
	refused := func(path, body, want string) {
		t.Helper()
		if _, err := post(path, body); err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("%s: got %v, want %q", path, err, want)
		}
	}

	stop := serve()
	refused(abortRoute, "", "no upgrade is under way")
	refused(route+`?options={"hurry":true}`, "bundle", `unknown field "hurry"`)
	refused(route+`?options={"trial_ns":-1}`, "bundle", "a trial lasts")
	first, err := post(route+"?options={}", "bundle")
	if err != nil {
		t.Fatal(err)
	}
	await(func(r Report) bool { return r.Step == StepCompare })
	stop()

	stop = serve()
	defer func() { stop() }()
	if again, err := post(route+"?options={}", "bundle"); err != nil || again.ID != first.ID || again.Step != StepCompare {
		t.Fatalf("the same bundle again: %+v, %v", again, err)
	}
	refused(route+"?options={}", "another", "begun by kim, is at the step compare")
	if r, err := post(abortRoute, ""); err != nil || r.Reason != "it was aborted by kim" {
		t.Fatalf("abort: %+v, %v", r, err)
	}
	r := await(func(r Report) bool { return !r.Active() })
	stop()
	if err := w.judge(r); err != nil || r.Outcome != OutcomeRolledBack {
		t.Fatalf("%v\n%s", err, story(r))
	}
	if files, _ := filepath.Glob(filepath.Join(folder, "*")); len(files) != 1 {
		t.Fatalf("the folder has %v", files)
	}

	// A damaged file must not keep a supervisor from starting.
	if err := os.WriteFile(filepath.Join(folder, jobFile), []byte(`{"format":1,"report":{"id":"x","step":"trial"},"first":7}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if stop = serve(); s.report().ID != "" {
		t.Fatalf("it goes on with %+v", s.report())
	}
}
