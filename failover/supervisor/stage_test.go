package supervisor

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"bumpless/failover/firmware"
)

// checkText takes a bundle that is only the kind of a controller.
func checkText(bundle io.ReaderAt, size int64, running firmware.Build, allowDowngrade bool) (Checked, error) {
	text, err := io.ReadAll(io.NewSectionReader(bundle, 0, size))
	kind := string(text)
	if kind == "older" && !allowDowngrade {
		return Checked{}, errors.New("a downgrade from " + running.Version)
	}
	extract := func(w io.Writer) error {
		_, err := io.WriteString(w, strings.Replace(script(kind), "garbled", "g4rbled", 1))
		return err
	}
	return Checked{firmware.Build{Version: kind}, fmt.Sprintf("%x", sha256.Sum256([]byte(script(kind)))), extract}, err
}

func TestStagingOnThePeer(t *testing.T) {
	t.Parallel()
	a, b := newPair(t)
	b.cfg.Check = checkText
	a.boot().awaitRunning("own")
	pid := b.boot().awaitRunning("own").PID
	for _, c := range []struct {
		bundle        string
		options       StageOptions
		refusal, slot string
		idle          string
	}{
		{bundle: "new", options: StageOptions{DryRun: true}},
		{bundle: "older", refusal: "a downgrade from own"},
		{bundle: "old", slot: "1"}, // which runs already
		{bundle: "older", options: StageOptions{AllowDowngrade: true}, slot: "2", idle: "older"},
		{bundle: "garbled", refusal: "cannot store the firmware", idle: "older"},
		{bundle: "new", slot: "2", idle: "new"},
	} {
		slot, err := Peer(a.cfg.Data).Stage(t.Context(), strings.NewReader(c.bundle), int64(len(c.bundle)), c.options)
		if c.refusal != "" {
			wantError(t, err, c.refusal)
		} else if err != nil || slot.Name != c.slot || slot.Digest == "" {
			t.Errorf("%+v gave %+v (%v)", c, slot, err)
		}
		s, idle := b.state(), ""
		if s.Idle != nil {
			idle = s.Idle.Build.Version
			must(t, checkExecutable(b.slots.file(slotFile(1)), s.Idle.Digest))
		}
		if _, err := os.Stat(b.slots.file(incomingName)); idle != c.idle || s.PID != pid || err == nil {
			t.Errorf("%+v left %+v, or the incoming file", c, s)
		}
	}
}
