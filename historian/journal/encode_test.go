package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
	"unsafe"
)

func filled(b byte) Hash { return Hash(bytes.Repeat([]byte{b}, len(Hash{}))) }

func everyPart() Record {
	return Record{
		Time: 1_800_000_000_000_000_000, Unit: 1, Kind: Audit,
		Action: Write, Subject: "Main.Level", Who: "ann", From: "1.5", To: "2.5", Text: "für",
		Alarm: AlarmPart{Level: "HH", Severity: 800, Class: 3, Value: 90.5, HasValue: true, SourceTime: true},
		Row:   Row{Start: 60, End: 120, Samples: 6000, Partial: true, Columns: []Column{{"sum", -2.25}}},
		Span:  Span{First: 5, Last: 9, LastHash: filled(0xbb), From: -1, To: 7, Samples: 11},
	}
}

// golden was made from the layout in docs/audit.md, not by Append. Every release must read it.
func golden(t testing.TB) []byte {
	t.Helper()
	text, err := os.ReadFile("testdata/record-1.hex")
	if err != nil {
		t.Fatal(err)
	}
	record, err := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
	if err != nil {
		t.Fatal(err)
	}
	return record
}

// seal gives a body its length and hash, as a forger or a later release would.
func seal(body []byte) []byte {
	body = slices.Clone(body)
	le.PutUint32(body, uint32(len(body)+sha256.Size))
	sum := sha256.Sum256(body)
	return append(body, sum[:]...)
}

func bodyOf(record []byte) []byte { return slices.Clone(record[:len(record)-sha256.Size]) }

func TestGoldenRecord(t *testing.T) {
	want, r := golden(t), everyPart()
	head := Head{Next: 3_000_000_001, Last: 41, Hash: filled(0xaa)}
	if got := head.Append([]byte("before"), &r); !bytes.Equal(got, append([]byte("before"), want...)) {
		t.Errorf("got  %x\nwant %x", got[len("before"):], want)
	}
	if head != (Head{Next: 3_000_000_002, Last: 3_000_000_001, Hash: Hash(want[len(want)-sha256.Size:])}) {
		t.Errorf("the head is %+v", head)
	}
	if got, err := Decode(want); err != nil || !reflect.DeepEqual(got, r) {
		t.Errorf("%v\ngot  %+v\nwant %+v", err, got, r)
	}
	if unsafe.Sizeof(head) != 48 {
		t.Error("the head's layout is replicated and stored")
	}
}

func TestEveryChangedBitAndEveryCutIsNoticed(t *testing.T) {
	record := golden(t)
	for i := range 8 * len(record) {
		changed := slices.Clone(record)
		changed[i/8] ^= 1 << (i % 8)
		if _, err := Decode(changed); err == nil || errors.Is(err, ErrVersion) {
			t.Errorf("bit %d: %v", i, err)
		}
	}
	for n := range record {
		if _, _, err := Split(record[:n]); err == nil {
			t.Errorf("took %d bytes for a record", n)
		}
	}
	if _, err := Decode(slices.Concat(record, record)); err == nil {
		t.Error("took two records for one")
	}
}

func TestSplit(t *testing.T) {
	var head Head
	var batch []byte
	for i := range 3 {
		batch = head.Append(batch, &Record{Text: strings.Repeat("x", i)})
	}
	var seqs []uint64
	for len(batch) > 0 {
		record, rest, err := Split(batch)
		if err != nil || Check(record) != nil {
			t.Fatal(err, Check(record))
		}
		seqs, batch = append(seqs, SeqOf(record)), rest
	}
	if !slices.Equal(seqs, []uint64{1, 2, 3}) {
		t.Error(seqs)
	}
}

func TestRecordsOfALaterRelease(t *testing.T) {
	body := bodyOf(golden(t))
	r, err := Decode(seal(append(body, 200, 2, 0, 'h', 'i')))
	if err != nil || r.Span != everyPart().Span {
		t.Errorf("with an unknown part: %v, %+v", err, r)
	}
	body[atVersion]++
	if r, err = Decode(seal(body)); !errors.Is(err, ErrVersion) || r.Prev != 41 || r.PrevHash != filled(0xaa) {
		t.Errorf("with an unknown version: %v, %+v", err, r)
	}
}

func TestLargestRecord(t *testing.T) {
	for _, letter := range []string{"x", "ü", "€", "😀"} {
		long, r := "a"+strings.Repeat(letter, 70_000), everyPart()
		r.Action, r.Subject, r.Who, r.From, r.To, r.Text, r.Alarm.Level = long, long, long, long, long, long, long
		r.Row.Columns = slices.Repeat([]Column{{long, 1}}, MaxColumns+1)
		var head Head
		record := make([]byte, 0, MaxSize)
		if n := testing.AllocsPerRun(10, func() { own := r; record = head.Append(record[:0], &own) }); n != 0 {
			t.Errorf("%v allocations", n)
		}
		got, err := Decode(record)
		if err != nil || len(record) > MaxSize || letter == "x" && len(record) != MaxSize {
			t.Fatalf("%d bytes of %d: %v", len(record), MaxSize, err)
		}
		for _, s := range []string{got.Action, got.Subject, got.Who, got.From, got.To, got.Text, got.Alarm.Level, got.Row.Columns[0].Name} {
			if kept, marked := strings.CutSuffix(s, "…"); !marked || !utf8.ValidString(s) || !strings.HasPrefix(long, kept) {
				t.Errorf("cut to %q", s)
			}
		}
	}
}

func TestNewEra(t *testing.T) {
	for _, c := range []struct {
		name               string
		head               Head
		unit               int
		epoch, above, want uint64
	}{
		{"a starts first", Head{}, 0, 1, 0, 0},
		{"b starts first", Head{}, 1, 1, 0, 1},
		{"no epoch yet", Head{}, 0, 0, 0, 0},
		{"by the epoch", Head{Next: 6, Last: 5}, 1, 4, 0, 7},
		{"above its own", Head{Next: 8*EraSize + 6, Last: 8*EraSize + 5}, 0, 1, 0, 10},
		{"above one that it has not used", Head{Next: 2*EraSize + 1, Last: 5}, 0, 1, 0, 4},
		{"above the peer's", Head{Next: 6, Last: 5}, 0, 2, 9*EraSize + 1, 10},
		{"above a head from the disk", Head{Last: 3*EraSize + 7}, 1, 1, 0, 5},
	} {
		h := c.head
		if h.NewEra(c.unit, c.epoch, c.above); h.Next != c.want*EraSize+1 || h.Last != c.head.Last || h.Full() {
			t.Errorf("%s: %+v, want era %d", c.name, h, c.want)
		}
	}
}

func TestAnEraNeverRunsIntoTheNext(t *testing.T) {
	h := Head{Next: EraSize - 1, Last: EraSize - 2}
	if !h.Full() || !new(Head).Full() {
		t.Error("it is time for a new era")
	}
	var r Record
	h.Append(h.Append(nil, &r), &r)
	if r.Seq != 2*EraSize+1 || r.Prev != EraSize-1 {
		t.Errorf("%d follows %d", r.Seq, r.Prev)
	}
}

func TestHashAsText(t *testing.T) {
	var got Hash
	text, _ := json.Marshal(filled(0x1f))
	if err := json.Unmarshal(text, &got); err != nil || got != filled(0x1f) || string(text) != `"`+got.String()+`"` {
		t.Errorf("%s: %v", text, err)
	}
	if got.UnmarshalText([]byte("1f1f")) == nil {
		t.Error("took part of a hash")
	}
}

// The input is also sealed, since no mutation would get past the hash.
func FuzzDecode(f *testing.F) {
	f.Add(golden(f))
	f.Add(bodyOf(golden(f)))
	f.Add(append(bodyOf(golden(f)), tagSpan, 1, 0, 0))
	f.Add(append(bodyOf(golden(f)), tagText))
	f.Fuzz(func(t *testing.T, data []byte) {
		var v Verifier
		v.Add(data)
		if len(data) < headerSize {
			return
		}
		record := seal(data)
		v.Add(record)
		v.Report()
		r, err := Decode(record)
		if err != nil {
			return
		}
		// What was read can be written, and is then read and written as the same bytes.
		first := new(Head).Append(nil, &r)
		again, err := Decode(first)
		if err != nil || !bytes.Equal(new(Head).Append(nil, &again), first) {
			t.Errorf("%v: %+v became %+v", err, r, again)
		}
	})
}
