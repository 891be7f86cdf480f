// Package api is a unit's HTTP interface, and its client.
//
// It has no sign-in, so it listens only on a Unix socket in the unit's data
// folder: whoever may open that file may operate the unit.
package api

import (
	"context"
	"net/http"

	"bumpless/net/local"
)

const socketName = "api.sock"

// Unit is what the API operates. An error from a command is a refusal, with its reason.
type Unit interface {
	Operator
	Annunciator
	Upgradable
	Status() Status
	// History answers the routes of the historian.
	History() http.Handler
	// Switchover returns once the other unit is in control.
	Switchover(ctx context.Context) error
	// Promote returns once this unit is in control, although it may be stale.
	Promote(ctx context.Context) error
}

// Server serves one unit.
type Server struct{ http *http.Server }

// Serve listens in the data folder, which the caller has to itself.
func Serve(folder string, unit Unit) (*Server, error) {
	return listen(folder, socketName, routes(unit))
}

func listen(folder, name string, handler http.Handler) (*Server, error) {
	listener, err := local.Listen(folder, name)
	if err != nil {
		return nil, err
	}
	s := &Server{&http.Server{Handler: relayedByParent(handler), ReadTimeout: requestLimit, ConnContext: Identify}}
	// It ends only through Close.
	go func() { _ = s.http.Serve(listener) }()
	return s, nil
}

// Close stops serving.
func (s *Server) Close() { s.http.Close() }
