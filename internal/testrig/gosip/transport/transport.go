// Package transport stands in for gosip's. It has a real socket for UDP, and none for TCP.
package transport

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/mcptt-go/engines/internal/testrig/gosip/log"
	"github.com/mcptt-go/engines/internal/testrig/gosip/parser"
	"github.com/mcptt-go/engines/internal/testrig/gosip/sip"
)

// Layer has the methods of gosip's that a host and its user call.
type Layer struct {
	// SendTCP, if set, takes what goes by TCP. Otherwise every connection is refused.
	SendTCP func(sip.Message) error

	udp      *net.UDPConn
	messages chan sip.Message
	errors   chan error
	done     chan struct{}
}

// NewLayer returns a layer that listens nowhere yet.
func NewLayer(net.IP, *net.Resolver, func(sip.Message) sip.Message, *log.Logger) *Layer {
	return &Layer{messages: make(chan sip.Message), errors: make(chan error), done: make(chan struct{})}
}

// Listen opens the UDP socket.
func (l *Layer) Listen(network, addr string) (err error) {
	if network != "udp" {
		return nil
	}
	if l.udp, err = net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr))); err == nil {
		go l.read()
	}
	return err
}

func (l *Layer) read() {
	for buf := make([]byte, 1<<16); ; {
		n, from, err := l.udp.ReadFromUDPAddrPort(buf)
		if err != nil {
			return
		}
		l.Arrive(buf[:n], "UDP", from.String())
	}
}

// Arrive passes up a message, or the error of one that cannot be parsed, and waits until it is taken.
func (l *Layer) Arrive(wire []byte, network, source string) {
	m, err := new(parser.PacketParser).ParseMessage(wire)
	messages, failures := l.messages, l.errors
	if err != nil {
		messages = nil
	} else {
		failures = nil
		m.SetTransport(network)
		m.SetSource(source)
	}
	select {
	case messages <- m:
	case failures <- err:
	case <-l.done:
	}
}

// Send demands what gosip's does: a Via from its parser, and our own port as the source.
func (l *Layer) Send(m sip.Message) error {
	switch {
	case !slices.ContainsFunc(m.Headers(), func(h sip.Header) bool { _, is := h.(*sip.ParsedHeader); return is && h.Name() == "Via" }):
		return errors.New("no Via")
	case m.Transport() == "TCP" && l.SendTCP != nil:
		return l.SendTCP(m)
	case m.Transport() != "UDP" || l.udp == nil || m.Source() != l.udp.LocalAddr().String():
		return errors.New("connection refused")
	}
	_, err := l.udp.WriteToUDPAddrPort([]byte(m.String()), netip.MustParseAddrPort(m.Destination()))
	return err
}

// Messages returns what arrives.
func (l *Layer) Messages() <-chan sip.Message { return l.messages }

// Errors must be read, or nothing more arrives.
func (l *Layer) Errors() <-chan error { return l.errors }

// Cancel closes the layer.
func (l *Layer) Cancel() {
	if close(l.done); l.udp != nil {
		_ = l.udp.Close()
	}
}
