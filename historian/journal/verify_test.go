package journal

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// A history is what one unit has written. Copying it forks the chain.
type history struct {
	head    Head
	records [][]byte
}

func (h *history) add(r Record) { h.records = append(slices.Clip(h.records), h.head.Append(nil, &r)) }

func (h *history) write(n int, text string) {
	for range n {
		h.add(Record{Kind: Audit, Action: Note, Text: text})
	}
}

func (h *history) upkeep(action string, first, last uint64, hash Hash) {
	h.add(Record{Kind: Upkeep, Action: action, Span: Span{First: first, Last: last, LastHash: hash}})
}

func (h *history) remove(first, last uint64) {
	h.records = slices.DeleteFunc(slices.Clone(h.records), func(r []byte) bool { return SeqOf(r) >= first && SeqOf(r) <= last })
}

// join adds another's records, as a store does.
func (h *history) join(other history) {
	h.records = slices.Concat(h.records, other.records)
	slices.SortFunc(h.records, func(a, b []byte) int {
		return cmp.Or(cmp.Compare(SeqOf(a), SeqOf(b)), strings.Compare(Peek(a).Hash.String(), Peek(b).Hash.String()))
	})
	h.records = slices.CompactFunc(h.records, slices.Equal)
}

// forkAt returns the history as it was after its first n records.
func (h *history) forkAt(n int) history {
	r := Peek(h.records[n-1])
	return history{Head{r.Seq + 1, r.Seq, r.Hash}, slices.Clone(h.records[:n])}
}

func (h *history) verify(expect ...Head) Report {
	var v Verifier
	for _, e := range expect {
		v.Expect("unit b", e.Last, e.Hash)
	}
	for _, r := range h.records {
		v.Add(r)
	}
	return v.Report()
}

func summary(r Report) string {
	parts := []string{map[bool]string{true: "ok", false: "FAILED"}[r.OK]}
	for _, f := range r.Findings {
		parts = append(parts, fmt.Sprintf("%s %d-%d", f.What, f.First, f.Last))
	}
	return strings.Join(parts, ", ")
}

func rewrite(record []byte) []byte {
	body := bodyOf(record)
	body[len(body)-1] ^= 1
	return seal(body)
}

// Each case starts from records 1 to 10, and the head is expected as the case leaves it.
func TestVerify(t *testing.T) {
	const b1 = EraSize + 1
	apart := func(h *history) (a Head) { // b goes on from record 7, while a has written 10
		a, b := h.head, h.forkAt(7)
		b.head.NewEra(1, 1, 0)
		b.write(3, "b")
		b.join(*h)
		*h = b
		return a
	}
	for _, c := range []struct {
		name, want string
		do         func(h *history)
	}{
		{"untouched", "ok", func(*history) {}},
		{"altered", "FAILED, altered 4-4", func(h *history) { h.records[3][atTime]++ }},
		{"the newest altered", "FAILED, altered 10-10", func(h *history) { h.records[9][atTime]++ }},
		{"its number altered", "FAILED, missing 4-4, altered 77-77", func(h *history) { h.records[3][atSeq] = 77 }},
		{"rewritten with a fresh hash", "FAILED, rewritten 4-4", func(h *history) { h.records[3] = rewrite(h.records[3]) }},
		{"rewritten to the end", "FAILED, rewritten 10-10", func(h *history) {
			forged := h.forkAt(3)
			forged.write(7, "forged")
			h.records = forged.records
		}},
		{"removed", "FAILED, missing 4-6", func(h *history) { h.remove(4, 6) }},
		{"the oldest removed", "FAILED, missing 1-2", func(h *history) { h.remove(1, 2) }},
		{"removed, and the chain closed over it", "FAILED, missing 4-4, altered 5-5", func(h *history) {
			forged := h.forkAt(3)
			forged.head.Next++
			forged.write(1, "")
			h.records = slices.Concat(forged.records, h.records[5:])
		}},
		{"a whole era removed", "FAILED, missing 1000000001-1000000002", func(h *history) {
			h.head.NewEra(1, 1, 0)
			h.write(2, "")
			h.head.NewEra(0, 1, 0)
			h.write(2, "")
			h.remove(b1, b1+1)
		}},
		{"cut off", "FAILED, cut_off 8-10", func(h *history) { h.remove(8, 10) }},
		{"emptied", "FAILED, cut_off 1-10", func(h *history) { h.remove(1, 10) }},
		{"inserted", "FAILED, unanchored 4-4", func(h *history) { h.join(history{records: [][]byte{rewrite(h.records[3])}}) }},
		{"inserted before the newest", "FAILED, unanchored 10-10", func(h *history) { h.records = slices.Insert(h.records, 9, rewrite(h.records[9])) }},
		{"reordered", "FAILED, reordered 4-4", func(h *history) { h.records[3], h.records[4] = h.records[4], h.records[3] }},
		{"stored twice", "FAILED, reordered 4-4", func(h *history) { h.records = slices.Insert(h.records, 3, h.records[3]) }},
		{"a later format", "ok", func(h *history) {
			body := bodyOf(h.records[9])
			body[atVersion]++
			h.records[9] = seal(body)
			*h = h.forkAt(10)
			h.write(1, "")
		}},

		{"a side branch", "FAILED, unanchored 8-10", func(h *history) { apart(h) }},
		{"merged", "ok, merged 8-10", func(h *history) { h.upkeep(Merge, 8, 10, apart(h).Hash) }},
		{"merged, then cut", "FAILED, missing 10-10, merged 8-10", func(h *history) {
			h.upkeep(Merge, 8, 10, apart(h).Hash)
			h.remove(10, 10)
		}},
		{"merged, then rewritten", "FAILED, rewritten 10-10, merged 8-10", func(h *history) {
			h.upkeep(Merge, 8, 10, apart(h).Hash)
			h.records[9] = rewrite(h.records[9])
		}},
		{"the same numbers twice, merged", "ok, merged 8-12", func(h *history) {
			twin := h.forkAt(7)
			twin.write(5, "twin")
			h.join(twin)
			h.head.NewEra(0, 1, twin.head.Last)
			h.upkeep(Merge, 8, 12, twin.head.Hash)
		}},
		{"two beginnings, merged", "ok, merged 1-10", func(h *history) {
			var b history
			b.head.NewEra(1, 1, 0)
			b.upkeep(Merge, 1, 10, h.head.Hash)
			b.join(*h)
			*h = b
		}},

		{"a gap", "ok, dropped 4-6", func(h *history) { h.remove(4, 6); h.upkeep(Gap, 4, 6, Hash{}) }},
		{"a gap that the peer filled", "ok", func(h *history) { h.upkeep(Gap, 4, 6, Hash{}) }},
		{"more than the gap", "FAILED, missing 3-3, missing 7-7, dropped 4-6", func(h *history) { h.remove(3, 7); h.upkeep(Gap, 4, 6, Hash{}) }},
		{"a gap in the trends", "FAILED, missing 4-4", func(h *history) { h.remove(4, 4); h.upkeep(Gap, 0, 0, Hash{}) }},
		{"a note is no gap", "FAILED, missing 4-4", func(h *history) {
			h.remove(4, 4)
			h.add(Record{Kind: Audit, Action: Gap, Span: Span{First: 4, Last: 4}})
		}},
		{"lost in a power cut", "ok, dropped 9-10", func(h *history) {
			h.remove(9, 10)
			h.head.NewEra(0, 2, 0)
			h.upkeep(Gap, 9, 10, Hash{})
		}},
		{"retention", "ok, expired 1-3", func(h *history) { h.upkeep(Retention, 1, 5, Hash{}); h.remove(1, 3) }},
		{"more than retention", "FAILED, missing 6-7, expired 1-5", func(h *history) { h.upkeep(Retention, 1, 5, Hash{}); h.remove(1, 7) }},
		{"retention cannot reach ahead", "FAILED, missing 12-12", func(h *history) {
			h.upkeep(Retention, 1, 99, Hash{})
			h.write(2, "")
			h.remove(12, 12)
		}},
		{"retention took a merge record", "ok, expired 1000000001-1000000004", func(h *history) {
			h.upkeep(Merge, 8, 10, apart(h).Hash)
			h.upkeep(Retention, 1, b1+3, Hash{})
			h.remove(b1, b1+3)
		}},
		{"a side branch that retention may take", "ok, expired 8-10", func(h *history) { apart(h); h.upkeep(Retention, 1, 10, Hash{}) }},
	} {
		var h history
		h.write(10, "true")
		c.do(&h)
		if got := summary(h.verify(h.head)); got != c.want {
			t.Errorf("%s: %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestReport(t *testing.T) {
	var h history
	if r := h.verify(h.head); !r.OK || r.Records != 0 || r.Confirmed != nil {
		t.Errorf("an empty history: %+v", r)
	}
	h.write(3, "")
	earlier := h.head
	h.head.NewEra(1, 1, 0)
	h.write(2, "")
	r := h.verify(earlier)
	if !r.OK || r.Records != 5 || r.Eras != 2 || r.First != 1 || r.Last != EraSize+2 || r.Hash != h.head.Hash || !slices.Equal(r.Confirmed, []string{"unit b"}) {
		t.Errorf("%+v", r)
	}
	// The limit that docs/audit.md states.
	if h.remove(h.head.Last, h.head.Last); !h.verify().OK || h.verify(h.head).OK {
		t.Error("only an expected head shows that the end was cut off")
	}
}

func TestHarmlessFindingsCrowdOutNoProblem(t *testing.T) {
	var h history
	h.write(2*maxFindings+20, "")
	h.upkeep(Gap, 1, 2*maxFindings+10, Hash{})
	h.records = slices.DeleteFunc(h.records, func(r []byte) bool { return SeqOf(r)%2 == 0 })
	r := h.verify()
	if r.OK || len(r.Findings) != maxFindings+5 || r.Omitted != 5 || r.Findings[0].What != Missing {
		t.Errorf("%d findings from %v, and %d omitted", len(r.Findings), r.Findings[0], r.Omitted)
	}
}

// Whatever tree a pair grows, it passes, and fails after any one change to any one record.
func TestAnyTreeAndAnyTampering(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var h history
		h.write(2, "")
		for i := range rapid.IntRange(0, 6).Draw(t, "splits") {
			before := h.head
			side := h.forkAt(rapid.IntRange(1, len(h.records)).Draw(t, "fork"))
			if rapid.Bool().Draw(t, "a new era") {
				side.head.NewEra(i%2, 1, before.Last)
			}
			first := side.head.Next
			side.write(rapid.IntRange(1, 4).Draw(t, "length"), fmt.Sprint(i))
			h.join(side)
			h.head.NewEra(i%2, 1, side.head.Last)
			h.upkeep(Merge, first, side.head.Last, side.head.Hash)
		}
		if r := h.verify(h.head); !r.OK || r.Records != uint64(len(h.records)) {
			t.Fatal(summary(r))
		}
		for i, record := range h.records {
			flipped := slices.Clone(record)
			flipped[rapid.IntRange(0, len(record)-1).Draw(t, "byte")] ^= 0x10
			for name, with := range map[string][][]byte{
				"removed": nil, "altered": {flipped}, "rewritten": {rewrite(record)},
				"inserted before": {rewrite(record), record}, "inserted after": {record, rewrite(record)}, "doubled": {record, record},
			} {
				if changed := (history{records: slices.Concat(h.records[:i], with, h.records[i+1:])}); changed.verify(h.head).OK {
					t.Fatalf("record %d %s, and it passes", SeqOf(record), name)
				}
			}
		}
	})
}
