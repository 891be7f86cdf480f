package tether

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"bumpless/failover/fence"
	"bumpless/net/vip"
)

const (
	// maxMessage holds a will with two frames of the greatest size, and every network.
	maxMessage = 32 << 10
	// maxDescriptors is the page, the lease, and room for more paths than there are.
	maxDescriptors = 16
)

// A Will is what the supervisor does once the controller has ended.
type Will struct {
	Fence *fence.Fence
	// Busy goes out on every path once the fence is shut, or Quiet if no write is on its way.
	Busy, Quiet []byte
	Paths       []Path
	Addresses   []vip.Holding
}

// A Path is a UDP socket, and where to send from it.
type Path struct {
	Socket int
	To     netip.AddrPort
}

// testament is a Will as it travels. Its descriptors are the page, a socket for each of To, and the lease if there is one.
type testament struct {
	Busy      []byte           `json:"busy"`
	Quiet     []byte           `json:"quiet"`
	To        []netip.AddrPort `json:"to"`
	Addresses []vip.Holding    `json:"addresses"`
}

// Bequeath hands the will over. It may be called once.
func (c *Child) Bequeath(w Will) error {
	if c.pageErr != nil {
		return c.pageErr
	}
	if err := c.page.hold(&robust); err != nil {
		return err
	}
	t, fds := testament{Busy: w.Busy, Quiet: w.Quiet, Addresses: w.Addresses}, []int{c.pageFD}
	for _, path := range w.Paths {
		t.To, fds = append(t.To, path.To), append(fds, path.Socket)
	}
	if lease, ok := w.Fence.Descriptor(); ok {
		fds = append(fds, lease)
	}
	if w.Fence.Kernel() != nil {
		c.Ungated()
	}
	body, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return unix.Sendmsg(c.fd, append([]byte{version, kindWill}, body...), unix.UnixRights(fds...), nil, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL)
}

// Heeded says whether the peer would understand a last word. None is sent until it would. It never waits.
func (c *Child) Heeded(heeded bool) {
	var word uint32
	if heeded {
		word = 1
	}
	c.page.heeded.Store(word)
}

// Ungated must come before any write that the kernel's gate cannot stop, such as one to a serial port.
// From then on the last word waits until the process and all its descriptors are gone.
func (c *Child) Ungated() { c.page.ungated.Store(1) }

// An estate is a will in the supervisor's hands.
type estate struct {
	testament
	page    *page
	sockets []int
	revoker *fence.Revoker // nil without the kernel's gate
}

// openEstate takes the descriptors over.
func openEstate(body []byte, fds []int) (e *estate, err error) {
	e = &estate{}
	defer func() {
		for i, fd := range fds {
			if i == 0 || i > len(e.sockets) {
				unix.Close(fd)
			}
		}
	}()
	if err := json.Unmarshal(body, &e.testament); err != nil {
		return e, err
	}
	if len(fds) <= len(e.To) {
		return e, errors.New("descriptors are missing")
	}
	e.sockets = fds[1 : 1+len(e.To)]
	if e.page, err = mapPage(fds[0]); err == nil && len(fds) > 1+len(e.To) {
		e.revoker, err = fence.NewRevoker(fds[1+len(e.To)])
	}
	return e, err
}

// execute sends no word that is not true. gone waits for the whole process to end, and reports whether it has.
func (e *estate) execute(gone func() bool) (err error) {
	quiet := e.revoker != nil && e.revoker.Revoke()
	switch {
	case e.page.heeded.Load() == 0:
	case e.revoker != nil && e.page.ungated.Load() == 0:
		e.say(quiet)
	case gone():
		// Until now a thread may have been past its look at the fence, or a socket may have been retransmitting.
		e.say(false)
	default:
		err = fmt.Errorf("no last word was sent, as the process had not ended after %v and the kernel's gate does not cover all its writes", exitPatience)
	}
	return errors.Join(err, vip.Abandon(e.Addresses))
}

func (e *estate) say(quiet bool) {
	word := e.Busy
	if quiet {
		word = e.Quiet
	}
	for i, to := range e.To {
		// A path may be dead. The peer's timeout covers the loss of all.
		_ = unix.Sendto(e.sockets[i], word, unix.MSG_DONTWAIT, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
	}
}

// close frees the controller's ports for the next one.
func (e *estate) close() {
	for _, fd := range e.sockets {
		unix.Close(fd)
	}
	if e.page != nil {
		e.page.unmap()
	}
	if e.revoker != nil {
		e.revoker.Close()
	}
}
