package backfill

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"bumpless/historian/internal/talk"
	"bumpless/historian/store"
	"bumpless/historian/trend"
	"bumpless/sync/channel"
)

const (
	// askEvery is also how long what the peer holds may take to come by the ordinary way, with the commits.
	askEvery = 200 * time.Millisecond
	// askLimit ends a question on a dead path, so that another path is tried. heardFor outlasts one such change.
	askLimit = 1500 * time.Millisecond
	heardFor = 3 * time.Second
	// pieceLimit allows the largest piece on a slow network.
	pieceLimit = 2 * time.Minute
	// maxSummary holds some 200,000 stretches.
	maxSummary = 32 << 20
	// passLimit is how long older samples are fetched before newer records get their turn.
	passLimit = time.Second
	// failurePause spares a disk that takes nothing.
	failurePause = 500 * time.Millisecond
	// briefPiece is what a piece may take without a rest as long after it.
	briefPiece = 50 * time.Millisecond
)

// Peer is the other unit's historian.
type Peer struct {
	channel    channel.Config
	store      *store.Store
	unit       func() Unit
	back, news chan struct{}
	// Questions and pieces have a connection each, so that alarms never wait behind a piece.
	asking, fetching *http.Transport

	mu             sync.Mutex
	latest, before *Summary
	heardAt        time.Time
	failure        error
	giveUp         context.CancelFunc // ends the piece under way
}

// Start serves the peer and fetches from it until ctx ends. A single unit's Peer is never heard.
func Start(ctx context.Context, setup talk.Setup, s *store.Store, unit func() Unit) *Peer {
	p := &Peer{
		channel: channel.Config{Pair: setup.Pair, Unit: setup.Unit, Key: setup.Key, Own: setup.Own, Peer: setup.Peer},
		store:   s, unit: unit, back: make(chan struct{}, 1), news: make(chan struct{}, 1), giveUp: func() {},
	}
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return channel.Dial(ctx, p.channel) }
	p.asking, p.fetching = &http.Transport{DialContext: dial}, &http.Transport{DialContext: dial}
	if len(setup.Peer) > 0 {
		go p.serve(ctx)
		go p.keepAsking(ctx)
		go p.keepFetching(ctx)
	}
	return p
}

// Summary is the peer's latest, or nil if it is not heard.
func (p *Peer) Summary() *Summary {
	latest, _ := p.summaries()
	return latest
}

func (p *Peer) summaries() (latest, before *Summary) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.heardAt) > heardFor {
		return nil, nil
	}
	return p.latest, p.before
}

// Failure is why the peer is not heard.
func (p *Peer) Failure() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failure
}

// Lacks is what to fetch. For what is newer than all that is held it goes by
// the summary before the latest: in sync, the rest is on its way.
func (p *Peer) Lacks() []store.Range {
	latest, before := p.summaries()
	if latest == nil {
		return nil
	}
	own := p.store.Holdings()
	isNewest := func(r store.Range) bool {
		held := own.Records
		if r.Frames {
			held = own.Frames
		}
		n := len(held) - 1
		return n < 0 || trend.Position{Era: r.Era, N: r.First}.Compare(trend.Position{Era: held[n].Era, N: held[n].Last}) > 0
	}
	newest := slices.DeleteFunc(own.Lacks(before.Holdings), func(r store.Range) bool { return !isNewest(r) })
	all := slices.Concat(newest, slices.DeleteFunc(own.Lacks(latest.Holdings), isNewest))
	frames := slices.DeleteFunc(slices.Clone(all), func(r store.Range) bool { return !r.Frames })
	return append(slices.DeleteFunc(all, func(r store.Range) bool { return r.Frames }), frames...)
}

// CaughtUp says that this unit holds all that the peer had once the two were in sync.
// An earlier summary may lack what the primary made alone.
func (p *Peer) CaughtUp() bool {
	latest, before := p.summaries()
	return latest != nil && latest.InSync && before.InSync && p.unit().InSync && p.Failure() == nil && len(p.Lacks()) == 0
}

func (p *Peer) keepAsking(ctx context.Context) {
	for pause := time.Duration(0); await(ctx, p.back, pause); pause = askEvery {
		s, err := p.ask(ctx)
		p.mu.Lock()
		if err == nil {
			if p.before = p.latest; p.failure != nil || p.before == nil {
				p.before = s
			}
			p.latest, p.heardAt = s, time.Now()
			nudge(p.news)
		} else { // the path may be dead, and the other connection with it
			p.giveUp()
			p.fetching.CloseIdleConnections()
		}
		p.failure = err
		p.mu.Unlock()
	}
}

func (p *Peer) ask(ctx context.Context) (*Summary, error) {
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	response, err := send(ctx, p.asking, http.MethodGet, summaryPath, nil)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxSummary))
	if err != nil {
		return nil, err
	}
	s := new(Summary)
	return s, json.Unmarshal(text, s)
}

func send(ctx context.Context, via *http.Transport, method, path string, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://peer"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header["Idempotency-Key"] = nil // lets the transport try again on a new connection
	response, err := via.RoundTrip(request)
	if err == nil && response.StatusCode != http.StatusOK {
		defer response.Body.Close()
		text, _ := io.ReadAll(io.LimitReader(response.Body, maxRange))
		return nil, fmt.Errorf("the peer answers %s: %s", response.Status, bytes.TrimSpace(text))
	}
	return response, err
}

func (p *Peer) keepFetching(ctx context.Context) {
	const complainAfter = 5 // passes: one fails whenever the peer goes
	for failures := 0; await(ctx, p.news, time.Hour); {
		switch err := p.pass(ctx); {
		case err == nil:
			failures = 0
		case errors.Is(err, store.ErrFull):
			talk.Pause(ctx, failurePause)
		default:
			if failures++; failures == complainAfter {
				log.Printf("fetching history from the other unit: %v", err)
			}
		}
	}
}

// pass fetches records before samples, and the newest first. One range that fails does not hold up the others.
func (p *Peer) pass(ctx context.Context) (failure error) {
	began := time.Now()
	for _, wanted := range p.Lacks() {
		for more := true; more; {
			start := time.Now()
			var err error
			if more, err = p.piece(ctx, &wanted); err != nil {
				if failure = err; errors.Is(err, store.ErrFull) || p.Failure() != nil {
					return err
				}
				began = time.Now()
				break
			}
			if took := time.Since(start); took > briefPiece { // leaves the disks half of their time
				talk.Pause(ctx, min(took, passLimit))
			}
			if wanted.Frames && time.Since(began) > passLimit {
				nudge(p.news)
				return failure
			}
		}
	}
	return failure
}

// piece fetches the newest part of a range, and leaves the rest in it.
func (p *Peer) piece(ctx context.Context, wanted *store.Range) (more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, pieceLimit)
	defer cancel()
	p.mu.Lock()
	p.giveUp = cancel
	p.mu.Unlock()
	question, _ := json.Marshal(wanted) // of numbers
	response, err := send(ctx, p.fetching, http.MethodPost, piecePath, question)
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	if _, err := p.store.Import(response.Body); err != nil {
		return false, err
	}
	_, _ = response.Body.Read(make([]byte, 1)) // only a body that has ended leaves the connection for the next
	var rest store.Range
	if json.Unmarshal([]byte(response.Header.Get(restHeader)), &rest) == nil && rest.Last < wanted.Last {
		wanted.Last, more = rest.Last, true
	}
	return more, nil
}
