package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"testing"
)

var (
	testPair   = PairNamed("tank")
	testKey    = [32]byte{1, 2, 3}
	testHeader = Header{Sender: UnitB, Path: 2, Boot: 0x1122, Counter: 7}
	testReport = Report{
		Challenge: 1, Response: 2, Role: Primary, Flags: Shared | Live, Fault: LoadFailed, Heard: 5, Health: Health{6, 2},
		Epoch: 8, Turn: 9, Partner: 10, Stamp: 11, Echo: 12, Clock: 13, TakeoverAfter: 14,
		App: AppID{15}, StateEpoch: 16, Seq: 17, Released: 18, Stream: 19, Offset: 20, Offer: 21, Payload: []byte("hi"),
		EchoAt: 22, Wall: Wall{23, 24, -25, true}, Build: 26, Versions: Versions{1, 2},
	}
	testRequest = Request{Claim, 3, 4}
	testReply   = Reply{Claim, true, 4, 5}
)

func testFrames() [][]byte {
	c := NewCodec(testPair, testKey)
	return [][]byte{
		slices.Clone(c.SealReport(testHeader, &testReport)),
		slices.Clone(c.SealRequest(testHeader, testRequest)),
		slices.Clone(c.SealReply(testHeader, testReply)),
		slices.Clone(c.SealLastWord(testHeader, LastWord{6})),
	}
}

// Units of different builds must understand each other: these bytes change only with a new version.
func TestEachVersionStaysAsItIs(t *testing.T) {
	want := []string{
		"424c010049763877fa18a96001020000000000001122000000000000000700000000000000010000000000000002030205020006002100000009000000130000" +
			"00150000000000000008000000000000000a000000000000000b000000000000000c000000000000000d000000000000000e0000000000000010000000000000" +
			"0011000000000000001200000000000000140f000000000000000000000000000000" +
			"000000000000001600000000000000170000000000000018ffffffffffffffe70000001a0102016869ca1afffa7535f47645d11210329c16f8",
		"424c010149763877fa18a9600102000000000000112200000000000000070200000000000000030000000000000004e7774f80f9fad6e3613ef3729d" +
			"369357",
		"424c010249763877fa18a9600202000000000000112200000000000000070201000000000000000400000000000000056173be9757a154d49ed2a991" +
			"618a92dc",
		"424c020349763877fa18a9600102000000000000112200000000000000070000000000000006d66eceb59c5b5fe166d19e63bd6d80f5",
	}
	for i, frame := range testFrames() {
		if got := hex.EncodeToString(frame); got != want[i] {
			t.Errorf("%s is now %s", Kind(i), got)
		}
	}
}

// reseal decodes a frame's body and encodes it again.
func reseal(c *Codec, h Header, body []byte) ([]byte, error) {
	switch h.Kind {
	case KindReport:
		var r Report
		if err := r.Decode(body); err != nil {
			return nil, err
		}
		return c.SealReport(h, &r), nil
	case KindLastWord:
		var w LastWord
		err := w.Decode(body)
		return c.SealLastWord(h, w), err
	case KindRequest:
		var r Request
		err := r.Decode(body)
		return c.SealRequest(h, r), err
	}
	var r Reply
	err := r.Decode(body)
	return c.SealReply(h, r), err
}

func TestAFullReportFitsAndComesBackWhole(t *testing.T) {
	c, want := NewCodec(testPair, testKey), testReport
	want.Payload = bytes.Repeat([]byte{1}, MaxPayload)
	frame := c.SealReport(testHeader, &want)
	var got Report
	h, body, err := c.Open(frame)
	if err != nil || got.Decode(body) != nil || len(frame) != MaxFrame || h.Boot != testHeader.Boot || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %+v from %d bytes, error %v", h, got, len(frame), err)
	}
}

func TestNoChangedFrameOpens(t *testing.T) {
	c := NewCodec(testPair, testKey)
	for _, frame := range testFrames() {
		for bit := range 8 * len(frame) {
			changed := slices.Clone(frame)
			changed[bit/8] ^= 1 << (bit % 8)
			if _, _, err := c.Open(changed); err == nil {
				t.Fatalf("opened with bit %d flipped", bit)
			}
			if _, _, err := c.Open(frame[:bit/8]); err == nil {
				t.Fatalf("opened when cut to %d bytes", bit/8)
			}
		}
	}
}

func TestOpenSaysWhy(t *testing.T) {
	frame := testFrames()[0]
	for want, open := range map[error]func() (Header, []byte, error){
		ErrOtherPair: func() (Header, []byte, error) { return NewCodec(PairNamed("pond"), testKey).Open(frame) },
		ErrKey:       func() (Header, []byte, error) { return NewCodec(testPair, [32]byte{}).Open(frame) },
		ErrVersion:   func() (Header, []byte, error) { return Peek([]byte("BL\x03")) },
		ErrMalformed: func() (Header, []byte, error) { return Peek([]byte("GET / HTTP/1.1")) },
	} {
		if _, _, err := open(); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

// Whatever decodes must encode to the same bytes, and only the true MAC may open.
func FuzzFrame(f *testing.F) {
	for _, frame := range testFrames() {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		h, body, err := Peek(frame)
		if err != nil {
			return
		}
		c := NewCodec(h.Pair, testKey)
		_, _, openErr := c.Open(frame)
		again, err := reseal(c, h, body)
		if err != nil {
			return
		}
		if signed := len(frame) - macSize; !bytes.Equal(again[:len(again)-macSize], frame[:signed]) {
			t.Fatalf("decoded and encoded again as %x", again)
		}
		if (openErr == nil) != bytes.Equal(again, frame) {
			t.Fatalf("Open gave %v", openErr)
		}
	})
}
