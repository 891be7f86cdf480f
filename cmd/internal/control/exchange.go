package control

import (
	"slices"

	"bumpless/ctrl/app"
	"bumpless/io/image"
	"bumpless/net/exchange"
)

// Activity says whose published variables are not kept up to date.
func (b *Block) Activity(r *Rules) (a exchange.Activity) {
	for i := range r.App.Cyclic() {
		t := &b.Tasks[i]
		if t.State == Faulted || t.dormant {
			a.Idle |= 1 << i
		}
		if t.State == Halted {
			a.Halted |= 1 << i
		}
		if t.changed {
			a.Changed |= 1 << i
		}
	}
	// A global that no task writes may be an input, which has yet to be copied in.
	if i := b.InputTask(r); i >= 0 && b.Tasks[i].changed {
		a.Changed |= image.NoTask
	}
	if b.Mode != Running || b.starting {
		a.Idle = image.AllTasks
	}
	return a
}

// Latches has a bit for each subscription that waits for an acknowledgement.
func (b *Block) Latches() (set uint32) {
	for i := range b.Subscriptions {
		if b.Subscriptions[i].Latched() {
			set |= 1 << i
		}
	}
	return set
}

// matchSubscriptions gives each subscription's index in from, or -1.
func matchSubscriptions(from, to []exchange.Subscription) (before []int) {
	for _, s := range to {
		before = append(before, slices.IndexFunc(from, func(old exchange.Subscription) bool { return old.ID() == s.ID() }))
	}
	return before
}

// Subscribed returns the index that a subscription had, or -1 for a new one.
func (t *Transition) Subscribed(i int) int { return t.subscribed[i] }

func (t *Transition) carrySubscriptions(old, b *Block) {
	clear(b.Subscriptions[:])
	for i, was := range t.subscribed {
		if was < 0 {
			continue
		}
		if b.Subscriptions[i] = old.Subscriptions[was]; t.Keep != app.KeepAll {
			b.Subscriptions[i] = b.Subscriptions[i].Restarted()
		}
	}
}
