package historian

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"path/filepath"
	"time"

	"bumpless/historian/internal/routes"
	"bumpless/historian/internal/talk"
	"bumpless/historian/store"
)

// Folder is the history's place in a unit's data folder.
const Folder = "history"

// catchUpLimit is how long a query waits for the child to take what is released.
// With a full disk it never does, and what is stored must still be readable.
const catchUpLimit = 2 * time.Second

// Handler answers the historian's routes. A query sees all that was released before it began.
func (f *Feed) Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		head := f.toTell().Head
		f.catchUp(r.Context(), r.URL.Path == "/v1/events" || r.URL.Path == "/v1/audit/verify")
		f.mu.Lock()
		p, ready, failure := f.child, f.report.Ready, f.failure
		f.mu.Unlock()
		if p == nil || !ready {
			if failure == nil {
				failure = errOpening
			}
			routes.Refuse(w, http.StatusServiceUnavailable, fmt.Errorf("this unit's historian is not running: %w; ask again, or ask the other unit", failure))
			return
		}
		(&httputil.ReverseProxy{
			Rewrite: func(r *httputil.ProxyRequest) {
				r.Out.URL.Scheme, r.Out.URL.Host, r.Out.URL.RawQuery = "http", "historian", r.In.URL.RawQuery
				r.Out.Header.Set(talk.HeadHeader, fmt.Sprintf("%d:%v", head.Last, head.Hash))
			},
			Transport: &http.Transport{
				DisableKeepAlives: true,
				DialContext:       func(context.Context, string, string) (net.Conn, error) { return talk.Knock(p.sockets[talk.Door]) },
			},
			ErrorLog: slog.NewLogLogger(f.log.Handler(), slog.LevelDebug),
			ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
				routes.Refuse(w, http.StatusServiceUnavailable, fmt.Errorf("the historian gave no answer: %w", err))
			},
		}).ServeHTTP(w, r)
	})
}

func (f *Feed) catchUp(ctx context.Context, onlyRecords bool) {
	ctx, cancel := context.WithTimeout(ctx, catchUpLimit)
	defer cancel()
	records, frames := f.lanes[talk.Records], f.lanes[talk.Frames]
	recordsEnd, framesEnd := records.send(), frames.send()
	_ = f.await(ctx, func() bool { // see catchUpLimit
		f.mu.Lock()
		defer f.mu.Unlock()
		return f.report.Ready && records.taken.Load() >= recordsEnd && (onlyRecords || frames.taken.Load() >= framesEnd)
	})
}

// OpenOffline answers the same routes, for reading only, from a backup file or from
// a stopped unit's data folder or history folder.
func OpenOffline(path string) (http.Handler, io.Closer, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	var s *store.Store
	if info.IsDir() {
		if inner, err := os.Stat(filepath.Join(path, Folder)); err == nil && inner.IsDir() {
			path = filepath.Join(path, Folder)
		}
		s, err = store.Open(path, "", store.Options{ReadOnly: true})
	} else {
		s, err = store.OpenBackup(path)
	}
	if err != nil {
		return nil, nil, err
	}
	return routes.New(s, func() (none routes.Peer) { return none }), s, nil
}
