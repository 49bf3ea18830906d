package sipgohost

import (
	"crypto/tls"
	"log/slog"
	"net/netip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Config says where a Host listens, whom it trusts and where it sends.
type Config struct {
	// Listen faces the SIP core; by default on 127.0.0.1:5060. What a server takes here from a
	// trusted address comes from node.Users, and what a client takes from node.Servers.
	Listen Listener
	// NextHop is the SIP core. Without one, a request for it fails with 503.
	NextHop Hop

	// Radios is a server's built-in SIP core, and is off by default. With it, Listen has no
	// default, and NextHop gets only the requests for users who have no connection here.
	Radios RadioListener

	// PeerListen faces other MCPTT servers, and is off by default. What it takes from a trusted
	// address comes from node.Servers, and can open a user's microphone.
	PeerListen Listener
	// Peers need PeerListen. The first that matches a request's URI gets it.
	Peers []Peer
	// Resolver looks up the hops that have a Name; by default siphost.DNS.
	Resolver siphost.Resolver

	// TLS serves both for listening and for dialling.
	TLS *tls.Config
	// Limits bound each message that is received.
	Limits mcptt.Limits
	// MaxTransactions is the number past which a first request gets 503; by default 500,000.
	MaxTransactions int
	// Control, if set, hands a Control to the media plane. It is called in order with the SIP
	// messages of the same Call-ID, which wait for it.
	Control func(node.Outbound)
	// Logger defaults to slog.Default. It is never given a body.
	Logger *slog.Logger
}

// Listener is one side's addresses, each an IP address and port. Port 0 picks a free one.
type Listener struct {
	// Addr takes UDP and TCP, and TLSAddr takes TLS. One of them may be empty.
	Addr, TLSAddr string
	// Advertise is the host name or address in our Via and Record-Route; by default the one we
	// listen on. It is needed when that is a wildcard.
	Advertise string
	// Trusted are the addresses that are believed, and the only ones that we send requests to;
	// by default loopback.
	Trusted []netip.Prefix
}
