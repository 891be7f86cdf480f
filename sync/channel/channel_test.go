package channel

import (
	"crypto/tls"
	"io"
	"net"
	"net/netip"
	"testing"
)

// ends gives unit a's end, with a peer that greets. Its first path leads to a socket that never answers.
func ends(t *testing.T) (a Config) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { silent.Close() })
	anyPort := netip.MustParseAddrPort("127.0.0.1:0")
	b := Config{Pair: "p", Unit: 1, Key: [32]byte{1}, Own: []netip.AddrPort{anyPort}, Peer: []netip.AddrPort{anyPort}}
	l, err := Listen(b)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			_, _ = io.WriteString(conn, "hello")
			conn.Close()
		}
	}()
	a = Config{Pair: "p", Key: b.Key, Own: []netip.AddrPort{anyPort, anyPort}}
	a.Peer = []netip.AddrPort{silent.Addr().(*net.TCPAddr).AddrPort(), l.Addr().(*net.TCPAddr).AddrPort()}
	return a
}

func greeted(conn net.Conn, err error) bool {
	if err != nil {
		return false
	}
	defer conn.Close()
	text, _ := io.ReadAll(conn)
	return string(text) == "hello"
}

func TestDialPassesADeadPath(t *testing.T) {
	if a := ends(t); !greeted(Dial(t.Context(), a)) {
		t.Error("no greeting")
	}
}

func TestOnlyThePeerGetsThrough(t *testing.T) {
	for name, spoil := range map[string]func(*Config){
		"another key":   func(c *Config) { c.Key[0]++ },
		"another pair":  func(c *Config) { c.Pair = "q" },
		"the same unit": func(c *Config) { c.Unit = 1 },
	} {
		a := ends(t)
		a.Own, a.Peer = a.Own[1:], a.Peer[1:]
		spoil(&a)
		if conn, err := Dial(t.Context(), a); err == nil {
			conn.Close()
			t.Errorf("%s: the caller trusts the listener", name)
		}
		config, err := a.tls()
		if err != nil {
			t.Fatal(err)
		}
		config.VerifyConnection = nil
		if greeted(tls.Dial("tcp", a.Peer[0].String(), config)) {
			t.Errorf("%s: the listener trusts the caller", name)
		}
	}
}

func TestCallerDoesNotKeepAListenerFromItsPort(t *testing.T) {
	a := ends(t)
	conn, err := Dial(t.Context(), a)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	a.Own = []netip.AddrPort{conn.LocalAddr().(*net.TCPAddr).AddrPort()}
	l, err := Listen(a)
	if err != nil {
		t.Fatal(err)
	}
	l.Close()
}
