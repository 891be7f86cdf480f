package store

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"

	bolt "go.etcd.io/bbolt"
)

// load changes nothing until every file is known to be this pair's and of a known format.
func (s *Store) load(pair string) error {
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return err
	}
	hasState, err := s.readState(pair)
	if err != nil {
		return err
	}
	var logs, litter []string
	for _, e := range entries {
		name := e.Name()
		kind, number, suffix := parseName(name)
		s.state.Number = max(s.state.Number, number)
		switch {
		case kind == "":
		case strings.HasSuffix(suffix, suffixNew):
			litter = append(litter, name)
		case strings.HasSuffix(suffix, suffixSalvage):
			s.condemned = append(s.condemned, &file{name: strings.TrimSuffix(name, suffixSalvage), fault: errEarlier})
		case kind == kindLog && suffix == ".log":
			logs = append(logs, name)
		case kind != kindLog && suffix == ".db":
			if err := s.loadFile(name, kind == kindTrends); err != nil {
				return fmt.Errorf("%s %w", s.path(name), err)
			}
		}
	}
	if s.options.ReadOnly && !hasState && len(s.files)+len(s.condemned)+len(logs) == 0 {
		return fmt.Errorf("%s holds no history: name the history folder in a unit's data folder, or a backup", s.dir)
	}
	s.noteMissing(entries)
	s.began = s.state.Running - s.options.Uptime()
	s.log.since = s.state.Running
	var c contents
	for _, name := range logs {
		if err := s.replay(name, &c); err != nil {
			return fmt.Errorf("%s %w", s.path(name), err)
		}
	}
	for _, name := range litter {
		if !s.options.ReadOnly {
			_ = os.Remove(s.path(name))
		}
	}
	return nil
}

// loadFile reads a file's head and its list of runs. Damage is no error.
func (s *Store) loadFile(name string, trends bool) (err error) {
	f := &file{name: name, trends: trends}
	if f.raw, err = os.Open(s.path(name)); err != nil {
		return fmt.Errorf("cannot be opened: %w", err)
	}
	var runs []*run
	if err = checkPages(f.raw, false); err == nil {
		err = f.open(s.path(name), s.options.ReadOnly)
	}
	if err == nil {
		err = f.view(func(tx *bolt.Tx) (err error) {
			if err = s.readHead(tx, f); err == nil && trends {
				runs, err = s.readRuns(tx, f)
			}
			return err
		})
	}
	if err == nil {
		f.head.Records, err = f.above(f.head.Records, s.state.RecordFloor)
	}
	if err == nil {
		err = s.checkUnique(f)
	}
	if isDamage(err) {
		f.fault = err
		s.condemned = append(s.condemned, f)
		return nil
	}
	if err != nil {
		f.close()
		return err
	}
	f.size = sizeOf(f.raw)
	s.files = append(s.files, f)
	s.state.Running = max(s.state.Running, f.head.Written)
	s.tip.merge(f.head.Tip)
	for _, stretch := range f.head.Records {
		s.stretches = include(s.stretches, stretch)
	}
	for _, r := range runs {
		s.runs = slices.Insert(s.runs, seek(s.runs, r.Range), r)
	}
	return nil
}

// checkUnique finds records that an earlier file has too, as when a user has copied one.
func (s *Store) checkUnique(f *file) error {
	for _, stretch := range f.head.Records {
		for _, earlier := range slices.Clone(overlapping(s.stretches, stretch.Range)) {
			shared, _ := stretch.within(earlier.Range)
			for _, w := range shared.split(window) {
				records, err := f.readRecords(f.head.Records, w)
				if err != nil {
					return err
				}
				held, _ := s.readRecords(w) // a file that fails is condemned
				if slices.ContainsFunc(records, func(r record) bool { return slices.ContainsFunc(held, r.equal) }) {
					return damage("repeats records of another file")
				}
			}
		}
	}
	return nil
}

func sizeOf(f *os.File) int64 {
	info, err := f.Stat()
	if err != nil {
		return 0
	}
	return info.Size()
}

func (s *Store) readHead(tx *bolt.Tx, f *file) error {
	text, ok := withoutSum(keyHead, own(tx, keyHead))
	if !ok {
		return errChecksum
	}
	if err := json.Unmarshal(text, &f.head); err != nil || f.head.Format > format {
		return errNewer
	}
	return s.claim(f.head.Pair)
}

func (s *Store) readRuns(tx *bolt.Tx, f *file) (runs []*run, err error) {
	count, c := 0, tx.Cursor()
	tables := map[tableID]*table{}
	for key, _ := c.Seek([]byte{itemRun}); len(key) > 0 && key[0] == itemRun; key, _ = c.Next() {
		count++
		head, err := parseRunHead(own(tx, key))
		if err != nil || !bytes.Equal(key, head.key()) {
			return nil, errChecksum
		}
		if tables[head.tableID] == nil {
			if tables[head.tableID], err = s.tables.stored(head.tableID.key(), own(tx, head.tableID.key())); err != nil {
				return nil, err
			}
		}
		if _, ok := head.above(s.state.FrameFloor); !ok {
			continue
		}
		if len(overlapping(s.runs, head.Range)) > 0 {
			return nil, damage("repeats samples of another file")
		}
		runs = append(runs, &run{runHead: head, table: tables[head.tableID], file: f, offset: offsetOf(tx, key)})
	}
	if count != f.head.Runs {
		return nil, errStructure
	}
	return runs, nil
}
