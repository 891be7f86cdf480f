package supervisor

import (
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"bumpless/net/api"
	"bumpless/testbed/lab/labtest"
)

func TestATrialFromThePeer(t *testing.T) {
	t.Parallel()
	a, b := newPair(t)
	a.boot().awaitRunning("own")
	b.boot().awaitRunning("own")
	ctx, far, digest := t.Context(), Peer(a.cfg.Data), b.put("new")
	wantError(t, far.Renew(ctx, digest, time.Hour), "no firmware")
	wantError(t, far.Confirm(ctx, digest), "no firmware")
	wantError(t, far.Try(ctx, "other", time.Hour), "no firmware")
	wantError(t, far.Try(ctx, digest, 0), "lease")
	b.lead(api.StateInSync)
	wantError(t, far.Try(ctx, digest, time.Hour), "it is the primary")
	b.lead("")
	for range 2 {
		must(t, far.Try(ctx, digest, time.Hour))
	}
	b.awaitRunning("new")
	must(t, far.Renew(ctx, digest, time.Hour))
	if s, err := far.State(ctx); err != nil || s.Unit != "b" || !s.OnTrial || s.Running.Name != "2" || s.Idle.Name != "1" {
		t.Errorf("on trial the state is %+v (%v)", s, err)
	}
	_, err := b.install(ctx, Slot{})
	wantError(t, err, "on trial")
	for range 2 {
		must(t, far.Confirm(ctx, digest))
	}
	must(t, b.stop())
	if s := b.boot().awaitRunning("new"); s.OnTrial || !s.LastTrial.Confirmed {
		t.Errorf("after a restart the state is %+v", s)
	}

	b.lead("solo")
	wantError(t, far.Revert(ctx, digest, "asked"), "it is the primary")
	b.lead("")
	for range 2 {
		must(t, far.Revert(ctx, digest, "asked"))
	}
	s := b.awaitRunning("own")
	wantError(t, far.Revert(ctx, s.Running.Digest, "again"), "cannot go back")
	b.awaitEvents("old starts, old retires, old gets terminated, new starts, new gets terminated, new starts, new retires, new gets terminated, old starts")
	if s.Restarts != 0 || len(s.Troubles) != 0 {
		t.Errorf("orderly changes left %+v", s)
	}
}

func TestATrialGoesBackByItself(t *testing.T) {
	t.Parallel()
	for reason, c := range map[string]struct {
		kind string
		then func(*testBox)
	}{
		"panic: boom":   {"crashing", func(*testBox) {}},
		"hung":          {"new", func(b *testBox) { must(b.t, syscall.Kill(b.awaitRunning("new").PID, syscall.SIGSTOP)) }},
		"was restarted": {"new", func(b *testBox) { b.awaitRunning("new"); must(b.t, b.stop()); b.boot() }},
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			b := newBox(t, "old").boot()
			b.awaitRunning("own")
			ctx, digest := t.Context(), b.put(c.kind)
			must(t, b.Try(ctx, digest, time.Hour))
			c.then(b)
			if s := b.awaitRunning("own"); s.OnTrial || !strings.Contains(s.LastTrial.Reason, reason) {
				t.Errorf("the trial ended as %+v", s.LastTrial)
			}
			wantError(t, b.Try(ctx, digest, time.Hour), reason)
			wantError(t, b.Renew(ctx, digest, time.Hour), reason)
			wantError(t, b.Confirm(ctx, digest), reason)
			must(t, b.Try(ctx, b.put(c.kind), time.Hour))
		})
	}
}

func TestAnExpiredTrialKeepsControlUntilItsPeerIsThere(t *testing.T) {
	t.Parallel()
	b, _ := newPair(t)
	b.boot().awaitRunning("own")
	digest := b.put("new")
	must(t, b.Try(t.Context(), digest, time.Hour))
	b.awaitRunning("new")
	b.lead("solo")
	must(t, b.Renew(t.Context(), digest, time.Millisecond))
	labtest.Eventually(t, "it waits", func() bool { return strings.Contains(readLog(t, b.cfg.Data), "no standby in sync") })
	b.lead(api.StateInSync)
	b.awaitEvents("old starts, old retires, old gets terminated, new starts, new hands over, new retires, new gets terminated, old starts")
	if s := b.awaitRunning("own"); s.LastTrial.Reason != "nobody renewed the trial" {
		t.Errorf("the trial ended as %+v", s.LastTrial)
	}
}

func TestAMuteControllerIsStoppedOnlyIfThePeerControls(t *testing.T) {
	t.Parallel()
	a, b := newPair(t)
	a.boot().awaitRunning("own")
	b.boot().awaitRunning("own")
	digest := b.put("mute")
	must(t, b.Try(t.Context(), digest, time.Hour))
	b.awaitRunning("mute")
	wantError(t, b.Revert(t.Context(), digest, "mute"), "not known to be the primary")
	if _, err := Peer(a.cfg.Data).Controller().Status(t.Context()); !errors.Is(err, api.ErrNotRunning) {
		t.Errorf("through two supervisors its status gives %v", err)
	}
	a.lead("solo")
	must(t, b.Revert(t.Context(), digest, "mute"))
	b.awaitRunning("own")
}

func TestADamagedSlotIsNotTried(t *testing.T) {
	t.Parallel()
	b := newBox(t, "old").boot()
	pid, digest := b.awaitRunning("own").PID, b.put("new")
	must(t, os.Truncate(b.slots.file(slotFile(1)), 10))
	wantError(t, b.Try(t.Context(), digest, time.Hour), "slot 2 of unit a is damaged")
	if s := b.state(); s.PID != pid || s.OnTrial {
		t.Errorf("afterwards the state is %+v", s)
	}
}

func TestRoutesToThePeer(t *testing.T) {
	t.Parallel()
	a, b := newPair(t)
	ctx, far := api.WithWho(t.Context(), "Zoë O'Neil"), Peer(a.cfg.Data)
	unreachable := func(when string) {
		_, stateErr := far.State(ctx)
		_, err := far.Controller().Status(ctx)
		if !errors.Is(stateErr, ErrUnreachable) || !errors.Is(err, api.ErrNoAnswer) || errors.Is(err, api.ErrNotRunning) {
			t.Errorf("%s: %v; %v", when, stateErr, err)
		}
	}
	unreachable("with no supervisor")
	a.boot().awaitRunning("own")
	unreachable("with no peer")
	b.boot().awaitRunning("own")
	b.Handle("GET /who", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, api.Who(r.Context())) }))

	if who, err := a.Peer().(client).call(ctx, time.Minute, http.MethodGet, "/who", nil); string(who) != api.Who(ctx) {
		t.Errorf("the peer is told of %q (%v)", who, err)
	}
	if s, err := a.Peer().Controller().Status(ctx); !strings.Contains(s.Reason, "Neil") {
		t.Errorf("its controller is told of %q (%v)", s.Reason, err)
	}
	if who, err := far.(client).call(ctx, time.Minute, http.MethodGet, "/who", nil); len(who) == 0 || string(who) == api.Who(ctx) {
		t.Errorf("a local client passes for %q (%v)", who, err)
	}
	labtest.Eventually(t, "the peer's log is there", func() bool {
		log, err := far.Log(ctx)
		if err != nil {
			return false
		}
		text, _ := io.ReadAll(log)
		return strings.Contains(string(text), `msg="started the controller" supervisor=b`)
	})
}
