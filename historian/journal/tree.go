package journal

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
)

// A tree is one Report's walk over a Verifier's runs, from each head back to the oldest record.
type tree struct {
	v    *Verifier
	runs []run
	// furthest[i] is the run that ends last among runs[:i+1].
	furthest []int
	// anchored counts the records at the start of each run that a later one vouches for.
	anchored []int
	holes    []stretch
	// floor is the last number that retention may have deleted.
	floor uint64
	found findings
}

func newTree(v *Verifier) *tree {
	t := &tree{v: v, runs: slices.Clone(v.runs), anchored: make([]int, len(v.runs))}
	t.found = findings{slices.Clone(v.found.problems), nil, v.found.omitted}
	slices.SortStableFunc(t.runs, func(a, b run) int { return cmp.Compare(a.first, b.first) })
	best := 0
	for i := range t.runs {
		if t.runs[i].last() > t.runs[best].last() {
			best = i
		}
		t.furthest = append(t.furthest, best)
	}
	for _, r := range v.upkeep {
		if r.Action == Retention {
			t.floor = max(t.floor, min(r.Span.Last, r.Seq))
		}
	}
	return t
}

func (t *tree) count() (report Report) {
	for i, r := range t.runs {
		report.Records += uint64(len(r.digests))
		if i == 0 || Era(r.first) != Era(t.runs[i-1].first) {
			report.Eras++
		}
	}
	if n := len(t.runs); n > 0 {
		newest := &t.runs[t.furthest[n-1]]
		report.First, report.Last, report.Hash = t.runs[0].first, newest.last(), newest.tip
	}
	return report
}

// upTo counts the runs that begin at or before seq.
func (t *tree) upTo(seq uint64) int {
	return sort.Search(len(t.runs), func(i int) bool { return t.runs[i].first > seq })
}

// find returns the run that holds a record, or -1. A zero hash matches any.
func (t *tree) find(seq uint64, hash Hash) int {
	for i := t.upTo(seq) - 1; i >= 0 && t.runs[t.furthest[i]].last() >= seq; i-- {
		if r := &t.runs[i]; r.last() >= seq && (hash == Hash{} || r.digests[seq-r.first] == hash.digest()) {
			return i
		}
	}
	return -1
}

// expect says whether the history holds a head.
func (t *tree) expect(e expectation, newest uint64) bool {
	if e.seq > newest {
		first := max(newest, Era(e.seq)*EraSize) + 1
		for _, s := range without([]stretch{{min(first, e.seq), e.seq}}, t.v.altered) {
			t.found.add(CutOff, s.first, s.last, fmt.Sprintf("%s knows record %d, and the history ends before it", e.source, e.seq))
		}
		return false
	}
	t.follow(e.seq, e.hash, e.source)
	return t.find(e.seq, e.hash) >= 0
}

// follow anchors a record that source names, and all that lies behind it. Where the chain
// is broken it goes on from the nearest record, so that one fault makes one finding.
func (t *tree) follow(seq uint64, hash Hash, source string) {
	for seq != 0 {
		i := t.find(seq, hash)
		if i < 0 {
			if i, seq = t.bridge(seq, source); i < 0 {
				return
			}
		}
		r, before := &t.runs[i], t.anchored[i]
		t.anchored[i] = max(before, int(seq-r.first)+1)
		if before > 0 {
			return
		}
		seq, hash, source = r.prev, r.prevHash, fmt.Sprintf("record %d", r.first)
	}
}

// bridge notes why the record that source names is not there, and returns the nearest that is.
func (t *tree) bridge(seq uint64, source string) (index int, nearest uint64) {
	index = -1
	if n := t.upTo(seq); n > 0 {
		index = t.furthest[n-1]
		nearest = min(seq, t.runs[index].last())
	}
	if nearest == seq {
		t.found.add(Rewritten, seq, seq, source+" knows it by another hash: it was replaced, and perhaps those before it too")
	} else {
		t.holes = append(t.holes, stretch{min(max(nearest, Era(seq)*EraSize)+1, seq), seq})
	}
	return index, nearest
}

// followMerges believes every Merge record: one that is not anchored itself fails the history anyway.
func (t *tree) followMerges() {
	for _, r := range t.v.upkeep {
		if s := r.Span; r.Action == Merge && s.Last < r.Seq {
			t.follow(s.Last, s.LastHash, fmt.Sprintf("record %d", r.Seq))
			t.found.add(Merged, cmp.Or(s.First, s.Last), s.Last, fmt.Sprintf("a side branch, anchored by record %d", r.Seq))
		}
	}
}

func (t *tree) reportUnanchored() {
	for i, r := range t.runs {
		first, last := r.first+uint64(t.anchored[i]), r.last()
		if first <= min(last, t.floor) {
			t.found.add(Expired, first, min(last, t.floor), "still stored, but retention has deleted what vouched for it")
		}
		if first = max(first, t.floor+1); first <= last {
			t.found.add(Unanchored, first, last, "no later record vouches for it: it was inserted, or its merge is not recorded yet")
		}
	}
}

func (t *tree) reportHoles() {
	holes := without(union(t.holes), t.v.altered)
	explain := func(what Verdict, by stretch, text string) {
		for _, h := range holes {
			if first, last := max(h.first, by.first), min(h.last, by.last); first <= last {
				t.found.add(what, first, last, text)
			}
		}
		holes = without(holes, []stretch{by})
	}
	explain(Expired, stretch{0, t.floor}, "deleted by retention")
	for _, r := range t.v.upkeep {
		if r.Action == Gap {
			explain(Dropped, stretch{cmp.Or(r.Span.First, r.Span.Last), min(r.Span.Last, r.Seq)}, fmt.Sprintf("lost, as record %d says", r.Seq))
		}
	}
	for _, h := range holes {
		t.found.add(Missing, h.first, h.last, "not stored, and no gap or retention record says why")
	}
}

// union sorts stretches and joins those that overlap.
func union(all []stretch) (joined []stretch) {
	for _, s := range slices.SortedFunc(slices.Values(all), func(a, b stretch) int { return cmp.Compare(a.first, b.first) }) {
		if n := len(joined); n > 0 && s.first <= joined[n-1].last {
			joined[n-1].last = max(joined[n-1].last, s.last)
		} else if s.first <= s.last {
			joined = append(joined, s)
		}
	}
	return joined
}

// without takes cuts out of a union.
func without(from, cuts []stretch) (left []stretch) {
	cuts = union(cuts)
	for _, s := range from {
		for ; len(cuts) > 0 && cuts[0].last < s.last; cuts = cuts[1:] {
			if c := cuts[0]; c.first > s.first {
				left = append(left, stretch{s.first, c.first - 1})
			}
			s.first = max(s.first, cuts[0].last+1)
		}
		if len(cuts) == 0 || cuts[0].first > s.last {
			left = append(left, s)
		} else if cuts[0].first > s.first {
			left = append(left, stretch{s.first, cuts[0].first - 1})
		}
	}
	return left
}
