package api

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/user"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// noLogin is the kernel's login uid of a process that no login started, such as a service.
const noLogin = "4294967295"

const whoHeader = "Bumpless-Who"

type (
	whoKey    struct{}
	parentKey struct{}
)

// Who names the user behind a request, for the audit trail. It is empty if nobody is known.
func Who(ctx context.Context) string {
	who, _ := ctx.Value(whoKey{}).(string)
	return who
}

// WithWho returns a context for which Who gives that name.
func WithWho(ctx context.Context, who string) context.Context {
	return context.WithValue(ctx, whoKey{}, who)
}

// Identify is a server's ConnContext. It asks the kernel, so a client cannot choose its name.
func Identify(ctx context.Context, conn net.Conn) context.Context {
	peer, err := credentials(conn)
	if err != nil {
		return ctx
	}
	ctx = context.WithValue(ctx, parentKey{}, peer.Pid > 0 && int(peer.Pid) == os.Getppid())
	// A kernel without auditing has no such file.
	login, _ := os.ReadFile(fmt.Sprintf("/proc/%d/loginuid", peer.Pid))
	return WithWho(ctx, userName(string(login), peer.Uid))
}

// userName prefers the login user, who stays the same through sudo.
func userName(login string, uid uint32) string {
	id := strings.TrimSpace(login)
	if id == "" || id == noLogin {
		id = strconv.FormatUint(uint64(uid), 10)
	}
	if u, err := user.LookupId(id); err == nil {
		return u.Username
	}
	return "uid " + id
}

func credentials(conn net.Conn) (peer *unix.Ucred, err error) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.ErrUnsupported
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	closed := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	return peer, errors.Join(closed, err)
}

// Relay returns a copy of the request that names the Who of its context.
func Relay(r *http.Request) *http.Request {
	r = r.Clone(r.Context())
	r.Header.Set(whoHeader, url.QueryEscape(Who(r.Context())))
	return r
}

// Relayed believes the name that Relay gave. It is for connections that only a supervisor can make.
func Relayed(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if who, err := url.QueryUnescape(r.Header.Get(whoHeader)); err == nil && who != "" {
			r = r.WithContext(WithWho(r.Context(), who))
		}
		next.ServeHTTP(w, r)
	})
}

// relayedByParent believes only the process that started this one, which is a unit's supervisor.
func relayedByParent(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if parent, _ := r.Context().Value(parentKey{}).(bool); parent {
			Relayed(next).ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}
