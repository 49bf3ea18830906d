package mime

import (
	"net/netip"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
)

// Endpoint is where one party takes media.
type Endpoint struct {
	// Host is an IPv4 address, an IPv6 address without brackets, or a name.
	// Anything else is written to a description as "host.invalid".
	Host       string
	SpeechPort uint16
	FloorPort  uint16 // 0 without floor control
}

// Valid reports whether e has a well-formed host and a speech port.
func (e Endpoint) Valid() bool { return e.SpeechPort != 0 && sdpValidHost(e.Host) }

// Endpoint returns the address and port of the speech line and the port of the floor control line.
// It is not Valid if there is no speech line or no address for it.
func (s *SDP) Endpoint() (e Endpoint) {
	if s == nil {
		return e
	}
	e.Host = s.address.bareHost()
	if speech := s.speech(); speech != nil {
		e.SpeechPort = speech.port
		if speech.address.host != "" {
			e.Host = speech.address.bareHost()
		}
	}
	e.Host, _, _ = sipsyntax.Cut(e.Host, '/') // a multicast address has a suffix
	if floor := s.floor(); floor != nil {
		e.FloorPort = floor.port
	}
	return e
}

func sdpValidHost(host string) bool {
	if strings.IndexByte(host, ':') >= 0 {
		address, err := netip.ParseAddr(host)
		return err == nil && address.Zone() == ""
	}
	return len(host) <= 253 && sdpIsName(host)
}

// sdpIsName reports whether text can be written as a host or codec name.
func sdpIsName(text string) bool {
	for i := range len(text) {
		c := text[i]
		letter := 'a' <= c|0x20 && c|0x20 <= 'z'
		if !letter && (c < '0' || c > '9') && c != '.' && c != '-' && c != '_' {
			return false
		}
	}
	return text != ""
}

// sdpAddress is the address of an o= or c= line. The zero value is no line.
type sdpAddress struct {
	host string
	ipv6 bool
}

// bareHost drops the brackets that some senders put round an IPv6 address, as a URI has them.
func (a sdpAddress) bareHost() string {
	if last := len(a.host) - 1; last > 0 && a.host[0] == '[' && a.host[last] == ']' {
		return a.host[1:last]
	}
	return a.host
}

func (e Endpoint) address() sdpAddress {
	if !sdpValidHost(e.Host) {
		return sdpAddress{host: "host.invalid"} // never resolves (RFC 6761), so no media goes astray
	}
	return sdpAddress{e.Host, strings.IndexByte(e.Host, ':') >= 0}
}

func (a sdpAddress) appendLine(b []byte, prefix string) []byte {
	if a.host == "" {
		return b
	}
	network := "IN IP4 "
	if a.ipv6 {
		network = "IN IP6 "
	}
	return sdpAppendLine(append(b, prefix...), network, a.host)
}
