package watchdog

import (
	"bytes"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/testbed/lab/labtest"
	"bumpless/testbed/watchdogsim"
)

var quiet = slog.New(slog.DiscardHandler)

func standIn(t *testing.T, options watchdogsim.Options) *watchdogsim.Device {
	t.Helper()
	d, err := watchdogsim.New(options)
	if err != nil {
		labtest.Missing(t, err.Error())
	}
	t.Cleanup(func() { d.Close() })
	return d
}

func mustOpen(t *testing.T, path string, timeout time.Duration) *device {
	t.Helper()
	d, err := openDevice(path, timeout)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestEachKindOfDriver(t *testing.T) {
	for name, c := range map[string]struct {
		options watchdogsim.Options
		timeout time.Duration
		stops   error
	}{
		"usual":          {timeout: 15 * time.Second},
		"in minutes":     {watchdogsim.Options{Granularity: 60}, time.Minute, nil},
		"fixed":          {watchdogsim.Options{FixedTimeout: 8}, 8 * time.Second, nil},
		"no magic close": {watchdogsim.Options{NoMagicClose: true}, 15 * time.Second, nil},
		"nowayout":       {watchdogsim.Options{NoWayOut: true}, 15 * time.Second, errNoWayOut},
	} {
		t.Run(name, func(t *testing.T) {
			dog := standIn(t, c.options)
			d := mustOpen(t, dog.Path, 15*time.Second)
			if d.timeout != c.timeout || d.identity != "stand-in" || d.causedReset || !dog.Running() {
				t.Errorf("opened as %+v, running %v", d, dog.Running())
			}
			if err := d.feed(); err != nil || dog.Feeds() != 1 {
				t.Errorf("after one feed it counts %d (%v)", dog.Feeds(), err)
			}
			if err := d.disarm(); !errors.Is(err, c.stops) {
				t.Errorf("disarming gave %v, want %v", err, c.stops)
			}
			labtest.Eventually(t, "the close arrives", func() bool { return !dog.Held() })
			if dog.Running() != (c.stops != nil) {
				t.Errorf("afterwards, running is %v", dog.Running())
			}
		})
	}
}

func TestOnlyAMagicCloseStopsIt(t *testing.T) {
	dog := standIn(t, watchdogsim.Options{})
	for _, c := range []struct {
		writes []string
		runs   bool
	}{{nil, true}, {[]string{"V"}, false}, {[]string{"V", "x"}, true}} {
		d := mustOpen(t, dog.Path, time.Minute)
		for _, text := range c.writes {
			if _, err := unix.Write(d.fd, []byte(text)); err != nil {
				t.Fatal(err)
			}
		}
		unix.Close(d.fd)
		labtest.Eventually(t, "the close arrives", func() bool { return !dog.Held() })
		if dog.Running() != c.runs {
			t.Errorf("closed after %q, running is %v", c.writes, dog.Running())
		}
	}
}

func TestItFeedsOnlyWhileVouchedFor(t *testing.T) {
	t.Parallel()
	dog := standIn(t, watchdogsim.Options{})
	settings := Settings{dog.Path, time.Second}
	c := Start(settings, time.Hour, quiet)
	labtest.Eventually(t, "it is fed for longer than its timeout", func() bool { return dog.Feeds() > feedsPerTimeout })
	if s := c.Status(); dog.Expired() || s.Trouble != nil || s.CausedReset || len(s.Fed) != 1 {
		t.Fatalf("expired %v, status %+v", dog.Expired(), s)
	}
	c.Vouch(0)
	labtest.Eventually(t, "the box is reset", dog.Expired)
	if err := c.Status().Trouble; err == nil || !strings.Contains(err.Error(), "no longer fed") {
		t.Errorf("the trouble is %v", err)
	}
	c.Stop()
	labtest.Eventually(t, "the close arrives", func() bool { return !dog.Held() })
	if !dog.Running() {
		t.Fatal("a stop called off a reset that was wanted")
	}

	dog.Boot()
	c = Start(settings, time.Hour, quiet)
	labtest.Eventually(t, "the reset is reported", func() bool { return c.Status().CausedReset })
	if c.Stop(); dog.Running() {
		t.Error("it runs on after a stop")
	}
}

func TestTroublesWithTheDevice(t *testing.T) {
	t.Parallel()
	held, short := standIn(t, watchdogsim.Options{}), standIn(t, watchdogsim.Options{FixedTimeout: 5})
	other := mustOpen(t, held.Path, time.Minute)
	plain, content := filepath.Join(t.TempDir(), "notes"), []byte("keep this")
	if err := os.WriteFile(plain, content, 0o600); err != nil {
		t.Fatal(err)
	}
	chains := map[string]*Chain{}
	for path, want := range map[string]string{
		plain + ".missing": "load its driver", plain: "is not a watchdog", held.Path: "another program has it", short.Path: "resets the box after 5s",
	} {
		c := Start(Settings{path, time.Minute}, time.Hour, quiet)
		defer c.Stop()
		chains[path] = c
		labtest.Eventually(t, want, func() bool { err := c.Status().Trouble; return err != nil && strings.Contains(err.Error(), want) })
	}
	if after, _ := os.ReadFile(plain); !bytes.Equal(after, content) {
		t.Errorf("a file that is no watchdog became %q", after)
	}
	if err := other.disarm(); err != nil {
		t.Fatal(err)
	}
	labtest.Eventually(t, "it gets the device once that is free", func() bool { return chains[held.Path].Status().Trouble == nil && held.Running() })
}

func TestSystemd(t *testing.T) {
	name := "@bumpless-test-" + strconv.Itoa(os.Getpid())
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: name})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	t.Setenv("NOTIFY_SOCKET", name)
	t.Setenv("WATCHDOG_USEC", "20000")
	t.Setenv("WATCHDOG_PID", strconv.Itoa(os.Getpid()))
	next := func(limit time.Duration) string {
		text := make([]byte, 100)
		_ = socket.SetReadDeadline(time.Now().Add(limit))
		n, _ := socket.Read(text)
		return string(text[:max(n, 0)])
	}
	c := Start(Settings{}, 0, quiet)
	defer c.Stop()
	c.Ready()
	c.Describe("two\nlines")
	c.Stopping()
	for _, want := range []string{"READY=1", "STATUS=two lines", "STOPPING=1"} {
		if got := next(10 * time.Second); got != want {
			t.Errorf("systemd got %q, want %q", got, want)
		}
	}
	if got := next(50 * time.Millisecond); got != "" {
		t.Errorf("with nobody vouching, systemd got %q", got)
	}
	c.Vouch(time.Hour)
	for range 3 {
		if got := next(10 * time.Second); got != "WATCHDOG=1" {
			t.Fatalf("systemd got %q", got)
		}
	}
	socket.Close()
	labtest.Eventually(t, "a deaf systemd is a trouble", func() bool { return c.Status().Trouble != nil })
	if got := ChildEnvironment([]string{"NOTIFY_SOCKET=x", "HOME=/", "WATCHDOG_USEC=1", "WATCHDOG_PID=2"}); !slices.Equal(got, []string{"HOME=/"}) {
		t.Errorf("a child gets %q", got)
	}
}
