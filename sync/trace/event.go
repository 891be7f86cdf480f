package trace

import (
	"fmt"
	"strings"
	"time"

	"bumpless/sync/wire"
)

const (
	jsonFormat = 1 // rises when a field changes its meaning or goes
	jsonTime   = "2006-01-02T15:04:05.000000000Z"
	textTime   = "15:04:05.000000"
)

// The kinds of event besides those of wire.Kind.
const (
	kindARP         = "arp"
	kindUndecodable = "undecodable"
	kindSilence     = "silence"
	kindDropped     = "dropped"
)

const (
	signatureGood       = "good"
	signatureBad        = "bad"
	signatureUnverified = "unverified"
)

// An event is one line of output. Random 64-bit numbers are in hexadecimal,
// since many readers of JSON would round them.
type event struct {
	at     time.Time
	header wire.Header

	Format int    `json:"format"`
	Time   string `json:"time"`
	Kind   string `json:"kind"`
	From   string `json:"from,omitempty"`
	To     string `json:"to,omitempty"`

	Version   uint8  `json:"version,omitempty"`
	Pair      string `json:"pair,omitempty"`
	Sender    string `json:"sender,omitempty"`
	Boot      string `json:"boot,omitempty"`
	Counter   uint64 `json:"counter,omitempty"`
	Signature string `json:"signature,omitempty"`
	Problem   string `json:"problem,omitempty"`
	Change    string `json:"change,omitempty"`
	Dropped   uint32 `json:"dropped,omitempty"`

	Report   *report      `json:"report,omitempty"`
	LastWord *lastWord    `json:"last_word,omitempty"`
	Witness  *witnessCall `json:"witness,omitempty"`
	ARP      *arp         `json:"arp,omitempty"`
}

type report struct {
	vote          bool
	Path          uint8         `json:"path"`
	Role          string        `json:"role"`
	Epoch         uint64        `json:"epoch"`
	Turn          uint32        `json:"turn"`
	Commit        uint64        `json:"commit"`
	Released      uint64        `json:"released"`
	Flags         []string      `json:"flags"`
	Fault         string        `json:"fault,omitempty"`
	Stream        uint32        `json:"stream"`
	Offset        uint64        `json:"offset"`
	Bytes         int           `json:"bytes"`
	TakeoverAfter time.Duration `json:"takeover_after_ns"`
}

type lastWord struct {
	Wait time.Duration `json:"wait_ns"`
}

type witnessCall struct {
	Op      string `json:"op"`
	Epoch   uint64 `json:"epoch"`
	Box     string `json:"box"`
	Granted *bool  `json:"granted,omitempty"` // only in the reply to a claim
}

type arp struct {
	Op     string `json:"op"`
	Sender string `json:"sender"`
	MAC    string `json:"mac"`
	Target string `json:"target"`
	holds  bool   // Sender is an address of the pair
}

func (e *event) String() string {
	line := e.at.Local().Format(textTime)
	if e.From != "" {
		line += " " + e.From + " > " + e.To
	}
	for _, word := range []string{e.Pair, e.Sender} {
		if word != "" {
			line += " " + word
		}
	}
	switch {
	case e.Report != nil:
		line += " " + e.Report.String()
	case e.LastWord != nil:
		line += fmt.Sprintf(" LAST WORD: its writes have landed in %v", e.LastWord.Wait)
	case e.Witness != nil:
		line += " " + e.Witness.text(e.header.Kind)
	case e.ARP != nil:
		line += " " + e.ARP.String()
	case e.Kind == kindDropped:
		line += fmt.Sprintf(" the kernel DROPPED %d packets: a silence near here may be the trace's own", e.Dropped)
	case e.Problem != "":
		line += " UNDECODABLE: " + e.Problem
	}
	switch e.Signature {
	case signatureBad:
		line += " BAD SIGNATURE"
	case signatureUnverified:
		line += " unverified"
	}
	if e.Change != "" {
		line += " (" + e.Change + ")"
	}
	return line
}

func (r *report) String() string {
	text := fmt.Sprintf("path %d %s epoch %d turn %d commit %d [%s] stream %d offset %d bytes %d",
		r.Path, r.Role, r.Epoch, r.Turn, r.Commit, strings.Join(r.Flags, ","), r.Stream, r.Offset, r.Bytes)
	if r.Fault != "" {
		text += " fault: " + r.Fault
	}
	return text
}

func (w *witnessCall) text(kind wire.Kind) string {
	switch {
	case kind == wire.KindRequest && w.Op == wire.Claim.String():
		return fmt.Sprintf("claim after epoch %d box %s", w.Epoch, w.Box)
	case kind == wire.KindRequest:
		return fmt.Sprintf("%s epoch %d box %s", w.Op, w.Epoch, w.Box)
	case w.Granted == nil:
		return fmt.Sprintf("answers %s: epoch %d box %s", w.Op, w.Epoch, w.Box)
	case *w.Granted:
		return fmt.Sprintf("grants claim: epoch %d box %s", w.Epoch, w.Box)
	}
	return fmt.Sprintf("refuses claim: epoch %d box %s", w.Epoch, w.Box)
}

func (a *arp) String() string {
	if a.Op == "request" || a.Op == "probe" {
		return fmt.Sprintf("arp %s: who has %s, tell %s", a.Op, a.Target, a.Sender)
	}
	return fmt.Sprintf("arp %s: %s is at %s", a.Op, a.Sender, a.MAC)
}

var flagNames = map[wire.Flags]string{
	wire.Shared: "shared", wire.Dropped: "dropped", wire.Ready: "ready", wire.Vote: "vote",
	wire.Eligible: "eligible", wire.Live: "live", wire.HasWitness: "has-witness",
	wire.Arbiter: "arbiter", wire.ForHealth: "for-health", wire.Refused: "refused", wire.Kept: "kept",
	wire.PowerLow: "power-low", wire.PowerFailed: "power-failed",
}

func namesOf(flags wire.Flags) []string {
	names := []string{}
	for bit := wire.Flags(1); bit != 0; bit <<= 1 {
		if flags&bit == 0 {
			continue
		}
		name, known := flagNames[bit]
		if !known {
			name = fmt.Sprintf("%#x", uint16(bit))
		}
		names = append(names, name)
	}
	return names
}

func hex64(n uint64) string { return fmt.Sprintf("%016x", n) }
