package unit

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"

	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/net/api"
)

// History implements api.Unit.
func (u *unit) History() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", u.history.Handler())
	mux.HandleFunc("POST /v1/restore", u.restore)
	return mux
}

// restore is the historian's, but only the primary takes one, so that each is in the audit trail.
func (u *unit) restore(w http.ResponseWriter, r *http.Request) {
	u.mu.Lock()
	err := u.await(r.Context(), u.inControl)
	u.mu.Unlock()
	if err != nil {
		api.Refuse(w, err)
		return
	}
	// The historian goes on with a backup that has arrived, so its record must not depend on the client.
	r = r.WithContext(api.WithWho(u.ctx, api.Who(r.Context())))
	answer := heldAnswer{header: http.Header{}, code: http.StatusOK}
	u.history.Handler().ServeHTTP(&answer, r)
	var added query.Restored
	if answer.code == http.StatusOK && json.Unmarshal(answer.body.Bytes(), &added) == nil {
		if err := u.auditRestore(r, added); err != nil {
			api.Refuse(w, fmt.Errorf("the backup is restored, but that is not in the audit trail: %w", err))
			return
		}
	}
	maps.Copy(w.Header(), answer.header)
	w.WriteHeader(answer.code)
	// A client that has gone needs no answer.
	_, _ = answer.body.WriteTo(w)
}

func (u *unit) auditRestore(r *http.Request, added query.Restored) error {
	state := u.history.State()
	u.mu.Lock()
	defer u.mu.Unlock()
	if err := u.await(r.Context(), u.inControl); err != nil {
		return err
	}
	// The backup may have numbers of this era that are yet to come.
	if u.edit(); added.Records+added.Frames > 0 {
		u.history.state = state
		u.newEra()
	}
	u.audit(journal.Record{
		Action: journal.Restore, Subject: "history", Who: api.Who(r.Context()),
		Text: fmt.Sprintf("a backup added %d records and %d samples", added.Records, added.Samples),
	})
	return u.awaitRelease(r.Context(), u.commitEdit(""))
}

// heldAnswer keeps a short answer from the client until the unit has read it.
type heldAnswer struct {
	header http.Header
	code   int
	body   bytes.Buffer
}

func (a *heldAnswer) Header() http.Header         { return a.header }
func (a *heldAnswer) WriteHeader(code int)        { a.code = code }
func (a *heldAnswer) Write(b []byte) (int, error) { return a.body.Write(b) }
