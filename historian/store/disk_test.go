package store

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"bumpless/historian/trend"
)

func TestAFullDiskRefusesFramesBeforeRecords(t *testing.T) {
	m, h := new(machine), plain(t, 30)
	s := open(t, quickDir(t), m.options(Options{Reserve: 1 << 20}))
	h.part(0, 10).feed(t, s)
	m.free.Store(900 << 10)
	must(t, s.Flush())
	if err := s.AddFrame(h.frames[10].table, h.frames[10].bytes); !errors.Is(err, ErrFull) || s.Usage().Trouble == nil {
		t.Fatalf("got %v", err)
	}
	history{records: h.records[10:20]}.feed(t, s)
	must(t, s.Flush())
	m.free.Store(400 << 10)
	history{records: h.records[20:]}.feed(t, s)
	wantError(t, s.Flush(), "free some space")
	holds(t, open(t, crashed(t, s, quickDir(t)), Options{}), history{h.records[:20], h.frames[:10]})

	m.free.Store(1 << 30)
	history{frames: h.frames[10:]}.feed(t, s)
	must(t, errors.Join(s.Flush(), s.Usage().Trouble))
	holds(t, open(t, crashed(t, s, quickDir(t)), Options{}), h)
}

func TestAFailingDiskFillsOnlySoMuchMemoryAndLosesNothingTaken(t *testing.T) {
	var failing atomic.Bool
	s := open(t, quickDir(t), Options{Trends: Limit{Bytes: 1 << 20}, BeforeWrite: func() error {
		if failing.Load() {
			return syscall.EIO
		}
		return nil
	}})
	failing.Store(true)
	h := makeEra(newTable(t, trend.DInt, "A", "B", "C"), 2, 20_000, epoch, time.Second, string(make([]byte, 900)))
	records, frames := 0, 0
	for frames < len(h.frames) && s.AddFrame(h.frames[frames].table, h.frames[frames].bytes) == nil {
		frames++
	}
	for records < len(h.records) && s.AddRecords(h.records[records]) == nil {
		records++
	}
	if u := s.Usage(); u.Samples > 2*s.sizes.runSamples+10 || records == len(h.records) || records < 1000 || !errors.Is(u.Trouble, syscall.EIO) {
		t.Fatalf("took %+v", u)
	}
	failing.Store(false)
	must(t, s.Close())
	holds(t, open(t, s.dir, Options{}), history{h.records[:records], h.frames[:frames]})
}

func TestASlowSaveHoldsUpNoFlushOrQuery(t *testing.T) {
	var slow atomic.Bool
	entered, release := make(chan bool), make(chan bool)
	s := open(t, quickDir(t), Options{BeforeWrite: func() error {
		if slow.CompareAndSwap(true, false) {
			entered <- true
			<-release
		}
		return nil
	}})
	h := plain(t, 20)
	h.part(0, 10).feed(t, s)
	slow.Store(true)
	var saving sync.WaitGroup
	saving.Go(func() { seal(t, s) })
	<-entered
	h.part(10, 20).feed(t, s)
	must(t, s.Flush())
	holds(t, s, h)
	close(release)
	saving.Wait()
	holds(t, open(t, crashed(t, s, quickDir(t)), Options{}), h)
}

func TestASmallPlantTakesLittleMemory(t *testing.T) {
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	h := plain(t, 1000)
	before := heap()
	s := open(t, quickDir(t), Options{})
	h.feed(t, s)
	must(t, s.Flush())
	if grown := heap() - before; grown > 2<<20 {
		t.Errorf("takes %d kB", grown>>10)
	}
	runtime.KeepAlive(h)
}

// smallDisk runs the test again in a mount namespace, and gives it a tmpfs there. The parent gets "".
func smallDisk(t *testing.T, size string) string {
	const marker = "HISTORY_TEST_DISK"
	if dir := os.Getenv(marker); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size="+size); err != nil {
			t.Skip("cannot mount a tmpfs:", err)
		}
		return dir
	}
	cmd := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), marker+"="+t.TempDir()), &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	out, err := cmd.CombinedOutput()
	if errors.Is(err, syscall.EPERM) {
		t.Skip("needs root, for a mount namespace")
	}
	if t.Logf("%s", out); err != nil {
		t.Fatal(err)
	}
	if bytes.Contains(out, []byte("--- SKIP")) {
		t.Skip("needs a tmpfs")
	}
	return ""
}

func TestARealDiskThatFillsUp(t *testing.T) {
	dir := smallDisk(t, "2m")
	if dir == "" {
		return
	}
	p := newPlant(t, plantGroup{50, 100 * time.Millisecond})
	s := open(t, filepath.Join(dir, "history"), Options{})
	for range 2 << 20 / (50 * 100) { // more than the disk holds
		p.run(t, s, 10*time.Second)
		must(t, errors.Join(s.Flush(), s.save()))
		retain(t, s, epoch, 0)
	}
	if u := s.Usage(); u.Trouble != nil || u.FreeBytes < s.sizes.reserve || u.TrendBytes < 1<<19 || s.Holdings().FrameFloor.N == 0 {
		t.Fatalf("uses %+v", u)
	}

	// Somebody else takes the rest, and the store does not see it coming.
	must(t, s.Close())
	blind := new(machine).options(Options{})
	s = open(t, s.dir, blind)
	h := makeEra(p.table, 4, 300, epoch.Add(day), time.Second, "")
	h.part(0, 100).feed(t, s)
	seal(t, s)
	h.part(100, 200).feed(t, s)
	must(t, s.Flush())
	filler := filepath.Join(dir, "filler")
	wantError(t, os.WriteFile(filler, make([]byte, 4<<20), 0o600), "no space")
	durable := s.Usage().Samples
	h.part(200, 300).feed(t, s)
	wantError(t, s.Flush(), "no space")
	wantError(t, s.Close(), "no space")
	s = open(t, s.dir, blind)
	if u := s.Usage(); u.Samples < durable || u.Records < 200 {
		t.Fatalf("on the full disk it has %+v of %d samples", u, durable)
	}
	h.feed(t, s)
	wantError(t, s.Flush(), "no space")
	must(t, errors.Join(os.Remove(filler), s.Close()))
	s = open(t, s.dir, Options{})
	scrub(t, s)
	if held := s.Holdings(); len(held.Missing()) > 0 || held.Frames[1].Last != 300 || s.Usage().Records != 300 || len(s.Damage()) > 0 {
		t.Errorf("holds %+v, with damage %v", held, s.Damage())
	}
}
