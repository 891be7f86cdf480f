package main

import (
	"context"
	"log/slog"
	"os"
	"time"

	"bumpless/failover/watchdog"
)

const (
	// probeEvery is several times in the packaged WatchdogSec.
	probeEvery = 2 * time.Second
	// probeWorth covers a probe that waits for a witness's dead nodes.
	probeWorth = 10 * time.Second
)

// tellSystemd says that a service is ready, and feeds its watchdog for as long as probe
// keeps returning nil. Outside systemd it does nothing.
func tellSystemd(ctx context.Context, log *slog.Logger, probe func(context.Context) error) (stop func()) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return func() {}
	}
	chain := watchdog.Start(watchdog.Settings{}, probeWorth, log)
	chain.Ready()
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		for tick := time.Tick(probeEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
			}
			if err := probe(ctx); err == nil {
				chain.Vouch(probeWorth)
			} else if ctx.Err() == nil {
				log.Error("this service does not answer, and systemd restarts it if that lasts", "cause", err)
			}
		}
	}()
	return func() {
		cancel()
		chain.Stop()
	}
}
