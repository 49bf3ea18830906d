// Package parser stands in for gosip's.
package parser

import (
	"errors"
	"strings"

	"github.com/mcptt-go/engines/internal/testrig/gosip/log"
	"github.com/mcptt-go/engines/internal/testrig/gosip/sip"
)

// PacketParser fails where gosip's does: on a tel URI, an open bracket and a blank address.
type PacketParser struct{}

// NewPacketParser returns a PacketParser.
func NewPacketParser(*log.Logger) *PacketParser { return new(PacketParser) }

// ErrScheme is the error for a tel URI.
var ErrScheme = errors.New("no such scheme")

// ParseMessage reads a whole message.
func (p *PacketParser) ParseMessage(data []byte) (sip.Message, error) {
	head, body, complete := strings.Cut(string(data), "\r\n\r\n")
	lines := strings.Split(head, "\r\n")
	switch {
	case !complete:
		return nil, errors.New("no blank line")
	case strings.Contains(lines[0], " tel:"):
		return nil, ErrScheme
	}
	m := sip.NewMessage(lines[0])
	for _, line := range lines[1:] {
		m.AppendHeader(parsed(line))
	}
	m.SetBody(body, false)
	return m, nil
}

// ParseHeader reads one field.
func (*PacketParser) ParseHeader(text string) ([]sip.Header, error) {
	switch h := parsed(text); {
	case h.Name() == "To" && strings.Contains(h.Value(), "tel:"):
		return nil, ErrScheme
	case h.Name() == "To" && !strings.Contains(h.Value(), ">"):
		return nil, nil
	case h.Name() == "To" && strings.Contains(h.Value(), ", ,"):
		panic("out of range")
	default:
		return []sip.Header{h}, nil
	}
}

func parsed(line string) sip.Header {
	name, value, _ := strings.Cut(line, ": ")
	return &sip.ParsedHeader{GenericHeader: sip.GenericHeader{HeaderName: name, Contents: value}}
}
