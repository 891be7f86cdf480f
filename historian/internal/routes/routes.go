// Package routes answers questions about a store over HTTP.
package routes

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/journal"
	"bumpless/historian/query"
	"bumpless/historian/store"
)

// maxQueries at a time bounds the memory that clients can cost.
const maxQueries = 64

// Peer is what is known of the other unit's history. It is zero if that is not heard.
type Peer struct {
	Name     string
	Holdings store.Holdings
	Newest   uint64
	Hash     journal.Hash
}

type server struct {
	store *store.Store
	peer  func() Peer
}

// New returns the routes.
func New(s *store.Store, peer func() Peer) http.Handler {
	h, mux := &server{s, peer}, http.NewServeMux()
	mux.HandleFunc("GET /v1/events", h.events)
	mux.HandleFunc("GET /v1/trends", h.trends)
	mux.HandleFunc("GET /v1/history", h.history)
	mux.HandleFunc("GET /v1/audit/verify", h.verify)
	mux.HandleFunc("GET /v1/backup", h.backup)
	mux.HandleFunc("POST /v1/restore", h.restore)
	busy := make(chan struct{}, maxQueries)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case busy <- struct{}{}:
			defer func() { <-busy }()
			mux.ServeHTTP(w, r)
		default:
			Refuse(w, http.StatusServiceUnavailable, fmt.Errorf("the historian is answering %d queries already: ask again later", maxQueries))
		}
	})
}

type refusal struct {
	Error string `json:"error"`
}

// Refuse answers as the rest of the API does.
func Refuse(w http.ResponseWriter, code int, reason error) { reply(w, code, refusal{reason.Error()}) }

func reply[T refusal | query.Events | query.Trends | query.Verification | query.Restored](w http.ResponseWriter, code int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // a client that has gone needs no answer
}

// despiteDamage reads again after the store has set a file aside.
func despiteDamage[T any](read func() (T, error)) (result T, err error) {
	const attempts = 4
	for range attempts {
		if result, err = read(); !errors.Is(err, store.ErrDamaged) {
			break
		}
	}
	return result, err
}

// matcher takes patterns as variables have them: * and ?, any letter case, and a name for all that is in it.
func matcher(patterns ...string) func(name string) bool {
	var each []*regexp.Regexp
	for _, p := range patterns {
		text := strings.NewReplacer(`\*`, `.*`, `\?`, `.`).Replace(regexp.QuoteMeta(strings.ToValidUTF8(p, "?")))
		if re, err := regexp.Compile(`(?is)^` + text + `($|[.\[:@])`); err == nil { // or it is too long to match anything
			each = append(each, re)
		}
	}
	return func(name string) bool {
		for _, re := range each {
			if re.MatchString(name) {
				return true
			}
		}
		return len(patterns) == 0
	}
}

// nanoseconds gives 0 only for the zero time, and the nearest for one that int64 cannot hold.
func nanoseconds(t time.Time) int64 {
	switch {
	case t.IsZero():
		return 0
	case t.After(time.Unix(0, math.MaxInt64)):
		return math.MaxInt64
	case !t.After(time.Unix(0, 0)):
		return -1
	}
	return t.UnixNano()
}

// toFetch lists the records that the peer has, and that lie below this unit's newest.
func (h *server) toFetch(own store.Holdings, peer Peer) (ranges []store.Range) {
	for _, r := range own.Lacks(peer.Holdings) {
		if n := len(own.Records); !r.Frames && n > 0 && r.First <= own.Records[n-1].Last {
			ranges = append(ranges, r)
		}
	}
	return ranges
}

type head struct {
	source string
	seq    uint64
	hash   journal.Hash
}

func parseHead(source, text string) (h head, err error) {
	seq, hash, _ := strings.Cut(text, ":")
	if h.seq, err = strconv.ParseUint(seq, 10, 64); err != nil || h.hash.UnmarshalText([]byte(hash)) != nil {
		return h, fmt.Errorf("%q is no head: write a sequence number, a colon and the 64 digits of its hash", text)
	}
	h.source = source
	return h, nil
}

func expectedHeads(r *http.Request) (heads []head, err error) {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	for key, texts := range values {
		if key != "head" {
			return nil, fmt.Errorf("there is no parameter %q: give only head", key)
		}
		for _, text := range texts {
			h, err := parseHead("the given head", text)
			if err != nil {
				return nil, err
			}
			heads = append(heads, h)
		}
	}
	if live, err := parseHead("the running unit", r.Header.Get(talk.HeadHeader)); err == nil {
		heads = append(heads, live)
	}
	return heads, nil
}

func (h *server) verify(w http.ResponseWriter, r *http.Request) {
	heads, err := expectedHeads(r)
	if err != nil {
		Refuse(w, http.StatusBadRequest, err)
		return
	}
	peer := h.peer()
	if newest, _ := h.store.Newest(); peer.Newest <= newest { // a later one is on its way
		heads = append(heads, head{peer.Name, peer.Newest, peer.Hash})
	}
	result, err := despiteDamage(func() (query.Verification, error) {
		var v journal.Verifier
		for _, e := range heads {
			v.Expect(e.source, e.seq, e.hash)
		}
		filling := len(h.toFetch(h.store.Holdings(), peer)) > 0
		err := h.store.Records(store.Filter{}, func(record []byte) bool {
			v.Add(record)
			return r.Context().Err() == nil
		})
		return query.Verification{Report: v.Report(), Filling: filling}, errors.Join(err, r.Context().Err())
	})
	if err != nil {
		Refuse(w, http.StatusConflict, err)
		return
	}
	reply(w, http.StatusOK, result)
}

type countingWriter struct {
	io.Writer
	n int
}

func (w *countingWriter) Write(p []byte) (int, error) {
	w.n += len(p)
	return w.Writer.Write(p)
}

func (h *server) backup(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/x-tar")
	body := &countingWriter{Writer: w}
	if err := h.store.Backup(body); err != nil && body.n == 0 {
		Refuse(w, http.StatusConflict, err)
	} else if err != nil {
		// It is too late for a status. A body without its last chunk is an error to every HTTP client.
		panic(http.ErrAbortHandler)
	}
}

func (h *server) restore(w http.ResponseWriter, r *http.Request) {
	n, err := h.store.Restore(r.Body)
	// A client that is still sending would see a broken connection instead of the answer.
	_, _ = io.Copy(io.Discard, r.Body)
	if err != nil {
		Refuse(w, http.StatusConflict, err)
		return
	}
	reply(w, http.StatusOK, query.Restored(n))
}
