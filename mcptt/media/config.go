package media

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Config describes a media plane. Only Host is required.
type Config struct {
	// Host is the address in our SDP.
	Host netip.Addr
	// FirstPort and LastPort bound our ports; by default 16384 and 32767. A leg takes four.
	FirstPort, LastPort uint16
	// Kept is for how many legs the range keeps room that only emergency and imminent peril calls
	// get: by default a tenth of it, and if negative none. A server opens their ports with its first leg.
	Kept int
	// Standalone says that no leg between a participating function and a call's function leaves
	// this plane. Those legs then take no ports.
	Standalone bool
	// Codec is Policy.SpeechCodec; by default AMR-WB. A client can speak no other.
	Codec mime.Codec
	Floor floor.Policy
}

// Env is what a Switch is given. The Switch calls it with its lock held, so none of it may call
// the Switch or wait.
type Env struct {
	Wire  Wire
	Clock mcptt.Clock
	// Random gives SSRCs and first sequence numbers.
	Random func() uint32
	// Wake, if set, is called when Deadline has come nearer or there are Reports.
	Wake func()
}

// Wire is the network. What arrives at an open port goes to [Switch.Receive].
type Wire interface {
	// Open returns ErrPortInUse if another port may do.
	Open(port uint16) error
	Close(port uint16)
	// Expect names the one peer of a port from now on: Send goes to no other, and what comes from
	// any other would be refused. A Wire may use that to be faster, or ignore it.
	Expect(port uint16, peer netip.AddrPort)
	// Send must not keep the datagram.
	Send(port uint16, to netip.AddrPort, datagram []byte) error
}

// ErrPortInUse says that another program has a port of our range.
var ErrPortInUse = errors.New("media: the port is in use")

func (c Config) withDefaults() (Config, error) {
	if c.FirstPort == 0 && c.LastPort == 0 {
		c.FirstPort, c.LastPort = 16384, 32767
	}
	c.Host, c.Codec = c.Host.Unmap(), cmp.Or(c.Codec, mime.AMRWB)
	if c.Kept == 0 {
		c.Kept = c.legs() / 10
	}
	switch c.Kept = max(c.Kept, 0); {
	case !unicast(c.Host) || c.Host.Zone() != "":
		return c, fmt.Errorf("media: Host is %v, which peers cannot send to", c.Host)
	case c.FirstPort == 0 || c.legs() < 1:
		return c, fmt.Errorf("media: ports %d to %d leave no room for a leg, which takes %d", c.FirstPort, c.LastPort, portsOfALeg)
	case c.Kept >= c.legs():
		return c, fmt.Errorf("media: Kept is %d, of %d legs in all", c.Kept, c.legs())
	}
	return c, nil
}

func unicast(a netip.Addr) bool {
	return a.IsGlobalUnicast() || a.IsLoopback() || a.IsLinkLocalUnicast()
}

// Report is something for the host: a Control for call control, or at a client a Notice or Speech
// for the user.
type Report struct {
	Control *mcptt.Control
	// Call is the client's call, as the notices of call control name it.
	Call   mcptt.LegID
	Notice *floor.Notice
	Speech *Speech
}

// Speech is one packet that a client is to play. Packets come as they arrived, less the repeats.
type Speech struct {
	Frames    []Frame
	SSRC      uint32
	Sequence  uint16
	Timestamp uint32
}

// Stats counts what a Switch has and has done.
type Stats struct {
	// Legs are reserved now. Room is for how many more there are ports, those that are kept included.
	Legs, Room int
	// Sent datagrams went to the Wire, and Unsent ones were refused by it.
	Sent, Unsent uint64
	// Refused packets came from an address that no SDP named, were unreadable, failed their protection, or found no room to wait.
	Refused uint64
}
