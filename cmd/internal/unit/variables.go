package unit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/flight"
	"bumpless/ctrl/app"
	"bumpless/historian/journal"
	"bumpless/net/api"
	"bumpless/sync/wire"
)

// These bound what one request does under the mutex.
const (
	maxRead    = 20_000
	maxWritten = 1000
	// maxSummed is the largest state whose checksum comes with its values.
	maxSummed = 4 << 20
)

// A sample is some variables, copied out of a state so that they can be formatted without the mutex.
type sample struct {
	variables []app.Variable
	data      []byte
	forces    control.Forces
	values    api.Values
}

func newSample(variables []app.Variable) *sample {
	size := 0
	for _, v := range variables {
		size += v.Size
	}
	return &sample{variables: variables, data: make([]byte, 0, size)}
}

func (s *sample) take(a *application, state []byte, seq uint64) {
	for _, v := range s.variables {
		s.data = append(s.data, state[v.Offset:][:v.Size]...)
	}
	s.forces, s.values.Commit = control.Of(state).Forces, seq
	if size := a.App.StateSize(); size <= maxSummed {
		s.values.Checksum = flight.Checksum(state[:size])
	}
}

func (s *sample) format() api.Values {
	s.values.Variables = make([]api.Value, len(s.variables))
	at := 0
	for i, v := range s.variables {
		s.values.Variables[i] = valueOf(v, s.data[at:], s.forces.Covers(v.Offset, v.Size))
		at += v.Size
	}
	return s.values
}

func valueOf(v app.Variable, value []byte, forced bool) api.Value {
	v.Offset = 0
	return api.Value{Name: v.Name, Type: v.TypeName(), Text: v.Format(value), Value: v.JSON(value), Forced: forced}
}

// match lists each variable once, in the order of the patterns.
func (a *application) match(patterns []string) (all []app.Variable, err error) {
	known := map[string]bool{}
	for _, pattern := range patterns {
		found, err := a.App.Match(pattern, maxRead)
		if err != nil {
			return nil, err
		}
		for _, v := range found {
			if !known[v.Name] {
				known[v.Name], all = true, append(all, v)
			}
		}
		if len(all) > maxRead {
			return nil, fmt.Errorf("the patterns match more than %d variables: ask for fewer at a time", maxRead)
		}
	}
	return all, nil
}

// showable reports that shown may be called.
func (u *unit) showable(now time.Duration) (bool, error) {
	if u.machine.Status(now).Role == wire.Standby {
		return true, nil
	}
	return u.readable(now)
}

// shown returns the state that a client may see. What a standby holds, both units hold.
func (u *unit) shown() (state []byte, seq uint64) {
	if u.leading {
		return u.machine.Released().State, u.machine.Released().Seq
	}
	state, head, _ := u.machine.Checkpoint()
	return state, head.Seq
}

// Variables implements api.Unit.
func (u *unit) Variables(ctx context.Context, patterns []string) (api.Values, error) {
	var s *sample
	err := u.withApplication(ctx, u.showable, func(a *application) error {
		variables, err := a.match(patterns)
		s = newSample(variables)
		return err
	}, func(a *application) error {
		state, seq := u.shown()
		s.take(a, state, seq)
		return nil
	})
	if err != nil {
		return api.Values{}, err
	}
	return s.format(), nil
}

// parse gives one write for each variable. Of two assignments to it, the later holds.
func (a *application) parse(assignments []api.Assignment, who string) (writes []*write, err error) {
	known := map[string]*write{}
	for _, assignment := range assignments {
		found, err := a.App.Match(assignment.Name, maxWritten)
		if err != nil {
			return nil, err
		}
		if len(found) > 1 && !strings.ContainsAny(assignment.Name, "*?") {
			return nil, notSingle(assignment.Name, found)
		}
		for _, v := range found {
			if v.Constant {
				return nil, fmt.Errorf("%s is a constant, or read-only by that name", v.Name)
			}
			value, err := v.Parse(assignment.Value)
			if err != nil {
				return nil, err
			}
			if known[v.Name] == nil {
				known[v.Name] = new(write)
				writes = append(writes, known[v.Name])
			}
			*known[v.Name] = *a.newWrite(v, value, who)
		}
		if len(writes) > maxWritten {
			return nil, fmt.Errorf("that is more than %d variables: write fewer at a time", maxWritten)
		}
	}
	if len(writes) == 0 {
		return nil, errors.New("no variable is named")
	}
	return writes, nil
}

// notSingle keeps a member's name that is left off from overwriting a whole controller.
func notSingle(name string, parts []app.Variable) error {
	name = strings.TrimSpace(name)
	pattern := name + ".*"
	if rest, ok := strings.CutPrefix(strings.ToUpper(parts[0].Name), strings.ToUpper(strings.TrimSuffix(name, "]"))); ok && strings.HasPrefix(rest, "[") {
		pattern = name + "[*]"
	} else if ok && strings.HasPrefix(rest, ",") {
		pattern = strings.TrimSuffix(name, "]") + ",*]"
	}
	return fmt.Errorf("%s holds %d variables: name one, such as %s, or write to all with '%s'", name, len(parts), parts[0].Name, pattern)
}

// assign is Set and Force, which differ in how the values get into the state.
func (u *unit) assign(ctx context.Context, verb string, assignments []api.Assignment, do func(writes []*write, event string) error) (api.Values, error) {
	var writes []*write
	var values api.Values
	var event string
	err := u.withApplication(ctx, u.inControl, func(a *application) (err error) {
		if writes, err = a.parse(assignments, api.Who(ctx)); err != nil {
			return err
		}
		values.Variables = nil
		for _, w := range writes {
			values.Variables = append(values.Variables, valueOf(w.Variable, w.value, verb == "force"))
		}
		first := values.Variables[0]
		event = fmt.Sprintf("operator: %s %s to %s%s", verb, first.Name, first.Text, andMore(len(writes)))
		return nil
	}, func(*application) error {
		err := do(writes, event)
		values.Commit = u.released
		return err
	})
	return values, err
}

func andMore(count int) string {
	if count == 1 {
		return ""
	}
	return fmt.Sprintf(", and %d more", count-1)
}

// Set implements api.Unit.
func (u *unit) Set(ctx context.Context, assignments []api.Assignment) (api.Values, error) {
	return u.assign(ctx, "set", assignments, func(writes []*write, event string) error { return u.write(ctx, writes, event) })
}

// Force implements api.Unit.
func (u *unit) Force(ctx context.Context, assignments []api.Assignment) (api.Values, error) {
	return u.assign(ctx, "force", assignments, func(writes []*write, event string) error {
		b := u.edit()
		for _, w := range writes {
			if err := b.Forces.Add(w.Variable); err != nil {
				return err
			}
			w.replaces(u.variables())
			u.auditWrite(w, journal.Force)
			u.patch(w.Task, w.Offset, w.value)
		}
		return u.awaitRelease(ctx, u.commitEdit(event))
	})
}

// Unforce implements api.Unit.
func (u *unit) Unforce(ctx context.Context, patterns []string) (api.Values, error) {
	// All forces can be freed in an application of any size.
	all, named := slices.Contains(patterns, "*"), map[string]bool{}
	var freed *sample
	err := u.withApplication(ctx, u.inControl, func(a *application) error {
		if all {
			return nil
		}
		variables, err := a.match(patterns)
		for _, v := range variables {
			named[v.Name] = true
		}
		return err
	}, func(a *application) error {
		b := u.edit()
		var variables []app.Variable
		for _, v := range a.forced(&b.Forces) {
			if (all || named[v.Name]) && b.Forces.Remove(v) {
				variables = append(variables, v)
				u.audit(journal.Record{Action: journal.Unforce, Subject: v.Name, Who: api.Who(ctx), From: v.Format(u.variables())})
			}
		}
		freed = newSample(variables)
		if len(variables) == 0 {
			return nil
		}
		seq := u.commitEdit("operator: unforce " + variables[0].Name + andMore(len(variables)))
		for _, t := range a.tasks {
			if t.scanning {
				t.freed = append(t.freed, variables...)
			}
		}
		freed.take(a, u.machine.State(), seq)
		return u.awaitRelease(ctx, seq)
	})
	if err != nil {
		return api.Values{}, err
	}
	return freed.format(), nil
}

func (a *application) forced(forces *control.Forces) (variables []app.Variable) {
	for f := range forces.All() {
		// Only a variable of this application gets on the list.
		if v, err := a.App.Lookup(string(f.Name)); err == nil {
			variables = append(variables, v)
		}
	}
	return variables
}
