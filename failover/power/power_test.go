package power

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestMeter(t *testing.T) {
	type step struct {
		at    time.Duration
		level level
		want  State
		wait  time.Duration
	}
	for name, c := range map[string]struct {
		steps []step
		dips  uint64
		since time.Duration
	}{
		"a dip":                 {[]step{{10 * ms, failing, Dip, 15 * ms}, {24 * ms, failing, Dip, ms}, {24 * ms, good, Good, idle}}, 1, 10 * ms},
		"a dip seen late":       {[]step{{0, failing, Dip, 15 * ms}, {90 * ms, good, Good, idle}}, 1, 0},
		"dips far apart":        {[]step{{0, failing, Dip, 15 * ms}, {10 * ms, good, Good, idle}, {110 * ms, failing, Dip, 15 * ms}}, 1, 110 * ms},
		"dips that add up":      {[]step{{0, failing, Dip, 15 * ms}, {10 * ms, good, Good, idle}, {20 * ms, failing, Dip, 6 * ms}, {26 * ms, failing, Failed, idle}}, 1, 20 * ms},
		"a low battery":         {[]step{{5 * ms, exhausted, Failed, idle}}, 0, 5 * ms},
		"a battery running low": {[]step{{0, failing, Dip, 15 * ms}, {5 * ms, exhausted, Failed, idle}}, 0, 5 * ms},
		"a failure, and an unsteady return": {[]step{
			{0, failing, Dip, 15 * ms}, {15 * ms, failing, Failed, idle}, {100 * ms, good, Returning, steadyAfter}, {200 * ms, failing, Failed, idle},
			{300 * ms, good, Returning, steadyAfter}, {549 * ms, good, Returning, ms}, {550 * ms, good, Good, idle}, {560 * ms, failing, Dip, 15 * ms},
		}, 0, 560 * ms},
	} {
		m := meter{rideThrough: 15 * ms}
		for _, s := range c.steps {
			if wait := m.step(s.at, s.level); m.State != s.want || wait != s.wait {
				t.Errorf("%s: state %d and a wait of %v after %+v", name, m.State, wait, s)
			}
		}
		if m.Dips != c.dips || m.Since != c.since {
			t.Errorf("%s: %+v", name, m.Reading)
		}
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestWhatASignalMeans(t *testing.T) {
	for text, want := range map[string]level{
		"F": failing, "FAIL\n": failing, "O": good, "OK\n": good, "\ufeff ok\r\n": good, "L": exhausted, "LOW\n": exhausted, "": failing, "?": failing,
	} {
		f := statusFile{path: filepath.Join(t.TempDir(), "status")}
		if write(t, f.path, text); f.atSignal(time.Hour) != want {
			t.Errorf("%q is not level %d", text, want)
		}
	}
	folder := t.TempDir()
	pipe := filepath.Join(folder, "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{filepath.Join(folder, "missing"), folder, pipe} {
		if f := (statusFile{path: path}); f.atStart(0) != good || f.atSignal(0) != failing {
			t.Errorf("%s does not count as no file", path)
		}
	}
}

func TestAnOldOKHidesNoFailure(t *testing.T) {
	f := statusFile{path: filepath.Join(t.TempDir(), "status")}
	write(t, f.path, "OK\n")
	if !f.newlyGood() || f.atSignal(time.Hour) != good || f.atSignal(time.Hour+ms) != good {
		t.Error("a new OK, or its signal's echo, is a failure")
	}
	if f.atSignal(2*time.Hour) != failing || f.newlyGood() {
		t.Error("a bare signal is no failure")
	}
}

func TestAFailureFromBeforeTheStart(t *testing.T) {
	f := statusFile{path: filepath.Join(t.TempDir(), "status")}
	write(t, f.path, "F")
	for age, want := range map[time.Duration]level{0: failing, 20 * 365 * 24 * time.Hour: good, -time.Hour: good} {
		if err := os.Chtimes(f.path, time.Time{}, time.Now().Add(-age)); err != nil || f.atStart(0) != want {
			t.Errorf("an F that is %v old is not level %d (%v)", age, want, err)
		}
	}
}

func await(t *testing.T, m *Monitor, holds func(Reading) bool) {
	t.Helper()
	for limit := time.After(20 * time.Second); !holds(m.Reading()); {
		select {
		case <-m.Changed():
		case <-limit:
			t.Fatalf("the reading stays %+v", m.Reading())
		}
	}
}

func is(s State) func(Reading) bool { return func(r Reading) bool { return r.State == s } }

func TestSIGPWR(t *testing.T) {
	path := filepath.Join(t.TempDir(), "status")
	m := Watch(Config{RideThrough: time.Hour, StatusFile: path})
	defer m.Close()
	for _, s := range []struct {
		text string
		want State
	}{{"F", Dip}, {"O", Good}, {"L", Failed}, {"O", Good}} {
		write(t, path, s.text)
		if err := syscall.Kill(os.Getpid(), syscall.SIGPWR); err != nil {
			t.Fatal(err)
		}
		await(t, m, is(s.want))
	}
	if r := m.Reading(); r.Dips != 1 {
		t.Errorf("%+v", r)
	}
}

// standIn is a line as the character device gives it: one holder at a time, and an event for each edge.
type standIn struct {
	high, broken, held atomic.Bool
	edge               atomic.Pointer[func()]
}

func (s *standIn) open(_ GPIO, edge func()) (line, error) {
	if s.broken.Load() {
		return nil, syscall.ENODEV
	}
	if s.held.Swap(true) {
		return nil, syscall.EBUSY
	}
	s.edge.Store(&edge)
	return s, nil
}

func (s *standIn) Value() (int, error) {
	switch {
	case s.broken.Load():
		return 0, syscall.ENODEV
	case s.high.Load():
		return 1, nil
	}
	return 0, nil
}

func (s *standIn) Close() error {
	s.held.Store(false)
	return nil
}

func (s *standIn) set(high bool) {
	s.high.Store(high)
	(*s.edge.Load())()
}

func TestGPIO(t *testing.T) {
	for _, failsHigh := range []bool{false, true} {
		var s standIn
		s.high.Store(failsHigh)
		m := watch(Config{RideThrough: 15 * ms, GPIO: &GPIO{Chip: "chip", Line: 4, FailsHigh: failsHigh}}, s.open)
		if m.Reading().State == Good {
			t.Error("a failure at the start goes unseen")
		}
		await(t, m, is(Failed))
		s.broken.Store(true)
		await(t, m, func(r Reading) bool { return r.State == Failed && strings.Contains(r.Trouble, "line 4 of chip") })
		s.broken.Store(false)
		s.set(!failsHigh)
		await(t, m, func(r Reading) bool { return r.State == Good && r.Trouble == "" })
		s.set(failsHigh)
		await(t, m, is(Failed))
		if m.Close(); s.held.Load() {
			t.Error("the line is still held")
		}
	}
}

func TestAnEdgeAsksForALook(t *testing.T) {
	var s standIn
	p := pin{config: &GPIO{}, open: s.open, edges: make(chan struct{}, 1)}
	if _, err := p.level(); err != nil {
		t.Fatal(err)
	}
	if s.set(true); len(p.edges) == 0 {
		t.Error("only the poll would find it")
	}
}

func TestAChipThatIsNotThere(t *testing.T) {
	p := pin{config: &GPIO{Chip: "no-such-chip"}, open: openLine}
	if l, err := p.level(); l != good || !errors.Is(err, os.ErrNotExist) {
		t.Errorf("level %d, %v", l, err)
	}
}
