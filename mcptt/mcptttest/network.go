package mcptttest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Network joins the servers of its systems and their users' clients. Messages cross it as wire
// bytes, in order and in no time; it plays the SIP core, which asserts each client's identity.
// It leaves out the transaction layer: retransmissions, 100 Trying, and the ACK of a refusal.
// As the media plane it carries controls, and reports those that get no acknowledgement in six
// seconds. An acknowledgement that accepts is left out of the trace.
//
// A Network is for one goroutine. Its methods return when no message is left on the way.
type Network struct {
	// Intercept, if set, sees each message before it crosses, and may change it.
	Intercept func(*Hop) Fate
	// Tamper, if set, sees each datagram of a network with speech, and returns those that arrive in its place.
	Tamper func(from, to string, datagram []byte) [][]byte

	clock   *Clock
	start   time.Time
	servers []*server
	phones  []*Phone
	reached map[string]*Phone
	// parties says who is at the two ends of each SIP Call-ID.
	parties map[mcptt.SIPCallID][2]*party
	// lanes names those ends, for a message that reaches no role since its call is over.
	lanes map[mcptt.SIPCallID][2]string

	// air is nil unless the network carries speech.
	air *air

	queue, held    []*Hop
	awaited        []awaited
	trace          Trace
	branches, made int
	err            error
}

// party is a node or a client, as the network sees it.
type party struct {
	receiver interface {
		Receive(context.Context, mcptt.Message, node.Side) (node.Result, error)
		Tick(context.Context) ([]node.Result, error)
		NextTick() (time.Time, bool)
		Limits(mcptt.Limits) mcptt.Limits
	}
	phone  *Phone
	plane  *plane
	system *System
	// prefix tells the roles of a partner from those of the first system.
	prefix string
	// observed are a node's Results that have yet to be carried out.
	observed []node.Result
	// inherits says that the node has taken another's place, and so must look for timers that it does not know of.
	inherits bool
}

type server struct {
	party
	node *node.Node
}

// NewNetwork starts a node with all roles for each system. Set their Envs up before; users,
// profiles and groups may change at any time. The systems must share a clock: see [System.AddPartner].
func NewNetwork(system *System, partners ...*System) *Network {
	return newNetwork(nil, system, partners)
}

func newNetwork(air *air, system *System, partners []*System) *Network {
	n := &Network{
		air: air, clock: system.Clock, start: system.Clock.Now(),
		reached: map[string]*Phone{}, parties: map[mcptt.SIPCallID][2]*party{}, lanes: map[mcptt.SIPCallID][2]string{},
	}
	for i, s := range append([]*System{system}, partners...) {
		at := &server{party: party{system: s}}
		if i > 0 {
			at.prefix = "partner "
		}
		if n.startServer(at) {
			n.servers = append(n.servers, at)
		}
	}
	return n
}

func (n *Network) startServer(at *server) (started bool) {
	s := at.system
	env := *s.Env
	at.plane = n.newPlane(s.Media, &env)
	if env.Tokens == nil {
		env.Tokens = Tokens{}
	}
	served, err := node.New(node.Config{Env: env, Store: s.Store, Edge: s.Edge, Pass: s.Pass, Observe: func(r node.Result) { at.observed = append(at.observed, r) }})
	if n.fail(err); err == nil {
		at.receiver, at.node = served, served
	}
	return err == nil
}

// RestartServer gives a system a new node and media plane, with the Env, Store and Edge that it has now.
// It takes over the timers of the stored calls, a few seconds late.
func (n *Network) RestartServer(system *System) {
	for _, s := range n.servers {
		if s.system == system {
			s.inherits = n.startServer(s)
		}
	}
}

// Operate lets a test act on a system's node as its host or operator would, for instance with
// Changed or Release, and carries out all that follows. An error is kept for [Network.Err].
func (n *Network) Operate(system *System, act func(context.Context, *node.Node) error) {
	for _, s := range n.servers {
		if s.system == system {
			s.observed = nil
			n.fail(act(context.Background(), s.node))
			n.note(Entry{From: s.lane(""), Note: "operator"})
			n.carryOutObserved(&s.party)
		}
	}
	n.settle()
}

// receive gives a party a message. A node's Result would hold the messages of the other calls
// that the message has changed, so it is taken from Observe, where each call has its own.
func (p *party) receive(m mcptt.Message, from node.Side) (node.Result, error) {
	return p.firstObserved(p.receiver.Receive(context.Background(), m, from))
}

func (p *party) firstObserved(result node.Result, err error) (node.Result, error) {
	if len(p.observed) > 0 {
		result, p.observed = p.observed[0], p.observed[1:]
	}
	return result, err
}

func (n *Network) carryOutObserved(from *party) {
	observed := from.observed
	from.observed = nil
	for _, result := range observed {
		n.carryOut(from, from.lane(result.Role), result)
	}
}

func (n *Network) fail(err error) { n.err = errors.Join(n.err, err) }

// Err returns every failure so far: a command that made no sense, an engine's error, or a
// message that could not be read back.
func (n *Network) Err() error { return n.err }

// Trace returns what has happened so far.
func (n *Network) Trace() Trace { return slices.Clip(n.trace) }

// Release lets the held messages cross, in their order.
func (n *Network) Release() {
	n.queue, n.held = append(n.queue, n.held...), nil
	n.settle()
}

// Advance lets time pass, and fires each timer at its time.
func (n *Network) Advance(d time.Duration) {
	end := n.clock.Now().Add(d)
	for {
		next, at := n.nextTick()
		if len(n.awaited) > 0 && !n.awaited[0].due.After(end) && (next == nil || !n.awaited[0].due.After(at)) {
			n.giveUpOldest()
			continue
		}
		if next == nil || at.After(end) {
			n.clock.Advance(end.Sub(n.clock.Now()))
			return
		}
		n.clock.Advance(max(at.Sub(n.clock.Now()), 0))
		if next.plane != nil {
			next.plane.Tick()
		}
		results, err := next.receiver.Tick(context.Background())
		n.fail(err)
		for _, result := range results {
			if len(result.Send) > 0 || len(result.Decision.Notices) > 0 {
				n.note(Entry{From: next.lane(result.Role), Note: "timer"})
			}
			n.carryOut(next, next.lane(result.Role), result)
		}
		n.settle()
	}
}

func (n *Network) nextTick() (first *party, at time.Time) {
	consider := func(p *party) {
		if next, due := p.receiver.NextTick(); due && (first == nil || next.Before(at)) {
			first, at = p, next
		}
		if next := n.clock.Now().Truncate(time.Second).Add(time.Second); p.inherits && p.system.Store.Calls() > 0 && (first == nil || next.Before(at)) {
			first, at = p, next
		}
		if p.plane == nil {
			return
		}
		if next := p.plane.Deadline(); !next.IsZero() && (first == nil || next.Before(at)) {
			first, at = p, next
		}
	}
	for _, s := range n.servers {
		consider(&s.party)
	}
	for _, p := range n.phones {
		consider(&p.party)
	}
	return first, at
}

// Idle returns an error that names whatever is left of the calls: a stored call, a timer,
// reserved media or a private emergency.
func (n *Network) Idle() error {
	var left []error
	count := func(who, what string, count int) {
		if count > 0 {
			left = append(left, fmt.Errorf("%s has %d %s", who, count, what))
		}
	}
	for _, s := range n.servers {
		host, stats := s.system.Env.Host, s.node.Stats()
		count(host, "stored calls", s.system.Store.Calls())
		count(host, "calls, INVITEs or messages in memory", stats.Calls+stats.Unanswered+stats.Backlog)
		count(host, "legs with media", s.system.Media.Reserved())
		for _, record := range s.system.Store.Records() {
			switch record.(type) {
			case mcptt.PrivateEmergency, mcptt.Participation:
				count(host, fmt.Sprintf("%T", record), 1)
			}
		}
	}
	for _, p := range n.phones {
		count(p.name, "legs with media", p.Media.Reserved())
		if _, timed := p.client.NextTick(); timed || !p.client.State().Idle() {
			left = append(left, fmt.Errorf("%s has a leg or a timer", p.name))
		}
	}
	return errors.Join(left...)
}

func (p *party) lane(role node.Role) string {
	if p.phone != nil {
		return p.phone.name
	}
	if role == "" {
		role = "server"
	}
	return p.prefix + string(role)
}

// carryOut puts a result's messages on their way.
func (n *Network) carryOut(from *party, lane string, result node.Result) {
	for _, notice := range result.Decision.Notices {
		from.phone.Notices = append(from.phone.Notices, notice)
		n.note(Entry{From: lane, Notice: &notice})
	}
	for _, out := range result.Send {
		if out.Control != nil && from.plane != nil {
			_ = from.plane.Signal(*out.Control) // its leg may have closed in the same decision
			continue
		}
		if out.Control != nil && out.Control.Kind == mcptt.ControlSpeaker {
			continue // it is for the sender's own plane
		}
		hop := &Hop{From: lane, Message: out.Message, Control: out.Control, Cause: result.Decision, from: from, out: out}
		if req, ok := out.Message.(*mcptt.Request); ok {
			n.branches++
			via := mcptt.Field{Name: "Via", Value: "SIP/2.0/TCP network.invalid;branch=z9hG4bK" + strconv.Itoa(n.branches)}
			req.Header = slices.Insert(req.Header, 0, via)
			if from.phone != nil {
				req.Header = append(req.Header.Without("P-Preferred-Identity"), engine.Asserted(from.phone.user.Public))
			}
		}
		hop.to = n.destination(from, out)
		if out.Control != nil && from.phone == nil {
			n.await(hop)
		}
		fate := Deliver
		if n.Intercept != nil {
			fate = n.Intercept(hop)
		}
		switch fate {
		case Deliver:
			n.queue = append(n.queue, hop)
		case Hold:
			n.held = append(n.held, hop)
		}
	}
}

// destination returns the other end of a dialog, or whoever a first request is for.
func (n *Network) destination(from *party, out node.Outbound) *party {
	if ends, known := n.parties[out.SIPCallID]; known {
		if ends[0] == from {
			return ends[1]
		}
		return ends[0]
	}
	req, ok := out.Message.(*mcptt.Request)
	if !ok {
		return nil
	}
	var to *party
	switch out.To {
	case node.Self:
		to = from
	case node.Users:
		to = n.phoneAt(mcptt.PublicID(req.URI))
	default:
		for _, s := range n.servers {
			if from.phone != nil && s.system == from.system || from.phone == nil && s.system.serves(req.URI) {
				to = &s.party
			}
		}
	}
	n.parties[out.SIPCallID] = [2]*party{from, to}
	return to
}

func (s *System) serves(uri mcptt.URI) bool {
	ids := s.Env.Identities
	return slices.ContainsFunc([]mcptt.URI{ids.Originating, ids.Terminating, ids.Private, ids.FirstToAnswer, ids.Group, ids.NonControlling},
		func(identity mcptt.URI) bool { return engine.Under(uri, identity) })
}

// maxHops stops a loop between roles from hanging a test.
const maxHops = 1_000_000

func (n *Network) settle() {
	for hops := 0; len(n.queue) > 0 || n.stirMedia(); hops++ {
		if hops == maxHops {
			n.queue = nil
			n.fail(errors.New("mcptttest: messages keep coming"))
			return
		}
		if len(n.queue) == 0 {
			continue
		}
		hop := n.queue[0]
		n.queue = n.queue[1:]
		n.deliver(hop)
	}
}

func (n *Network) deliver(hop *Hop) {
	if hop.to == nil {
		n.bounce(hop)
		return
	}
	var result node.Result
	var err error
	entry := Entry{From: hop.From, Control: hop.Control, Cause: hop.Cause}
	if hop.to.observed = nil; hop.Control != nil {
		result, err = n.deliverControl(hop)
	} else if entry.Message, err = hop.limits().Parse(hop.Message.AppendTo(nil)); err == nil {
		if _, body := content(entry.Message); body.SDP != nil && hop.to.phone != nil {
			hop.to.phone.server = body.SDP.Endpoint()
		}
		result, err = hop.to.receive(entry.Message, hop.side())
	}
	if err != nil {
		n.fail(fmt.Errorf("%s from %s: %w", entry.label(), hop.From, err))
	}
	entry.To = n.laneOf(hop, result.Role)
	if hop.Control == nil || hop.Control.Reply != mcptt.ReplyAccepted {
		n.note(entry)
	}
	n.carryOut(hop.to, entry.To, result)
	n.carryOutObserved(hop.to)
}

// bounce answers a request for somebody who is not on the network, as a SIP core would.
func (n *Network) bounce(hop *Hop) {
	if req, ok := hop.Message.(*mcptt.Request); ok && req.Method != mcptt.MethodAck {
		n.note(Entry{From: hop.From, Note: "nobody is at " + string(req.URI)})
		result, err := hop.from.receiver.Receive(context.Background(), Reply(mcptt.Outgoing{Request: req}, mcptt.StatusNotFound).Response, node.Servers)
		n.fail(err)
		n.carryOut(hop.from, hop.From, result)
	}
}

func (n *Network) laneOf(hop *Hop, role node.Role) string {
	ends, known := n.lanes[hop.out.SIPCallID]
	switch {
	case !known:
		n.lanes[hop.out.SIPCallID] = [2]string{hop.From, hop.to.lane(role)}
	case role != "" || hop.to.phone != nil:
	case ends[0] == hop.From:
		return ends[1]
	default:
		return ends[0]
	}
	return hop.to.lane(role)
}

func (n *Network) note(e Entry) {
	e.At = n.clock.Now().Sub(n.start)
	n.trace = append(n.trace, e)
}
