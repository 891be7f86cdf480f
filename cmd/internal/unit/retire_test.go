package unit_test

import (
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"bumpless/net/api"
	"bumpless/testbed/plant"
	"bumpless/testbed/rig"
	"bumpless/testbed/rig/rigtest"
)

func TestOnlyAUnitThatControlDoesNotRestOnRetires(t *testing.T) {
	p := newHistoryPair(t)
	primary := p.started()
	if _, err := primary.Client.Retire(t.Context()); err == nil || !strings.Contains(err.Error(), "it is the primary") {
		t.Fatalf("the primary's answer is %v", err)
	}
	_, err := primary.Peer().Client.Retire(t.Context())
	p.must(err)
	if s := p.status(primary); s.State != "solo" || !s.Fence.Open || !strings.HasPrefix(s.Cause, "the standby is being stopped") {
		t.Fatalf("the primary is %s, as %s", s.State, s.Cause)
	}
	name := "unit " + letter(primary)
	p.awaitTrail(primary, "control", "start control >"+name, "alone control >"+name)

	p.must(primary.Peer().Stop(t.Context()), primary.Peer().Start())
	p.inSync()
	// The standby has yet to find out that it is all there is.
	p.must(primary.Kill())
	if _, err := primary.Peer().Client.Retire(t.Context()); err == nil {
		t.Fatal("the standby of a dead primary has retired")
	}
	p.awaitSolo(primary.Peer())
}

func TestAStandbyRunsLiveCyclesAgainToTheSameBytes(t *testing.T) {
	p := newHistoryPair(t)
	primary := p.started()
	request := api.ReexecuteRequest{Least: 300 * time.Millisecond, Most: patience}
	if _, err := primary.Client.Reexecute(t.Context(), request); err == nil || !strings.Contains(err.Error(), "not a standby in sync") {
		t.Fatalf("the primary's answer is %v", err)
	}
	done := make(chan struct{})
	var operator sync.WaitGroup
	defer operator.Wait()
	defer close(done)
	operator.Go(func() {
		// Whatever fails here shows as too little to compare.
		for c, ctx, i := primary.Client, t.Context(), 0; ; i++ {
			_, _ = c.Set(ctx, []api.Assignment{{Name: "Level", Value: []string{"95", "55"}[i%2]}})
			_, _ = c.Force(ctx, []api.Assignment{{Name: "Fault", Value: []string{"TRUE", "FALSE"}[i%2]}})
			_ = c.CloseArchive(ctx, "Batch")
			_, _ = c.CommandAlarms(ctx, api.AlarmCommand{Action: "ack", Patterns: []string{"*"}})
			_, _ = c.Unforce(ctx, []string{"Fault"})
			select {
			case <-done:
				return
			default:
			}
		}
	})
	p.await("cycles with records and samples have been compared", func() bool {
		r, err := primary.Peer().Client.Reexecute(t.Context(), request)
		if err != nil || r.Difference != "" || len(r.Uncovered) > 0 {
			t.Fatalf("%+v, %v", r, err)
		}
		return r.Cycles >= 10 && r.Records >= 5 && r.Frames > 0
	})
}

// stampedDevice remembers when it was written to.
type stampedDevice struct {
	device
	stamps []time.Time
}

func (d *stampedDevice) Write(w plant.Write) bool {
	d.mu.Lock()
	d.stamps = append(d.stamps, w.Time)
	d.mu.Unlock()
	return d.device.Write(w)
}

// gap returns the longest since the last call.
func (d *stampedDevice) gap() (longest time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i := 1; i < len(d.stamps); i++ {
		longest = max(longest, d.stamps[i].Sub(d.stamps[i-1]))
	}
	d.stamps = d.stamps[len(d.stamps)-1:]
	return longest
}

// BenchmarkStoppingAStandby gives the longest time between two outputs of a 5 ms task, just after a switchover.
func BenchmarkStoppingAStandby(b *testing.B) {
	var d stampedDevice
	r := rigtest.New(b, rig.Config{Loopback: true, Project: os.DirFS("testdata/counter"), Process: &d})
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	written := func() {
		n := len(d.since(0))
		must(r.Await(b.Context(), "outputs", patience, func() bool { return len(d.since(n)) >= 3 }))
	}
	must(r.Start())
	var gaps []time.Duration
	for b.Loop() {
		old, err := r.AwaitProtected(b.Context(), patience)
		must(err)
		_, err = old.Client.Switchover(b.Context())
		must(err)
		written()
		d.gap()
		must(old.Stop(b.Context()))
		written()
		gaps = append(gaps, d.gap())
		must(old.Start())
	}
	slices.Sort(gaps)
	b.ReportMetric(float64(gaps[len(gaps)/2])/1e6, "median-gap-ms")
	b.ReportMetric(float64(gaps[len(gaps)-1])/1e6, "max-gap-ms")
}
