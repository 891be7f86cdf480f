package supervisor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"bumpless/failover/firmware"
)

const (
	slotsFolder = "firmware"
	// incomingName is a firmware that has been checked, on its way to the idle slot.
	incomingName = "incoming"
)

// slots keeps a box bootable: whatever the disk holds, boot finds something to start.
type slots struct {
	folder
	record
	// own is the supervisor's executable: the first firmware, and the last resort.
	own      string
	ownBuild firmware.Build
	// repaired is told of damage, and of what was done about it.
	repaired func(text string)
}

func slotName(index int) string { return strconv.Itoa(index + 1) }

func slotFile(index int) string { return filepath.Join(slotName(index), "bumpless") }

func (s *slots) check(index int) error {
	return checkExecutable(s.file(slotFile(index)), s.Slots[index].Digest)
}

// load leaves the record empty if neither copy can be used.
func (s *slots) load() {
	first, firstErr := s.readRecord(recordNames[0])
	second, secondErr := s.readRecord(recordNames[1])
	switch {
	case firstErr == nil:
		s.record = first
	case secondErr == nil:
		s.record = second
		s.repaired(fmt.Sprintf("%v, so its copy was taken: check the disk", firstErr))
	case !errors.Is(firstErr, fs.ErrNotExist) || !errors.Is(secondErr, fs.ErrNotExist) || s.wasUpgraded():
		s.repaired(fmt.Sprintf("%v, and neither can its copy, so the installed firmware runs: check the disk, and upgrade again", firstErr))
		return
	default:
		return
	}
	// A power cut may have come between the two.
	if firstErr != nil || secondErr != nil || !sameRecord(first, second) {
		s.force(s.record)
	}
}

func (s *slots) wasUpgraded() bool {
	_, err := os.Stat(s.file(slotFile(1)))
	return err == nil
}

// commit changes nothing in memory if the disk refuses.
func (s *slots) commit(r record) error {
	if err := s.writeRecord(recordNames[0], r); err != nil {
		return fmt.Errorf("the slots cannot be recorded (%w): check the disk", err)
	}
	s.record = r
	if err := s.writeRecord(recordNames[1], r); err != nil {
		s.repaired(fmt.Sprintf("the slots' record has no fresh copy (%v): check the disk", err))
	}
	return nil
}

// force is for a change that the next start would make again by itself.
func (s *slots) force(r record) {
	if err := s.commit(r); err != nil {
		s.record = r
		s.repaired(err.Error())
	}
}

// boot returns the executable to start, whose digest it has just checked.
func (s *slots) boot() string {
	if s.OnTrial {
		err := s.check(s.running())
		if err == nil {
			return s.file(slotFile(s.running()))
		}
		s.failTrial(err.Error())
	}
	if s.Slots[s.Active] == nil {
		return s.seed()
	}
	damage := s.check(s.Active)
	if damage == nil {
		return s.file(slotFile(s.Active))
	}
	cause := fmt.Sprintf("slot %s is damaged (%v)", slotName(s.Active), damage)
	if own, _ := digestOf(s.own); own == s.Slots[s.Active].Digest {
		s.repaired(cause + ", and was written again from the installed firmware: check the disk")
		return s.seed()
	}
	if s.wayBack() != nil {
		s.repaired(fmt.Sprintf("%s, so the installed firmware %s runs: check the disk, and upgrade again", cause, s.ownBuild.Version))
		return s.seed()
	}
	r := s.record
	r.Slots[r.Active], r.Active, r.LastTrial = nil, 1-r.Active, nil
	s.force(r)
	s.repaired(fmt.Sprintf("%s, so the earlier firmware %s runs: check the disk, and upgrade again", cause, r.Slots[r.Active].Build.Version))
	return s.file(slotFile(s.Active))
}

// seed puts the supervisor's own executable into the active slot.
func (s *slots) seed() string {
	r := s.record
	digest, err := digestOf(s.own)
	r.Slots[r.Active] = &Slot{Name: slotName(r.Active), Digest: digest, Build: s.ownBuild, Proven: true}
	if err == nil {
		err = s.replace(slotFile(r.Active), 0o700, copyFrom(s.own))
	}
	if err == nil {
		s.force(r)
		err = s.check(r.Active)
	}
	if err != nil {
		s.record = r
		s.repaired(fmt.Sprintf("slot %s cannot be written (%v), so the installed firmware runs from where it is: check the disk", slotName(r.Active), err))
		return s.own
	}
	return s.file(slotFile(r.Active))
}

// wayBack says why the box cannot go back to the slot that is not the active one.
func (s *slots) wayBack() error {
	if idle := s.Slots[1-s.Active]; idle == nil || !idle.Proven {
		return errors.New("the other slot holds no earlier firmware")
	}
	return s.check(1 - s.Active)
}

// install moves the incoming firmware into the idle slot. A power cut before the record
// is written leaves a slot that fails its check, and that is therefore never started.
func (s *slots) install(slot Slot) (Slot, error) {
	r, idle := s.record, 1-s.Active
	slot.Name = slotName(idle)
	if old := r.Slots[idle]; old != nil && old.Digest == slot.Digest {
		slot.Proven = old.Proven
	}
	if err := s.rename(incomingName, slotFile(idle)); err != nil {
		return Slot{}, fmt.Errorf("slot %s cannot be written (%w): check the disk", slot.Name, err)
	}
	r.Slots[idle], r.LastTrial = &slot, nil
	return slot, s.commit(r)
}

func (s *slots) beginTrial() error {
	r := s.record
	r.OnTrial, r.LastTrial = true, nil
	return s.commit(r)
}

func (s *slots) confirm() error {
	r := s.record
	r.Active, r.OnTrial = r.running(), false
	r.prove(r.Active, true)
	r.LastTrial = &Trial{Digest: r.Slots[r.Active].Digest, Confirmed: true, Ended: time.Now()}
	return s.commit(r)
}

// without is the record once the running firmware has been given up.
func (s *slots) without(why string) record {
	r, left := s.record, s.running()
	r.Active, r.OnTrial = 1-left, false
	r.prove(left, false)
	r.LastTrial = &Trial{Digest: r.Slots[left].Digest, Reason: why, Ended: time.Now()}
	return r
}

func (s *slots) failTrial(why string) { s.force(s.without(why)) }
