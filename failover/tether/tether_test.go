package tether

import (
	"bufio"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/ctrl/realtime"
	"bumpless/failover/fence"
	"bumpless/net/vip"
	"bumpless/testbed/lab"
	"bumpless/testbed/lab/labtest"
)

const (
	traitsVariable = "TETHER_TEST_CONTROLLER"
	patience       = 30 * time.Second
	eth0           = 2
)

var (
	own, pair = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.10")
	peer      = netip.MustParseAddrPort("192.0.2.2:7400")
)

func TestMain(m *testing.M) {
	if traits, ok := os.LookupEnv(traitsVariable); ok {
		control(strings.Fields(traits))
	}
	os.Exit(m.Run())
}

// control is a controller that keeps renewing its lease. For each line of input it says whether its fence is open.
func control(traits []string) {
	check := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	c, config := Inherit(), fence.Config{Interfaces: []int{eth0}}
	if slices.Contains(traits, "gateless") {
		config.Interfaces = nil
	}
	f := fence.New(config)
	addresses, err := vip.Open([8]byte{1}, []vip.Address{{Own: own, Pair: pair}}, nil)
	check(err)
	check(addresses.Take())
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	check(err)
	check(c.Bequeath(Will{Fence: f, Busy: []byte("busy"), Quiet: []byte("quiet"), Paths: []Path{{socket, peer}}, Addresses: addresses.Holdings()}))
	c.Heeded(!slices.Contains(traits, "unheeded"))
	var heap []byte
	for _, trait := range traits {
		switch trait {
		case "writing":
			f.Writing()
		case "answered":
			f.Written(0)
		case "unanswered":
			f.Written(time.Hour)
		case "uncounted":
			f.Uncounted()
		case "serial":
			c.Ungated()
		case "large":
			heap = slices.Repeat([]byte{1}, 64<<20)
		}
	}
	c.Pulse(time.Hour)
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		f.Extend(fence.Now() + time.Hour)
		fmt.Println(f.Open())
	}
	runtime.KeepAlive(heap)
	os.Exit(0)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type rig struct {
	testing.TB
	*Parent
	unit   *lab.Host
	peer   *net.UDPConn
	isOpen func() bool
}

func newRig(t testing.TB) *rig {
	l, r := labtest.New(t), &rig{TB: t}
	sw := labtest.Switch(t, l, "plant")
	r.unit, _ = labtest.Host(t, l, "unit", sw, "192.0.2.1/24")
	other, _ := labtest.Host(t, l, "peer", sw, "192.0.2.2/24")
	must(t, other.Do(func() (err error) {
		r.peer, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(peer))
		return err
	}))
	t.Cleanup(func() { r.peer.Close() })
	return r
}

func (r *rig) start(traits string) {
	cmd := exec.Command("/proc/self/exe")
	cmd.Env, cmd.Stderr = append(os.Environ(), traitsVariable+"="+traits), os.Stderr
	in, err := cmd.StdinPipe()
	must(r, err)
	out, err := cmd.StdoutPipe()
	must(r, err)
	r.Parent, err = Attach(cmd)
	must(r, err)
	must(r, r.unit.Do(cmd.Start))
	r.Started()
	r.isOpen = func() (open bool) {
		fmt.Fprintln(in)
		_, err := fmt.Fscanln(out, &open)
		must(r, err)
		return open
	}
	for began := time.Now(); r.LastPulse() == 0; {
		if r.Wait(time.Millisecond) || time.Since(began) > patience {
			r.Fatal("the controller did not start")
		}
	}
}

func (r *rig) end() {
	_ = r.cmd.Process.Kill()
	_ = r.cmd.Wait()
	r.Close()
}

func (r *rig) awaitEnd() {
	for began := time.Now(); !r.Wait(patience); {
		if time.Since(began) > patience {
			r.Fatal("the end was not seen")
		}
	}
}

// heard returns the word that the peer got, or "" if a later datagram on the same way came first.
func (r *rig) heard() string {
	must(r, unix.Sendto(r.estate.sockets[0], []byte("."), 0, &unix.SockaddrInet4{Addr: peer.Addr().As4(), Port: int(peer.Port())}))
	must(r, r.peer.SetReadDeadline(time.Now().Add(patience)))
	var words string
	for buffer := make([]byte, 100); !strings.HasSuffix(words, "."); {
		n, err := r.peer.Read(buffer)
		must(r, err)
		words += string(buffer[:n])
	}
	return strings.TrimSuffix(words, ".")
}

func (r *rig) holdsAddress() bool {
	return r.unit.Do(func() error { _, err := vip.InterfaceOf(pair); return err }) == nil
}

func TestTheWordThatIsSentIsTrue(t *testing.T) {
	r := newRig(t)
	for traits, want := range map[string]string{
		"": "quiet", "writing": "busy", "writing answered": "quiet", "writing unanswered": "busy",
		"uncounted": "busy", "serial": "busy", "gateless": "busy", "unheeded": "",
	} {
		r.start(traits)
		if !r.holdsAddress() {
			t.Fatal("the controller has no address")
		}
		must(t, r.cmd.Process.Kill())
		r.awaitEnd()
		if traits == "serial" || traits == "gateless" {
			poll(r.pidfd, unix.POLLIN, patience) // a busy machine may outlast exitPatience
		}
		must(t, r.unit.Do(r.Execute))
		if got := r.heard(); got != want || r.holdsAddress() {
			t.Errorf("%q: the peer heard %q, want %q; the address is still there: %v", traits, got, want, r.holdsAddress())
		}
		r.end()
	}
}

func TestThreadsThatStillRunCannotReopenTheFence(t *testing.T) {
	r := newRig(t)
	r.start("")
	defer r.end()
	if !r.isOpen() {
		t.Fatal("the fence did not open")
	}
	must(t, r.unit.Do(r.Execute))
	if word := r.heard(); r.isOpen() || word != "quiet" {
		t.Errorf("the peer heard %q, and the fence is open: %v", word, r.isOpen())
	}
}

func TestWithoutTheGateNothingIsSaidWhileTheProcessExists(t *testing.T) {
	r := newRig(t)
	for _, traits := range []string{"serial", "gateless"} {
		r.start(traits)
		must(t, r.cmd.Process.Signal(syscall.SIGSTOP))
		err := r.unit.Do(r.Execute)
		if word := r.heard(); err == nil || word != "" {
			t.Errorf("%s: the peer heard %q, and Execute gave %v", traits, word, err)
		}
		r.end()
	}
}

func TestTheKernelMarksThePageAtTheEnd(t *testing.T) {
	r := newRig(t)
	r.start("")
	defer r.end()
	if r.estate.page.await(0) {
		t.Fatal("marked while the controller runs")
	}
	must(t, r.cmd.Process.Kill())
	if !poll(r.pidfd, unix.POLLIN, patience) || !r.estate.page.await(0) {
		t.Error("not marked")
	}
}

// BenchmarkEnd measures how long after SIGKILL each sign of the end comes.
func BenchmarkEnd(b *testing.B) {
	r := newRig(b)
	for name, await := range map[string]func(){
		"futex":  r.awaitEnd,
		"hangup": func() { poll(r.fd, unix.POLLHUP, patience) },
		"pidfd":  func() { poll(r.pidfd, unix.POLLIN, patience) },
	} {
		b.Run(name, func(b *testing.B) {
			_ = realtime.Enter(sentinelPriority)
			var took []time.Duration
			for b.Loop() {
				r.start("large")
				began := time.Now()
				must(b, r.cmd.Process.Kill())
				await()
				took = append(took, time.Since(began))
				r.end()
			}
			slices.Sort(took)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(took[len(took)/2].Microseconds()), "median-µs")
			b.ReportMetric(float64(took[len(took)-1].Microseconds()), "max-µs")
		})
	}
}
