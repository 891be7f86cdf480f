package api

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// noLogin is the kernel's login uid of a process that no login started, such as a service.
const noLogin = "4294967295"

type whoKey struct{}

// Who names the user behind a request, for the audit trail. It is empty if nobody is known.
func Who(ctx context.Context) string {
	who, _ := ctx.Value(whoKey{}).(string)
	return who
}

// WithWho returns a context for which Who gives that name.
func WithWho(ctx context.Context, who string) context.Context {
	return context.WithValue(ctx, whoKey{}, who)
}

// identify asks the kernel, so a client cannot choose its name.
func identify(ctx context.Context, conn net.Conn) context.Context {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return ctx
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return ctx
	}
	var peer *unix.Ucred
	if raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) }) != nil || err != nil {
		return ctx
	}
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
