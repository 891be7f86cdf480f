package doctor

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/realtime"
	"bumpless/failover/supervisor"
	"bumpless/net/api"
	"bumpless/net/vip"
)

func (e *exam) checkProject() {
	const mend = `correct that; "bumpless check" shows the same`
	if e.Project == "" {
		e.add(Skipped, "there is no project here, so only the box itself is checked", "name the project's folder to check the rest")
		return
	}
	var err error
	if e.cfg, err = project.LoadConfig(e.Project); err != nil {
		e.add(Failed, err.Error(), mend)
		return
	}
	// A supervisor's child inherits its place ahead of other programs, which a compiler must not have.
	realtime.Background(func() { e.deployment, err = e.cfg.Build() })
	switch {
	case errors.Is(err, project.ErrNoSource):
		e.add(Warning, "the project has no source, so a new unit can only join a primary, and its devices are not checked", "copy the whole project folder")
	case err != nil:
		e.add(Failed, err.Error(), mend)
	}
	e.checkKeys()
	if e.findUnit(); e.unit < 0 {
		return
	}
	own := e.cfg.Units[e.unit]
	e.report.Unit = own.Name
	if s, err := supervisor.Local(own.Data).State(e.ctx); err == nil {
		e.supervised = &s
	}
	switch s, err := (api.Client{Folder: own.Data}).Status(e.ctx); {
	case err == nil:
		e.running = &s
		e.ok("this box is unit %s of pair %q, and it is running", own.Name, e.cfg.Name)
	case errors.Is(err, api.ErrNotRunning):
		e.ok("this box is unit %s of pair %q", own.Name, e.cfg.Name)
	default:
		e.add(Warning, fmt.Sprintf("cannot tell whether unit %s runs: %v", own.Name, err), "run this as root; until then its own ports count as taken")
	}
}

func (e *exam) checkKeys() {
	path := filepath.Join(e.cfg.Dir, project.FileName)
	if e.cfg.ExampleKey {
		e.add(e.inPlant(), "the project has a key that the examples publish", `replace it on both units with one from "openssl rand -hex 32"`)
	}
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o007 != 0 {
		e.add(Warning, path+" holds the keys, and is open to every user", fmt.Sprintf(`run "chmod o= %s"`, path))
	}
}

// inPlant is the result for what a trial on one machine can do without.
func (e *exam) inPlant() Result {
	if e.onLoopback() {
		return Warning
	}
	return Failed
}

func (e *exam) findUnit() {
	if e.Unit != "" {
		if e.unit = slices.IndexFunc(e.cfg.Units, func(u project.Unit) bool { return u.Name == e.Unit }); e.unit < 0 {
			e.add(Failed, "the project has no unit "+e.Unit, "add [unit.b] and its addresses, or leave out --unit")
		}
		return
	}
	var here []int
	for i := range e.cfg.Units {
		if len(e.cfg.Units) == 1 || slices.ContainsFunc(cablesOf(e.cfg, i), func(c cable) bool { return hasAddress(c.own) }) {
			here = append(here, i)
		}
	}
	switch {
	case len(here) == 1 || e.onLoopback():
		e.unit = here[0]
	case len(here) == 0:
		e.add(Failed, "this box has no address of unit a or unit b", "give it one unit's addresses; with --unit a or --unit b they are listed")
	default:
		e.add(Failed, "this box has addresses of both units", "give it those of one; with --unit a or --unit b the wrong ones are listed")
	}
}

func hasAddress(address netip.Addr) bool {
	_, err := vip.InterfaceOf(address)
	return err == nil
}
