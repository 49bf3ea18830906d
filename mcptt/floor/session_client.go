package floor

import "github.com/mcptt-go/engines/mcptt"

// ClientSession is the client's end of pre-established session control (9.2). Call control says
// whether a call is accepted; repeats and Disconnect are answered here. It needs no timer.
type ClientSession struct {
	state sessionState
	// call is the one that is in use, and asked the one that call control has yet to answer for.
	call, asked mcptt.SessionID
}

const (
	connectArrives    input = "Connect"
	connectRepeats    input = "Connect for the call in use"
	disconnectArrives input = "Disconnect"
	callAnswers       input = "call control answers"
)

var clientSessionTable = table[sessionState, clientSessionRun]{
	{in(notInUse), connectArrives, "9.2.2.3.2", (*clientSessionRun).ask},
	{in(notInUse), callAnswers, "9.2.2.3.2", (*clientSessionRun).answer},
	{in(notInUse), disconnectArrives, "9.2.2.3.4", (*clientSessionRun).disconnect},

	{in(inUse), connectRepeats, "9.2.2.4.2", (*clientSessionRun).acceptIfAsked},
	{in(inUse), connectArrives, "9.2.2.4.2", (*clientSessionRun).ask},
	{in(inUse), callAnswers, "9.2.2.4.2", (*clientSessionRun).answer},
	{in(inUse), disconnectArrives, "9.2.2.4.5", (*clientSessionRun).disconnect},
}

type clientSessionRun struct {
	ClientSession
	Result
	message *SessionMessage
	control mcptt.Control
}

func (r *clientSessionRun) take(on input) (Result, ClientSession) {
	clientSessionTable.run(r, &r.Result, r.state, on)
	return r.Result, r.ClientSession
}

// Receive takes a Connect or Disconnect. The host sets the SSRC of the packets.
func (s ClientSession) Receive(m *SessionMessage) (Result, ClientSession) {
	r := &clientSessionRun{ClientSession: s, message: m, control: controlOf(m)}
	switch {
	case !m.Call.Present || m.Type == Acknowledgement:
		return Result{}, s
	case m.Type == Disconnect:
		return r.take(disconnectArrives)
	case s.state == inUse && s.call.Equal(r.control.Session):
		return r.take(connectRepeats)
	}
	return r.take(connectArrives)
}

// Signal takes the ControlAcknowledge with which call control answers the last ControlConnect.
// An answer for an earlier one is dropped, since the server would take it for the last.
func (s ClientSession) Signal(c mcptt.Control) (Result, ClientSession) {
	if !c.Session.Equal(s.asked) {
		return Result{}, s
	}
	return (&clientSessionRun{ClientSession: s, control: c}).take(signalled(c))
}

// Left notes that the client has left its call by signalling (9.2.2.4.6).
func (s ClientSession) Left() ClientSession { return ClientSession{asked: s.asked} }

// Open reports whether speech and floor control may pass.
func (s ClientSession) Open() bool { return s.state == inUse }

func (r *clientSessionRun) sendAcknowledgement(reason Reason) {
	r.send(Upstream, &SessionMessage{Type: Acknowledgement, Reason: Some(reason)})
}

func (r *clientSessionRun) acceptIfAsked() {
	if r.message.AckRequired {
		r.sendAcknowledgement(Accepted)
	}
}

// ask leaves a call that is in use as it is: the Connect may be a late one of an earlier call.
func (r *clientSessionRun) ask() {
	r.asked = r.control.Session
	r.Controls = append(r.Controls, r.control)
}

func (r *clientSessionRun) answer() {
	reason := reasonOf(r.control.Reply)
	if r.asked = ""; reason == Accepted {
		r.state, r.call = inUse, r.control.Session
	}
	r.sendAcknowledgement(reason)
}

// disconnect leaves a later call alone, which a Disconnect that comes late does not name.
func (r *clientSessionRun) disconnect() {
	if r.control.Session.Equal(r.call) {
		r.ClientSession = r.Left()
	}
	if r.control.Session.Equal(r.asked) {
		r.asked = ""
	}
	r.Controls = append(r.Controls, r.control)
	r.acceptIfAsked()
}
