package doctor

import (
	"context"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func TestAGoodBoxPassesEveryCheckAndStaysAsItWas(t *testing.T) {
	b := newBench(t)
	b.cable()
	b.edit("[power]", "[power]\nhold_up = \"1m\"") // so that no stall looks like a slow disk
	network := func() (state []string) {
		b.do(func() error {
			links, err := net.Interfaces()
			for _, l := range links {
				filters, _ := netlink.FilterList(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.Index}}, netlink.HANDLE_MIN_EGRESS)
				state = append(state, l.Name+strings.Repeat(" filter", len(filters)))
			}
			ignore, _ := os.ReadFile("/proc/sys/net/ipv4/conf/all/arp_ignore")
			state = append(state, string(ignore))
			return err
		})
		return state
	}
	tap, err := b.plant.Tap()
	must(t, err)
	defer tap.Close()
	before := network()
	r := b.run(func(string) bool { return true })
	var seen []string
	for _, f := range r.Findings {
		if seen = append(seen, f.Check); f.Result != OK {
			t.Errorf("%+v", f)
		}
	}
	if seen = slices.Compact(seen); len(seen) != len(checks) {
		t.Errorf("only these checks said anything: %v", seen)
	}
	files, _ := os.ReadDir(b.Project)
	frames, err := tap.Drain()
	if after := network(); !slices.Equal(before, after) || len(files) != 2 || len(frames) > 0 || err != nil {
		t.Errorf("the network was %q and is %q, the project has %v, and %d frames were sent (%v)", before, after, files, len(frames), err)
	}
}

func TestWithoutAProjectTheBoxAloneIsChecked(t *testing.T) {
	b := newBench(t)
	b.Project, b.Unit = "", ""
	r := b.run(func(name string) bool { return name != "fence" && name != "privileges" })
	if strings.Contains(r.String(), "failed") || !strings.Contains(r.String(), "skipped interfaces") || r.Recommendation.TakeoverAfterMS != 20 {
		t.Errorf("%v%+v", r, r.Recommendation)
	}
}

func TestTheRecommendationPassesItsOwnCheck(t *testing.T) {
	for stall, want := range map[time.Duration]string{0: "20ms", 7 * time.Millisecond: "30ms", 12800 * time.Microsecond: "70ms", 100 * time.Millisecond: "500ms"} {
		takeover, _, _ := recommend(stall)
		b := newBench(t)
		b.edit(`"20ms"`, `"`+takeover.String()+`"`)
		b.latency.Processors[1].MaxUS = stall.Microseconds()
		r := b.run(func(name string) bool { return name == "latency" || name == "takeover" })
		if takeover.String() != want || !strings.Contains(r.String(), "ok takeover") {
			t.Errorf("for a stall of %v it recommends %v, want %s:\n%v", stall, takeover, want, r)
		}
	}
	if takeover, _, _ := recommend(time.Hour); takeover != mostRecommended {
		t.Errorf("it recommends %v, which no project can have", takeover)
	}
}

func TestPercentiles(t *testing.T) {
	var p probe
	for i := range 1000 {
		p.note(time.Duration(i) * time.Microsecond)
	}
	if median, p99 := p.percentile(50), p.percentile(99); median != 500*time.Microsecond || p99 != 990*time.Microsecond {
		t.Errorf("median %v, p99 %v", median, p99)
	}
	for range 20 {
		p.note(time.Second)
	}
	if p99 := p.percentile(99); p99 != time.Second {
		t.Errorf("beyond the histogram, p99 is %v", p99)
	}
}

func TestEveryProcessorIsMeasuredUntilInterrupted(t *testing.T) {
	var allowed unix.CPUSet
	must(t, unix.SchedGetaffinity(0, &allowed))
	l, err := measureLatency(t.Context(), 50*time.Millisecond)
	must(t, err)
	for _, p := range l.Processors {
		if p.Samples == 0 || p.Samples > 101 || p.MaxUS == 0 || !allowed.IsSet(p.CPU) {
			t.Errorf("%+v", p)
		}
		allowed.Clear(p.CPU)
	}
	if allowed.Count() != 0 {
		t.Errorf("%d processors were left out", allowed.Count())
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	_, err = measureLatency(ctx, time.Hour)
	must(t, err)
}
