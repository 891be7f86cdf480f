package trend

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// everyType has a series of each type, twice.
func everyType(t testing.TB) *Table {
	var series []Series
	for i := range 2 * int(Time) {
		series = append(series, Series{Name: fmt.Sprint("V", i), Type: Bool + Type(i)%Time, Unit: "°C", Interval: ms, Deadband: 0.1})
	}
	table, err := NewTable(series)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func entriesOf(table *Table, frame []byte) (entries []Entry, err error) {
	err = table.DecodeFrame(frame, func(series int, s Sample) { entries = append(entries, Entry{series, s.Bits, s.Quality}) })
	return entries, err
}

func TestFramesLoseNothing(t *testing.T) {
	table := everyType(t)
	stored, err := DecodeTable(table.Encode())
	if err != nil || !slices.Equal(stored.Series, table.Series) {
		t.Fatalf("got %v, %v", stored, err)
	}
	rapid.Check(t, func(t *rapid.T) {
		var entries []Entry
		for i, s := range table.Series {
			if q := rapid.IntRange(-1, int(Bad)).Draw(t, ""); q >= 0 || i == 5 {
				entries = append(entries, Entry{i, narrow(s.Type, anyBits.Draw(t, "")), Quality(max(q, 0))})
			}
		}
		at, stamp := Position{anyBits.Draw(t, "era"), anyBits.Draw(t, "n")}, rapid.Int64().Draw(t, "stamp")
		frame := table.AppendFrame([]byte{9}, at, stamp, entries)[1:]
		if gotAt, gotStamp, n, err := FrameHead(frame); gotAt != at || gotStamp != stamp || n != len(entries) || err != nil {
			t.Fatalf("head: %v, %d, %d, %v", gotAt, gotStamp, n, err)
		}
		if got, err := entriesOf(stored, frame); err != nil || !slices.Equal(got, entries) {
			t.Fatalf("got %v, %v", got, err)
		}
		if got, err := entriesOf(stored, frame[:rapid.IntRange(0, len(frame)-1).Draw(t, "cut")]); err == nil || got != nil {
			t.Fatalf("a cut frame gave %v, %v", got, err)
		}
	})
}

func TestFramesAndTablesOfAnotherKindAreRefused(t *testing.T) {
	table := everyType(t)
	frame := table.AppendFrame(nil, Position{1, 1}, 0, []Entry{{Series: 0}})
	other, _ := NewTable([]Series{{Name: "W", Type: Bool}})
	if err := other.DecodeFrame(frame, nil); err == nil || !strings.Contains(err.Error(), "another table") {
		t.Errorf("got %v", err)
	}
	frame[0]++
	if err := table.DecodeFrame(frame, nil); err == nil || !strings.Contains(err.Error(), "newer") {
		t.Errorf("got %v", err)
	}
	for text, want := range map[string]string{
		`{"format":2,"series":7}`: "newer", `{"format":1`: "damaged", `{}`: "damaged",
		`{"format":1,"series":[{"name":"V"}]}`: "lacks", `{"format":1,"series":[{"name":"V","type":"DATE"}]}`: "unknown type",
	} {
		if _, err := DecodeTable([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", text, err)
		}
	}
}

func FuzzFrame(f *testing.F) {
	table := everyType(f)
	f.Add(table.AppendFrame(nil, Position{1, 2}, onTheHour, []Entry{{0, 1, Good}, {1, 5, Good}, {9, 7, Lost}, {23, 9, Forced}}))
	f.Fuzz(func(t *testing.T, frame []byte) {
		entries, err := entriesOf(table, frame)
		if err != nil {
			return
		}
		if again, err := entriesOf(table, table.AppendFrame(nil, Position{}, 0, entries)); err != nil || !slices.Equal(again, entries) {
			t.Fatalf("got %v, %v, want %v", again, err, entries)
		}
	})
}

func TestValuesAsTheAPIGivesThem(t *testing.T) {
	r := newRig(t, compile(t), every("Fast", ms))
	for _, s := range r.set.Table().Series {
		v := r.variable(s.Name)
		for _, bits := range append([]uint64{real32(0.1), math.Float64bits(0.1), 1_500_000}, oddBits...) {
			appendFixed(r.state[:v.Offset], bits, v.Size)
			if got, want := s.Type.AppendJSON(nil, narrow(s.Type, bits)), v.JSON(r.state); string(got) != string(want) || !json.Valid(got) {
				t.Errorf("%v %x: got %s, want %s", s.Type, bits, got, want)
			}
		}
	}
}
