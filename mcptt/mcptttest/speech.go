package mcptttest

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// NewSpeechNetwork is [NewNetwork] with floor control and speech. Each system and each phone gets a
// [media.Switch], and their Media still keep the accounts. Datagrams cross as wire bytes, once no SIP
// message is on its way. The trace has those of floor and session control, and Intercept sees none.
func NewSpeechNetwork(system *System, partners ...*System) *Network {
	return newNetwork(&air{random: rand.New(rand.NewPCG(1, 1))}, system, partners)
}

// air is what lies between the media planes of a Network.
type air struct {
	random *rand.Rand
	planes int
	flying []datagram
}

type datagram struct {
	from, to netip.AddrPort
	data     []byte
}

// plane is a party's Switch, its Wire, and the Media that keeps its accounts.
type plane struct {
	*media.Switch
	accounts *Media
	air      *air
	host     netip.Addr
	open     map[uint16]bool
	// own is the endpoint that was reserved last.
	own mime.Endpoint
}

func (n *Network) newPlane(accounts *Media, env *mcptt.Env) *plane {
	a := n.air
	if a == nil {
		return nil
	}
	a.planes++
	p := &plane{accounts: accounts, air: a, open: map[uint16]bool{}, host: netip.AddrFrom4([4]byte{198, 18, byte(a.planes >> 8), byte(a.planes)})}
	var err error
	p.Switch, err = media.NewSwitch(media.Config{Host: p.host, Standalone: true, Kept: -1, Codec: env.Policy.SpeechCodec},
		media.Env{Wire: p, Clock: n.clock, Random: a.random.Uint32})
	n.fail(err)
	env.Media, env.Floor = p, p
	return p
}

func (p *plane) Reserve(ctx context.Context, r mcptt.MediaReservation) (at mime.Endpoint, err error) {
	if _, err = p.accounts.Reserve(ctx, r); err != nil {
		return at, err
	}
	p.own, err = p.Switch.Reserve(ctx, r)
	return p.own, err
}

func (p *plane) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if err := p.accounts.Connect(ctx, c); err != nil {
		return err
	}
	return p.Switch.Connect(ctx, c)
}

func (p *plane) Release(ctx context.Context, call mcptt.CallID, leg mcptt.LegID) {
	p.accounts.Release(ctx, call, leg)
	p.Switch.Release(ctx, call, leg)
}

func (p *plane) Open(port uint16) error        { p.open[port] = true; return nil }
func (p *plane) Close(port uint16)             { delete(p.open, port) }
func (p *plane) Expect(uint16, netip.AddrPort) {}

func (p *plane) Send(port uint16, to netip.AddrPort, data []byte) error {
	p.air.flying = append(p.air.flying, datagram{netip.AddrPortFrom(p.host, port), to, bytes.Clone(data)})
	return nil
}

func (n *Network) everybody() (parties []*party) {
	for _, s := range n.servers {
		parties = append(parties, &s.party)
	}
	for _, p := range n.phones {
		parties = append(parties, &p.party)
	}
	return parties
}

// mediaLane is the name of a party's plane in the trace.
func (p *party) mediaLane() string { return p.lane("media") }

// stirMedia takes the planes' reports, or else lets one datagram cross. It reports whether there was either.
func (n *Network) stirMedia() bool {
	if n.air == nil {
		return false
	}
	parties := n.everybody()
	for _, p := range parties {
		if reports := p.plane.Reports(); len(reports) > 0 {
			for _, r := range reports {
				n.takeReport(p, r)
			}
			return true
		}
	}
	if len(n.air.flying) == 0 {
		return false
	}
	d := n.air.flying[0]
	n.air.flying = n.air.flying[1:]
	at := func(a netip.AddrPort) int {
		return slices.IndexFunc(parties, func(p *party) bool { return p.plane.host == a.Addr() })
	}
	if from, to := at(d.from), at(d.to); from >= 0 && to >= 0 {
		arriving := [][]byte{d.data}
		if n.Tamper != nil {
			arriving = n.Tamper(parties[from].mediaLane(), parties[to].mediaLane(), d.data)
		}
		for _, d.data = range arriving {
			n.cross(d, parties[from], parties[to])
		}
	}
	return true
}

func (n *Network) cross(d datagram, from, to *party) {
	const firstRTCP, lastRTCP = 192, 223 // RFC 5761 section 4
	if control := len(d.data) > 1 && firstRTCP <= d.data[1] && d.data[1] <= lastRTCP; control && (from.system.Edge != nil || n.Tamper != nil) {
		n.note(Entry{From: from.mediaLane(), Note: "sends control to " + to.mediaLane()}) // it may be unreadable here
	} else if control {
		packet, _, err := floor.Parse(d.data) // a Switch sends one at a time
		n.fail(err)
		n.note(Entry{From: from.mediaLane(), To: to.mediaLane(), Packet: packet})
	} else if to.phone != nil {
		to.phone.Packets++
	}
	if to.plane.open[d.to.Port()] {
		to.plane.Receive(d.to.Port(), d.from, d.data)
	}
}

func (n *Network) takeReport(p *party, r media.Report) {
	var result node.Result
	var err error
	switch c := r.Control; {
	case r.Speech != nil:
		p.phone.Heard = append(p.phone.Heard, r.Speech.Frames...)
		return
	case r.Notice != nil:
		p.phone.Floor = append(p.phone.Floor, *r.Notice)
		return
	case p.phone != nil:
		result, err = p.phone.client.ReceiveControl(context.Background(), "", *c)
	default:
		at := n.servers[slices.IndexFunc(n.servers, func(s *server) bool { return &s.party == p })]
		p.observed = nil
		if result, err = p.firstObserved(at.node.ReceiveControl(context.Background(), c.Call, c.Leg, *c)); len(result.Send) > 0 {
			n.note(Entry{From: p.mediaLane(), To: p.lane(result.Role), Control: c})
		}
	}
	if err != nil {
		n.fail(fmt.Errorf("%s at %s: %w", r.Control.Kind, p.mediaLane(), err))
	}
	n.carryOut(p, p.lane(result.Role), result)
	n.carryOutObserved(p)
}

func packetDetails(packet floor.Packet) (w words) {
	m, is := packet.(*floor.Message)
	if !is {
		return nil
	}
	w.add(m.GrantedParty != "", "by %s", userPart(string(m.GrantedParty)))
	w.add(m.User != "", "for %s", userPart(string(m.User)))
	w.add(m.Priority.Value != 0, "priority %d", m.Priority.Value)
	w.add(m.Queue.Value.Position != 0, "position %d", m.Queue.Value.Position)
	w.add(m.Cause.Value != 0, "cause %d", m.Cause.Value)
	w.add(m.Indicator.Value&floor.EmergencyCall != 0, "emergency")
	w.add(m.Indicator.Value&floor.ImminentPerilCall != 0, "imminent peril")
	return w
}
