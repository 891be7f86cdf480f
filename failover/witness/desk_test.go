package witness

import (
	"bytes"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"bumpless/sync/wire"
)

// counter is a desk whose log commits when the test says so.
type counter struct {
	*desk
	outcome chan error

	mu      sync.Mutex
	follows bool
	records map[wire.PairID]Record
	replies []sent
}

type sent struct {
	network byte
	counter uint64
	wire.Reply
}

func newCounter() *counter {
	c := &counter{outcome: make(chan error), records: map[wire.PairID]Record{}}
	c.desk = newDesk(c)
	c.setPairs([]Pair{testPair(0), testPair(1)})
	return c
}

func (c *counter) recall(pair wire.PairID) (Record, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.records[pair], !c.follows
}

func (c *counter) commit(pair wire.PairID, q wire.Request) (reply wire.Reply, err error) {
	if err = <-c.outcome; err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.records[pair], reply = c.records[pair].Apply(q)
	}
	return reply, err
}

func (c *counter) deliver(network byte, frame []byte) {
	asked := netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, network}), 1)
	c.receive(frame, route{asked: asked, send: func(frame []byte, _, _ netip.AddrPort) error {
		h, body, _ := wire.Peek(frame)
		s := sent{network: network, counter: h.Counter}
		err := s.Decode(body)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.replies = append(c.replies, s)
		return err
	}})
}

func (c *counter) expect(t *testing.T, want ...sent) {
	t.Helper()
	synctest.Wait()
	if !slices.Equal(c.replies, want) {
		t.Errorf("replies are %+v, want %+v", c.replies, want)
	}
	c.replies = nil
}

func request(pair int, boot, counter uint64, op wire.Op, epoch uint64) []byte {
	p := testPair(pair)
	return wire.NewCodec(wire.PairNamed(p.Name), p.Key).SealRequest(wire.Header{Boot: boot, Counter: counter}, wire.Request{Op: op, Epoch: epoch, Box: 7})
}

var firstGrant = wire.Reply{Op: wire.Claim, Granted: true, Epoch: 1, Holder: 7}

func TestRepeatsShareOneCommitAndHoldUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCounter()
		for counter := range uint64(3) {
			c.deliver(1, request(0, 1, counter+1, wire.Claim, 0))
			c.deliver(2, request(0, 1, counter+1, wire.Claim, 0))
		}
		c.deliver(1, request(1, 1, 9, wire.Ask, 0))
		c.expect(t, sent{network: 1, counter: 9})
		c.outcome <- nil
		c.expect(t, sent{1, 3, firstGrant}, sent{2, 3, firstGrant})
		if n := c.counters(); n["merged"] != 5 || n["committed"] != 1 {
			t.Errorf("counted %v", n)
		}
	})
}

func TestAGrantNeverComesFromMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCounter()
		c.records[wire.PairNamed("pair0")] = Record{1, 7}
		c.deliver(1, request(0, 1, 1, wire.Claim, 0))
		c.outcome <- errors.New("deposed")
		c.expect(t)
		c.deliver(1, request(0, 1, 2, wire.Claim, 0))
		c.outcome <- nil
		c.expect(t, sent{1, 2, firstGrant})
	})
}

func TestAFollowerIsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCounter()
		c.follows = true
		c.deliver(1, request(0, 1, 1, wire.Ask, 0))
		c.deliver(1, request(0, 1, 2, wire.Claim, 0))
		c.expect(t)
	})
}

func TestAStuckLogAndManyBootsFillNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCounter()
		for i := range uint64(1000) {
			c.deliver(1, request(0, i, 1, wire.Note, 1+i%10))
		}
		a := c.sorted()[0]
		if got, want := c.overflown.Load(), uint64(1000-maxFlights*maxWays); got != want || len(a.seen) != maxWays {
			t.Errorf("%d were dropped, want %d; %d ways are remembered", got, want, len(a.seen))
		}
		close(c.outcome)
	})
}

func TestDropsAreCounted(t *testing.T) {
	id, good := wire.PairNamed("pair0"), request(0, 1, 6, wire.Ask, 0)
	for name, frames := range map[string][][]byte{
		"dropped_unknown_pair": {request(2, 1, 6, wire.Ask, 0)},
		"dropped_wrong_key":    {wire.NewCodec(id, testPair(1).Key).SealRequest(wire.Header{Boot: 1, Counter: 99}, wire.Request{})},
		"dropped_version":      {append([]byte{'B', 'L', wire.Spoken().Newest + 1}, good[3:]...)},
		"dropped_replay":       {request(0, 1, 5, wire.Ask, 0), request(0, 1, 4, wire.Claim, 0)},
		"dropped_malformed": {nil, good[:20], request(0, 1, 7, wire.Claim+1, 0),
			wire.NewCodec(id, testPair(0).Key).SealReply(wire.Header{}, wire.Reply{})},
	} {
		c := newCounter()
		c.deliver(1, request(0, 1, 5, wire.Ask, 0))
		// Reading the pairs again forgets nothing.
		c.setPairs([]Pair{testPair(1), testPair(0)})
		for _, frame := range frames {
			c.deliver(1, frame)
		}
		c.deliver(1, good)
		got := c.counters()
		maps.DeleteFunc(got, func(_ string, n uint64) bool { return n == 0 })
		if want := map[string]uint64{"answered": 2, name: uint64(len(frames))}; !maps.Equal(got, want) {
			t.Errorf("counted %v, want %v", got, want)
		}
	}
}

func FuzzDatagram(f *testing.F) {
	f.Add(request(0, 1, 1, wire.Ask, 0)[:40])
	f.Add(request(2, 1, 1, wire.Claim, 0))
	forged := request(0, 1, 1, wire.Claim, 0)
	forged[len(forged)-1] ^= 0x5a
	forged[len(forged)-9] ^= 0xa5
	f.Add(forged)
	f.Fuzz(func(t *testing.T, frame []byte) {
		if bytes.Equal(frame, request(0, 1, 1, wire.Claim, 0)) {
			t.Skip("the seed's signature was repaired")
		}
		c := newCounter()
		c.deliver(1, frame)
		if dropped := c.malformed.Load() + c.version.Load() + c.unknownPair.Load() + c.wrongKey.Load(); dropped != 1 {
			t.Errorf("an unsigned frame was counted as %v", c.counters())
		}
	})
}
