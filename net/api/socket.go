package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"syscall"

	"bumpless/net/local"
)

// Transport leads to the unit. It fails with ErrNotRunning if none listens.
func (c Client) Transport() http.RoundTripper {
	if c.Via != nil {
		return c.Via
	}
	return socket{c.Folder, socketName}
}

// PID gives the process that listens in the folder, even a frozen one.
func (c Client) PID(ctx context.Context) (int, error) {
	conn, err := local.Dial(ctx, c.Folder, socketName)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	peer, err := credentials(conn)
	if err != nil {
		return 0, err
	}
	return int(peer.Pid), nil
}

type socket struct{ folder, name string }

type forbidden socket

func (f forbidden) Error() string {
	return fmt.Sprintf("no permission to open %s/%s: be the user that runs the unit", f.folder, f.name)
}

func (s socket) RoundTrip(request *http.Request) (*http.Response, error) {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return local.Dial(ctx, s.folder, s.name) }
	response, err := (&http.Transport{DialContext: dial, DisableKeepAlives: true}).RoundTrip(Relay(request))
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, ErrNotRunning
	case errors.Is(err, fs.ErrPermission):
		return nil, forbidden(s)
	}
	return response, err
}
