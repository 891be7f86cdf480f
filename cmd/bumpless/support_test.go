package main

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"bumpless/testbed/rig"
)

func TestSupportReachesThePeerThroughTheSupervisors(t *testing.T) {
	r := tankPairOn(t, rig.Config{Supervised: true})
	if _, err := r.AwaitProtected(t.Context(), 30*time.Second); err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "support.tar.gz")
	saved := printedJSON[savedSupport](script(t, "support", "--unit", "b", "-o", file, "--json").ends(0))
	if len(saved.Missing) > 0 || len(saved.Files) != 14 {
		t.Errorf("%+v", saved)
	}
	f, err := os.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	zip, err := gzip.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(zip)
	for _, want := range []string{"this box is unit a", "this box is unit b", "the running unit has the kernel's gate", "unit=a", "unit=b", `"role": "standby"`} {
		if !strings.Contains(string(text), want) {
			t.Errorf("the archive lacks %q (%v)", want, err)
		}
	}
	script(t, "support", "--unit", "b", "-o", file).ends(exitFailed).tells("exists")
	script(t, "support", "nowhere").ends(exitFailed).tells("does not exist")
}
