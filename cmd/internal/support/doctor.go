package support

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"sync"
)

// measurement is how long doctor measures latency for an archive.
const measurement = "1s"

// Doctor runs the checks in a process of their own, because they change its
// threads and its garbage collector, which a supervisor cannot afford.
func Doctor(dir string) Examiner {
	return func(ctx context.Context, unit string) (json.RawMessage, error) {
		// A check that fails is an exit status too, so the output decides.
		out, err := exec.CommandContext(ctx, "/proc/self/exe", "doctor", "--json", "--unit", unit, "--for", measurement, "--", dir).Output()
		if !json.Valid(out) {
			return nil, fmt.Errorf("bumpless doctor did not finish: %w", err)
		}
		return out, nil
	}
}

// DoctorHandler serves DoctorRoute.
func DoctorHandler(dir, unit string) http.Handler {
	var one sync.Mutex
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !one.TryLock() {
			http.Error(w, "the box is being checked already: try again", http.StatusConflict)
			return
		}
		defer one.Unlock()
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		findings, err := Doctor(dir)(ctx, unit)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		// A client that has gone needs no answer.
		_, _ = w.Write(findings)
	})
}
