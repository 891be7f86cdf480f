package api

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type fakeUnit struct {
	Operator
	Upgradable
	Annunciator
	role string
}

func (u *fakeUnit) Status() Status                   { return Status{Role: u.role} }
func (u *fakeUnit) Switchover(context.Context) error { return errors.New("not in sync") }
func (u *fakeUnit) Promote(context.Context) error    { u.role = RolePrimary; return nil }

func TestClientAndServer(t *testing.T) {
	// Longer than a socket's path may be.
	folder := filepath.Join(t.TempDir(), strings.Repeat("x", 120))
	client := Client{Folder: folder}
	if _, err := client.Status(t.Context()); !errors.Is(err, ErrNotRunning) {
		t.Fatalf("before the start: %v", err)
	}
	socket := filepath.Join(folder, socketName)
	if err := errors.Join(os.Mkdir(folder, 0o755), os.WriteFile(socket, nil, 0o666)); err != nil {
		t.Fatal(err)
	}
	server, err := Serve(folder, &fakeUnit{role: RoleNone})
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(socket); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v (error: %v)", info, err)
	}
	if s, err := client.Status(t.Context()); err != nil || s.Role != RoleNone {
		t.Errorf("status: %+v, %v", s, err)
	}
	if _, err := client.Switchover(t.Context()); err == nil || err.Error() != "not in sync" {
		t.Errorf("a refusal arrived as %v", err)
	}
	if s, err := client.Promote(t.Context()); err != nil || s.Role != RolePrimary {
		t.Errorf("promote: %+v, %v", s, err)
	}
	server.Close()
	if _, err := client.Status(t.Context()); !errors.Is(err, ErrNotRunning) {
		t.Fatalf("after the end: %v", err)
	}
}

func (*fakeUnit) History() http.Handler { return http.NotFoundHandler() }
