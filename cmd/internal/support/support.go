// Package support collects what somebody else needs to find a pair's fault, and no key.
package support

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/textfile"
	"bumpless/failover/firmware"
	"bumpless/failover/supervisor"
	"bumpless/historian/query"
	"bumpless/net/api"
)

const (
	recentEvents = 2000
	// maxFile is above both generations of a supervisor's log.
	maxFile = 64 << 20
	// patience keeps a frozen unit from holding up the rest.
	patience = 20 * time.Second
	// DoctorRoute is where a supervisor answers with doctor's findings on its box.
	DoctorRoute = "/doctor"
)

// A Unit is one to collect from.
type Unit struct {
	Name string
	// Data is the unit's data folder if it is on this box, and else that of its peer.
	Data   string
	Remote bool
}

// An Examiner gives doctor's findings on this box, for the named unit.
type Examiner func(ctx context.Context, unit string) (json.RawMessage, error)

// Collect writes a gzipped tar archive. What it cannot get is no error: see the manifest.
func Collect(ctx context.Context, w io.Writer, dir string, units []Unit, examine Examiner) (Manifest, error) {
	// A file that cannot be read is missed below.
	raw, _ := project.ReadFile(filepath.Join(dir, project.FileName))
	text, _ := textfile.Decode(raw)
	a := newArchive(w, newScrubber(text))
	addJSON(a, "version.json", firmware.Running(), nil)
	addProject(a, dir)
	for _, u := range units {
		c := collector{a, ctx, u, supervisor.Local(u.Data), api.Client{Folder: u.Data}}
		if u.Remote {
			c.box = supervisor.Peer(u.Data)
			c.controller = c.box.Controller()
		}
		state, absent := ask(c, c.box.State)
		if u.Remote && absent != nil {
			a.add(c.file(""), nil, fmt.Errorf(`%w: run "bumpless support" on that box too`, absent))
			continue
		}
		c.addSupervisor(state, absent)
		c.addController()
		c.addFindings(examine)
	}
	if ctx.Err() != nil {
		return Manifest{}, errors.New("the collection was interrupted")
	}
	return a.close()
}

func addProject(a *archive, dir string) {
	cfg, err := project.LoadConfig(dir)
	if err != nil {
		a.add(project.FileName, nil, errors.New("it has errors, so its keys cannot be told from the rest: see errors.txt"))
		a.add("errors.txt", []byte(err.Error()+"\n"), nil)
		return
	}
	text, err := cfg.Public()
	a.add(project.FileName, text, err)
}

type collector struct {
	*archive
	ctx context.Context
	Unit
	box        supervisor.Box
	controller api.Client
}

func (c collector) file(name string) string { return c.Name + "/" + name }

// ask gives a request its own time limit.
func ask[T any](c collector, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	defer cancel()
	return request(ctx)
}

func (c collector) addSupervisor(state supervisor.State, absent error) {
	addJSON(c.archive, c.file("supervisor.json"), state, absent)
	if c.Remote {
		log, err := ask(c, func(ctx context.Context) ([]byte, error) { return readAll(c.box.Log(ctx)) })
		c.add(c.file("log.txt"), log, err)
		return
	}
	log, err := readAll(supervisor.ReadLog(c.Data))
	if err == nil && len(log) == 0 || errors.Is(err, os.ErrNotExist) {
		err = errors.New(`no supervisor has kept a log in ` + c.Data + `, and "bumpless run" alone logs only to its standard error`)
	}
	c.add(c.file("log.txt"), log, err)
	if absent != nil {
		slots, err := project.ReadFile(filepath.Join(c.Data, "firmware", "slots.json"))
		c.add(c.file("slots.json"), slots, err)
	}
}

func (c collector) addController() {
	status, absent := ask(c, c.controller.Status)
	addJSON(c.archive, c.file("status.json"), status, absent)
	if absent != nil {
		c.add(c.file("alarms.json"), nil, absent)
		c.add(c.file("events.json"), nil, absent)
		return
	}
	alarms, err := ask(c, func(ctx context.Context) (api.AlarmList, error) { return c.controller.Alarms(ctx, nil, false) })
	addJSON(c.archive, c.file("alarms.json"), alarms, err)
	page, err := ask(c, func(ctx context.Context) (query.Events, error) {
		return c.controller.Events(ctx, query.EventQuery{Reverse: true, Limit: recentEvents})
	})
	slices.Reverse(page.Events)
	addJSON(c.archive, c.file("events.json"), page.Events, err)
}

func (c collector) addFindings(examine Examiner) {
	report, err := ask(c, func(ctx context.Context) (json.RawMessage, error) {
		if c.Remote {
			return peerFindings(ctx, c.Data)
		}
		return examine(ctx, c.Name)
	})
	addJSON(c.archive, c.file("doctor.json"), report, err)
}

func peerFindings(ctx context.Context, data string) (json.RawMessage, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://supervisor/peer"+DoctorRoute, nil)
	if err != nil {
		return nil, err
	}
	response, err := supervisor.Transport(data).RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := readAll(response.Body, nil)
	switch {
	case err != nil:
		return nil, err
	case response.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("the peer's supervisor gave no findings: %s: %s", response.Status, body)
	}
	return body, nil
}

func readAll(r io.ReadCloser, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(io.LimitReader(r, maxFile))
}
