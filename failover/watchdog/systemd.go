package watchdog

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// maxNotes may wait for a systemd that does not read. Later ones are lost.
const maxNotes = 16

// Ready tells systemd that the service has started.
func (c *Chain) Ready() { c.tell(daemon.SdNotifyReady) }

// Stopping tells systemd that the service has begun to stop.
func (c *Chain) Stopping() { c.tell(daemon.SdNotifyStopping) }

// Describe sets the line that "systemctl status" shows.
func (c *Chain) Describe(text string) { c.tell("STATUS=" + strings.ReplaceAll(text, "\n", " ")) }

func (c *Chain) tell(note string) {
	select {
	case c.notes <- note:
	default:
	}
}

// ChildEnvironment leaves out what would let a child speak to systemd for its parent.
func ChildEnvironment(environment []string) []string {
	return slices.DeleteFunc(slices.Clone(environment), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return name == "NOTIFY_SOCKET" || name == "WATCHDOG_USEC" || name == "WATCHDOG_PID"
	})
}

// systemdTimeout is 0 if systemd keeps no watchdog for this process.
func (c *Chain) systemdTimeout() time.Duration {
	timeout, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		c.systemd.Trouble = fmt.Errorf("systemd's watchdog is not fed (%w): check WatchdogSec", err)
	} else if timeout > 0 {
		c.systemd.Fed = []string{fmt.Sprintf("systemd (%v)", timeout)}
	}
	return timeout
}

func (c *Chain) tendSystemd(ctx context.Context, timeout time.Duration) {
	var due <-chan time.Time
	if timeout > 0 {
		due = time.Tick(timeout / feedsPerTimeout)
	}
	for {
		note := daemon.SdNotifyWatchdog
		select {
		case <-ctx.Done():
			return
		case note = <-c.notes:
		case <-due:
			if !c.isVouched() {
				continue
			}
		}
		_, err := daemon.SdNotify(false, note)
		if err != nil {
			err = fmt.Errorf("systemd cannot be told that the supervisor lives (%w): check that the service may reach NOTIFY_SOCKET", err)
		}
		if err != nil || timeout > 0 {
			c.note(func() { c.systemd.Trouble = err })
		}
	}
}
