package store

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"bumpless/failover/role"
)

// peekTries: a copy that a running unit saves meanwhile can come out torn, which its checksums show.
const peekTries = 3

// Peek returns the newest checkpoint in a unit's data folder. It takes no lock and
// changes nothing, so the unit may be running.
func Peek(path, pair string) (*Checkpoint, error) {
	var newest snapshot
	var faults error
	for _, name := range copyNames {
		var s snapshot
		var err error
		for range peekTries {
			if s, err = readDetached(filepath.Join(path, name)); !errors.As(err, new(damage)) {
				break
			}
		}
		if err == nil && s.Pair != pair {
			err = fmt.Errorf("belongs to pair %q", s.Pair)
		}
		if err != nil {
			faults = errors.Join(faults, fmt.Errorf("%s: %w", filepath.Join(path, name), err))
		} else if s.Generation > newest.Generation {
			newest = s
		}
	}
	if c := newest.checkpoint(); c != nil {
		return c, nil
	}
	return nil, cmp.Or(faults, fmt.Errorf("%s holds no checkpoint: the unit has not been in control or in sync yet", path))
}

// readDetached reads a copy of the file in memory, since bbolt would wait for the unit's lock.
func readDetached(path string) (snapshot, error) {
	file, err := os.Open(path)
	if err != nil {
		return snapshot{}, errors.Unwrap(err)
	}
	defer file.Close()
	fd, err := unix.MemfdCreate("checkpoint", unix.MFD_CLOEXEC)
	if err != nil {
		return snapshot{}, err
	}
	detached := os.NewFile(uintptr(fd), "checkpoint")
	defer detached.Close()
	if _, err := io.Copy(detached, file); err != nil {
		return snapshot{}, err
	}
	return readCopy(fmt.Sprint("/proc/self/fd/", fd))
}

// Seed gives a checkpoint from elsewhere to a unit that holds none. The unit stays one that has
// never been part of the pair, and the state gets epoch 0: it outranks no state but a blank one.
func Seed(path, pair, unit string, c Checkpoint) error {
	s, contents, err := Open(path, pair, unit)
	if err != nil {
		return err
	}
	defer s.Close()
	if contents.Checkpoint != nil || contents.Record != (role.Record{}) {
		return fmt.Errorf("unit %s has a state of its own in %s: if that is to go, move %s and %s out of the folder", unit, path, copyNames[0], copyNames[1])
	}
	c.Position.Epoch, c.Position.Seq = 0, max(c.Position.Seq, 1)
	if err := s.Save(role.Record{}, &c); err != nil {
		return err
	}
	// The checkpoint's age is no outage, or cold_after would throw its values away.
	return s.Touch(time.Time{})
}
