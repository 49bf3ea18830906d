package simulation

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
)

// The timers of RFC 3261.
const (
	t1      = 500 * time.Millisecond
	t2      = 4 * time.Second
	timeout = 64 * t1
)

const (
	latency   = 10 * time.Millisecond
	viaPrefix = "SIP/2.0/TCP network.invalid;branch=z9hG4bK"
)

// network is the SIP core and what the hosts' transaction layers leave over: see node.Node.Receive.
type network struct {
	dialogs map[mcptt.SIPCallID]*dialog
	// transactions are indexed by the number in their Via.
	transactions []*transaction
	// wire is all that was sent, if the seed is played twice.
	wire    []string
	scratch []byte
	// lastSent is when a message was, and agreedAt when the ends of the calls were last compared.
	lastSent, agreedAt time.Duration
	// links say, in calm weather, when the latest message from one party to another arrives.
	links map[[2]*party]time.Duration
}

// dialog is the two ends of a Call-ID.
type dialog struct {
	caller, callee *party
	callerTag      string
	invites        []*transaction
	// lastControl is when the latest control message arrives. The media plane waits for the
	// acknowledgement of each, so only a repeat can come after a later one.
	lastControl time.Duration
	// awaited is the connect message that the server's media plane has no acknowledgement of.
	awaited *mcptt.Control
}

type transaction struct {
	request  *mcptt.Request
	seq      string
	from, to *party
	direct   bool
	// arrives is when the request does, unless it is lost.
	arrives       time.Duration
	lost, arrived bool
	// finals counts the final responses that the receiver sent, and answer is the To of the first.
	finals int
	answer string
	// settled says that the sender needs no 408: it has a final response, or for an INVITE any.
	settled      bool
	acknowledged bool
}

func (t *transaction) String() string {
	return fmt.Sprintf("%s %s of %s from %s to %s", t.request.Method, t.seq, t.request.Header.Get("Call-ID"), t.from.name, t.to.name)
}

// packet is a message on its way.
type packet struct {
	from, to *party
	direct   bool
	bytes    []byte
	// label is for the transcript.
	label string
}

func (w *world) send(from *party, out node.Outbound, cause *node.Result) {
	switch m := out.Message.(type) {
	case *mcptt.Request:
		w.sendRequest(from, m, out, cause)
	case *mcptt.Response:
		w.sendResponse(from, m, out, cause)
	default:
		w.sendControl(from, out, cause)
	}
}

func (w *world) sendRequest(from *party, req *mcptt.Request, out node.Outbound, cause *node.Result) {
	t := &transaction{request: req, from: from, direct: out.To == node.Self}
	w.checkExpulsion(from, req)
	t.seq, _, _ = strings.Cut(req.Header.Get("CSeq"), " ")
	d, tag := w.dialogs[out.SIPCallID], sipsyntax.Tag(req.Header.Get("From"))
	if d == nil {
		d = &dialog{caller: from, callee: w.route(from, req.URI, out.To), callerTag: tag}
		w.dialogs[out.SIPCallID] = d
	}
	if t.to = d.callee; tag != d.callerTag {
		t.to = d.caller
	}
	switch {
	case t.to == nil:
		w.violate(checkReadable, "%s sent %s to %s, where nobody is", from.name, req.Method, req.URI)
		return
	case t.direct:
		t.to = from
	case t.to.user == nil && t.to.system.layout == twinNodes:
		t.to = pick(w, t.to.system.nodes...)
	}

	req.Header = slices.Insert(req.Header, 0, mcptt.Field{Name: "Via", Value: viaPrefix + strconv.Itoa(len(w.transactions))})
	for i := range req.Header {
		if f := &req.Header[i]; from.user != nil && f.Name == "P-Preferred-Identity" {
			f.Name = "P-Asserted-Identity"
		}
	}
	w.transactions = append(w.transactions, t)

	delay, lost := w.fate(from, t.to, t.direct)
	invite := first(d.invites, func(i *transaction) bool {
		return i.seq == t.seq && sipsyntax.Tag(i.request.Header.Get("From")) == tag
	})
	switch {
	case req.Method == mcptt.MethodInvite:
		d.invites = append(d.invites, t)
	case req.Method == mcptt.MethodCancel && invite != nil && !t.direct:
		// It waits for the INVITE's 100, and follows the INVITE to its node.
		t.to, delay, lost = invite.to, delay+max(invite.arrives-w.now, 0), lost || invite.lost
	}
	lost = lost || w.sabotage == byeLost && req.Method == mcptt.MethodBye
	t.arrives, t.lost = w.now+delay, lost

	p := w.pack(from, t.to, t.direct, out, cause)
	if req.Method != mcptt.MethodAck && !t.direct && !w.weather.calm {
		w.after(timeout, func() { w.timeOut(t) })
	}
	if lost {
		w.logf("  lost: %s", p.label)
		return
	}
	w.arrive(delay, t.to, func() {
		if from.user != nil && from.user.passedOn() { // the SIP core no longer vouches for it
			return
		}
		if t.to = p.to.reached(); t.to == nil {
			t.to = p.to
			if w.logf("  silence: %s", p.label); w.weather.calm && req.Method != mcptt.MethodAck {
				w.after(timeout-delay, func() { w.timeOut(t) })
			}
			return
		}
		t.arrived = true
		switch {
		case req.Method == mcptt.MethodInvite && !w.chance(w.weather.loss):
			t.settled = true // by the host's 100
		case req.Method == mcptt.MethodAck && invite != nil:
			invite.acknowledged = true
		}
		w.deliver(p)
	})
}

// route finds who takes a first request.
func (w *world) route(from *party, uri mcptt.URI, side node.Side) *party {
	if from.user != nil {
		return from.system.nodes[0]
	}
	if side == node.Users {
		if u := first(w.users, func(u *user) bool { return u.Public == mcptt.PublicID(uri) }); u != nil {
			return &u.party
		}
		return nil
	}
	service, _, _ := strings.Cut(string(uri), ";")
	for _, s := range w.systems {
		switch ids := s.Env.Identities; mcptt.URI(service) {
		case ids.Originating, ids.Terminating:
			return s.nodes[0]
		case ids.Private, ids.FirstToAnswer, ids.Group, ids.NonControlling:
			return s.nodes[len(s.nodes)-1]
		}
	}
	return nil
}

func (w *world) timeOut(t *transaction) {
	if t.settled {
		return
	}
	w.tally["fault: timeout"]++
	resp := mcptttest.Reply(mcptt.Outgoing{Request: t.request}, mcptt.StatusRequestTimeout).Response
	w.logf("  timeout: %v", t)
	w.receive(t.from, resp, sideOf(t.to, false))
}

func (w *world) sendResponse(from *party, resp *mcptt.Response, out node.Outbound, cause *node.Result) {
	index, err := strconv.Atoi(strings.TrimPrefix(resp.Header.Get("Via"), viaPrefix))
	if err != nil {
		w.violate(checkReadable, "%s sent %d without the request's Via", from.name, resp.Status)
		return
	}
	t, final := w.transactions[index], !resp.Status.Provisional()
	p := w.pack(from, t.from, t.direct, out, cause)
	for range w.sabotage.copiesOf(resp) {
		if t.finals > 0 || t.request.Method == mcptt.MethodAck {
			w.violate(checkAnsweredOnce, "%v gets %d", t, resp.Status)
		}
		if final {
			t.finals, t.answer = t.finals+1, resp.Header.Get("To")
			w.checkCalleeReached(t, resp)
		}
		w.transmit(t, p, final)
	}
	if resp.Method == mcptt.MethodInvite && resp.Status.Success() && !t.direct && !w.weather.calm {
		w.repeatUntilAcknowledged(t, p, t1, w.now+timeout)
	}
}

func (w *world) repeatUntilAcknowledged(t *transaction, p *packet, interval, until time.Duration) {
	w.after(interval, func() {
		if restarted := p.from.reached() != p.from; !t.acknowledged && !restarted && w.now < until {
			w.transmit(t, p, true)
			w.repeatUntilAcknowledged(t, p, min(2*interval, t2), until)
		}
	})
}

func (w *world) transmit(t *transaction, p *packet, final bool) {
	delay, lost := w.fate(p.from, p.to, t.direct)
	if lost {
		w.logf("  lost: %s", p.label)
		return
	}
	arrival := func() {
		t.settled = t.settled || final || t.request.Method == mcptt.MethodInvite
		w.deliver(p)
	}
	w.arrive(delay, p.to, arrival)
	if !t.direct && w.fault("fault: repeated", w.weather.repeat) {
		w.arrive(delay+w.upTo(t2), p.to, arrival)
	}
}

// acknowledge carries a client's reply to the server, if that is to its latest message.
func (w *world) acknowledge(d *dialog, ack mcptt.Control) {
	sent, to := d.awaited, d.callee
	if sent == nil || sent.Session != ack.Session {
		return
	}
	d.awaited = nil
	if to.system.layout == twinNodes {
		to = pick(w, to.system.nodes...)
	}
	if delay, lost := w.fate(nil, to, false); !lost {
		w.after(delay, func() {
			w.logf("  %s gets the acknowledgement of %s: %s", to.name, ack.Session, ack.Reply)
			result, err := to.node.(*node.Node).ReceiveControl(ctx, sent.Call, sent.Leg, ack)
			w.carryOut(to, nil, err, result)
		})
	}
}

func (w *world) sendControl(from *party, out node.Outbound, cause *node.Result) {
	if out.Control.Kind == mcptt.ControlSpeaker {
		return // it is for the floor, which is not simulated here
	}
	d, control := w.dialogs[out.SIPCallID], *out.Control
	if from.user != nil {
		w.acknowledge(d, control)
		return
	}
	if d.awaited = nil; control.Kind == mcptt.ControlConnect {
		d.awaited = &control
	}
	p := w.pack(from, d.caller, false, out, cause)
	delay, lost := w.fate(nil, p.to, false) // the media plane has a path of its own
	if lost {
		w.logf("  lost: %s", p.label)
		if w.chance(0.7) { // not every media plane reports that
			w.after(6*time.Second, func() {
				w.acknowledge(d, mcptt.Control{Kind: mcptt.ControlAcknowledge, Answers: control.Kind, Session: control.Session, Reply: mcptt.ReplyNone})
			})
		}
		return
	}
	delay = max(delay, d.lastControl-w.now)
	d.lastControl = w.now + delay
	arrival := func() {
		w.logf("  %s", p.label)
		p.to.user.receiveControl(out.SIPCallID, control) // a restarted client has other ports
	}
	w.after(delay, arrival)
	if w.fault("fault: repeated", w.weather.repeat) {
		w.after(delay+w.upTo(t2), arrival)
	}
}

// fate says how long a message takes, with the retransmissions that it needs, or that all are lost.
func (w *world) fate(from, to *party, direct bool) (delay time.Duration, lost bool) {
	switch {
	case direct:
		return 0, false
	case w.weather.calm:
		link := [2]*party{from.end(), to.end()}
		w.links[link] = max(w.links[link], w.now+latency+w.upTo(pick(w, latency, latency, 10*latency)))
		return w.links[link] - w.now, false
	case w.fault("fault: lost", w.weather.loss):
		return 0, true
	case w.fault("fault: late", w.weather.late):
		return latency + w.upTo(pick(w, t1, t2, t2, timeout-t1)), false
	}
	return latency + w.upTo(2*latency), false
}

func (w *world) pack(from, to *party, direct bool, out node.Outbound, cause *node.Result) *packet {
	p := &packet{from: from, to: to, direct: direct}
	w.lastSent = w.now
	if out.Message != nil {
		w.scratch = out.Message.AppendTo(w.scratch[:0])
		p.bytes = slices.Clone(w.scratch)
	}
	if w.replay {
		w.wire = append(w.wire, fmt.Sprintf("%v %s -> %s %+v\n%s", w.now, from.name, to.name, out.Control, p.bytes))
	}
	if w.options.transcript {
		e := mcptttest.Entry{Message: out.Message, Control: out.Control, Cause: cause.Decision}
		sender, detail := from.name, ""
		if from.user == nil && cause.Role != "" {
			sender += " " + string(cause.Role) + " " + string(cause.Call)
		}
		switch m := out.Message.(type) {
		case *mcptt.Request:
			detail = m.Header.Get("CSeq")
		case *mcptt.Response:
			detail = m.Header.Get("CSeq")
		default:
			detail = string(out.Control.Session + " " + mcptt.SessionID(out.Control.Caller))
		}
		p.label = fmt.Sprintf("%s -> %s: %s <%s %s> %s %s", sender, to.name, e.Summary(), out.SIPCallID, detail, e.Source(), cause.Decision.Reason)
	}
	return p
}

func (w *world) deliver(p *packet) {
	w.tally["messages"]++
	if w.options.transcript {
		w.logf("  %s", p.label)
	}
	m, err := mcptt.Parse(p.bytes)
	if req, is := m.(*mcptt.Request); is && req.Fault != nil {
		err = req.Fault
	} else if resp, is := m.(*mcptt.Response); is && resp.Fault != nil {
		err = resp.Fault
	}
	if err != nil {
		w.violate(checkReadable, "%v in\n%s", err, p.bytes)
		return
	}
	w.receive(p.to, m, sideOf(p.from, p.direct))
}

func sideOf(sender *party, direct bool) node.Side {
	switch {
	case direct:
		return node.Self
	case sender.user != nil:
		return node.Users
	}
	return node.Servers
}

// reached returns who now gets what is sent to the party, or nil.
func (p *party) reached() *party {
	for p.user != nil && p.user.successor != nil {
		if p.user.silent {
			return nil
		}
		p = &p.user.successor.party
	}
	return p
}

func (w *world) receive(p *party, m mcptt.Message, from node.Side) {
	if p = p.reached(); p == nil {
		return
	}
	if p.user != nil {
		p.user.receive(m, from)
		return
	}
	p.busy = true
	result, err := p.node.Receive(ctx, m, from)
	p.busy = false
	w.carryOut(p, m, err, result)
}

// end stands for both of two nodes that act as one server.
func (p *party) end() *party {
	if p != nil && p.user == nil && p.system.layout == twinNodes {
		return p.system.nodes[0]
	}
	return p
}
