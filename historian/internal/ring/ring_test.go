package ring

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"bumpless/historian/internal/talk"
	"bumpless/historian/trend"
)

// Whatever the order, the reader gets what was taken and released, with its table, and every drop is in a loss.
func TestRingIsAQueue(t *testing.T) {
	type entry struct {
		commit uint64
		table  *trend.Table
		body   []byte
	}
	rapid.Check(t, func(t *rapid.T) {
		r, table := New(rapid.IntRange(100, 3000).Draw(t, "size")), &trend.Table{}
		var held, released []entry
		var commit, at, dropped, lost uint64
		read := func(n int) {
			for m := (talk.Message{}); n > 0 && at < r.Released(); n-- {
				if got := r.Get(at, &m); got != released[0].table || !bytes.Equal(m.Body, released[0].body) {
					t.Fatalf("commit %d came back as %x", released[0].commit, m.Body)
				}
				at, released = m.End, released[1:]
			}
			r.Free(at)
			for l, ok := r.NextLoss(); ok; l, ok = r.NextLoss() {
				lost += l.Count
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				body, changes := rapid.SliceOfN(rapid.Byte(), 1, 30).Draw(t, "body"), rapid.Bool().Draw(t, "changes")
				for range rapid.IntRange(1, 80).Draw(t, "count") {
					if commit++; changes {
						table = &trend.Table{}
					}
					if r.Put(commit, table, body) {
						held = append(held, entry{commit, table, body})
					} else {
						r.Drop(talk.Loss{Count: 1})
						dropped++
					}
				}
			},
			"release": func(t *rapid.T) {
				upTo := rapid.Uint64Range(0, commit).Draw(t, "commit")
				for r.Release(upTo); len(held) > 0 && held[0].commit <= upTo; held = held[1:] {
					released = append(released, held[0])
				}
			},
			"discard": func(*rapid.T) { r.Discard(); held = nil },
			"read":    func(t *rapid.T) { read(rapid.IntRange(1, 50).Draw(t, "count")) },
		})
		if lost < dropped && !r.Dropping() {
			t.Fatal("a loss shows nowhere")
		}
		r.Discard()
		read(len(released) + 1)
		r.Release(commit)
		if read(1); len(released) > 0 || lost != dropped || r.Dropping() {
			t.Fatalf("%d never came, and %d of %d drops are in losses", len(released), lost, dropped)
		}
	})
}
