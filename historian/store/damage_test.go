package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// filled has a file of each kind and a log, of several runs and flushes.
func filled(t *testing.T, h history) *Store {
	s := open(t, quickDir(t), Options{})
	for i, n := 0, len(h.frames); i < 6; i++ {
		h.part(i*n/6, (i+1)*n/6).feed(t, s)
		must(t, s.Flush())
		if i < 3 {
			seal(t, s)
		}
	}
	return s
}

// change works in place, as a disk does.
func change(t *testing.T, path string, edit func([]byte) []byte) {
	b, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, edit(b), 0o600))
}

// flip changes the first byte of each place that holds some bytes.
func flip(t *testing.T, path string, part []byte) {
	change(t, path, func(b []byte) []byte {
		if !bytes.Contains(b, part) {
			t.Fatalf("%s lacks the bytes to damage", path)
		}
		return bytes.ReplaceAll(b, part, append([]byte{^part[0]}, part[1:]...))
	})
}

func TestNoDamageToAnyPageGivesWrongAnswersOrStays(t *testing.T) {
	h := plain(t, 600)
	peer := filled(t, h.part(0, 594))
	before := h.part(0, 594).view(dawn, dusk)
	random := rand.New(rand.NewPCG(1, 2))
	harms := map[string]func(b []byte, at int) []byte{
		"zeroed": func(b []byte, at int) []byte { clear(b[at:min(len(b), at+pageSize)]); return b },
		"cut":    func(b []byte, at int) []byte { return b[:at] },
		"head":   func(b []byte, at int) []byte { b[at+random.IntN(min(48, len(b)-at))] ^= 1 << random.IntN(8); return b },
		"body": func(b []byte, at int) []byte {
			b[at+random.IntN(min(pageSize, len(b)-at))] ^= 1 << random.IntN(8)
			return b
		},
	}
	root, found := quickDir(t), 0
	for _, path := range glob(peer.dir, "*") {
		info, err := os.Stat(path)
		must(t, err)
		for at := 0; at < int(info.Size()); at += pageSize {
			for _, harm := range []string{"zeroed", "cut", "head", "body"} {
				t.Run(fmt.Sprint(filepath.Base(path), "/", at/pageSize, "/", harm), func(t *testing.T) {
					dir := crashed(t, peer, filepath.Join(root, "copy"))
					defer os.RemoveAll(dir)
					hurt := func() {
						change(t, filepath.Join(dir, filepath.Base(path)), func(b []byte) []byte { return harms[harm](b, at) })
					}
					whileOpen := strings.HasSuffix(path, ".db") && random.IntN(2) == 0
					if !whileOpen {
						hurt()
					}
					s := open(t, dir, Options{})
					if whileOpen {
						hurt()
					}
					got, err := look(s, dawn, dusk)
					if err != nil && !errors.Is(err, ErrDamaged) {
						t.Fatal(err)
					}
					// A log with a bad end looks like a power cut.
					if len(s.Damage()) == 0 && !strings.HasSuffix(path, ".log") && !reflect.DeepEqual(got, before) {
						t.Fatal("the answer changed, and nothing said so")
					}
					h.part(594, 600).feed(t, s)
					_ = s.save()
					scrub(t, s)
					pull(t, s, peer)
					found += len(s.Damage())
					must(t, s.Close())
					s = open(t, dir, Options{})
					holds(t, s, h)
					must(t, s.Close())
				})
			}
		}
	}
	if found < 50 {
		t.Errorf("damage was reported only %d times", found)
	}
}

func TestOnlyTheDamagedPartIsLost(t *testing.T) {
	h := plain(t, 600)
	peer := filled(t, h)
	blob, err := peer.checkedCopy(peer.runs[1])
	must(t, err)
	const base = 2e9
	for name, c := range map[string]struct {
		file  string
		bytes []byte
		lacks []Range
	}{
		"a record":    {"records-*", h.records[150], []Range{{false, 0, base + 151, base + 151}}},
		"a block":     {"trends-*", blob[len(blob)-20:], []Range{{true, 2, 101, 200}}},
		"a flush":     {"recent-*", h.records[450], []Range{{false, 0, base + 401, base + 500}, {true, 2, 401, 500}}},
		"a head":      {"records-*", []byte(`"pair"`), nil},
		"a meta page": {"trends-*", []byte{0xed, 0xda, 0x0c, 0xed}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			dir := crashed(t, peer, quickDir(t))
			path := glob(dir, c.file)[0]
			flip(t, path, c.bytes)
			s := open(t, dir, Options{})
			scrub(t, s)
			s = open(t, crashed(t, s, quickDir(t)), Options{})
			if got := s.Holdings().Lacks(peer.Holdings()); !slices.Equal(got, c.lacks) {
				t.Errorf("lacks %v, want %v", got, c.lacks)
			}
			d := s.Damage()
			if len(d) != 1 || filepath.Base(d[0].File) != filepath.Base(path)+suffixDamaged || d[0].Cause != errChecksum.Error() {
				t.Fatalf("damage %v", d)
			}
			must(t, os.Remove(d[0].File))
			scrub(t, s)
			if len(s.Damage()) > 0 {
				t.Errorf("still %v", s.Damage())
			}
		})
	}
}

func TestAQueryThatMeetsDamageSaysSo(t *testing.T) {
	h := plain(t, 600)
	s := filled(t, h)
	flip(t, glob(s.dir, "records-*")[0], h.records[7])
	if _, err := look(s, dawn, dusk); !errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
	holds(t, s, history{slices.Delete(slices.Clone(h.records), 7, 8), h.frames})
}

func TestAnAlteredRecordIsFoundThoughItsChecksumIsRight(t *testing.T) {
	h := plain(t, 600)
	s := filled(t, h)
	key := record(h.records[7]).key()
	must(t, s.files[0].db.Update(func(tx *bolt.Tx) error {
		return tx.Bucket(bucketRecords).Put(key, withSum(key, bytes.Replace(h.records[7], []byte("note"), []byte("lie!"), 2)))
	}))
	scrub(t, s)
	if d := s.Damage(); len(d) != 1 || !strings.Contains(d[0].Cause, "altered") {
		t.Errorf("damage %v", d)
	}
}

func TestDeletedFilesAreWrittenAgainOrReported(t *testing.T) {
	h := plain(t, 600)
	s := filled(t, h)
	stopped := crashed(t, s, quickDir(t))
	for _, path := range glob(s.dir, "*") {
		must(t, os.Remove(path))
	}
	must(t, s.Flush())
	scrub(t, s)
	holds(t, open(t, crashed(t, s, quickDir(t)), Options{}), h)

	must(t, os.Remove(glob(stopped, "trends-*")[0]))
	if d := open(t, stopped, Options{}).Damage(); len(d) != 1 || d[0].Cause != errMissing.Error() || len(s.Damage()) != 2 {
		t.Errorf("damage %v and %v", d, s.Damage())
	}
	must(t, errors.Join(os.RemoveAll(s.dir), s.AddRecords(h.records[0])))
	wantError(t, s.Flush(), "was moved or removed")
}

func TestAFileDeletedToMakeRoomIsLetGo(t *testing.T) {
	m := new(machine)
	s := open(t, quickDir(t), m.options(Options{}))
	plain(t, 100).feed(t, s)
	must(t, s.Flush())
	seal(t, s)
	f := s.files[1]
	m.free.Store(0)
	must(t, errors.Join(s.Flush(), os.Remove(s.path(f.name))))
	retain(t, s, epoch, 0)
	must(t, s.repair())
	if _, err := f.raw.Stat(); !errors.Is(err, os.ErrClosed) || len(s.Damage()) != 1 {
		t.Errorf("%v, with damage %v", err, s.Damage())
	}
}

func TestACopiedFileDoublesNothing(t *testing.T) {
	h := plain(t, 600)
	dir := crashed(t, filled(t, h), quickDir(t))
	for i, kind := range []string{kindRecords, kindTrends} {
		b, err := os.ReadFile(glob(dir, kind+"-*")[0])
		must(t, errors.Join(err, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-0000009%d.db", kind, i)), b, 0o600)))
	}
	holds(t, open(t, dir, Options{}), h)
}

func TestACrashAtAnyStepOfARepairLosesNothingMore(t *testing.T) {
	h := plain(t, 600)
	whole := filled(t, h)
	for writes, finished := 0, false; !finished; writes++ {
		dir := crashed(t, whole, quickDir(t))
		for _, path := range glob(dir, "*.db") {
			flip(t, path, []byte(`"pair"`))
		}
		left := writes
		s := open(t, dir, Options{BeforeWrite: func() error {
			if left--; left < 0 {
				return errDead
			}
			return nil
		}})
		_ = s.Close()
		finished = left >= 0
		s = open(t, dir, Options{})
		holds(t, s, h)
		if len(s.Damage()) != 2 {
			t.Fatalf("after %d writes: %v", writes, s.Damage())
		}
	}
}

func TestATornEndOfTheLogIsNoDamage(t *testing.T) {
	h := plain(t, 600)
	whole := filled(t, h)
	for _, tear := range []func([]byte) []byte{
		func(b []byte) []byte { return b[:len(b)-1] },
		func(b []byte) []byte { clear(b[len(b)-9000 : len(b)-5000]); return b },
	} {
		dir := crashed(t, whole, quickDir(t))
		change(t, glob(dir, "*.log")[0], tear)
		s := open(t, dir, Options{})
		holds(t, s, h.part(0, 500))
		if len(s.Damage()) > 0 {
			t.Error(s.Damage())
		}
	}
}

func TestFewDamagedFilesAreKept(t *testing.T) {
	dir := quickDir(t)
	for i := range 2 * maxSetAside {
		must(t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("trends-%08d.db", i)), []byte("junk"), 0o600))
	}
	if s := open(t, dir, Options{}); len(s.Damage()) != maxSetAside || len(glob(dir, "trends-*")) != maxSetAside {
		t.Errorf("%v in %v", s.Damage(), glob(dir, "*"))
	}
}
