package journal

import (
	"cmp"
	"errors"
	"slices"
)

// A Verifier checks a whole history. Its zero value is ready. It keeps 16 bytes a record,
// because a later era may go on from any earlier record.
type Verifier struct {
	runs     []run
	latest   uint64
	altered  []stretch
	upkeep   []Record
	expected []expectation
	found    findings
}

// digest is as much of a hash as it takes to make a second record with it out of reach.
type digest [16]byte

func (h Hash) digest() digest { return digest(h[:]) }

// A run is records with consecutive numbers, each chained to the one before.
type run struct {
	first, prev   uint64
	prevHash, tip Hash
	digests       []digest
}

func (r *run) last() uint64 { return r.first + uint64(len(r.digests)) - 1 }

type stretch struct{ first, last uint64 }

type expectation struct {
	source string
	seq    uint64
	hash   Hash
}

// Expect says that the history must hold this record, which source (such as "unit b") knows.
// Without one, nothing shows that the newest records were cut off or rewritten. A seq of 0 is ignored.
func (v *Verifier) Expect(source string, seq uint64, hash Hash) {
	if seq != 0 {
		v.expected = append(v.expected, expectation{source, seq, hash})
	}
}

// Add takes the next stored record, in the order of their numbers. It does not keep the bytes.
func (v *Verifier) Add(record []byte) {
	r, err := Decode(record)
	if err != nil && !errors.Is(err, ErrVersion) {
		v.addAltered(SeqOf(record), "the bytes do not match their hash")
		return
	}
	if count := r.Seq % EraSize; count == 0 || r.Prev >= r.Seq || count > 1 && r.Prev != r.Seq-1 {
		v.addAltered(r.Seq, "no unit numbers a record so")
		return
	}
	if r.Seq < v.latest {
		v.found.add(Reordered, r.Seq, r.Seq, "stored after a record with a higher number")
	}
	if n := len(v.runs); n > 0 && v.runs[n-1].tip == r.Hash {
		v.found.add(Reordered, r.Seq, r.Seq, "stored twice")
		return
	}
	v.latest = r.Seq
	if r.Kind == Upkeep && r.Span.Last != 0 {
		v.upkeep = append(v.upkeep, Record{Seq: r.Seq, Action: r.Action, Span: r.Span})
	}
	if n := len(v.runs); n == 0 || v.runs[n-1].tip != r.PrevHash || v.runs[n-1].last()+1 != r.Seq {
		v.runs = append(v.runs, run{first: r.Seq, prev: r.Prev, prevHash: r.PrevHash})
	}
	open := &v.runs[len(v.runs)-1]
	open.digests, open.tip = append(open.digests, r.Hash.digest()), r.Hash
}

func (v *Verifier) addAltered(seq uint64, why string) {
	v.found.add(Altered, seq, seq, why)
	if n := len(v.altered); n > 0 && v.altered[n-1].last+1 == seq {
		v.altered[n-1].last = seq
		return
	}
	v.altered = append(v.altered, stretch{seq, seq})
}

// Report judges all that was added so far.
func (v *Verifier) Report() Report {
	t := newTree(v)
	report := t.count()
	for _, e := range v.expected {
		if t.expect(e, report.Last) {
			report.Confirmed = append(report.Confirmed, e.source)
			if e.seq == report.Last && e.hash != (Hash{}) { // of two with the highest number, this is the head
				report.Hash = e.hash
			}
		}
	}
	if report.Records > 0 {
		t.follow(report.Last, report.Hash, "")
	}
	t.followMerges()
	t.reportUnanchored()
	t.reportHoles()

	byNumber := func(a, b Finding) int { return cmp.Compare(a.First, b.First) }
	slices.SortStableFunc(t.found.problems, byNumber)
	slices.SortStableFunc(t.found.others, byNumber)
	report.Findings = append(append([]Finding{}, t.found.problems...), t.found.others...)
	report.OK, report.Omitted = len(t.found.problems) == 0, t.found.omitted
	return report
}
