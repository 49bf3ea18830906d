package mcptttest

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Invite describes a call. A System turns it into the INVITE that one of the roles would
// receive. That is plain data, for a test to change further.
type Invite struct {
	// From and To are the caller and the called user. Also are further first-to-answer targets.
	From, To *User
	Also     []*User
	// Group makes it a group call. To is then needed only for the terminating role.
	Group *mcptt.Group
	// Type follows from the fields above, unless it is set.
	Type mcptt.SessionType
	// Mode is the Answer-Mode; Force adds Priv-Answer-Mode: Auto.
	Mode     mcptt.AnswerMode
	Force    bool
	Priority mcptt.Priority
}

// OriginatingInvite returns the INVITE that the caller's client sends.
func (s *System) OriginatingInvite(i Invite) *mcptt.Request {
	req := s.invite(i, s.Env.Identities.Originating, mcptt.URI(i.From.Public), engine.Contact(i.From.Public))
	i.addTargets(req)
	return req
}

// ControllingInvite returns the INVITE that the caller's participating function sends.
func (s *System) ControllingInvite(i Invite) *mcptt.Request {
	from := s.Env.Identities.Originating
	req := s.invite(i, s.controlling(i), from, engine.Contact(from))
	req.Body.Info.CallingUser = mcptt.URI(i.From.ID)
	i.addTargets(req)
	return req
}

// TerminatingInvite returns the INVITE that the controlling function sends for the called user.
func (s *System) TerminatingInvite(i Invite) *mcptt.Request {
	from := s.controlling(i)
	req := s.invite(i, s.Env.Identities.Terminating, from, engine.FocusContact(engine.SessionIdentity(from, "focus")))
	req.Body.Info.CallingUser, req.Body.Info.RequestURI = mcptt.URI(i.From.ID), mcptt.URI(i.To.ID)
	if i.Group != nil {
		req.Body.Info.CallingGroup = mcptt.URI(i.Group.ID)
	}
	return req
}

func (i Invite) sessionType() mcptt.SessionType {
	switch {
	case i.Type != "":
		return i.Type
	case i.Group != nil && i.Group.Prearranged:
		return mime.Prearranged
	case i.Group != nil:
		return mime.Chat
	case len(i.Also) > 0:
		return mime.FirstToAnswer
	}
	return mime.Private
}

func (s *System) controlling(i Invite) mcptt.URI {
	switch {
	case i.Group != nil:
		return s.Env.Identities.Group
	case i.sessionType() == mime.FirstToAnswer:
		return s.Env.Identities.FirstToAnswer
	}
	return s.Env.Identities.Private
}

func (i Invite) addTargets(req *mcptt.Request) {
	if i.Group != nil {
		req.Body.Info.RequestURI, req.Body.Info.ClientID = mcptt.URI(i.Group.ID), i.From.ClientID
		return
	}
	req.Body.List = &mime.ResourceList{Entries: []mcptt.URI{mcptt.URI(i.To.ID)}}
	for _, u := range i.Also {
		req.Body.List.Entries = append(req.Body.List.Entries, mcptt.URI(u.ID))
	}
}

func (s *System) invite(i Invite, to, from mcptt.URI, contact string) *mcptt.Request {
	id := s.Env.IDs.NewID()
	req := &mcptt.Request{
		Method: mcptt.MethodInvite, URI: to,
		Header: mcptt.Header{
			{Name: "Via", Value: "SIP/2.0/TCP 192.0.2.10;branch=z9hG4bK" + id}, {Name: "Max-Forwards", Value: "70"},
			{Name: "From", Value: "<" + string(from) + ">;tag=" + id}, {Name: "To", Value: "<" + string(to) + ">"},
			{Name: "Call-ID", Value: id}, {Name: "CSeq", Value: "1 INVITE"}, {Name: "Contact", Value: contact},
			engine.AcceptMCPTT, engine.AcceptICSI, engine.Asserted(from),
			{Name: "Supported", Value: "timer"}, {Name: "Session-Expires", Value: "1800"},
		},
		Body: mime.Body{
			SDP:  mime.NewOffer(cmp.Or(s.Env.Policy.SpeechCodec, mime.AMRWB), peerEndpoint, &mime.FloorParams{Queueing: true, Priority: 5}),
			Info: &mime.Info{SessionType: i.sessionType()},
		},
	}
	if i.Mode != "" {
		req.Header = append(req.Header, engine.AnswerMode("Answer-Mode", mcptt.AnswerRequest{Mode: i.Mode}))
	}
	if i.Force {
		req.Header = append(req.Header, engine.AnswerMode("Priv-Answer-Mode", mcptt.AnswerRequest{Mode: mcptt.AnswerAuto}))
	}
	switch i.Priority {
	case mcptt.Normal:
		return req
	case mcptt.Emergency:
		req.Body.Info.Emergency, req.Body.Info.Alert = mime.True, mime.False
	case mcptt.ImminentPeril:
		req.Body.Info.ImminentPeril = mime.True
	}
	req.Header = (&engine.Run{Env: s.Env}).AppendPriority(req.Header, i.Priority)
	return req
}

var peerEndpoint = mime.Endpoint{Host: "192.0.2.10", SpeechPort: 49170, FloorPort: 49172}

// Reply returns the event of a peer's answering a request in a Decision's Send.
// A 2xx to an INVITE has a Contact, an SDP answer and the session timer.
func Reply(sent mcptt.Outgoing, status mcptt.Status) mcptt.Event {
	req := sent.Request
	resp := &mcptt.Response{Status: status, Method: req.Method, Header: engine.Copy(nil, req.Header, "Via", "From", "To", "Call-ID", "CSeq")}
	if req.Method == mcptt.MethodInvite && status < mcptt.StatusMultipleChoices {
		resp.Header = append(resp.Header, mcptt.Field{Name: "Contact", Value: engine.Contact("sip:peer@192.0.2.10")})
	}
	if req.Method == mcptt.MethodInvite && status.Success() {
		resp.Header = append(resp.Header, mcptt.Field{Name: "Require", Value: "timer"}, mcptt.Field{Name: "Session-Expires", Value: "1800;refresher=uas"})
		resp.Body.SDP = req.Body.SDP.Answer(req.Body.SDP.Codec(), peerEndpoint)
	}
	return mcptt.Event{Leg: sent.Leg, Response: resp}
}
