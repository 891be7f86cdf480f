package supervisor

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"bumpless/failover/firmware"
	"bumpless/failover/tether"
	"bumpless/net/api"
	"bumpless/net/local"
	"bumpless/sync/channel"
	"bumpless/testbed/lab/labtest"
)

const fakeMark = "BUMPLESS_FAKE_CONTROLLER"

func TestMain(m *testing.M) {
	if kind := os.Getenv(fakeMark); kind != "" {
		fakeController(kind, os.Args[1])
	}
	m.Run()
}

// fakeController behaves as its kind says. The file "role" holds its place in the pair, and it notes what befalls it in "events".
func fakeController(kind, data string) {
	time.AfterFunc(time.Minute, func() { os.Exit(3) }) // in case the test is killed
	note := func(text string) {
		file, _ := os.OpenFile(filepath.Join(data, "events"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
		fmt.Fprintf(file, "%s %s\n", kind, text)
		file.Close()
	}
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGPWR)
	note("starts")
	switch kind {
	case "crashing":
		panic("boom")
	case "slow":
		for _, err := os.Stat(filepath.Join(data, "go")); err != nil; _, err = os.Stat(filepath.Join(data, "go")) {
			time.Sleep(time.Millisecond)
		}
	case "noisy":
		fmt.Print(strings.Repeat(strings.Repeat("x", 99)+"\n", 3*maxSpool/100))
	}
	if listener, err := local.Listen(data, "api.sock"); err == nil && kind != "mute" {
		go func() { _ = http.Serve(listener, fakeAPI(data, note)) }()
	} else if err == nil {
		listener.Close()
	}
	for child := tether.Inherit(); ; {
		if child != nil {
			child.Pulse(time.Second)
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case sig := <-signals:
			if note("gets " + sig.String()); sig == syscall.SIGTERM && kind != "deaf" {
				syscall.Exit(0) // without the race detector's second of sleep
			}
		}
	}
}

func fakeAPI(data string, note func(string)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		role, _ := os.ReadFile(filepath.Join(data, "role"))
		s := api.Status{Role: api.RoleStandby, State: api.StateInSync, Reason: r.Header.Get("Bumpless-Who")}
		if len(role) > 0 {
			s.Role, s.State = api.RolePrimary, string(role)
		}
		switch {
		case r.Method == http.MethodGet:
		case r.URL.Path == "/v1/retire" && s.Role == api.RoleStandby:
			note("retires")
		case r.URL.Path == "/v1/switchover" && string(role) == api.StateInSync:
			os.Remove(filepath.Join(data, "role"))
			note("hands over")
		default:
			send(w, http.StatusConflict, refusal{"it is the primary"})
			return
		}
		_ = json.NewEncoder(w).Encode(s)
	})
}

func script(kind string) string {
	self, _ := os.Executable()
	return fmt.Sprintf("#!/bin/sh\n%s=%s exec '%s' \"$@\"\n", fakeMark, kind, self)
}

// A testBox is a supervisor in this process, whose firmware is scripts that start a fakeController.
type testBox struct {
	*Supervisor
	t      *testing.T
	cfg    Config
	limits limits
	own    string
	stop   func() error
}

// writing keeps a fork from holding a script open for writing, which would keep it from being run.
func writing(write func()) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	write()
}

func newBox(t *testing.T, kind string) *testBox {
	data := t.TempDir()
	b := &testBox{t: t, limits: usualLimits, own: filepath.Join(t.TempDir(), "own")}
	b.cfg = Config{Unit: "a", Data: data, Args: []string{data}, Output: io.Discard}
	b.limits.firstBackoff = time.Millisecond
	writing(func() { must(t, os.WriteFile(b.own, []byte(script(kind)), 0o700)) })
	return b
}

func newPair(t *testing.T) (a, b *testBox) {
	a, b = newBox(t, "old"), newBox(t, "old")
	b.cfg.Unit = "b"
	var ends [2][]netip.AddrPort
	for i := range ends {
		l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 8, byte(1+i))})
		must(t, err)
		defer l.Close()
		ends[i] = []netip.AddrPort{l.Addr().(*net.TCPAddr).AddrPort()}
	}
	a.cfg.Peer, b.cfg.Peer = &channel.Config{Own: ends[0], Peer: ends[1]}, &channel.Config{Unit: 1, Own: ends[1], Peer: ends[0]}
	return a, b
}

func (b *testBox) boot() *testBox {
	var err error
	writing(func() { b.Supervisor, err = open(b.cfg, b.limits, b.own, firmware.Build{Version: "own"}) })
	must(b.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	s, result := b.Supervisor, make(chan error, 1)
	go func() { result <- s.Run(ctx) }()
	stop := sync.OnceValue(func() error { cancel(); return <-result })
	b.stop = stop
	b.t.Cleanup(func() {
		if _ = stop(); b.t.Failed() {
			b.t.Logf("%.5000s\n%s", readLog(b.t, b.cfg.Data), b.events())
		}
	})
	return b
}

func (b *testBox) state() State {
	s, _ := b.State(b.t.Context())
	return s
}

func (b *testBox) await(what string, holds func(State) bool) (s State) {
	b.t.Helper()
	labtest.Eventually(b.t, what, func() bool { s = b.state(); return holds(s) })
	return s
}

func (b *testBox) awaitRunning(version string) State {
	b.t.Helper()
	return b.await(version+" runs", func(s State) bool { return s.Phase == PhaseRunning && s.Running.Build.Version == version })
}

func (b *testBox) events() string {
	text, _ := os.ReadFile(filepath.Join(b.cfg.Data, "events"))
	return strings.ReplaceAll(strings.TrimSpace(string(text)), "\n", ", ")
}

func (b *testBox) awaitEvents(want string) {
	b.t.Helper()
	labtest.Eventually(b.t, "the events are: "+want, func() bool { return b.events() == want })
}

// lead makes its controller the primary in that state, or with "" the standby.
func (b *testBox) lead(state string) {
	path := filepath.Join(b.cfg.Data, "role")
	must(b.t, os.WriteFile(path+".new", []byte(state), 0o600))
	must(b.t, os.Rename(path+".new", path))
}

// put stages a kind of controller without a bundle, and returns its digest.
func (b *testBox) put(kind string) string {
	b.t.Helper()
	slot := Slot{Digest: fmt.Sprintf("%x", sha256.Sum256([]byte(script(kind)))), Build: firmware.Build{Version: kind}}
	var err error
	writing(func() {
		err = b.slots.write(incomingName, 0o700, func(w io.Writer) error { _, err := io.WriteString(w, script(kind)); return err })
	})
	must(b.t, err)
	_, err = b.install(b.t.Context(), slot)
	must(b.t, err)
	return slot.Digest
}

func troubleText(s State, id string) string {
	for _, t := range s.Troubles {
		if t.ID == id {
			return t.Text
		}
	}
	return ""
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}
