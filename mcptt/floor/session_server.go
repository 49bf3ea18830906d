package floor

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// ServerSession is the participating function's end of pre-established session control (9.3).
//
// An Acknowledgement does not say what it answers, so one message at a time is under way, and
// those that come meanwhile wait. Only a Disconnect overtakes the Connect of its call.
type ServerSession struct {
	state sessionState
	// call is what connected the call that is in use, and sent the message that is being repeated.
	call, sent mcptt.Control
	waiting    []mcptt.Control
	repeat     repeater
	config     mcptt.FloorConfig
}

type sessionState uint8

const (
	notInUse sessionState = iota
	// connecting is "in use" while T55 runs.
	connecting
	inUse
	releasing
)

const (
	callConnects    input = "call control connects"
	callDisconnects input = "call control disconnects"
	clientAccepts   input = "Acknowledgement: accepted"
	clientRefuses   input = "Acknowledgement: any other"

	// maxWaiting bounds the messages for a client that answers none.
	maxWaiting = 8
)

var serverSessionTable = table[sessionState, serverSessionRun]{
	{in(notInUse), callConnects, "9.3.2.3.3", func(r *serverSessionRun) { r.transmit(r.control) }},
	{in(notInUse), callDisconnects, "9.3.2.4.11", func(r *serverSessionRun) { r.transmit(r.control) }},

	{in(connecting, inUse), callConnects, "9.3.2.4.10", (*serverSessionRun).replace},
	{in(connecting, inUse), callDisconnects, "9.3.2.4.5", func(r *serverSessionRun) { r.transmit(r.control) }},
	{in(connecting), clientAccepts, "9.3.2.4.7", func(r *serverSessionRun) { r.answered(inUse) }},
	{in(connecting), clientRefuses, "9.3.2.4.7", (*serverSessionRun).refused},
	{in(connecting), repeatExpires, "9.3.2.4.8", func(r *serverSessionRun) { r.again("9.3.2.4.9") }},

	{in(releasing), clientAccepts, "9.3.2.5.2", func(r *serverSessionRun) { r.answered(notInUse) }},
	{in(releasing), clientRefuses, "9.3.2.5.2", func(r *serverSessionRun) { r.answered(notInUse) }},
	{in(releasing), repeatExpires, "9.3.2.5.3", func(r *serverSessionRun) { r.again("9.3.2.5.4") }},
	{in(releasing), callConnects, "9.3.2.5", (*serverSessionRun).wait},
	{in(releasing), callDisconnects, "9.3.2.5", (*serverSessionRun).wait},
}

type serverSessionRun struct {
	ServerSession
	Result
	now     time.Time
	control mcptt.Control
	reply   mcptt.ControlReply
}

func signalled(c mcptt.Control) input {
	return map[mcptt.ControlKind]input{
		mcptt.ControlConnect: callConnects, mcptt.ControlDisconnect: callDisconnects, mcptt.ControlAcknowledge: callAnswers,
	}[c.Kind]
}

// take runs an input, and then the messages that were waiting for it.
func (r *serverSessionRun) take(on input) (Result, ServerSession) {
	serverSessionTable.run(r, &r.Result, r.state, on)
	for clause := r.Clause; len(r.waiting) > 0 && r.state != releasing; r.Clause = clause {
		r.control, r.waiting = r.waiting[0], r.waiting[1:]
		serverSessionTable.run(r, &r.Result, r.state, signalled(r.control))
	}
	return r.Result, r.ServerSession
}

// Signal takes a ControlConnect or ControlDisconnect of call control. Its outcome comes back in a
// ControlAcknowledge. The host sets the SSRC of the packets.
func (s ServerSession) Signal(now time.Time, config mcptt.FloorConfig, c mcptt.Control) (Result, ServerSession) {
	s.config = config
	return (&serverSessionRun{ServerSession: s, now: now, control: c}).take(signalled(c))
}

// Receive takes the client's Acknowledgement.
func (s ServerSession) Receive(now time.Time, m *SessionMessage) (Result, ServerSession) {
	if m.Type != Acknowledgement || !m.Reason.Present {
		return Result{}, s
	}
	r := &serverSessionRun{ServerSession: s, now: now, reply: replyOf(m.Reason.Value)}
	if r.reply == mcptt.ReplyAccepted {
		return r.take(clientAccepts)
	}
	return r.take(clientRefuses)
}

// Tick runs T55 or T56 if it is due.
func (s ServerSession) Tick(now time.Time) (Result, ServerSession) {
	if !due(s.repeat.at, now) {
		return Result{}, s
	}
	return (&serverSessionRun{ServerSession: s, now: now, reply: mcptt.ReplyNone}).take(repeatExpires)
}

// Deadline returns when Tick is next needed, or the zero time.
func (s ServerSession) Deadline() time.Time { return s.repeat.at }

// Open reports whether speech and floor control may pass. By our choice they wait until the client
// has accepted the call: before that, what it sends may be meant for its last one.
func (s ServerSession) Open() bool { return s.state == inUse }

func (r *serverSessionRun) how() mcptt.Repeat {
	if r.state == connecting {
		return repeatOr(r.config.Connect, 2*time.Second, 3)
	}
	return repeatOr(r.config.Disconnect, 2*time.Second, 3)
}

func (r *serverSessionRun) transmit(c mcptt.Control) {
	if r.sent, r.state = c, releasing; c.Kind == mcptt.ControlConnect {
		r.call, r.state = c, connecting
	} else if c.Session.Equal(r.call.Session) {
		r.sent.Type = r.call.Type
	}
	m := sessionMessageOf(r.sent)
	if _, err := m.AppendBinary(nil); err != nil { // an identity is too long for its field
		r.reply = mcptt.ReplyNone
		r.answered(notInUse)
		return
	}
	r.repeat.start(r.now, r.how())
	r.send(Upstream, m)
}

func (r *serverSessionRun) again(atLimit mcptt.Clause) {
	if r.repeat.spent(r.how()) {
		r.Clause = atLimit
		r.answered(notInUse)
		return
	}
	r.repeat.count(r.now, r.how())
	r.send(Upstream, sessionMessageOf(r.sent))
}

func (r *serverSessionRun) answered(next sessionState) {
	r.state, r.repeat = next, repeater{}
	r.Controls = append(r.Controls, mcptt.Control{Kind: mcptt.ControlAcknowledge, Answers: r.sent.Kind, Session: r.sent.Session, Reply: r.reply})
}

func (r *serverSessionRun) disconnectCall() {
	r.transmit(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: r.call.Session})
}

func (r *serverSessionRun) refused() {
	r.answered(notInUse)
	r.disconnectCall()
}

// replace ends the call that is in use before it connects another.
func (r *serverSessionRun) replace() {
	if !r.control.Session.Equal(r.call.Session) {
		r.waiting = slices.Concat([]mcptt.Control{r.control}, r.waiting)
		r.disconnectCall()
	}
}

func (r *serverSessionRun) wait() {
	if c := r.control; len(r.waiting) == 0 && c.Kind == mcptt.ControlDisconnect && c.Session.Equal(r.sent.Session) {
		return // it is under way
	}
	if len(r.waiting) >= maxWaiting {
		oldest := r.waiting[0]
		r.waiting = r.waiting[1:]
		r.Controls = append(r.Controls, mcptt.Control{Kind: mcptt.ControlAcknowledge, Answers: oldest.Kind, Session: oldest.Session, Reply: mcptt.ReplyNone})
	}
	r.waiting = append(slices.Clip(r.waiting), r.control)
}
