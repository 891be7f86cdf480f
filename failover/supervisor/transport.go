package supervisor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"syscall"

	"bumpless/net/api"
	"bumpless/net/local"
	"bumpless/sync/channel"
)

// undeliveredHeader marks a supervisor's word that a request did not get through, or that its answer did not.
const undeliveredHeader = "Bumpless-Undelivered"

// Transport leads to the supervisor of a data folder, and below /peer to the other box's.
// The host of a URL does not matter. It fails with ErrUnreachable.
func Transport(data string) http.RoundTripper {
	return transport{dial: func(ctx context.Context) (net.Conn, error) {
		conn, err := local.Dial(ctx, data, socketName)
		switch {
		case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
			err = fmt.Errorf(`none is running in %s: start the unit with "bumpless supervise"`, data)
		case errors.Is(err, fs.ErrPermission):
			err = fmt.Errorf("no permission to open %s/%s: be the user that runs the unit", data, socketName)
		}
		return conn, err
	}}
}

// PeerTransport leads to the other box's supervisor, or is nil in a project with one unit.
func (s *Supervisor) PeerTransport() http.RoundTripper {
	if s.cfg.Peer == nil {
		return nil
	}
	return transport{dial: func(ctx context.Context) (net.Conn, error) {
		conn, err := channel.Dial(ctx, *s.cfg.Peer)
		if err != nil {
			err = fmt.Errorf("from unit %s to the other box: %s", s.cfg.Unit, strings.ReplaceAll(err.Error(), "\n", "; "))
		}
		return conn, err
	}}
}

// A transport makes a connection for each request, so none is left over from before a power cut.
type transport struct {
	dial func(context.Context) (net.Conn, error)
}

func (t transport) RoundTrip(request *http.Request) (*http.Response, error) {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return t.dial(ctx) }
	response, err := (&http.Transport{DialContext: dial, DisableKeepAlives: true}).RoundTrip(api.Relay(request))
	if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrUnreachable, err) //nolint:errorlint // no cause may pass for the controller's own
	}
	if response.Header.Get(undeliveredHeader) == "" {
		return response, nil
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusServiceUnavailable {
		return nil, api.ErrNotRunning
	}
	return nil, fmt.Errorf("%w: %s", ErrUnreachable, strings.TrimPrefix(refusalIn(response), ErrUnreachable.Error()+": "))
}

// below puts a prefix before each path.
type below struct {
	prefix string
	next   http.RoundTripper
}

func (b below) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.URL.Path = b.prefix + request.URL.Path
	return b.next.RoundTrip(request)
}
