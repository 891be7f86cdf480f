package modbus

import (
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/io/image"
)

func (r *rig) link() *link {
	d := r.devices[0].line
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.link
}

func TestClosedFenceHoldsOutputsUntilTheNextRelease(t *testing.T) {
	r := newRig(t).start().lead()
	r.fence.closed.Store(true)
	r.release(1)
	if drain(t, r.bound) {
		t.Error("drained although the fence stopped the write")
	}
	r.expectNoWrite()
	r.fence.closed.Store(false)
	r.expectNoWrite()
	r.release(2)
	r.expectWrite(2)
}

func TestFenceIsCheckedBeforeEveryRequest(t *testing.T) {
	r := newRig(t)
	r.config.Outputs = append(r.config.Outputs, word(r.config.Outputs[0].Table, 30, 4))
	r.start().lead().release(1)
	r.expectWrite(1)
	r.fence.closed.Store(true)
	r.confirm()
	r.expectNoWrite()
}

func TestLapseAbortsOnlyAnUnansweredWrite(t *testing.T) {
	r := newRig(t).start().lead()
	r.fence.lapses.Add(1)
	r.release(1)
	r.expectWrite(1)
	r.fence.lapses.Add(1)
	r.release(2)
	r.expectReset()
	r.expectWrite(2)
	if s := r.status(); s.Failures != 0 || r.Reached() != 1 {
		t.Errorf("the abort was held against the device: %+v", s)
	}
}

// A device with a thread for each connection may take the two writes in either order.
func TestAWriteWaitsOutOneThatWasAborted(t *testing.T) {
	const fieldDelay = 50 * time.Millisecond
	r := newRig(t)
	m := NewMaster(r.fence, fieldDelay, quiet)
	t.Cleanup(m.Close)
	r.bound = &bound{m, m.Bind([]image.Device{r.config})}
	r.accept()
	r.expectRead()
	r.lead().release(1)
	r.expectWrite(1)
	before := time.Now()
	r.fence.lapses.Add(1)
	r.release(2)
	r.expectReset()
	for r.next(); r.request[7] != 16; r.next() {
		r.answer(1)
	}
	if waited := time.Since(before); waited < fieldDelay {
		t.Errorf("the next write came after %v", waited)
	}
}

func TestProbeUnderAnOpenFenceLetsAWriteFinish(t *testing.T) {
	r := newRig(t).start().lead()
	r.release(1)
	r.expectWrite(1)
	reached := make(chan struct{})
	r.Probe(func() { close(reached) })
	r.confirm()
	r.expectRead()
	r.answer(1)
	<-reached
}

func TestStalledMasterTakesTheReplyThatCameInTime(t *testing.T) {
	r := newRig(t)
	l, err := open(t.Context(), wiringOf(&r.config), patience)
	r.must(err)
	defer l.Abort()
	r.accept()
	read := &request{function: 4, read: span{image.InputRegister, 10, 1}}
	r.must(l.send(read, r.fence, patience))
	r.expectRead()
	r.answer(3)
	eventually(t, "the reply arrives", func() bool {
		n, _ := unix.IoctlGetInt(l.Descriptor(), unix.SIOCINQ)
		return n > 0
	})
	l.Interrupt()
	if data, err := l.receive(read); err != nil || data[1] != 3 {
		t.Errorf("got % x, %v", data, err)
	}
}

// A frozenFence stops the worker between "may I?" and write().
type frozenFence struct {
	testFence
	asked, thaw chan struct{}
}

func (f *frozenFence) Open() bool {
	close(f.asked)
	<-f.thaw
	return true
}

func freezeAWrite(t *testing.T) (*rig, *frozenFence) {
	r := newRig(t)
	fence := &frozenFence{asked: make(chan struct{}), thaw: make(chan struct{})}
	r.bound = startMaster(t, fence, r.config)
	r.accept()
	r.expectRead()
	r.lead().release(1)
	<-fence.asked
	return r, fence
}

func TestStandDownOutwaitsAWriteThatPassedTheFence(t *testing.T) {
	r, fence := freezeAWrite(t)
	returned := make(chan struct{})
	go func() { r.StandDown(); close(returned) }()
	select {
	case <-returned:
		t.Error("StandDown returned while a write could still start")
	case <-time.After(20 * time.Millisecond):
	}
	close(fence.thaw)
	<-returned
}

func needMark(t *testing.T) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd)
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, 1); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("marking a socket needs CAP_NET_ADMIN: %v", err)
		}
		t.Skipf("marking a socket needs CAP_NET_ADMIN: %v", err)
	}
}

func TestMarkLastsFromAWriteUntilTheNextRead(t *testing.T) {
	needMark(t)
	r := newRig(t)
	r.fence.mark = 0xb1
	expectMark := func(want int, when string) {
		t.Helper()
		if got, err := unix.GetsockoptInt(r.link().Descriptor(), unix.SOL_SOCKET, unix.SO_MARK); err != nil || got != want {
			t.Errorf("%s: mark %#x, %v", when, got, err)
		}
	}
	r.start().lead()
	expectMark(0, "before any write")
	r.release(1)
	r.expectWrite(1)
	expectMark(0xb1, "with a write unanswered")
	r.confirm()
	drain(t, r.bound)
	expectMark(0xb1, "while idle")
	r.Probe(func() {})
	r.expectRead()
	expectMark(0, "with a read unanswered")
}

// A powerlessFence takes all capabilities from the worker's thread, which stays
// locked so that it ends with the worker.
type powerlessFence struct {
	testFence
	once sync.Once
	err  error
}

func (f *powerlessFence) Mark() uint32 {
	f.once.Do(func() {
		runtime.LockOSThread()
		var none [2]unix.CapUserData
		f.err = unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0])
	})
	return 0xb1
}

func TestNoWriteWithoutTheMark(t *testing.T) {
	r := newRig(t)
	fence := &powerlessFence{}
	r.bound = startMaster(t, fence, r.config)
	r.accept()
	r.expectRead()
	r.lead().release(1)
	if drain(t, r.bound) || fence.err != nil {
		t.Fatalf("drained without a mark; dropping the capabilities: %v", fence.err)
	}
	r.expectFault("CAP_NET_ADMIN")
	r.expectNoWrite()
}

func TestTheFenceKnowsOfEveryWriteOnItsWay(t *testing.T) {
	r := newRig(t).start().lead()
	r.release(1)
	r.expectWrite(1)
	if n := r.fence.writing.Load(); n != 1 {
		t.Fatalf("%d writes are counted while the device holds one", n)
	}
	r.confirm()
	eventually(t, "the answer counts", func() bool { return r.fence.writing.Load() == 0 })
	r.release(2)
	for r.next(); r.request[7] != 16; r.next() {
		r.answer(1)
	}
	if r.fence.doubts.Load() != 0 {
		t.Fatal("an answered write is in doubt")
	}
	r.StandDown()
	eventually(t, "the aborted write is in doubt", func() bool { return r.fence.writing.Load() == 0 && r.fence.doubts.Load() == 1 })
}
