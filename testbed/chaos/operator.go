package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/rig"
)

const (
	// longestRest between an operator's actions puts one into many a takeover.
	longestRest = 20 * time.Millisecond
	// longestShelf is short enough for shelves to run out, also during a takeover.
	longestShelf = 300 * time.Millisecond
	// operatorPatience outlasts most freezes, so that a unit that wakes still has a request to answer.
	operatorPatience = time.Second
)

// operators are one at each unit, who works while the device sees that unit write.
type operators struct {
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	tokens  int
	actions []auditor.Action
}

func startOperators(r *rig.Rig, o *observer) *operators {
	ctx, cancel := context.WithCancel(context.Background())
	ops := &operators{cancel: cancel}
	for _, u := range r.Units {
		ops.running.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(rand.N(longestRest)) {
				if o.view().writer == u.Name {
					ops.act(u.Client)
				}
			}
		})
	}
	return ops
}

// stop returns once no action is under way. It may be called again.
func (ops *operators) stop() {
	ops.cancel()
	ops.running.Wait()
}

func (ops *operators) act(c api.Client) {
	ops.mu.Lock()
	ops.tokens++
	token := strconv.Itoa(ops.tokens)
	ops.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), operatorPatience)
	defer cancel()
	command := func(action alarm.Action, name string, length time.Duration) {
		comment := fmt.Sprint("comment ", token)
		changed, err := c.CommandAlarms(ctx, api.AlarmCommand{Action: action, Patterns: []string{name}, ForMS: length.Milliseconds(), Comment: comment})
		ops.note(auditor.Deed{Action: string(action), Subject: name, Token: comment}, len(changed.Alarms), err)
	}
	switch n := rand.N(20); {
	case n < 9:
		command(alarm.Ack, []string{auditor.Level, auditor.Jam, auditor.Leak}[n%3], 0)
	case n == 9:
		command(alarm.Shelve, auditor.Leak, time.Millisecond+rand.N(longestShelf))
	case n == 10:
		command(alarm.Unshelve, auditor.Leak, 0)
	case n < 14:
		_, err := c.Set(ctx, []api.Assignment{{Name: "Plant.Mark", Value: token}})
		ops.note(auditor.Deed{Action: journal.Write, Subject: "Plant.Mark", Token: token}, 1, err)
	case n < 17:
		_, err := c.Note(ctx, "note "+token)
		ops.note(auditor.Deed{Action: journal.Note, Token: "note " + token}, 1, err)
	default:
		_ = ops.closeShift(ctx, c) // it is noted
	}
}

func (ops *operators) closeShift(ctx context.Context, c api.Client) error {
	err := c.CloseArchive(ctx, auditor.Shift)
	ops.note(auditor.Deed{Action: journal.Control, Subject: auditor.Shift}, 1, err)
	return err
}

// note takes the unit at its word: a refusal must leave no record.
func (ops *operators) note(deed auditor.Deed, records int, err error) {
	action := auditor.Action{Deed: deed}
	switch {
	case err == nil:
		action.Least, action.Most = records, records
	case errors.Is(err, api.ErrNoAnswer), strings.Contains(err.Error(), "may or may not"):
		action.Most = 1
	}
	ops.expect(action)
}

func (ops *operators) expect(action auditor.Action) {
	ops.mu.Lock()
	defer ops.mu.Unlock()
	ops.actions = append(ops.actions, action)
}
