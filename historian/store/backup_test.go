package store

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"bumpless/historian/trend"
)

func backupOf(t *testing.T, h history) []byte {
	s := open(t, quickDir(t), Options{})
	h.feed(t, s)
	var b bytes.Buffer
	must(t, s.Backup(&b))
	return b.Bytes()
}

func TestARestoreIsAMerge(t *testing.T) {
	eras := tangledEras(t, 60)
	saved, own := eras[0].and(eras[2].part(0, 40)), eras[1].and(eras[2].part(30, 60))
	backup := backupOf(t, saved)
	s := open(t, quickDir(t), Options{})
	own.feed(t, s)
	for _, want := range []Imported{{Records: 90, Frames: 30, Samples: 70}, {}} {
		if got, err := s.Restore(bytes.NewReader(backup)); err != nil || got != want {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
	must(t, s.Flush())
	holds(t, open(t, crashed(t, s, quickDir(t)), Options{}), saved.and(own))

	path := filepath.Join(quickDir(t), "backup.tar")
	must(t, os.WriteFile(path, backup, 0o600))
	offline, err := OpenBackup(path)
	must(t, err)
	defer offline.Close()
	holds(t, offline, saved)
}

// rewritten passes each member of a tar file through change, which drops it by returning nil.
func rewritten(t *testing.T, backup []byte, change func(i int, member []byte) []byte) []byte {
	var b bytes.Buffer
	in, out := tar.NewReader(bytes.NewReader(backup)), tar.NewWriter(&b)
	for i := 0; ; i++ {
		h, err := in.Next()
		if err != nil {
			must(t, out.Close())
			return b.Bytes()
		}
		member, _ := io.ReadAll(in)
		if member = change(i, member); member != nil {
			h.Size = int64(len(member))
			must(t, out.WriteHeader(h))
			_, _ = out.Write(member)
			must(t, out.WriteHeader(&tar.Header{Name: "from-a-later-release"}))
		}
	}
}

func TestABadBackupChangesNothing(t *testing.T) {
	h := plain(t, 50)
	backup := backupOf(t, h)
	edit := func(member int, old, with string) []byte {
		return rewritten(t, backup, func(i int, b []byte) []byte {
			if i == member && old == "" {
				return nil
			} else if i == member {
				return bytes.Replace(b, []byte(old), []byte(with), 1)
			}
			return b
		})
	}
	s := open(t, quickDir(t), Options{})
	for words, b := range map[string][]byte{
		"not a file that":  []byte("time,value\n"),
		"cut short":        edit(3, "", ""),
		"cannot be read":   backup[:len(backup)/2],
		"1 of 2 pieces":    edit(1, "", ""),
		"fails a checksum": edit(2, "a note", "a lie!"),
		"newer build":      edit(0, `"format":1`, `"format":2`),
		`pair "boiler"`:    edit(0, "tank", "boiler"),
	} {
		_, err := s.Restore(bytes.NewReader(b))
		wantError(t, err, words)
		path := filepath.Join(quickDir(t), "bad.tar")
		must(t, os.WriteFile(path, b, 0o600))
		if _, offline := OpenBackup(path); !errors.Is(err, ErrBadBackup) || !errors.Is(offline, ErrBadBackup) {
			t.Errorf("%s: got %v and %v", words, err, offline)
		}
		holds(t, s, history{})
	}
	_, err := s.Restore(bytes.NewReader(edit(-1, "", "")))
	must(t, err)
	holds(t, s, h)
}

func TestAPairThatBeganAgainKeepsBothLives(t *testing.T) {
	table := newTable(t, trend.DInt, "Level", "Flow")
	life := func(n int) history {
		return makeEra(table, 0, 100, epoch.Add(time.Duration(n)*day), time.Second, "")
	}
	// The view tells frames apart by their positions.
	apart := func(lives ...history) (all history) {
		for n, h := range lives {
			all.records = append(all.records, h.records...)
			for _, f := range h.frames {
				f.at.Era += uint64(n)
				all.frames = append(all.frames, f)
			}
		}
		return all
	}
	first, second, live := life(0), life(1).part(60, 100), life(2)
	s, peer := open(t, quickDir(t), Options{}), open(t, quickDir(t), Options{})
	live.part(0, 5).feed(t, s)
	for _, h := range []history{first.part(0, 50), first, second, second, live.part(0, 20)} {
		_, err := s.Restore(bytes.NewReader(backupOf(t, h)))
		must(t, err)
	}
	live.feed(t, s)
	must(t, s.Close())
	s = open(t, s.dir, Options{})
	pull(t, peer, s)
	holds(t, peer, apart(first, second, live))
	if held := s.Holdings().Frames; len(held) != 3 || held[2].Range != (Range{true, 0, 1, 100}) {
		t.Errorf("the live frames are not the newest: %v", held)
	}
}
