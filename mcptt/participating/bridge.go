package participating

import (
	"cmp"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var dialogExtensions = mcptt.Field{Name: "Supported", Value: "tdialog, norefersub"}

// callDetails describes the call that runs between the Client and Network legs.
type callDetails struct {
	// Clause is the procedure that began it.
	Clause      mcptt.Clause      `json:"clause,omitempty"`
	Terminating bool              `json:"terminating,omitempty"`
	Type        mcptt.SessionType `json:"type,omitempty"`
	Priority    mcptt.Priority    `json:"priority,omitempty"`
	// Identity is the session identity that the client sees, Focus the controlling function's.
	Identity mcptt.SessionID `json:"identity,omitempty"`
	Focus    mcptt.SessionID `json:"focus,omitempty"`
	Caller   mcptt.UserID    `json:"caller,omitempty"`
	// Called is the first target of a call that our user placed.
	Called   mcptt.URI      `json:"called,omitempty"`
	ClientID mcptt.ClientID `json:"client_id,omitempty"`
	// Answerer is who won a first-to-answer call that our user placed.
	Answerer mcptt.UserID `json:"answerer,omitempty"`
	Grounds  grounds      `json:"grounds,omitzero"`
	// Refusal is the most telling one so far, while other devices still ring.
	Refusal *engine.Kept[*mcptt.Response] `json:"refusal,omitempty"`

	Group          mcptt.GroupID `json:"group,omitempty"`
	Through        mcptt.GroupID `json:"through,omitempty"` // the constituent of Group that brought the call
	Affiliate      bool          `json:"affiliate,omitempty"`
	AffiliateUntil time.Time     `json:"affiliate_until,omitzero"`
	// Participating says that the user is connected in a group call.
	Participating bool `json:"participating,omitempty"`

	// Unconfirmed says that we sent a 183 with that answer state.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
	// NoAnswer is set while TNP1 runs.
	NoAnswer *forwarding `json:"no_answer,omitempty"`
	// Forwarding is the leg of the MESSAGE that TNP1 has sent, until it has its answer.
	Forwarding mcptt.LegID `json:"forwarding,omitempty"`
	// Infos wait for the client's ACK.
	Infos []*mime.Info `json:"infos,omitempty"`

	AskedFirstToAnswer bool `json:"asked_first_to_answer,omitempty"`

	// The rest is for a call over a pre-established session.
	Refer heldRefer `json:"refer,omitzero"`
	// AskedEmergency holds from a REFER for an emergency until the call's priority is next changed.
	AskedEmergency bool `json:"asked_emergency,omitempty"`
	// KeyPending says that the connect message waits until the client has accepted what only a
	// re-INVITE can bring: the answering user's key, or a change of floor control.
	KeyPending  bool              `json:"key_pending,omitempty"`
	AnswerState mcptt.AnswerState `json:"answer_state,omitempty"`
	// Connected says that the client was told of the call by the media plane.
	Connected bool `json:"connected,omitempty"`
	// Offer is what would bring the call on demand. It is kept until the client accepts the connect message.
	Offer *engine.Kept[*mcptt.Request] `json:"offer,omitempty"`
	// Unasked says that the connect message is all that the client hears of the call.
	Unasked bool `json:"unasked,omitempty"`
}

// peer is the other user of a private call.
func (c *callDetails) peer() mcptt.UserID {
	if isGroup(c.Type) {
		return ""
	}
	return cmp.Or(c.Caller, c.Answerer, mcptt.UserID(c.Called))
}

// asAsked is as much of the first request's mcptt-info as the checks of a private call's rights read.
func (c *callDetails) asAsked() *mime.Info {
	return &mime.Info{SessionType: c.Type, CallingUser: mcptt.URI(c.Caller), Forwarding: mime.FlagOf(c.Grounds.Redirected)}
}

func (s *state) onNetworkLeg(r *engine.Run, ev mcptt.Event) error {
	outcome, err := s.Network.Handle(r, ev)
	if err != nil {
		return err
	}
	switch outcome.Kind {
	case engine.Progressed:
		s.callProgressed(r, outcome.Response)
	case engine.Accepted:
		return s.callAccepted(r, outcome.Response)
	case engine.Refused:
		s.callRefused(r, outcome.Response)
	case engine.Cancelled, engine.Ended:
		s.releaseClient(r, outcome.Info())
	case engine.Reinvited:
		s.changeFromNetwork(r, outcome.Request)
	case engine.ReinviteAnswered:
		return s.changeAnswered(r, &s.Client, outcome)
	case engine.Informed:
		return s.infoFromNetwork(r, outcome.Request)
	}
	return nil
}

func (s *state) onClientLeg(r *engine.Run, ev mcptt.Event) error {
	remote, offer, sent := s.Client.Remote, s.offerOverSession(), s.Client.Pending
	outcome, err := s.Client.Handle(r, ev)
	if err != nil {
		return err
	}
	if s.preEstablished() && !s.Network.Active() && ev.Request != nil && s.Client.Active() && s.Client.Remote != remote {
		s.Session.keepOffer(s.Client.Remote) // the client has modified its idle session
	}
	switch outcome.Kind {
	case engine.Acknowledged:
		s.Session.learnServerTag(outcome.Request.Header)
		for _, info := range s.Call.Infos {
			s.Client.Request(r, engine.InfoRequest(info))
		}
		s.Call.Infos = nil
	case engine.Progressed, engine.ReinviteProgressed:
		if s.Network.State == engine.Invited && s.isOffer(outcome) {
			r.At(s.Call.Clause, "18x")
			s.Network.Progress(r, fromClient(r, outcome.Response))
		}
	case engine.Accepted:
		s.stopRinging(r, &mime.Info{ReleaseReason: mime.NotSelected})
		return s.calleeAnswered(r, outcome.Response)
	case engine.Refused:
		if sent != nil && hasNothingToReplace(sent.Message, outcome.Response) {
			r.At(s.Call.Clause, "on-demand")
			return s.ringAgain(r, s.Device, sent.Message)
		}
		return s.deviceRefused(r, outcome.Response)
	case engine.Cancelled, engine.Ended:
		return s.clientEnded(r, offer, outcome.Parting, releaseReason(outcome.Info()))
	case engine.Reinvited:
		return s.changeFromClient(r, outcome.Request)
	case engine.ReinviteAnswered:
		if s.preEstablished() && s.Network.Offered == nil {
			return s.ownReinviteAnswered(r, outcome)
		}
		return s.changeAnswered(r, &s.Network, outcome)
	case engine.Informed:
		return s.infoFromClient(r, outcome.Request)
	}
	return nil
}

// callProgressed is the paragraph on 180, and on other provisional responses.
func (s *state) callProgressed(r *engine.Run, resp *mcptt.Response) {
	if s.preEstablished() {
		r.At(s.Call.Clause, "1xx/1")
		s.Call.Refer.accept(r)
		return
	}
	r.At(s.Call.Clause, "other")
	if resp.Status == mcptt.StatusRinging && s.Call.Clause == clauseOnDemand {
		r.At(s.Call.Clause, "180/4")
	}
	s.Client.Progress(r, engine.Relayed(resp))
}

// callAccepted is the paragraph on 200.
func (s *state) callAccepted(r *engine.Run, ok *mcptt.Response) error {
	info := engine.PassedOn(ok.Body.Info)
	switch {
	case s.Call.Type == mime.FirstToAnswer:
		s.Call.Answerer = mcptt.UserID(engine.Info(ok.Body).CalledParty)
	case s.Call.AskedFirstToAnswer: // it was narrowed to one user, and the caller does not know which
		s.Call.Answerer, info = mcptt.UserID(s.Call.Called), new(engine.Info(mime.Body{Info: info}))
		info.CalledParty = s.Call.Called
	case isGroup(s.Call.Type):
		if err := s.mapFocus(r); err != nil {
			return err
		}
		// The user may have joined a group that has a priority already.
		s.Call.Priority = cmp.Or(engine.PriorityOf(info), s.Call.Priority)
	}
	if s.preEstablished() {
		return s.referredCallAccepted(r, ok)
	}
	r.At(s.Call.Clause, "200")
	if s.Call.Clause == clauseOnDemand {
		r.At(s.Call.Clause, "200/6")
	}
	if isGroup(s.Call.Type) {
		s.Client.Contact = engine.FocusContact(s.Call.Identity)
	}
	answer, err := s.Client.RelayedAnswer(r, s.Network.Remote)
	if err != nil {
		return err
	}
	header := engine.Copy(nil, ok.Header, "Warning", "P-Asserted-Identity", "P-Answer-State")
	header = append(header, dialogExtensions)
	s.Client.Accept(r, header, mime.Body{SDP: answer, Info: info}, engine.UAC)
	return s.connect(r, "")
}

// connect joins the two legs in the media plane, and over a pre-established session tells the client.
func (s *state) connect(r *engine.Run, state mcptt.AnswerState) error {
	if err := s.connectLegs(r); err != nil {
		return err
	}
	if s.preEstablished() {
		s.Call.Connected = true
		r.Signal(s.Client.ID, mcptt.Control{
			Kind: mcptt.ControlConnect, Session: s.Call.Identity, Type: s.Call.Type,
			Caller: s.Call.Caller, Group: s.Call.Group, AnswerState: state,
		})
	}
	return s.joinGroupCall(r)
}

func (s *state) connectLegs(r *engine.Run) error {
	if err := s.Network.Connect(r); err != nil {
		return err
	}
	return s.Client.Connect(r)
}

func (s *state) callRefused(r *engine.Run, resp *mcptt.Response) {
	if !s.preEstablished() {
		r.At(s.Call.Clause, "other")
		s.Client.Refuse(r, engine.Relayed(resp))
	} else if r.At(s.Call.Clause, "failure/2"); !s.Call.Refer.refuse(r, engine.Relayed(resp)) {
		r.At(s.Call.Clause, "failure/1")
		r.Signal(s.Client.ID, mcptt.Control{Kind: mcptt.ControlDisconnect, Status: resp.Status, Warning: resp.Header.Warning()})
	}
	s.endCall(r)
}

func (s *state) calleeRefused(r *engine.Run, resp *mcptt.Response) {
	r.At(s.Call.Clause, "failure")
	switch {
	case s.Network.State == engine.Invited:
		s.Network.Refuse(r, fromClient(r, resp))
	case engine.Unreachable(resp):
		s.Network.Part(r, engine.Lost, nil)
	case resp.Header.HasWarning(mcptt.WarnKeyAuthenticationFailed):
		s.Network.HangUp(r, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed})
	default:
		s.Network.HangUp(r, nil)
	}
	s.endCall(r)
}

// clientGone ends the call, and the pre-established session if there is one.
func (s *state) clientGone(r *engine.Run, why engine.Parting, farewell *mime.Info) {
	s.Call.Refer.refuse(r, &mcptt.Response{Status: mcptt.StatusRequestTerminated})
	s.Network.Part(r, why, farewell)
	s.endCall(r)
	s.closeSession(r)
}

// releaseClient takes the client out of a call that is over at the network's end.
func (s *state) releaseClient(r *engine.Run, farewell *mime.Info) {
	if s.preEstablished() {
		s.disconnect(r, s.parting(farewell))
	} else {
		s.Client.HangUp(r, farewell)
	}
	s.endCall(r)
}

func (s *state) endCall(r *engine.Run) {
	s.stopTNP1(r)
	s.stopRinging(r, nil)
	s.leaveGroupCall(r)
	s.restoreDirection()
	s.Call = callDetails{}
	if s.preEstablished() && s.Client.Outdated(r) {
		_ = s.Client.Connect(r) // the call's priority ends with it; nothing may keep a call from ending
	}
}

// releaseReason keeps the one thing of a client's parting words that is passed on.
func releaseReason(info *mime.Info) *mime.Info {
	if info == nil || info.ReleaseReason == "" {
		return nil
	}
	return &mime.Info{ReleaseReason: info.ReleaseReason}
}
