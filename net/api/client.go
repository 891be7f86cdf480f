package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

var (
	// ErrNotRunning means that no unit listens in the data folder.
	ErrNotRunning = errors.New("not running on this machine")
	// ErrNoAnswer means that the request may or may not have taken effect.
	ErrNoAnswer = errors.New("no answer")
)

// Client talks to the unit that has this data folder.
type Client struct {
	Folder string
	// Via, if it is not nil, leads to the unit in place of the folder's socket.
	Via http.RoundTripper
}

// Status asks for the unit's view of its pair.
func (c Client) Status(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, call{http.MethodGet, "/v1/status", nil, statusLimit})
}

// Switchover has the unit, which must be the primary, hand over.
func (c Client) Switchover(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, post("/v1/switchover", nil))
}

// Promote forces the unit into control.
func (c Client) Promote(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, post("/v1/promote", nil))
}

// Control carries out a command, and returns the status afterwards.
func (c Client) Control(ctx context.Context, command Command) (Status, error) {
	return fetch[Status](ctx, c, post("/v1/control", command))
}

// Variables reads those that the patterns match, all from one commit.
func (c Client) Variables(ctx context.Context, patterns []string) (Values, error) {
	path := "/v1/variables?" + url.Values{"pattern": patterns}.Encode()
	return fetch[Values](ctx, c, call{http.MethodGet, path, nil, requestLimit + answerLimit})
}

// Set writes variables once.
func (c Client) Set(ctx context.Context, assignments []Assignment) (Values, error) {
	return fetch[Values](ctx, c, post("/v1/set", assignmentList{assignments}))
}

// Force holds variables at a value.
func (c Client) Force(ctx context.Context, assignments []Assignment) (Values, error) {
	return fetch[Values](ctx, c, post("/v1/force", assignmentList{assignments}))
}

// Unforce frees the forced variables that the patterns match.
func (c Client) Unforce(ctx context.Context, patterns []string) (Values, error) {
	return fetch[Values](ctx, c, post("/v1/unforce", patternList{patterns}))
}

// Deploy reports on another version of the application, or changes to it.
func (c Client) Deploy(ctx context.Context, r DeployRequest) (DeployReport, error) {
	return fetch[DeployReport](ctx, c, call{http.MethodPost, "/v1/deploy", r, r.limit() + answerLimit})
}

// Recording copies what the flight recorder holds to w. After an error, what w has got is not whole.
func (c Client) Recording(ctx context.Context, w io.Writer) error {
	return c.do(ctx, call{http.MethodGet, "/v1/recording", nil, recordingLimit + answerLimit}, func(body io.Reader) error {
		_, err := io.Copy(w, body)
		return err
	})
}

type call struct {
	method, path string
	body         request // or nil
	limit        time.Duration
}

func post(path string, body request) call {
	return call{http.MethodPost, path, body, requestLimit + answerLimit}
}

func fetch[T result](ctx context.Context, c Client, k call) (T, error) {
	var value, none T
	if err := c.do(ctx, k, func(body io.Reader) error { return readJSON(body, &value) }); err != nil {
		return none, err
	}
	return value, nil
}

func readJSON[T result | refusal](body io.Reader, value *T) error {
	text, err := io.ReadAll(body)
	if err == nil && json.Unmarshal(text, value) != nil {
		err = fmt.Errorf("%w that this version of bumpless understands: %.80q", ErrNoAnswer, text)
	}
	return err
}

func (c Client) do(ctx context.Context, k call, read func(body io.Reader) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, k.limit, fmt.Errorf("the process may be frozen, for it was silent for %s", k.limit))
	defer cancel()
	response, err := c.send(ctx, k)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body := replyBody{ctx, response.Body}
	switch response.StatusCode {
	case http.StatusOK:
		return read(body)
	case http.StatusNotFound:
		return errors.New("the unit does not know this command: it runs another version of bumpless")
	}
	var r refusal
	if err := readJSON(body, &r); err != nil {
		return err
	}
	if response.StatusCode == http.StatusGatewayTimeout {
		return fmt.Errorf("%w: %s", ErrNoAnswer, r.Error)
	}
	return errors.New(r.Error)
}

func (c Client) send(ctx context.Context, k call) (*http.Response, error) {
	var body io.Reader
	if raw, ok := k.body.(upload); ok {
		body = raw
	} else if k.body != nil {
		text, err := json.Marshal(k.body)
		if err != nil {
			return nil, err
		}
		body = bytes.NewReader(text)
	}
	request, err := http.NewRequestWithContext(ctx, k.method, "http://unit"+k.path, body)
	if err != nil {
		return nil, err
	}
	via := c.Transport()
	if k.path == nodePath {
		via = socket{c.Folder, nodeSocketName}
	}
	response, err := via.RoundTrip(request)
	switch {
	case errors.Is(err, ErrNotRunning), errors.As(err, new(forbidden)):
		return nil, err
	case err != nil:
		return nil, unanswered(ctx, err)
	}
	return response, nil
}

func unanswered(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return fmt.Errorf("%w: %w", ErrNoAnswer, context.Cause(ctx))
	}
	return fmt.Errorf("%w: the connection broke: %w", ErrNoAnswer, err)
}

// replyBody tells an answer that breaks off from an error of whoever takes it.
type replyBody struct {
	ctx  context.Context
	body io.Reader
}

func (b replyBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = unanswered(b.ctx, err)
	}
	return n, err
}
