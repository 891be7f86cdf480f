package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want an error with %q", err, words)
	}
}

func TestRecordsAreSelectedByNumberAndTime(t *testing.T) {
	const base, n = 2 * journal.EraSize, chunkSize + 500
	h, s := plain(t, n), open(t, quickDir(t), Options{})
	h.part(0, n-100).feed(t, s)
	seal(t, s)
	h.part(n-100, n).feed(t, s)
	second := func(i int) int64 { return epoch.Add(time.Duration(i) * time.Second).UnixNano() }
	for _, c := range []struct {
		filter   Filter
		from, to int
	}{
		{Filter{}, 0, n},
		{Filter{After: base + 10, Before: base + 700}, 10, 699},
		{Filter{After: base + n - 150}, n - 150, n},
		{Filter{From: second(5), To: second(n - 3)}, 5, n - 3},
		{Filter{After: base + n}, 0, 0},
		{Filter{After: math.MaxUint64}, 0, 0},
		{Filter{Before: 1}, 0, 0},
	} {
		for _, c.filter.Reverse = range []bool{false, true} {
			var got [][]byte
			must(t, s.Records(c.filter, func(r []byte) bool { got = append(got, r); return true }))
			if !slices.EqualFunc(inOrder(got, c.filter.Reverse), h.records[c.from:c.to], bytes.Equal) {
				t.Errorf("%+v gave %d records, want %d to %d", c.filter, len(got), c.from, c.to)
			}
		}
	}
	peer := open(t, quickDir(t), Options{})
	if pieces := pull(t, peer, s); pieces < n/pieceRecords+2 || peer.Holdings().Digest() != s.Holdings().Digest() {
		t.Errorf("%d pieces gave %+v", pieces, peer.Holdings())
	}
}

func TestHoldingsTellWhatIsMissing(t *testing.T) {
	const base = 2 * journal.EraSize
	h := plain(t, 100)
	later := makeEra(h.frames[0].table, 5, 10, epoch.Add(time.Hour), time.Second, "")
	s, peer := open(t, quickDir(t), Options{}), open(t, quickDir(t), Options{})
	h.part(10, 40).and(h.part(60, 100)).and(later).feed(t, s)
	h.feed(t, peer)
	var sent Holdings
	text, err := json.Marshal(peer.Holdings())
	must(t, errors.Join(err, json.Unmarshal(text, &sent)))
	want := []Range{{false, 0, base + 41, base + 60}, {false, 0, base + 1, base + 10}, {true, 2, 41, 60}, {true, 2, 1, 10}}
	if got := s.Holdings().Lacks(sent); !slices.Equal(got, want) {
		t.Errorf("lacks %v, want %v", got, want)
	}
	var missing []Range
	for _, m := range s.Holdings().Missing() {
		missing = append(missing, m.Range)
	}
	if !slices.Equal(missing, []Range{want[1], want[0], want[3], want[2]}) || s.Holdings().Digest() == sent.Digest() {
		t.Errorf("missing %v", missing)
	}
	ms := epoch.UnixMilli()
	if got, want := s.Holes(ms+20_000, dusk), []Hole{{ms + 39_000, ms + 60_000, 20}, {ms + 99_000, ms + 3600_000, 0}}; !slices.Equal(got, want) {
		t.Errorf("holes %v, want %v", got, want)
	}
}

func TestATakeoverIntoANewEraIsNoHole(t *testing.T) {
	for _, c := range []struct {
		action, who string
		pause       time.Duration
		holes       int
	}{
		{journal.Takeover, "", time.Second, 0},
		{journal.Merge, "", time.Second, 0},
		{journal.Takeover, "", time.Minute, 1},
		{journal.Takeover, "root", time.Second, 1},
		{journal.Start, "", time.Second, 1},
		{journal.PowerReturn, "", time.Second, 1},
		{"", "", time.Second, 1}, // the record is not stored
	} {
		h, s := plain(t, 1), open(t, quickDir(t), Options{})
		next := makeEra(h.frames[0].table, 3, 1, epoch.Add(c.pause), time.Second, "")
		if next.records = nil; c.action != "" {
			head := journal.Head{Next: 3*journal.EraSize + 1}
			next.records = [][]byte{head.Append(nil, &journal.Record{Kind: journal.Audit, Action: c.action, Who: c.who})}
		}
		h.and(next).feed(t, s)
		if holes := s.Holes(0, dusk); len(holes) != c.holes {
			t.Errorf("%+v: got %v", c, holes)
		}
	}
}

func TestTheNewestRecordAndRowsOutlastARestart(t *testing.T) {
	dir := quickDir(t)
	s, head := open(t, dir, Options{}), journal.Head{}
	var batch []byte
	for _, end := range []int64{60, 120} {
		batch = head.Append(batch, &journal.Record{Kind: journal.Archive, Action: "row", Subject: "Hourly", Row: journal.Row{Start: end - 60, End: end}})
	}
	must(t, s.AddRecords(batch))
	must(t, s.Flush())
	killed := crashed(t, s, quickDir(t))
	must(t, s.Close())
	for _, s := range []*Store{open(t, dir, Options{}), open(t, killed, Options{})} {
		if seq, hash := s.Newest(); seq != head.Last || hash != head.Hash || !reflect.DeepEqual(s.LastRows(), map[string]int64{"Hourly": 120}) {
			t.Errorf("newest %d, rows %v", seq, s.LastRows())
		}
	}
}

func TestBadInputIsRefusedWhole(t *testing.T) {
	h, s, peer := plain(t, 5), open(t, quickDir(t), Options{}), open(t, quickDir(t), Options{})
	batch := bytes.Join(h.records, nil)
	wantError(t, s.AddRecords(batch[:len(batch)-1]), "damaged")
	batch[len(batch)-40]++
	wantError(t, s.AddRecords(batch), "hash")
	if s.AddFrame(newTable(t, trend.Real, "Other"), h.frames[0].bytes) == nil || s.AddFrame(h.frames[0].table, nil) == nil {
		t.Error("took a bad frame")
	}
	h.feed(t, peer)
	for _, r := range s.Holdings().Lacks(peer.Holdings()) {
		var piece bytes.Buffer
		_, _, err := peer.Export(r, &piece)
		must(t, err)
		for i := range piece.Len() {
			b := bytes.Clone(piece.Bytes())
			b[i] ^= 4
			_, changed := s.Import(bytes.NewReader(b))
			if _, short := s.Import(bytes.NewReader(piece.Bytes()[:i])); changed == nil || short == nil {
				t.Fatalf("took a piece that is bad at byte %d", i)
			}
		}
	}
	for _, r := range []Range{{}, {First: 9, Last: 1}, {Last: math.MaxUint64}, {Frames: true, Era: 2, Last: math.MaxUint64}} {
		_, more, err := peer.Export(r, io.Discard)
		if err != nil || more {
			t.Errorf("%v: %v, %v", r, more, err)
		}
	}
	holds(t, s, history{})
}

func TestOpenLeavesWhatIsNotItsOwn(t *testing.T) {
	dir, h := quickDir(t), plain(t, 20)
	_, err := Open(dir, "", Options{ReadOnly: true})
	wantError(t, err, "holds no history")
	s := open(t, dir, Options{})
	h.part(0, 10).feed(t, s)
	seal(t, s)
	h.part(10, 20).feed(t, s)
	must(t, s.Flush())
	if _, err := Open(dir, "tank", Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second Open gave %v", err)
	}
	dir = crashed(t, s, quickDir(t))
	must(t, os.Remove(filepath.Join(dir, stateName)))
	names := glob(dir, "*")
	_, err = Open(dir, "boiler", Options{})
	wantError(t, err, `pair "tank"`)

	reader, err := Open(dir, "", Options{ReadOnly: true})
	must(t, err)
	holds(t, reader, h)
	wantError(t, reader.AddRecords(h.records[0]), "only for reading")
	must(t, reader.Close())

	must(t, os.WriteFile(glob(dir, "*.log")[0], appendSum([]byte(magic+"\x02\x00\x00\x00\x00"), 0, 0), 0o600))
	_, err = Open(dir, "tank", Options{})
	wantError(t, err, "newer build")
	if got := glob(dir, "*"); !slices.Equal(got, names) || reader.Pair() != "tank" {
		t.Errorf("the folder has %v, and had %v", got, names)
	}
}

// stalled is a client that takes nothing until the test has done something else.
type stalled struct {
	bytes.Buffer
	meanwhile func()
}

func (w *stalled) Write(b []byte) (int, error) {
	if w.Len() > 1024 && w.meanwhile != nil {
		w.meanwhile()
		w.meanwhile = nil
	}
	return w.Buffer.Write(b)
}

func TestASlowClientHoldsNothingUp(t *testing.T) {
	h, s := plain(t, 8000), open(t, quickDir(t), Options{})
	next := 0
	grow := func() { // enough that bbolt maps its file again, which waits for every transaction
		h.part(next, 2*next+500).feed(t, s)
		seal(t, s)
		next = 2*next + 500
	}
	grow()
	must(t, s.Records(Filter{}, func([]byte) bool { grow(); return false }))
	must(t, s.Samples("Level", dawn, dusk, func(*trend.Series, []trend.Sample) bool { grow(); return false }))
	atStart := h.part(0, next)
	backup := &stalled{meanwhile: grow}
	must(t, s.Backup(backup))
	holds(t, s, h.part(0, 7500))
	restored := open(t, quickDir(t), Options{})
	_, err := restored.Restore(backup)
	must(t, err)
	holds(t, restored, atStart)
}

// The files in testdata were written by the first release. They must open for ever.
func TestFormatOneOpens(t *testing.T) {
	s, err := OpenBackup("testdata/format1.tar")
	must(t, err)
	defer s.Close()
	holds(t, s, plain(t, 40))
	dir := quickDir(t)
	must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	s = open(t, dir, Options{})
	holds(t, s, plain(t, 40))
	if len(s.Damage()) > 0 {
		t.Error(s.Damage())
	}
}
