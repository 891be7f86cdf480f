package channel

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"
)

const (
	// maxHandshakes on each path bounds what those without the key can cost.
	maxHandshakes = 16
	// acceptPause keeps a want of descriptors from becoming a busy loop.
	acceptPause = 50 * time.Millisecond
)

type listener struct {
	sockets []net.Listener
	proven  chan net.Conn
	ctx     context.Context
	cancel  context.CancelFunc
}

// Listen listens on every path. Accept gives only connections that have proved to be the peer's.
func Listen(c Config) (net.Listener, error) {
	config, err := c.tls()
	if err != nil {
		return nil, err
	}
	if len(c.Own) == 0 {
		return nil, errors.New("there is no address to listen at")
	}
	l := &listener{proven: make(chan net.Conn)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	for i, own := range c.Own {
		if slices.Contains(c.Own[:i], own) {
			continue
		}
		socket, err := (&net.ListenConfig{Control: tune}).Listen(l.ctx, "tcp", own.String())
		if err != nil {
			l.Close()
			return nil, err
		}
		l.sockets = append(l.sockets, socket)
		go l.admit(socket, c.Peer, config)
	}
	return l, nil
}

func (l *listener) admit(socket net.Listener, peer []netip.AddrPort, config *tls.Config) {
	busy := make(chan struct{}, maxHandshakes)
	for l.ctx.Err() == nil {
		conn, err := socket.Accept()
		if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		from := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		if len(busy) == cap(busy) || !slices.ContainsFunc(peer, func(p netip.AddrPort) bool { return p.Addr() == from }) {
			conn.Close()
			continue
		}
		busy <- struct{}{}
		go func() {
			l.prove(tls.Server(conn, config))
			<-busy
		}()
	}
}

func (l *listener) prove(conn *tls.Conn) {
	ctx, cancel := context.WithTimeout(l.ctx, handshakeLimit)
	defer cancel()
	if conn.HandshakeContext(ctx) == nil {
		select {
		case l.proven <- struct{ net.Conn }{conn}: // an HTTP server closes a tls.Conn whose protocol it does not know
			return
		case <-ctx.Done():
		}
	}
	conn.Close()
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.proven:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Addr() net.Addr { return l.sockets[0].Addr() }

func (l *listener) Close() (err error) {
	l.cancel()
	for _, socket := range l.sockets {
		err = errors.Join(err, socket.Close())
	}
	return err
}
