package unit

import (
	"errors"
	"fmt"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/cmd/internal/store"
	"bumpless/failover/role"
)

// boot returns the version to start with, or nil if there is none. That is the one
// which the unit last ran: a power cut must not deploy what is half edited in the folder.
func (u *unit) boot(disk *store.Store, contents store.Contents, fromFolder bool) (*version, error) {
	u.keeper = keeper{
		unit: u, disk: disk, records: make(chan role.Record, 1), events: make(chan struct{}, 1), urgent: make(chan chan error),
		record: contents.Record, last: contents.Checkpoint, alive: contents.Alive,
	}
	u.trouble(alarmStore, contents.Damage)
	var stored *version
	if c := contents.Checkpoint; c != nil {
		var err error
		if stored, err = openBundle(c.Deployment); err == nil {
			u.keeper.kept, err = control.Unpack(stored.rules, c.State)
		}
		if err != nil {
			return nil, fmt.Errorf("the application stored in %s: %w", u.cfg.Units[u.index].Data, err)
		}
		u.keeper.lastVersion = stored
	}
	folder, err := u.cfg.Build()
	empty := errors.Is(err, project.ErrNoSource)
	u.folder = folder
	switch {
	case stored != nil && !fromFolder:
		if err != nil && !empty {
			u.log.Warn("the project folder has errors; the stored application runs", "errors", err)
		}
		return stored, nil
	case empty && !fromFolder && len(u.cfg.Units) == 2:
		return nil, nil
	case err != nil:
		return nil, err
	case stored == nil:
		return openBundle(makeBundle(folder.Encode(), nil))
	case idOf(folder.Encode()) == stored.id:
		return stored, nil
	}
	return openBundle(makeBundle(folder.Encode(), stored.Encoded))
}
