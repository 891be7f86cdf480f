package modbus

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	mb "github.com/simonvetter/modbus"
)

const (
	// maxClients bounds the goroutines and descriptors that clients can hold.
	maxClients = 64
	// idleTimeout frees the place of a client that vanished.
	idleTimeout = 2 * time.Minute
	// writeTimeout bounds the wait for a release; clients give up well before.
	writeTimeout = 10 * time.Second
	// complaintInterval keeps a faulty client from flooding the log.
	complaintInterval = time.Second
)

// Process is the running application as the server sees it. Its methods are called
// concurrently. An error of their own means that this unit may not answer. The
// layout may change between two calls.
type Process interface {
	// Read calls read with one consistent, released state and its layout.
	Read(read func(l *Layout, state []byte)) error
	// Write returns once all the values that resolve gives are released, or ctx has
	// ended. It may call resolve again if the layout changes, and returns its error as it is.
	// client is the address that the request came from.
	Write(ctx context.Context, client string, resolve func(l *Layout, state []byte) ([]Write, error)) error
}

// Write is a client's new value for one variable, as the state holds it.
type Write struct {
	Variable string
	Offset   int
	Value    []byte
}

// Server answers Modbus TCP clients from the application's released state.
type Server struct {
	server *mb.ModbusServer
	cancel context.CancelFunc
}

// Serve offers the process until Close. The address must exist on this host already.
func Serve(address netip.AddrPort, p Process, log *slog.Logger) (*Server, error) {
	ctx, cancel := context.WithCancel(context.Background())
	server, err := mb.NewServer(&mb.ServerConfiguration{
		URL: "tcp://" + address.String(), Timeout: idleTimeout, MaxClients: maxClients, Logger: libraryLogger(log),
	}, &handler{ctx: ctx, process: p})
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		cancel()
		return nil, fmt.Errorf("cannot serve Modbus on %v: %w: check that the address is this host's, "+
			"that the port is free, and that a port below 1024 is allowed", address, err)
	}
	return &Server{server: server, cancel: cancel}, nil
}

// Close stops listening, drops every connection and cancels waiting writes. It
// does not wait for calls of the Process, whose results reach no client.
func (s *Server) Close() {
	_ = s.server.Stop() // the listener is gone even on an error
	s.cancel()
}

// libraryLogger takes the library's complaints, which would go to standard output.
func libraryLogger(to *slog.Logger) *log.Logger { return log.New(&complaints{log: to}, "", 0) }

// complaints needs no lock, since a log.Logger serialises its writes.
type complaints struct {
	log  *slog.Logger
	last time.Time
}

func (c *complaints) Write(line []byte) (int, error) {
	if time.Since(c.last) >= complaintInterval {
		c.last = time.Now()
		c.log.Warn("Modbus server", "cause", strings.TrimSpace(string(line)))
	}
	return len(line), nil
}
