package supervisor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"sync"
	"time"

	"bumpless/net/api"
	"bumpless/net/local"
	"bumpless/sync/channel"
)

const (
	socketName       = "supervisor.sock"
	peerPrefix       = "/peer"
	controllerPrefix = "/v1/controller"
	// listenAgain is the wait after a listener has failed.
	listenAgain = time.Second
	// headerLimit ends a connection that asks nothing.
	headerLimit = 10 * time.Second
	maxOrder    = 64 << 10
)

// An order is the body of the routes that run a trial.
type order struct {
	Digest  string `json:"digest"`
	LeaseMS int64  `json:"lease_ms,omitempty"`
	Why     string `json:"why,omitempty"`
}

func (o order) lease() time.Duration { return time.Duration(o.LeaseMS) * time.Millisecond }

// A refusal is the body of a reply with any status but 200, as in the unit's API.
type refusal struct {
	Error string `json:"error"`
}

// Handle adds a route for this box's users and for the peer. api.Who names the caller. It must come before Run.
func (s *Supervisor) Handle(pattern string, handler http.Handler) { s.routes.Handle(pattern, handler) }

func (s *Supervisor) newRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	state := func(w http.ResponseWriter, r *http.Request) {
		state, err := s.State(r.Context())
		reply(w, state, err)
	}
	mux.HandleFunc("GET /v1/state", state)
	for name, do := range map[string]func(context.Context, order) error{
		"try":     func(ctx context.Context, o order) error { return s.Try(ctx, o.Digest, o.lease()) },
		"renew":   func(ctx context.Context, o order) error { return s.Renew(ctx, o.Digest, o.lease()) },
		"confirm": func(ctx context.Context, o order) error { return s.Confirm(ctx, o.Digest) },
		"revert":  func(ctx context.Context, o order) error { return s.Revert(ctx, o.Digest, o.Why) },
	} {
		mux.HandleFunc("POST /v1/"+name, func(w http.ResponseWriter, r *http.Request) {
			var o order
			if err := json.NewDecoder(io.LimitReader(r.Body, maxOrder)).Decode(&o); err != nil || o.Digest == "" {
				send(w, http.StatusBadRequest, refusal{"the body must be a JSON object with a digest"})
			} else if err := do(r.Context(), o); err != nil {
				refuse(w, err)
			} else {
				state(w, r)
			}
		})
	}
	mux.HandleFunc("POST /v1/stage", func(w http.ResponseWriter, r *http.Request) {
		q := r.URL.Query()
		slot, err := s.stageUpload(r.Context(), r.Body, StageOptions{q.Get("allow_downgrade") == "true", q.Get("dry_run") == "true"})
		reply(w, slot, err)
	})
	mux.HandleFunc("GET /v1/log", func(w http.ResponseWriter, r *http.Request) {
		log, err := s.Log(r.Context())
		if err != nil {
			refuse(w, err)
			return
		}
		defer log.Close()
		_, _ = io.Copy(w, log) // a client that has gone needs no answer
	})
	mux.Handle(controllerPrefix+"/", s.forward(controllerPrefix, s.Controller().Transport()))
	return mux
}

func (s *Supervisor) forward(prefix string, to http.RoundTripper) http.Handler {
	return http.StripPrefix(prefix, &httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", "supervisor" },
		Transport: to, FlushInterval: -1, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			code := http.StatusBadGateway
			if errors.Is(err, api.ErrNotRunning) {
				code = http.StatusServiceUnavailable
			}
			w.Header().Set(undeliveredHeader, "true")
			send(w, code, refusal{err.Error()})
		},
	})
}

// serve listens until ctx ends. A box that cannot be asked still controls, with an alarm.
func (s *Supervisor) serve(ctx context.Context, servers *sync.WaitGroup) {
	own := http.NewServeMux()
	own.Handle("/", s.routes)
	if s.cfg.Peer == nil {
		own.HandleFunc(peerPrefix+"/", func(w http.ResponseWriter, _ *http.Request) { refuse(w, errors.New("the project has one unit")) })
	} else {
		own.Handle(peerPrefix+"/", s.forward(peerPrefix, s.PeerTransport()))
		s.keepServing(ctx, servers, alarmLink, &http.Server{Handler: api.Relayed(s.routes)}, func() (net.Listener, error) {
			l, err := channel.Listen(*s.cfg.Peer)
			if err != nil {
				err = fmt.Errorf("the peer's supervisor cannot call this one (%w), so there can be no upgrade: free the TCP port above [pair] port", err)
			}
			return l, err
		})
	}
	s.keepServing(ctx, servers, alarmSocket, &http.Server{Handler: own, ConnContext: api.Identify}, func() (net.Listener, error) {
		return local.Listen(s.cfg.Data, socketName)
	})
}

// keepServing returns after its first attempt to listen.
func (s *Supervisor) keepServing(ctx context.Context, servers *sync.WaitGroup, alarm string, server *http.Server, listen func() (net.Listener, error)) {
	server.ReadHeaderTimeout, server.ErrorLog = headerLimit, slog.NewLogLogger(s.log.Handler(), slog.LevelWarn)
	context.AfterFunc(ctx, func() { server.Close() })
	listener, err := listen()
	servers.Go(func() {
		for {
			if s.standing(alarm, err); err == nil {
				s.standing(alarm, server.Serve(listener))
			}
			select {
			case <-ctx.Done():
				return
			case <-time.After(listenAgain):
			}
			listener, err = listen()
		}
	})
}

func reply[T State | Slot](w http.ResponseWriter, body T, err error) {
	if err != nil {
		refuse(w, err)
		return
	}
	send(w, http.StatusOK, body)
}

func refuse(w http.ResponseWriter, err error) {
	code := http.StatusConflict
	if errors.Is(err, ErrUnreachable) {
		code = http.StatusBadGateway
		w.Header().Set(undeliveredHeader, "true")
	}
	send(w, code, refusal{err.Error()})
}

func send[T State | Slot | refusal](w http.ResponseWriter, code int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // a client that has gone needs no answer
}
