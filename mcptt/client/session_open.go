package client

import (
	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// openSessionSteps is 8.2.1: setting up the pre-established session. It is second-hand, so its
// steps have names.
var openSessionSteps = engine.Steps[*sessionOpening]{
	{Step: "command", Do: (*sessionOpening).possible},
	{Step: "contact", Do: (*sessionOpening).openLeg},
	{Step: "offer", Do: (*sessionOpening).makeOffer},
	{Step: "send", Do: (*sessionOpening).sendInvite},
}

// sessionOpening is the user's request for a pre-established session.
type sessionOpening struct {
	*run
	cmd     OpenSession
	session *session
	offer   *mime.SDP
}

func (r *run) openSession(cmd OpenSession) error {
	return follow(r, openSessionSteps, &sessionOpening{run: r, cmd: cmd})
}

func (o *sessionOpening) possible(mcptt.Step) error {
	switch {
	case o.s.LoggedOff:
		return o.onDuty(false)
	case o.s.Session != nil:
		return impossible("the client has a pre-established session already")
	case o.cmd.Talk && o.cmd.NoFloorControl:
		return impossible("a floor request needs floor control")
	}
	return required("Identities.Originating", o.Env.Identities.Originating)
}

func (o *sessionOpening) openLeg(mcptt.Step) error {
	o.At(clauseOpenSession, "")
	o.session = &session{Leg: engine.Leg{ID: o.s.newLeg(), Contact: o.env.contact()}, Talk: o.cmd.Talk}
	return nil
}

func (o *sessionOpening) makeOffer(mcptt.Step) (err error) {
	floor := floorParams(o.cmd.Talk)
	if o.cmd.NoFloorControl {
		floor = nil
	}
	o.offer, err = o.ownOffer(&o.session.Leg, floor)
	return err
}

func (o *sessionOpening) sendInvite(step mcptt.Step) error {
	s := o.session
	s.Leg.Invite(&o.Run, &mcptt.Request{URI: o.Env.Identities.Originating, Header: o.serviceHeader(), Body: mime.Body{SDP: o.offer}}, false)
	o.s.Session, o.Decision.Leg = s, s.Leg.ID
	o.Decide(mcptt.Forward, step)
	return nil
}

func (r *run) onSessionAccepted(resp *mcptt.Response) error {
	r.At(clauseOpenSession, "200")
	s := r.s.Session
	identity, _ := resp.Header.Contact()
	dialog, ok := targetDialog(resp.Header)
	if !isIdentity(identity) || !ok {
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
	return dialogName(callID, server, client), callID != "" && sipsyntax.IsToken(server) && sipsyntax.IsToken(client)
}

func dialogName(callID, serverTag, clientTag string) string {
	return callID + ";local-tag=" + serverTag + ";remote-tag=" + clientTag
}
