package main

import (
	"os"
	"strings"
	"testing"

	"bumpless/cmd/internal/doctor"
)

func TestDoctorFailsOnlyIfACheckDoes(t *testing.T) {
	t.Chdir(t.TempDir())
	projectOutput(t, "init", "tank")
	o := script(t, "doctor", "tank", "--for", "100ms", "--json")
	r := printedJSON[doctor.Report](o)
	if failed := strings.Contains(o.out, `"failed"`); r.OK == failed || (o.status == 0) == failed || r.Unit != "a" || r.Recommendation.ProjectMS != 20 {
		t.Errorf("it ended with %d, and printed:\n%s", o.status, o.out)
	}
	if _, err := os.Stat("tank/data"); err == nil {
		t.Error("it made the data folder")
	}
	script(t, "doctor", "tnak", "--for", "100ms").ends(exitFailed).prints("FAILED   project", "To do: ", "Recommended: takeover_after")
	script(t, "doctor", "--for", "25h").ends(exitUsage)
	script(t, "doctor", "--unit", "c").ends(exitUsage)
}
