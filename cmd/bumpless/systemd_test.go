package main

import (
	"context"
	"log/slog"
	"net"
	"path/filepath"
	"testing"
	"time"
)

func TestSystemdHearsOfAService(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notify")
	systemd, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "40000")
	defer tellSystemd(t.Context(), slog.Default(), func(context.Context) error { return nil })()

	_ = systemd.SetDeadline(time.Now().Add(30 * time.Second))
	for missing, note := map[string]bool{"READY=1": true, "WATCHDOG=1": true}, make([]byte, 64); len(missing) > 0; {
		n, _, err := systemd.ReadFrom(note)
		if err != nil {
			t.Fatalf("still missing %v: %v", missing, err)
		}
		delete(missing, string(note[:n]))
	}
}
