package trace

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"bumpless/sync/wire"
)

// changes picks the few events that tell the story of a pair.
type changes struct {
	voices []*voice
	said   map[string]string // by topic, the last thing shown
}

// A voice is one start of one unit, so two boxes that both claim to be unit a stay apart.
type voice struct {
	last   event // its newest report
	silent bool
}

// news reports whether e is worth a line, and says why in e.Change.
func (c *changes) news(e *event) bool {
	switch {
	case e.Problem != "" || e.Signature == signatureBad:
		// Such a frame says nothing about its sender, and must not hide a silence.
		problem, _, _ := strings.Cut(e.Problem, ",")
		return c.differs(e, "fault "+e.From+problem, "seen", "first of its kind from this address")
	case e.Report != nil:
		return c.hear(e)
	case e.LastWord != nil:
		return c.differs(e, e.Kind+e.Pair+e.Boot, "seen", "")
	case e.ARP != nil:
		return e.ARP.holds && c.differs(e, "arp "+e.ARP.Sender, e.ARP.MAC, "new holder")
	case e.Witness.Op == wire.Claim.String():
		// The boot is the claimant's in a reply too, so the nodes of a witness count as one.
		return c.differs(e, e.Kind+e.Pair+e.Boot, e.Witness.text(e.header.Kind), "")
	}
	return false
}

func (c *changes) differs(e *event, topic, value, why string) bool {
	old, known := c.said[topic]
	if known && old == value {
		return false
	}
	// Forgetting only repeats some lines.
	if c.said == nil || len(c.said) >= maxTracked {
		c.said = map[string]string{}
	}
	if c.said[topic], e.Change = value, why; !known && e.ARP != nil {
		e.Change = "first heard"
	}
	return true
}

func (c *changes) hear(e *event) bool {
	e.Change = "first heard"
	for _, v := range c.voices {
		switch h := v.last.header; {
		case h.Pair != e.header.Pair || h.Sender != e.header.Sender:
		case h.Boot == e.header.Boot:
			return v.update(e)
		default:
			e.Change = "new start"
		}
	}
	if len(c.voices) == maxTracked {
		oldest := slices.MinFunc(c.voices, func(a, b *voice) int { return a.last.at.Compare(b.last.at) })
		c.voices = slices.DeleteFunc(c.voices, func(v *voice) bool { return v == oldest })
	}
	c.voices = append(c.voices, &voice{last: *e})
	return true
}

func (v *voice) update(e *event) bool {
	// A report overtaken on a faster path would show a change and then its undoing.
	if e.Counter <= v.last.Counter {
		return false
	}
	var why []string
	was, is := v.last.Report, e.Report
	if v.silent {
		why = append(why, fmt.Sprintf("heard again after %v", e.at.Sub(v.last.at).Round(time.Microsecond)))
	}
	if was.Role != is.Role {
		why = append(why, "was "+was.Role)
	}
	if was.Epoch != is.Epoch {
		why = append(why, fmt.Sprintf("was epoch %d", was.Epoch))
	}
	if was.Turn != is.Turn {
		why = append(why, fmt.Sprintf("was turn %d", was.Turn))
	}
	if is.vote && !was.vote {
		why = append(why, "votes")
	}
	if was.vote && !is.vote {
		why = append(why, "vote ends")
	}
	e.Change = strings.Join(why, ", ")
	*v = voice{last: *e}
	return len(why) > 0
}

// silences returns, oldest first, those that have outlasted their sender's takeover_after by now.
func (c *changes) silences(now time.Time) (events []*event) {
	for _, v := range c.voices {
		last, r := &v.last, v.last.Report
		if v.silent || now.Sub(last.at) <= r.TakeoverAfter {
			continue
		}
		v.silent = true
		events = append(events, &event{
			at: last.at.Add(r.TakeoverAfter), Kind: kindSilence, Pair: last.Pair, Sender: last.Sender, Boot: last.Boot,
			Change: fmt.Sprintf("silent for %v, last heard as %s at commit %d", r.TakeoverAfter, r.Role, r.Commit),
		})
	}
	slices.SortStableFunc(events, func(a, b *event) int { return a.at.Compare(b.at) })
	return events
}
