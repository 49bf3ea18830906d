package client

import (
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The clauses on setting up and releasing a pre-established session are second-hand.
const (
	clauseOpenSession  mcptt.Clause = "8.2.1"
	clauseCloseSession mcptt.Clause = "8.4.1"
)

// session is the pre-established session.
type session struct {
	Leg      engine.Leg      `json:"leg"`
	Identity mcptt.SessionID `json:"identity,omitempty"`
	// Dialog is the value of Target-Dialog.
	Dialog string `json:"dialog,omitempty"`
	// FloorOffer is the offer that set it up, if that was with floor control.
	FloorOffer *mime.SDP `json:"floor_offer,omitempty"`
	// Talk says that it was set up with an implicit floor request.
	Talk bool `json:"talk,omitempty"`
	// Past are the calls that have just ended, oldest first.
	Past []pastCall `json:"past,omitempty"`
}

func (s *session) open() bool { return s != nil && s.Identity != "" }

func (r *run) openSession(cmd OpenSession) error {
	switch {
	case r.s.Session != nil:
		return impossible("the client has a pre-established session already")
	case cmd.Talk && cmd.NoFloorControl:
		return impossible("a floor request needs floor control")
	}
	if err := required("Identities.Originating", r.Env.Identities.Originating); err != nil {
		return err
	}
	r.At(clauseOpenSession, "")
	s := &session{Leg: engine.Leg{ID: r.s.newLeg(), Contact: r.env.contact()}, Talk: cmd.Talk}
	floor := floorParams(cmd.Talk)
	if cmd.NoFloorControl {
		floor = nil
	}
	offer, err := r.ownOffer(&s.Leg, floor)
	if err != nil {
		return err
	}
	s.Leg.Invite(&r.Run, &mcptt.Request{URI: r.Env.Identities.Originating, Header: r.serviceHeader(), Body: mime.Body{SDP: offer}}, false)
	r.s.Session, r.Decision.Leg = s, s.Leg.ID
	r.Decide(mcptt.Forward, "send")
	return nil
}

func (r *run) onSessionAccepted(resp *mcptt.Response) error {
	r.At(clauseOpenSession, "200")
	s := r.s.Session
	identity, _ := resp.Header.Contact()
	dialog, ok := targetDialog(resp.Header)
	if !usable(identity) || !ok {
		return r.endSession(mcptt.Notice{Reason: "the 200 lacks a Contact, a Call-ID or a tag"})
	}
	s.Identity, s.Dialog = mcptt.SessionID(identity), dialog
	if floorControlled(&s.Leg) {
		s.FloorOffer = s.Leg.Local
	}
	r.notify(mcptt.Notice{Kind: mcptt.NoticeSessionOpened, Leg: s.Leg.ID, Session: s.Identity})
	return r.connectSession()
}

// targetDialog names the dialog of a response as its sender sees it (RFC 4538).
func targetDialog(h mcptt.Header) (string, bool) {
	tag := func(field string) string {
		_, params := sipsyntax.Address(h.Get(field))
		value, _ := sipsyntax.Param(params, "tag")
		return value
	}
	callID, server, client := h.Get("Call-ID"), tag("To"), tag("From")
	return callID + ";local-tag=" + server + ";remote-tag=" + client, callID != "" && sipsyntax.IsToken(server) && sipsyntax.IsToken(client)
}

func (r *run) closeSession() error {
	if r.s.Session == nil {
		return impossible("the client has no pre-established session")
	}
	r.At(clauseCloseSession, "release")
	r.Decision.Leg = r.s.Session.Leg.ID
	return r.endSession(mcptt.Notice{})
}

func (r *run) endSession(n mcptt.Notice) error {
	s := r.s.Session
	s.Leg.HangUp(&r.Run, nil)
	if c := r.s.carried(); c != nil {
		if err := r.end(c, mcptt.Notice{Reason: "the pre-established session has ended"}); err != nil {
			return err
		}
	}
	r.dropSession(n)
	return nil
}

func (r *run) dropSession(n mcptt.Notice) {
	s := r.s.Session
	r.part(s.Leg)
	r.s.Session = nil
	n.Kind, n.Leg, n.Session = mcptt.NoticeSessionClosed, s.Leg.ID, s.Identity
	r.notify(n)
}

// vacateSession leaves nothing of an ended call on the session.
func (r *run) vacateSession(c *call) {
	r.stopCallTimer(c)
	r.bury(pastCall{Session: c.Session})
	l := &r.s.Session.Leg
	if !l.Active() {
		return
	}
	l.RefuseReinvite(&r.Run, &mcptt.Response{Status: mcptt.StatusRequestTerminated})
	l.CancelReinvite(&r.Run)
	l.KeepDirection = false
	l.Local = l.Local.WithKeyMessage(nil).WithDirection(mime.SendReceive).Following(l.Local)
	l.Remote = l.Remote.WithKeyMessage(nil).WithDirection(mime.SendReceive)
	if c.Phase == Established {
		if err := r.connectSession(); err != nil { // a microphone that cannot be closed goes with its session
			l.HangUp(&r.Run, nil)
			r.dropSession(mcptt.Notice{Reason: err.Error()})
			return
		}
	}
	if offer := r.s.Session.FloorOffer; offer != nil && !floorControlled(l) { // our own choice: later calls need it
		l.Reinvite(&r.Run, nil, mime.Body{SDP: offer})
	}
}

// timerCall bounds the wait of the session's call until it is established.
const timerCall mcptt.TimerName = "call"

func (r *run) callTimer() mcptt.Timer { return mcptt.Timer{Name: timerCall, Leg: r.s.Session.Leg.ID} }

func (r *run) startCallTimer(after time.Duration) { r.StartTimer(r.callTimer(), after) }

func (r *run) stopCallTimer(c *call) {
	if c.Shared {
		r.StopTimer(r.callTimer())
	}
}
