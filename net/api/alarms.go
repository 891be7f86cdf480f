package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"bumpless/ctrl/alarm"
	"bumpless/historian/journal"
)

// Annunciator is the part of a unit that shows alarms, and takes what operators add to the history.
// An error is a refusal, with its reason. A change returns once it is released.
type Annunciator interface {
	// Alarms lists those that the patterns match, or without a pattern any. It leaves out the
	// idle ones unless all is set. A standby in sync answers too.
	Alarms(ctx context.Context, patterns []string, all bool) (AlarmList, error)
	// CommandAlarms returns those that it changed.
	CommandAlarms(ctx context.Context, command AlarmCommand) (AlarmList, error)
	// Note adds a text to the audit trail.
	Note(ctx context.Context, text string) (seq uint64, err error)
	// CloseArchive ends the open row of an on-demand archive.
	CloseArchive(ctx context.Context, name string) error
}

// AlarmList is alarms as one commit left them.
type AlarmList struct {
	Commit uint64         `json:"commit"`
	Alarms []alarm.Status `json:"alarms"`
	// Skipped says why a command did not apply to others that it matched.
	Skipped []string `json:"skipped,omitempty"`
}

// AlarmCommand acts on every alarm that a pattern matches.
type AlarmCommand struct {
	Action   alarm.Action `json:"action"`
	Patterns []string     `json:"patterns"`
	// ForMS is how long to shelve.
	ForMS int64 `json:"for_ms,omitempty"`
	// Comment goes into the audit trail.
	Comment string `json:"comment,omitempty"`
}

// Command is what to do to each alarm.
func (c AlarmCommand) Command() alarm.Command {
	return alarm.Command{Action: c.Action, For: time.Duration(c.ForMS) * time.Millisecond}
}

// Noted gives the record that a note became.
type Noted struct {
	Seq uint64 `json:"seq"`
}

// ClosedArchive names an archive whose row was ended.
type ClosedArchive struct {
	Name string `json:"name"`
}

type note struct {
	Text string `json:"text"`
}

// Alarms lists those that the patterns match, the idle ones only with all.
func (c Client) Alarms(ctx context.Context, patterns []string, all bool) (AlarmList, error) {
	path := "/v1/alarms?" + url.Values{"pattern": patterns, "all": {strconv.FormatBool(all)}}.Encode()
	return fetch[AlarmList](ctx, c, call{http.MethodGet, path, nil, requestLimit + answerLimit})
}

// CommandAlarms returns those that it changed.
func (c Client) CommandAlarms(ctx context.Context, command AlarmCommand) (AlarmList, error) {
	return fetch[AlarmList](ctx, c, post("/v1/alarms", command))
}

// Note adds a text to the audit trail.
func (c Client) Note(ctx context.Context, text string) (seq uint64, err error) {
	noted, err := fetch[Noted](ctx, c, post("/v1/note", note{text}))
	return noted.Seq, err
}

// CloseArchive ends the open row of an on-demand archive.
func (c Client) CloseArchive(ctx context.Context, name string) error {
	_, err := fetch[ClosedArchive](ctx, c, post("/v1/archive", ClosedArchive{name}))
	return err
}

func alarmRoutes(mux *http.ServeMux, unit Annunciator) {
	mux.HandleFunc("GET /v1/alarms", func(w http.ResponseWriter, r *http.Request) {
		patterns, all, err := alarmQuery(r.URL.RawQuery)
		if err != nil {
			refuse(w, http.StatusBadRequest, err)
			return
		}
		answer(w, r, requestLimit, func(ctx context.Context) (AlarmList, error) { return listed(unit.Alarms(ctx, patterns, all)) })
	})
	mux.HandleFunc("POST /v1/alarms", func(w http.ResponseWriter, r *http.Request) {
		if c, ok := decode[AlarmCommand](w, r, maxBody); ok {
			answer(w, r, requestLimit, func(ctx context.Context) (AlarmList, error) { return listed(unit.CommandAlarms(ctx, c)) })
		}
	})
	mux.HandleFunc("POST /v1/note", func(w http.ResponseWriter, r *http.Request) {
		if n, ok := decode[note](w, r, maxBody); ok {
			answer(w, r, requestLimit, func(ctx context.Context) (Noted, error) {
				seq, err := unit.Note(ctx, n.Text)
				return Noted{seq}, err
			})
		}
	})
	mux.HandleFunc("POST /v1/archive", func(w http.ResponseWriter, r *http.Request) {
		if a, ok := decode[ClosedArchive](w, r, maxBody); ok {
			answer(w, r, requestLimit, func(ctx context.Context) (ClosedArchive, error) { return a, unit.CloseArchive(ctx, a.Name) })
		}
	})
}

// listed makes no alarms [] in JSON, not null.
func listed(l AlarmList, err error) (AlarmList, error) {
	if l.Alarms == nil {
		l.Alarms = []alarm.Status{}
	}
	return l, err
}

func alarmQuery(raw string) (patterns []string, all bool, err error) {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return nil, false, err
	}
	for key, values := range query {
		switch {
		case key == "pattern" && !slices.Contains(values, ""):
			patterns = values
		case key == "all" && (values[0] == "true" || values[0] == "false"):
			all = values[0] == "true"
		default:
			return nil, false, fmt.Errorf("cannot use %s=%q: the parameters are pattern, which is not empty, and all=true", key, values[0])
		}
	}
	return patterns, all, nil
}

func (c AlarmCommand) check() error {
	actions := []alarm.Action{alarm.Ack, alarm.Shelve, alarm.Unshelve, alarm.Disable, alarm.Enable, alarm.Inhibit, alarm.Uninhibit}
	switch {
	case !slices.Contains(actions, c.Action):
		return fmt.Errorf("the action %q is none of %v", c.Action, actions)
	case c.Action != alarm.Shelve && c.ForMS != 0:
		return fmt.Errorf("%s takes no for_ms: only a shelf ends by itself", c.Action)
	case c.Action == alarm.Shelve && (c.ForMS <= 0 || c.ForMS > alarm.MaxTime.Milliseconds()):
		return errors.New("a shelf needs a time, above zero and at most a year")
	}
	return errors.Join(patternList{c.Patterns}.check(), fitsARecord("comment", c.Comment))
}

func (n note) check() error {
	if strings.TrimSpace(n.Text) == "" {
		return errors.New("the note is empty: give its text")
	}
	return fitsARecord("note", n.Text)
}

func (a ClosedArchive) check() error {
	if a.Name == "" {
		return errors.New("name the archive")
	}
	return nil
}

// fitsARecord refuses what the journal would cut short.
func fitsARecord(what, text string) error {
	if len(text) > journal.MaxText {
		return fmt.Errorf("the %s has %d bytes, and a record holds %d: shorten it", what, len(text), journal.MaxText)
	}
	return nil
}
