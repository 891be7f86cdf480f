package supervisor

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"bumpless/net/api"
)

const (
	// stateLimit allows a call to the peer to try every path.
	stateLimit = 6 * time.Second
	// orderLimit allows a controller to retire and stop, after another has.
	orderLimit = 3 * time.Minute
	// transferLimit allows the largest bundle to cross the paced channel to a slow disk.
	transferLimit = 10 * time.Minute
	// maxReply holds the whole log.
	maxReply = 4 * maxLogFile
)

// Local is the supervisor that runs in this data folder.
func Local(data string) Box { return client{Transport(data)} }

// Peer is the other box's supervisor, reached through the one that runs in this data folder.
func Peer(data string) Box { return client{below{peerPrefix, Transport(data)}} }

// Peer is nil in a project with one unit.
func (s *Supervisor) Peer() Box {
	if s.cfg.Peer == nil {
		return nil
	}
	return client{s.PeerTransport()}
}

type client struct{ via http.RoundTripper }

func (c client) State(ctx context.Context) (State, error) {
	return decode[State](c.call(ctx, stateLimit, http.MethodGet, "/v1/state", nil))
}

func (c client) Stage(ctx context.Context, bundle io.ReaderAt, size int64, o StageOptions) (Slot, error) {
	path := fmt.Sprintf("/v1/stage?allow_downgrade=%t&dry_run=%t", o.AllowDowngrade, o.DryRun)
	return decode[Slot](c.call(ctx, transferLimit, http.MethodPost, path, io.NewSectionReader(bundle, 0, size)))
}

func (c client) Try(ctx context.Context, digest string, lease time.Duration) error {
	return c.order(ctx, "try", order{Digest: digest, LeaseMS: lease.Milliseconds()})
}

func (c client) Renew(ctx context.Context, digest string, lease time.Duration) error {
	return c.order(ctx, "renew", order{Digest: digest, LeaseMS: lease.Milliseconds()})
}

func (c client) Confirm(ctx context.Context, digest string) error {
	return c.order(ctx, "confirm", order{Digest: digest})
}

func (c client) Revert(ctx context.Context, digest, why string) error {
	return c.order(ctx, "revert", order{Digest: digest, Why: why})
}

func (c client) Controller() api.Client { return api.Client{Via: below{controllerPrefix, c.via}} }

func (c client) Log(ctx context.Context) (io.ReadCloser, error) {
	text, err := c.call(ctx, transferLimit, http.MethodGet, "/v1/log", nil)
	if err != nil {
		return nil, err
	}
	return io.NopCloser(bytes.NewReader(text)), nil
}

func (c client) order(ctx context.Context, name string, o order) error {
	text, err := json.Marshal(o)
	if err == nil {
		_, err = c.call(ctx, orderLimit, http.MethodPost, "/v1/"+name, bytes.NewReader(text))
	}
	return err
}

func (c client) call(ctx context.Context, limit time.Duration, method, path string, body io.Reader) ([]byte, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it was silent for %v", limit))
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://supervisor"+path, body)
	if err != nil {
		return nil, err
	}
	response, err := c.via.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(refusalIn(response))
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil {
		return nil, fmt.Errorf("%w: its answer broke off: %w", ErrUnreachable, err)
	}
	return text, nil
}

func refusalIn(response *http.Response) string {
	var r refusal
	if json.NewDecoder(io.LimitReader(response.Body, maxOrder)).Decode(&r) != nil || r.Error == "" {
		return fmt.Sprintf("the supervisor answered %q: it may be another version of bumpless", response.Status)
	}
	return r.Error
}

func decode[T State | Slot](text []byte, err error) (value T, _ error) {
	if err == nil && json.Unmarshal(text, &value) != nil {
		err = fmt.Errorf("the supervisor's answer is not one that this version of bumpless understands: %.80q", text)
	}
	return value, err
}
