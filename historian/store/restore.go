package store

import (
	"bytes"
	"errors"
	"io"
	"os"
)

// A pair that lost both disks numbers its frames from the start again, as the frames in its backup
// were. Such an era of a backup is restored as eraAside + n*eraLife + its number, with the least free n.
const (
	eraAside = 1 << 63
	eraLife  = 1 << 40
)

// spooled is a checked backup, in a file without a name.
type spooled struct {
	store   *Store
	file    *os.File
	size    int64
	packets []int64
	runs    map[uint64][]spooledRun // by era
}

type spooledRun struct {
	runHead
	packet int64
	index  int
}

// Restore merges a backup of the same pair into the store. It first checks all of it,
// for which it needs the backup's size on the disk. It may be repeated after an error.
func (s *Store) Restore(r io.Reader) (count Imported, err error) {
	if s.options.ReadOnly {
		return count, errReadOnly
	}
	b := spooled{store: s, runs: map[uint64][]spooledRun{}}
	path := s.path(s.newName(kindLog, "restore") + suffixNew)
	if b.file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return count, err
	}
	defer b.file.Close()
	_ = os.Remove(path)
	if err := readBackup(r, s.claim, b.add); err != nil {
		return count, err
	}
	eras := map[uint64]uint64{}
	for era := range b.runs {
		if eras[era], err = b.placeOf(era); err != nil {
			return count, s.afterRead(err)
		}
	}
	for _, packet := range b.packets {
		c, err := b.read(packet)
		if err != nil {
			return count, err
		}
		for _, r := range c.runs {
			r.moveTo(eras[r.Era])
		}
		if err := s.keep(&c, &count); err != nil {
			return count, err
		}
	}
	return count, nil
}

func (r *run) moveTo(era uint64) {
	r.Era = era
	copy(r.blob, r.encode())
}

func (b *spooled) add(body []byte) error {
	var c contents
	if err := c.parse(&b.store.tables, body, true); err != nil {
		return err
	}
	if err := b.store.needRoom(int64(len(body)), b.store.sizes.reserve); err != nil {
		return full(err)
	}
	for i, r := range c.runs {
		b.runs[r.Era] = append(b.runs[r.Era], spooledRun{r.runHead, b.size, i})
	}
	n, err := b.file.Write(appendPacket(nil, body))
	b.packets, b.size = append(b.packets, b.size), b.size+int64(n)
	return err
}

func (b *spooled) read(packet int64) (c contents, err error) {
	body, err := readPacket(io.NewSectionReader(b.file, packet, b.size-packet))
	if err == nil {
		err = c.parse(&b.store.tables, body, false)
	}
	if err != nil {
		return c, errors.New("the disk's copy of the backup " + err.Error())
	}
	return c, nil
}

// placeOf gives the first era in which the store has none but the backup's own frames.
func (b *spooled) placeOf(era uint64) (uint64, error) {
	for place := era; ; {
		if ok, err := b.fits(b.runs[era], place); ok || err != nil {
			return place, err
		}
		if place&eraAside != 0 {
			place += eraLife
		}
		place |= eraAside
	}
}

// fits compares a frame that both have. Without one, the later numbers must have the later times.
func (b *spooled) fits(runs []spooledRun, era uint64) (bool, error) {
	s, inOrder := b.store, true
	for _, r := range runs {
		r.Era = era
		var held *run
		var shared Range
		s.mu.RLock()
		i := seek(s.runs, r.Range)
		if i < len(s.runs) && s.runs[i].Era == era {
			var ok bool
			if shared, ok = r.within(s.runs[i].Range); ok {
				held = s.runs[i]
			}
			inOrder = inOrder && s.runs[i].to >= r.from
		}
		inOrder = inOrder && (i == 0 || s.runs[i-1].Era != era || s.runs[i-1].from <= r.to)
		s.mu.RUnlock()
		if held != nil {
			shared.Last = shared.First
			return b.agrees(r, held, shared)
		}
	}
	return inOrder, nil
}

func (b *spooled) agrees(r spooledRun, held *run, frame Range) (bool, error) {
	c, err := b.read(r.packet)
	if err != nil {
		return false, err
	}
	c.runs[r.index].moveTo(frame.Era)
	saved, err := b.store.cut(c.runs[r.index], frame)
	if err != nil {
		return false, err
	}
	own, err := b.store.cut(held, frame)
	// The heads have the frame's time, count and table. Blocks may differ between releases.
	return err == nil && bytes.Equal(own[:runHeadSize], saved[:runHeadSize]), err
}
