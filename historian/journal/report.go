package journal

import "fmt"

// A Report is what a Verifier found.
type Report struct {
	// OK says that no finding is a problem.
	OK bool `json:"ok"`
	// Records counts those that match their hashes, and Eras the eras that they lie in.
	Records uint64 `json:"records"`
	Eras    int    `json:"eras"`
	// First and Last are the lowest and the highest number, and Hash is that of the record Last.
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	Hash  Hash   `json:"hash"`
	// Confirmed names the sources of the expected heads that were found.
	Confirmed []string `json:"confirmed,omitempty"`
	// Findings has the problems first. Omitted counts those for which there was no room.
	Findings []Finding `json:"findings"`
	Omitted  int       `json:"omitted,omitempty"`
}

// A Finding is about the records from First to Last.
type Finding struct {
	What Verdict `json:"what"`
	// Problem is false for what the history itself accounts for.
	Problem bool   `json:"problem"`
	First   uint64 `json:"first"`
	Last    uint64 `json:"last"`
	Text    string `json:"text"`
}

// Verdict is the kind of a Finding.
type Verdict string

// The problems.
const (
	Altered    Verdict = "altered"    // does not match its own hash
	Rewritten  Verdict = "rewritten"  // matches its own hash, but not the one by which it is known
	Missing    Verdict = "missing"    // is not there, and nothing says why
	CutOff     Verdict = "cut_off"    // an expected head lies beyond the newest record
	Unanchored Verdict = "unanchored" // no later record vouches for it
	Reordered  Verdict = "reordered"  // is out of its place, or there twice
)

// What the history itself accounts for.
const (
	Dropped Verdict = "dropped" // is not there, as a Gap record says
	Expired Verdict = "expired" // is not there, as a Retention record allows
	Merged  Verdict = "merged"  // is a side branch, for which a Merge record vouches
)

func (f Finding) String() string {
	if f.First == f.Last {
		return fmt.Sprintf("record %d: %s: %s", f.First, f.What, f.Text)
	}
	return fmt.Sprintf("records %d to %d: %s: %s", f.First, f.Last, f.What, f.Text)
}

// maxFindings keeps the report on a ruined history small enough to send and to read.
const maxFindings = 1000

// findings keeps problems apart, so that nothing harmless crowds one out.
type findings struct {
	problems, others []Finding
	omitted          int
}

func (fs *findings) add(what Verdict, first, last uint64, text string) {
	f := Finding{What: what, First: first, Last: last, Text: text}
	list := &fs.others
	if f.Problem = what != Dropped && what != Expired && what != Merged; f.Problem {
		list = &fs.problems
	}
	if n := len(*list); n > 0 {
		if p := &(*list)[n-1]; p.What == what && p.Text == text && first <= p.Last+1 && p.First <= last+1 {
			p.First, p.Last = min(p.First, first), max(p.Last, last)
			return
		}
	}
	if len(*list) == maxFindings {
		fs.omitted++
		return
	}
	*list = append(*list, f)
}
