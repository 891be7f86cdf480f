// Package channel is an authenticated, encrypted stream between the two units of a pair,
// for what is too large for datagrams. It is TLS 1.3, and each end's key is derived from the
// pair's. An end is known by that key alone, so a wrong wall clock does not matter.
package channel

import (
	"context"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// protocol is the channel's version.
	protocol = "bumpless/1"
	// headStart is how long a path is tried alone before the next joins in.
	headStart = 100 * time.Millisecond
	// handshakeLimit ends a connection that proves nothing.
	handshakeLimit = 5 * time.Second
	// maxRate, in bytes a second, is a third of a 100 Mbit/s cable: no queue builds up in front of heartbeats.
	maxRate = 4 << 20
	// deadAfter ends a connection whose data is not acknowledged.
	deadAfter = 10 * time.Second
)

var errStranger = errors.New("the other end is not this unit's peer: check that both have the same pair name and key")

// Config is one unit's end.
type Config struct {
	Pair string
	Unit int
	Key  [32]byte
	// Own and Peer are the ends of each path, the best first.
	Own, Peer []netip.AddrPort
	// Hasty lets a caller send faster than maxRate on a fast interface, as somebody waits for it.
	Hasty bool
}

func (c Config) identity(unit int) (ed25519.PrivateKey, error) {
	seed, err := hkdf.Key(sha256.New, c.Key[:], nil, fmt.Sprintf("%s channel %d %s", protocol, unit, c.Pair), ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	return ed25519.NewKeyFromSeed(seed), nil
}

func (c Config) tls() (*tls.Config, error) {
	own, err := c.identity(c.Unit)
	if err != nil {
		return nil, err
	}
	peer, err := c.identity(1 - c.Unit)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, own.Public(), own)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{protocol},
		Certificates:           []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: own}},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// There is no authority, name or date to verify. The handshake proves that the other end has this key.
		InsecureSkipVerify: true,
		VerifyConnection: func(s tls.ConnectionState) error {
			if len(s.PeerCertificates) == 0 || !peer.Public().(ed25519.PublicKey).Equal(s.PeerCertificates[0].PublicKey) {
				return errStranger
			}
			return nil
		},
	}, nil
}

// tune also lets a socket have an address that its interface does not have yet.
func tune(_, _ string, raw syscall.RawConn) error {
	var err error
	closed := raw.Control(func(fd uintptr) {
		err = errors.Join(
			unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_FREEBIND, 1),
			// Or a caller that was given the pair's port by chance would keep the listener from it.
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, maxRate),
			unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(deadAfter.Milliseconds())))
	})
	return errors.Join(closed, err)
}

// Dial connects to the peer by the first path that works.
func Dial(ctx context.Context, c Config) (net.Conn, error) {
	config, err := c.tls()
	if err != nil {
		return nil, err
	}
	if len(c.Peer) == 0 || len(c.Own) != len(c.Peer) {
		return nil, errors.New("there is no path to a peer")
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeLimit)
	defer cancel()
	won, failed := make(chan net.Conn), make(chan error, len(c.Peer))
	try := func(path int) {
		from := net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.Own[path].Addr(), 0))
		dialer := tls.Dialer{NetDialer: &net.Dialer{LocalAddr: from, Control: tune}, Config: config}
		if c.Hasty {
			dialer.NetDialer.Control = func(network, address string, raw syscall.RawConn) error {
				return errors.Join(tune(network, address, raw), hasten(raw, c.Own[path].Addr()))
			}
		}
		conn, err := dialer.DialContext(ctx, "tcp", c.Peer[path].String())
		if err != nil {
			failed <- err
			return
		}
		select {
		case won <- conn:
		case <-ctx.Done():
			conn.Close()
			failed <- ctx.Err()
		}
	}
	var failures []error
	for begun := 0; len(failures) < len(c.Peer); {
		var next <-chan time.Time
		if begun < len(c.Peer) {
			go try(begun)
			begun, next = begun+1, time.After(headStart)
		}
		select {
		case conn := <-won:
			return conn, nil
		case err := <-failed:
			failures = append(failures, err)
		case <-next:
		}
	}
	return nil, errors.Join(failures...)
}
