package upgrade

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"bumpless/failover/supervisor"
)

const (
	route      = "/upgrade"
	abortRoute = route + "/abort"
	// maxBundle is ten times a firmware, and keeps a wrong file from filling the disk.
	maxBundle = 512 << 20
	// maxReport holds the most events, each with a long text.
	maxReport = 4 << 20
)

type refusal struct {
	Error string `json:"error"`
}

// ServeHTTP answers every request with a Report, or with why not.
func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var report Report
	var err error
	code := http.StatusConflict
	switch r.Method + " " + r.URL.Path {
	case "GET " + route:
		report = s.report()
	case "POST " + abortRoute:
		report, err = s.abort(r.Context())
	case "POST " + route:
		var o Options
		if o, err = optionsOf(r); err != nil {
			code = http.StatusBadRequest
		} else {
			report, err = s.start(r.Context(), http.MaxBytesReader(w, r.Body, maxBundle), o)
		}
	default:
		code, err = http.StatusNotFound, errors.New("there is no such route")
	}
	w.Header().Set("Content-Type", "application/json")
	// A client that has gone needs no answer.
	if err != nil {
		w.WriteHeader(code)
		_ = json.NewEncoder(w).Encode(refusal{err.Error()})
	} else {
		_ = json.NewEncoder(w).Encode(report)
	}
}

// optionsOf refuses one that it does not know: the command may be of a later firmware.
func optionsOf(r *http.Request) (o Options, err error) {
	decoder := json.NewDecoder(strings.NewReader(r.URL.Query().Get("options")))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&o); err != nil {
		return o, fmt.Errorf("the supervisor does not understand the options: %w", err)
	}
	return o, o.Check()
}

// Client talks to the driver of the box that has this data folder, or through it to its peer's.
type Client struct {
	Folder string
	Peer   bool
}

// Start begins an upgrade, and returns at once.
func (c Client) Start(ctx context.Context, bundle io.Reader, size int64, o Options) (Report, error) {
	if size > maxBundle {
		return Report{}, fmt.Errorf("the file has %d MB, and no bundle has more than %d", size>>20, maxBundle>>20)
	}
	options, err := json.Marshal(o)
	if err != nil {
		return Report{}, err
	}
	return c.call(ctx, http.MethodPost, route+"?"+url.Values{"options": {string(options)}}.Encode(), io.LimitReader(bundle, size), actLimit)
}

// Report returns the upgrade under way, or else the last. If there has been none, its ID is empty.
func (c Client) Report(ctx context.Context) (Report, error) {
	return c.call(ctx, http.MethodGet, route, nil, lookLimit)
}

// Abort has the upgrade under way roll back, and returns once it has begun to.
func (c Client) Abort(ctx context.Context) (Report, error) {
	return c.call(ctx, http.MethodPost, abortRoute, nil, actLimit)
}

func (c Client) call(ctx context.Context, method, path string, body io.Reader, limit time.Duration) (Report, error) {
	if c.Peer {
		path = "/peer" + path
	}
	return call(ctx, supervisor.Transport(c.Folder), method, path, body, limit)
}

func call(ctx context.Context, via http.RoundTripper, method, path string, body io.Reader, limit time.Duration) (r Report, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://supervisor"+path, body)
	if err != nil {
		return r, err
	}
	response, err := via.RoundTrip(request)
	if err != nil {
		return r, err
	}
	defer response.Body.Close()
	var reply struct {
		Report
		refusal
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxReport)).Decode(&reply); err != nil {
		return r, fmt.Errorf("the supervisor's answer (%s) cannot be read: %w", response.Status, err)
	}
	if response.StatusCode != http.StatusOK {
		return r, errors.New(reply.Error)
	}
	return reply.Report, nil
}
