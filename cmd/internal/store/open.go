package store

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"bumpless/failover/role"
)

// creating is the generation of a new store's first file, until there is a second.
const creating = 1

var copyNames = [2]string{"unit.db", "unit2.db"}

// Open opens the store of a pair's unit in a folder, and creates both if need be.
// It repairs one damaged copy. If neither is good it refuses, and changes nothing.
func Open(path, pair, unit string) (*Store, Contents, error) {
	f, err := lockFolder(path)
	if errors.Is(err, errLocked) {
		err = fmt.Errorf("%s is in use: unit %s is running on this machine already", path, unit)
	}
	if err != nil {
		return nil, Contents{}, err
	}
	s := &Store{folder: f}
	for i, name := range copyNames {
		s.copies[i] = &copyFile{folder: f, path: f.file(name)}
	}
	last := f.readAlive()
	err = s.load(pair, unit, last.box)
	if err == nil {
		err = s.renew(last)
	}
	if err != nil {
		s.release()
		return nil, Contents{}, err
	}
	return s, s.contents(last), nil
}

// load takes the newest good copy, and marks the other if it is damaged. box is the alive file's, or 0.
func (s *Store) load(pair, unit string, box uint64) error {
	var found [2]snapshot
	var faults [2]error
	for i, c := range s.copies {
		found[i], faults[i] = readCopy(c.path)
		if faults[i] != nil && !errors.As(faults[i], new(damage)) {
			return fmt.Errorf("%s: %w", c.path, faults[i])
		}
	}
	if errors.Is(faults[0], errMissing) && errors.Is(faults[1], errMissing) {
		return s.create(pair, unit)
	}
	if err := s.disown(found, &faults, pair, unit, box); err != nil {
		return err
	}
	if faults[0] != nil && faults[1] != nil {
		return fmt.Errorf("both copies of the unit's data are damaged: %s %w, and %s %w. "+
			"Move them out of the folder and start this unit while its peer runs, to copy everything from the peer",
			s.copies[0].path, faults[0], s.copies[1].path, faults[1])
	}
	for i, c := range s.copies {
		if faults[i] == nil {
			c.held = found[i].head
			if c.held.Generation > s.latest.Generation {
				s.latest = found[i]
			}
		}
	}
	for i, c := range s.copies {
		if faults[i] != nil && (s.latest.Generation != creating || !errors.Is(faults[i], errMissing)) {
			c.condemn(faults[i])
		}
	}
	return nil
}

// disown adds a fault for each file that is whole, but somebody else's.
func (s *Store) disown(found [2]snapshot, faults *[2]error, pair, unit string, box uint64) error {
	var stranger *head
	for i, f := range found {
		if faults[i] == nil && (f.Pair != pair || f.Unit != unit) {
			stranger = &f.head
			faults[i] = damage(fmt.Sprintf("belongs to unit %s of pair %q", f.Unit, f.Pair))
		}
	}
	if stranger != nil && faults[0] != nil && faults[1] != nil {
		return fmt.Errorf("%s belongs to unit %s of pair %q, not to unit %s of pair %q: give each unit a data folder of its own",
			s.folder.path, stranger.Unit, stranger.Pair, unit, pair)
	}
	both := faults[0] == nil && faults[1] == nil
	if (both && found[0].Box == found[1].Box) || (!both && box == 0) {
		return nil
	}
	// The copies do not vouch for each other, so the alive file decides.
	for i, f := range found {
		if faults[i] == nil && f.Box != box {
			faults[i] = damage("comes from another box than the rest of the folder")
		}
	}
	return nil
}

func (s *Store) create(pair, unit string) error {
	var id [8]byte
	rand.Read(id[:])
	s.latest.head = head{Format: format, Pair: pair, Unit: unit, Box: binary.BigEndian.Uint64(id[:]) | 1, Generation: creating}
	// An alive file left from an earlier store would disown the first copy.
	if err := s.folder.writeAlive(alive{box: s.latest.Box}); err != nil {
		return err
	}
	s.folder.syncParents()
	return s.copies[0].write(&s.latest)
}

// renew writes both copies as new files. bbolt has no checksum on its free list or page
// headers, and a write that trusted damaged ones would crash or destroy good data.
func (s *Store) renew(last alive) error {
	s.latest.Generation++
	older, newer := s.byAge()
	for _, c := range []*copyFile{older, newer} {
		err := c.rebuild(&s.latest)
		if good := c.held.Generation != 0; err == nil || !good {
			continue
		}
		// A full disk must not keep the unit from starting: Save will report it. But the
		// caller will act on the record, so no copy may be left with an earlier one.
		if c.reuse(&s.latest) != nil && !c.held.standsInFor(s.latest.head) {
			return err
		}
	}
	if last.box != s.latest.Box {
		_ = s.folder.writeAlive(alive{box: s.latest.Box}) // Touch reports a lasting failure
	}
	return nil
}

func (s *Store) contents(last alive) Contents {
	l := &s.latest
	c := Contents{Box: l.Box, Record: role.Record{Epoch: l.Epoch, Standing: role.Standing(l.Standing)}, Damage: s.Damage(), Alive: l.Time}
	if last.box == l.Box && last.follows == l.Time.UnixMicro() {
		c.Alive = last.time
	}
	c.Checkpoint = l.checkpoint()
	return c
}

func (s *snapshot) checkpoint() *Checkpoint {
	if s.Deployments == 0 {
		return nil
	}
	return &Checkpoint{
		Deployment: s.deployment, State: slices.Clone(s.state),
		Position: role.Position{Epoch: s.StateEpoch, Seq: s.Seq, Clock: s.Clock}, Time: s.Time,
	}
}
