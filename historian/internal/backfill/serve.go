// Package backfill makes two historians hold the same. Each asks the other what it holds,
// and fetches what it lacks. Neither needs to know which unit is in control.
package backfill

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/store"
	"bumpless/sync/channel"
)

// The paths carry the protocol's version. Within one, fields are only added.
const (
	summaryPath = "/history/1/summary"
	piecePath   = "/history/1/piece"
	// restHeader is the range to ask for next, if there is more.
	restHeader = "Bumpless-Rest"
	// maxRange is far more than a range takes.
	maxRange = 1 << 10
)

// Unit is what a historian passes on from its unit.
type Unit struct {
	// Alive says that the unit still tells its historian how it stands.
	Alive   bool             `json:"alive"`
	InSync  bool             `json:"in_sync"`
	Alarms  []talk.Cause     `json:"alarms"`
	Lagging [talk.Lanes]bool `json:"lagging"`
	Losses  []talk.Loss      `json:"losses"`
	// Expiring are the records that retention wants to delete.
	Expiring journal.Span `json:"expiring"`
}

// Summary is all that a historian says of itself.
type Summary struct {
	Unit
	Holdings store.Holdings `json:"holdings"`
	Newest   uint64         `json:"newest"`
	Hash     journal.Hash   `json:"hash"`
	// Lacking says that it has yet to fetch something, or to find out.
	Lacking bool `json:"lacking"`
}

func (p *Peer) serve(ctx context.Context) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+summaryPath, p.serveSummary)
	mux.HandleFunc("POST "+piecePath, p.servePiece)
	server := &http.Server{Handler: mux, ReadTimeout: pieceLimit, WriteTimeout: pieceLimit}
	context.AfterFunc(ctx, func() { server.Close() })
	const complainAfter = 50 // attempts: a predecessor may have the port for a moment
	for attempt := 0; ctx.Err() == nil; attempt++ {
		listener, err := channel.Listen(p.channel)
		if err == nil {
			err = server.Serve(listener)
		}
		if attempt == complainAfter {
			log.Printf("the other unit cannot fetch history from this one: %v", err)
		}
		talk.Pause(ctx, talk.Turn)
	}
}

func (p *Peer) serveSummary(w http.ResponseWriter, _ *http.Request) {
	if p.Summary() == nil || p.Failure() != nil { // it is back
		nudge(p.back)
	}
	s := Summary{Unit: p.unit(), Lacking: !p.CaughtUp()}
	s.Newest, s.Hash = p.store.Newest()
	s.Holdings = p.store.Holdings()
	_ = json.NewEncoder(w).Encode(s) // the peer asks again
}

func (p *Peer) servePiece(w http.ResponseWriter, r *http.Request) {
	var wanted store.Range
	if err := json.NewDecoder(io.LimitReader(r.Body, maxRange)).Decode(&wanted); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	var piece bytes.Buffer
	rest, more, err := p.store.Export(wanted, &piece)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if more {
		text, _ := json.Marshal(rest) // of numbers
		w.Header().Set(restHeader, string(text))
	}
	_, _ = w.Write(piece.Bytes()) // the peer asks again
}

func nudge(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// await is talk.Pause, cut short by a nudge.
func await(ctx context.Context, nudged chan struct{}, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-nudged:
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
