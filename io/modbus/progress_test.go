package modbus

import (
	"testing"
	"time"
)

func TestAWorkerThatWaitsForADeviceIsNotOverdue(t *testing.T) {
	r := newRig(t).start()
	eventually(t, "the worker waits for the reply", func() bool {
		return time.Duration(r.devices[0].line.promise.until.Load()) > time.Since(origin)+never/2
	})
	if _, overdue := r.Progress(0); overdue {
		t.Fatal("a silent device makes its worker look hung")
	}
}

func TestAWorkerThatStandsIsOverdue(t *testing.T) {
	config := newRig(t).config
	config.Address, config.Timeout = freeAddress(t), time.Millisecond
	b := startMaster(t, &testFence{}, config)
	moves := func() {
		before, _ := b.Progress(0)
		eventually(t, "the worker of a dead device makes progress", func() bool { turns, _ := b.Progress(0); return turns > before+2 })
	}
	moves()
	b.tamper(func(*device) {
		eventually(t, "the worker is overdue", func() bool { _, overdue := b.Progress(0); return overdue })
	})
	moves()
}
