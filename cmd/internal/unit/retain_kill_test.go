package unit_test

import (
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/simonvetter/modbus"
	"golang.org/x/sys/unix"

	"bumpless/testbed/rig/rigtest"
)

var saveKills = flag.Int("save-kills", 3, "how many kills TestKillsDuringSavesNeverTearRetainedValues must land inside a save")

// saveQuiet is longer than a save, and shorter than the time between two.
const saveQuiet = 300 * time.Millisecond

// retainVerdict is what the program in testdata/retain made of its RETAIN variables at its start.
type retainVerdict struct {
	found [2]uint32 // each task's counter
	wrong uint32
}

func (p *pair) retainVerdict() (v retainVerdict) {
	p.t.Helper()
	p.await("both tasks have checked their values", func() bool {
		var r []uint32
		p.scada(func(c *modbus.ModbusClient) (err error) {
			r, err = c.ReadUint32s(0, 6, modbus.INPUT_REGISTER)
			return err
		})
		v = retainVerdict{[2]uint32{r[0], r[2]}, r[1] + r[3]}
		return r[4] > 0 && r[5] > 0
	})
	return v
}

// saveWatch sees writes to the two copies of a running unit.
type saveWatch struct {
	*pair
	paths []string
	fd    int
}

func (p *pair) watchSaves() saveWatch {
	paths, _ := filepath.Glob(filepath.Join(p.a.Client.Folder, "*.db"))
	if len(paths) != 2 {
		p.t.Fatalf("the copies are %q", paths)
	}
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	p.must(err)
	for _, path := range paths {
		_, err := unix.InotifyAddWatch(fd, path, unix.IN_MODIFY)
		p.must(err)
	}
	return saveWatch{p, paths, fd}
}

// wrote reports whether there has been a write since the last call, or is one within the wait.
func (w saveWatch) wrote(wait time.Duration) bool {
	for end := time.Now().Add(wait); ; {
		if n, _ := unix.Read(w.fd, make([]byte, 4096)); n > 0 || time.Now().After(end) {
			return n > 0
		}
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(w.fd), Events: unix.POLLIN}}, 100)
	}
}

// commits changes with the last write of each bbolt transaction, which is to one of a file's first two pages.
func (w saveWatch) commits() (metaPages [2][2 * 4096]byte) {
	for i, path := range w.paths {
		f, err := os.Open(path)
		w.must(err)
		_, err = f.ReadAt(metaPages[i][:], 0)
		w.must(err, f.Close())
	}
	return metaPages
}

// killInSave kills the unit soon after a write. It reports whether that
// is proven to be inside a save: pages were written, and none was committed.
func (p *pair) killInSave(delay time.Duration) bool {
	w, pid := p.watchSaves(), p.a.PID()
	defer unix.Close(w.fd)
	// The save at the start holds the values that are stored already, so tearing it would not show.
	for began := time.Now(); w.wrote(saveQuiet); {
		if time.Since(began) > patience {
			p.t.Fatal("the unit never stops writing")
		}
	}
	before := w.commits()
	if !w.wrote(patience) {
		p.t.Fatal("the unit does not save")
	}
	pause := unix.NsecToTimespec(int64(delay))
	_ = unix.Nanosleep(&pause, nil)
	// Kill first looks for the historian, which takes longer than a save.
	p.must(unix.Kill(pid, unix.SIGKILL), p.a.Kill())
	return w.commits() == before
}

func TestKillsDuringSavesNeverTearRetainedValues(t *testing.T) {
	cfg := loopback
	cfg.Project = os.DirFS("testdata/retain")
	p := &pair{t: t}
	p.attach(rigtest.New(t, cfg))
	p.edit("bumpless.toml", "[unit.b]", "")

	// An orderly stop saves, so every later start has values to check.
	p.must(p.a.Start())
	last := p.retainVerdict()
	p.must(p.a.Stop(t.Context()), p.a.Start())
	first := last
	if last = p.retainVerdict(); first != (retainVerdict{}) || last.wrong > 0 || min(last.found[0], last.found[1]) == 0 {
		t.Fatalf("the cold start found %+v, and the warm start %+v", first, last)
	}

	// The delay feels for the end of the save, so that kills fall on both sides of its commit, on any disk.
	reach, inside, kills, advanced := time.Millisecond, 0, 0, 0
	for ; inside < *saveKills || advanced == 0; kills++ {
		if kills > 30+3**saveKills {
			t.Fatalf("only %d of %d kills landed inside a save, and %d starts found newer values", inside, kills, advanced)
		}
		delay := rand.N(reach)
		if advanced == 0 {
			delay = saveQuiet // first see that a whole save is kept
		}
		if p.killInSave(delay) {
			inside, reach = inside+1, reach+reach/8
		} else {
			reach = max(reach/2, 20*time.Microsecond)
		}
		p.must(p.a.Start())
		v := p.retainVerdict()
		if v.wrong > 0 || v.found[0] < last.found[0] || v.found[1] < last.found[1] {
			t.Fatalf("after kill %d the program found %+v, and before it %+v", kills+1, v, last)
		}
		if aside, _ := filepath.Glob(filepath.Join(p.a.Client.Folder, "*.damaged-*")); len(aside) > 0 {
			t.Fatalf("kill %d damaged a copy: %q", kills+1, aside)
		}
		if v != last {
			advanced++
		}
		last = v
	}
	t.Logf("%d of %d kills fell between a save's first write and its commit; %d starts found newer values, the last %v", inside, kills, advanced, last.found)
}
