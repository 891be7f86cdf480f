package api

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/query"
)

// historyLimit allows a whole history to be read from a slow disk, or written to one.
const historyLimit = 6 * time.Hour

func historyRoutes(mux *http.ServeMux, unit Unit) {
	serve := func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := within(w, r, historyLimit)
		defer cancel()
		// It fails only on a connection that is closed already.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(historyLimit))
		unit.History().ServeHTTP(w, r.WithContext(ctx))
	}
	for _, route := range []string{"GET /v1/events", "GET /v1/trends", "GET /v1/history", "GET /v1/audit/verify", "GET /v1/backup", "POST /v1/restore"} {
		mux.HandleFunc(route, serve)
	}
}

// ServeHistory answers a Client's questions about a history that no unit has open.
// The folder is for the socket alone, and the caller has it to itself.
func ServeHistory(folder string, history http.Handler) (*Server, error) {
	return listen(folder, socketName, history)
}

// Events gives one page of records.
func (c Client) Events(ctx context.Context, q query.EventQuery) (query.Events, error) {
	return fetch[query.Events](ctx, c, call{http.MethodGet, "/v1/events?" + q.Values().Encode(), nil, requestLimit + q.Wait + answerLimit})
}

// FollowEvents gives fn the pages above q.After as they come, until ctx ends or there is an error.
// Records that a merge brings in below those already given come too, on pages of their own.
// A client that resumes after a merge may get some of these a second time.
func (c Client) FollowEvents(ctx context.Context, q query.EventQuery, fn func(query.Events) error) error {
	q.Wait = requestLimit
	return c.pages(ctx, q, fn)
}

// AllEvents is FollowEvents that returns after the last page that the unit can give now.
func (c Client) AllEvents(ctx context.Context, q query.EventQuery, fn func(query.Events) error) error {
	q.Wait = 0
	return c.pages(ctx, q, fn)
}

func (c Client) pages(ctx context.Context, q query.EventQuery, fn func(query.Events) error) error {
	q.Reverse, q.Before = false, 0
	given := map[uint64]uint64{journal.Era(q.After): q.After} // the highest number of each era
	for {
		page, err := c.Events(ctx, q)
		if err != nil {
			return err
		}
		note := func(page query.Events) {
			for _, e := range page.Events {
				given[journal.Era(e.Seq)] = max(given[journal.Era(e.Seq)], e.Seq)
			}
		}
		note(page)
		for _, span := range page.Merged {
			late := q
			late.After, late.Before, late.Wait = max(max(span.First, 1)-1, given[journal.Era(span.Last)]), span.Last+1, 0
			for more := late.After < span.Last; more; {
				old, err := c.Events(ctx, late)
				if err != nil {
					return err
				}
				note(old)
				if err := fn(query.Events{Events: old.Events, Missing: old.Missing, Next: q.After, More: true, Newest: old.Newest}); err != nil {
					return err
				}
				if late.After, late.Wait, more = old.Next, 0, old.More || old.Filling; old.Filling {
					late.Wait = time.Second
				}
			}
		}
		if err := fn(page); err != nil || q.Wait == 0 && !page.More {
			return err
		}
		q.After = page.Next
	}
}

// Trends lists the stored series that the patterns match, or all.
func (c Client) Trends(ctx context.Context, patterns []string) (query.Trends, error) {
	path := "/v1/trends?" + url.Values{"pattern": patterns}.Encode()
	return fetch[query.Trends](ctx, c, call{http.MethodGet, path, nil, requestLimit + answerLimit})
}

// History gives fn the chunks of the answer as they come.
func (c Client) History(ctx context.Context, q query.HistoryQuery, fn func(*query.Chunk) error) error {
	return c.do(ctx, call{http.MethodGet, "/v1/history?" + q.Values().Encode(), nil, historyLimit}, func(body io.Reader) error {
		for lines := bufio.NewReaderSize(body, 64<<10); ; {
			line, err := lines.ReadBytes('\n')
			if errors.Is(err, io.EOF) && len(line) == 0 {
				return nil
			} else if err != nil {
				return err
			}
			chunk, err := parseChunk(line)
			switch {
			case err != nil:
				return err
			case chunk.Error != "":
				return errors.New(chunk.Error)
			}
			if err := fn(chunk); err != nil {
				return err
			}
		}
	})
}

// VerifyAudit checks the whole chain of records. A chain that fails is no error: see OK.
// Each of heads, written SEQ:HASH, is a record that the chain must hold.
func (c Client) VerifyAudit(ctx context.Context, heads ...string) (query.Verification, error) {
	return fetch[query.Verification](ctx, c, call{http.MethodGet, "/v1/audit/verify?" + url.Values{"head": heads}.Encode(), nil, historyLimit})
}

// Backup copies the history to w. After an error, what w has got is not whole.
func (c Client) Backup(ctx context.Context, w io.Writer) error {
	return c.do(ctx, call{http.MethodGet, "/v1/backup", nil, historyLimit}, func(body io.Reader) error {
		_, err := io.Copy(w, body)
		return err
	})
}

// Restore adds what a backup has to the history.
func (c Client) Restore(ctx context.Context, backup io.Reader) (query.Restored, error) {
	return fetch[query.Restored](ctx, c, call{http.MethodPost, "/v1/restore", upload{backup}, historyLimit})
}

// An upload is a body that is sent as it is.
type upload struct{ io.Reader }

func (upload) check() error { return nil }

// Refuse answers a request to a unit's History with the unit's own refusal.
func Refuse(w http.ResponseWriter, err error) { refuse(w, http.StatusConflict, err) }
