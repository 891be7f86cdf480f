package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"bumpless/historian/query"
	"bumpless/net/rnrp"
)

// refusal is the body of a reply with any status but 200.
type refusal struct {
	Error string `json:"error"`
}

// A result is the body of a reply with status 200.
type result interface {
	Status | rnrp.Status | Values | DeployReport | AlarmList | Noted | ClosedArchive | Reexecution |
		query.Events | query.Trends | query.Verification | query.Restored
}

func routes(unit Unit) http.Handler {
	command := func(do func(context.Context) error) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			answer(w, r, requestLimit, func(ctx context.Context) (Status, error) {
				if err := do(ctx); err != nil {
					return Status{}, err
				}
				return unit.Status(), nil
			})
		}
	}
	mux := http.NewServeMux()
	mux.Handle("GET /v1/status", command(func(context.Context) error { return nil }))
	mux.Handle("POST /v1/switchover", command(unit.Switchover))
	mux.Handle("POST /v1/promote", command(unit.Promote))
	mux.Handle("POST /v1/retire", command(func(ctx context.Context) error { return unit.Retire(ctx) }))

	mux.HandleFunc("POST /v1/control", func(w http.ResponseWriter, r *http.Request) {
		if c, ok := decode[Command](w, r, maxBody); ok {
			command(func(ctx context.Context) error { return unit.Control(ctx, c) })(w, r)
		}
	})
	mux.Handle("GET /v1/variables", serveVariables(unit))
	mux.Handle("POST /v1/set", serveAssignments(unit.Set))
	mux.Handle("POST /v1/force", serveAssignments(unit.Force))
	mux.Handle("POST /v1/unforce", serveUnforce(unit))
	mux.Handle("POST /v1/deploy", serveDeploy(unit))
	mux.Handle("GET /v1/recording", serveRecording(unit))
	alarmRoutes(mux, unit)
	historyRoutes(mux, unit)
	upgradeRoutes(mux, unit)
	return mux
}

func serveVariables(unit Operator) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		values, err := url.ParseQuery(r.URL.RawQuery)
		if err == nil {
			err = patternList{values["pattern"]}.check()
		}
		if err != nil {
			refuse(w, http.StatusBadRequest, err)
			return
		}
		answer(w, r, requestLimit, func(ctx context.Context) (Values, error) { return unit.Variables(ctx, values["pattern"]) })
	}
}

func serveAssignments(do func(context.Context, []Assignment) (Values, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if l, ok := decode[assignmentList](w, r, maxBody); ok {
			answer(w, r, requestLimit, func(ctx context.Context) (Values, error) { return do(ctx, l.Assignments) })
		}
	}
}

func serveUnforce(unit Operator) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if l, ok := decode[patternList](w, r, maxBody); ok {
			answer(w, r, requestLimit, func(ctx context.Context) (Values, error) { return unit.Unforce(ctx, l.Patterns) })
		}
	}
}

func serveDeploy(unit Operator) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if d, ok := decode[DeployRequest](w, r, maxDeployBody); ok {
			answer(w, r, d.limit(), func(ctx context.Context) (DeployReport, error) { return unit.Deploy(ctx, d) })
		}
	}
}

func serveRecording(unit Operator) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := within(w, r, recordingLimit)
		defer cancel()
		w.Header().Set("Content-Type", "application/octet-stream")
		body := &startedWriter{Writer: w}
		switch err := unit.Recording(ctx, body); {
		case err != nil && body.started:
			// It is too late for a status. A body without its last chunk is an error to every HTTP client.
			panic(http.ErrAbortHandler)
		case err != nil:
			refuse(w, http.StatusConflict, err)
		}
	}
}

type startedWriter struct {
	io.Writer
	started bool
}

func (w *startedWriter) Write(p []byte) (int, error) {
	w.started = true
	return w.Writer.Write(p)
}

// within bounds the work for a request, and the wait for a client that does not read.
func within(w http.ResponseWriter, r *http.Request, limit time.Duration) (context.Context, context.CancelFunc) {
	// It fails only on a connection that is closed already.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(limit + answerLimit))
	return context.WithTimeout(r.Context(), limit)
}

func answer[T result](w http.ResponseWriter, r *http.Request, limit time.Duration, do func(context.Context) (T, error)) {
	ctx, cancel := within(w, r, limit)
	defer cancel()
	switch body, err := do(ctx); {
	case err == nil:
		reply(w, http.StatusOK, body)
	case errors.Is(err, context.DeadlineExceeded):
		refuse(w, http.StatusGatewayTimeout, fmt.Errorf("the unit gave up waiting: %w", err))
	default:
		refuse(w, http.StatusConflict, err)
	}
}

func refuse(w http.ResponseWriter, code int, reason error) { reply(w, code, refusal{reason.Error()}) }

func reply[T result | refusal](w http.ResponseWriter, code int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	// A client that has gone needs no answer.
	_ = json.NewEncoder(w).Encode(body)
}
