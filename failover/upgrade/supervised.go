package upgrade

import (
	"cmp"
	"context"
	"net/http"
	"os"

	"bumpless/failover/supervisor"
	"bumpless/net/api"
)

// Mount gives a supervisor its driver, which the caller then runs. unit is 0 for a and 1 for b.
func Mount(s *supervisor.Supervisor, dataFolder string, unit int) *Service {
	boxes := []box{supervised{Box: s, Client: s.Controller()}}
	if peer := s.Peer(); peer != nil {
		boxes = append(boxes, boxes[0])
		boxes[1-unit] = supervised{peer, peer.Controller(), s.PeerTransport()}
	}
	service := newService(dataFolder, unit, boxes, s.Logger())
	s.Handle(route, service)
	s.Handle(abortRoute, service)
	return service
}

// supervised is a real box.
type supervised struct {
	supervisor.Box
	api.Client
	// routes reaches the peer's driver. No driver asks for its own job.
	routes http.RoundTripper
}

func buildOf(s supervisor.Slot) build { return build{s.Build.Version, s.Digest} }

func (b supervised) slots(ctx context.Context) (slots, error) {
	state, err := b.State(ctx)
	s := slots{running: buildOf(state.Running), onTrial: state.OnTrial}
	if t := state.LastTrial; t != nil && !t.Confirmed {
		s.ended = cmp.Or(t.Reason, "its trial has ended")
	}
	return s, err
}

func (b supervised) stage(ctx context.Context, bundle string, o Options) (build, error) {
	f, err := os.Open(bundle)
	if err != nil {
		return build{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return build{}, err
	}
	slot, err := b.Stage(ctx, f, info.Size(), supervisor.StageOptions{AllowDowngrade: o.AllowDowngrade, DryRun: o.DryRun})
	return buildOf(slot), err
}

func (b supervised) job(ctx context.Context) (Report, error) {
	return call(ctx, b.routes, http.MethodGet, route, nil, lookLimit)
}
