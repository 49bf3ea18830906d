package gosipbridge

import (
	"context"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// Message is what a Host needs of gosip's sip.Message.
type Message[F Field] interface {
	Source[F]
	Target[F]
	Transport() string
	SetTransport(network string)
	Source() string
	SetSource(addr string)
	SetDestination(addr string)
}

// Layer is what a Host needs of gosip's transport.Layer.
type Layer[M any] interface {
	Messages() <-chan M
	Errors() <-chan error
	Send(msg M) error
}

// Stack is a transport layer, with the means to make its messages.
type Stack interface {
	// read gives the gate what arrives, until ctx or the layer ends.
	read(ctx context.Context, g *gate)
	// send may block.
	send(wire []byte, from netip.AddrPort, to siphost.Hop) error
	// inbox is the same for two Stacks of one layer.
	inbox() any
}

// NewStack returns a Stack for a [Listener]. The Host takes all of the layer's messages and errors,
// so the layer must not serve a gosip.Server too.
func NewStack[M Message[F], F Field](layer Layer[M], writer *Writer[M, F]) Stack {
	if layer == nil || writer == nil || writer.parser == nil || writer.generic == nil {
		return nil
	}
	return &stack[M, F]{layer, writer}
}

type stack[M Message[F], F Field] struct {
	layer  Layer[M]
	writer *Writer[M, F]
}

func (s *stack[M, F]) inbox() any { return s.layer.Messages() }

func (s *stack[M, F]) read(ctx context.Context, g *gate) {
	for failures := s.layer.Errors(); ; {
		select {
		case <-ctx.Done():
			return
		case _, open := <-failures: // gosip has logged it, and stalls unless it is taken
			if !open {
				failures = nil
			}
		case m, open := <-s.layer.Messages():
			if !open {
				return
			}
			g.receive(Wire[F](m), m.Transport(), m.Source())
		}
	}
}

// send leaves every field as it is but the first Via, which is all that gosip's transport layer reads.
// The wire form is our own, so it has no folded line.
func (s *stack[M, F]) send(wire []byte, from netip.AddrPort, to siphost.Hop) error {
	head, body, _ := strings.Cut(string(wire), "\r\n\r\n")
	start, lines, _ := strings.Cut(head, "\r\n")
	m, err := s.writer.parser.ParseMessage([]byte(start + "\r\n\r\n"))
	if err != nil {
		return fmt.Errorf("gosip cannot parse the start line: %w", err)
	}
	var fields []F
	hasVia := false
	for line := range strings.SplitSeq(lines, "\r\n") {
		name, value, _ := strings.Cut(line, ": ")
		if f := (mcptt.Field{Name: name, Value: value}); f.Is("Via") && !hasVia {
			via, err := s.writer.parse(f)
			if err != nil {
				return fmt.Errorf("gosip cannot parse Via: %w", err)
			}
			fields, hasVia = append(fields, via...), true
		} else {
			fields = append(fields, s.writer.generic(name, value))
		}
	}
	fill(m, fields, []byte(body))
	m.SetTransport(string(to.Transport))
	m.SetSource(from.String()) // it picks the UDP socket
	m.SetDestination(to.Addr.String())
	return s.layer.Send(m)
}
