package child

import (
	"context"
	"log"
	"time"

	"bumpless/historian/internal/notice"
	"bumpless/historian/internal/talk"
)

const (
	retainEvery = time.Second
	// A step of the scrub reads a few MB at most. So it passes over 2 GB in about half an hour, and then rests.
	scrubPause = time.Second
	scrubRest  = 6 * time.Hour
	// reviewPause is the wait after a review that could not read the records.
	reviewPause = time.Second
)

// complainer logs an error once, however often it recurs.
type complainer string

func (last *complainer) about(job string, err error) {
	var text string
	if err != nil {
		text = job + ": " + err.Error()
	}
	if text != "" && text != string(*last) {
		log.Print(text)
	}
	*last = complainer(text)
}

func (c *child) keepReviewing(ctx context.Context) {
	var complain complainer
	reviewer := notice.NewReviewer(c.store, c.setup.Unit, len(c.setup.Peer) > 0)
	for pause := time.Duration(0); talk.Pause(ctx, pause); {
		pause = talk.Turn
		// What the unit and the peer said comes first, so the records are at least as new.
		review, err := reviewer.Review(c.told.Load(), c.unit().Expiring, c.peer.Summary())
		if complain.about("reading the chain of records", err); err != nil {
			pause = reviewPause
		}
		c.review.Store(&review)
		c.allowed.Store(reviewer.Allowed())
	}
}

func (c *child) keepRetaining(ctx context.Context) {
	var complain complainer
	for talk.Pause(ctx, retainEvery) {
		span, err := c.store.Retain(time.Now(), c.allowed.Load())
		complain.about("retention", err)
		c.own.Lock()
		c.own.Expiring = span
		c.own.Unlock()
	}
}

func (c *child) keepScrubbing(ctx context.Context) {
	var complain complainer
	var restUntil time.Time
	for talk.Pause(ctx, scrubPause) {
		// Scrub also finishes a salvage, and notices that a damaged file was deleted.
		if time.Now().After(restUntil) || len(c.store.Damage()) > 0 {
			passed, err := c.store.Scrub()
			if complain.about("checking the files", err); passed && err == nil {
				restUntil = time.Now().Add(scrubRest)
			}
		}
	}
}
