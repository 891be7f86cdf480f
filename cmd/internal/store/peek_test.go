package store

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"bumpless/failover/role"
)

func TestPeekGivesOnlyWholeCheckpointsWhileAUnitSaves(t *testing.T) {
	dir := t.TempDir()
	s, _, err := Open(dir, "tank", "a")
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if _, err := Peek(dir, "tank"); err == nil || !strings.Contains(err.Error(), "holds no checkpoint") {
		t.Errorf("a blank store gave %v", err)
	}
	var saved atomic.Uint64
	save := func(seq uint64) error {
		defer saved.Store(seq)
		return s.Save(role.Record{}, &Checkpoint{Deployment: []byte("app"), State: bytes.Repeat([]byte{byte(seq)}, 100_000), Position: role.Position{Seq: seq}})
	}
	done := make(chan error, 1)
	first := save(1)
	go func() {
		for seq := uint64(2); seq <= 100 && first == nil; seq++ {
			first = save(seq)
		}
		done <- first
	}()
	for len(done) == 0 {
		// A copy that is torn at every try leaves the other, which is at most one save older.
		before := saved.Load()
		if c, err := Peek(dir, "tank"); err == nil && (c.Position.Seq+1 < before || bytes.Count(c.State, []byte{byte(c.Position.Seq)}) != 100_000) {
			t.Errorf("after save %d it gave %d, or a mixed state", before, c.Position.Seq)
		}
	}
	c, err := Peek(dir, "tank")
	if err = errors.Join(err, <-done); err != nil || c.Position.Seq != 100 {
		t.Fatalf("the last is %+v: %v", c, err)
	}
	if _, err := Peek(dir, "boiler"); err == nil || !strings.Contains(err.Error(), `belongs to pair "tank"`) {
		t.Errorf("another pair's folder gave %v", err)
	}
	if err := os.Truncate(filepath.Join(dir, copyNames[0]), 100); err != nil {
		t.Fatal(err)
	}
	if c, err := Peek(dir, "tank"); err != nil || c.Position.Seq < 99 {
		t.Errorf("with one copy left: %v", err)
	}
}

func TestASeededUnitHasNoPast(t *testing.T) {
	dir, c := t.TempDir(), Checkpoint{Deployment: []byte("app"), State: []byte("state"), Position: role.Position{Epoch: 9, Seq: 70}, Time: time.Now()}
	if err := Seed(dir, "tank", "a", c); err != nil {
		t.Fatal(err)
	}
	if err := Seed(dir, "tank", "a", c); err == nil {
		t.Error("a second checkpoint replaced the first")
	}
	s, got, err := Open(dir, "tank", "a")
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if got.Record != (role.Record{}) || got.Checkpoint.Position != (role.Position{Seq: 70}) || !got.Alive.IsZero() {
		t.Errorf("%+v, with %+v", got, got.Checkpoint)
	}
}
