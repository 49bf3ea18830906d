package participating

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The commencement procedures (6.3.2.2.3 to 6.3.2.2.6) are second-hand.

// deliver offers a call that has passed its checks to the user's devices, each in its own mode.
func (t *termination) deliver(action mcptt.Action, step mcptt.Step, modeOf func(callee) commencement) error {
	s := t.s
	if err := t.SpeechOffered(step, t.req.Body.SDP); err != nil {
		return err
	}
	if t.Decide(action, step); t.verdictOnly {
		return nil
	}
	if err := t.openNetworkLeg(); err != nil {
		return err
	}
	if isGroup(s.Call.Type) {
		if err := s.mapFocus(t.Run); err != nil {
			return err
		}
	}
	s.Network.Contact = engine.Contact(s.Call.Identity)
	if s.preEstablished() && t.needsNoSignalling(modeOf(t.devices[0])) {
		s.Call.Offer, s.Call.Unasked = engine.KeepRequest(t.invitation(modeOf(t.devices[0]))), true
		return s.connectAtOnce(t.Run)
	}
	if t.noAnswer != nil {
		s.Call.NoAnswer = t.noAnswer
		t.StartTimer(timerTNP1, cmp.Or(t.profile.Forwarding.NoAnswerTimeout, defaultNoAnswerTimeout))
	}
	if slices.ContainsFunc(t.devices, func(c callee) bool { return modeOf(c).certain }) {
		s.Call.Unconfirmed = true
		s.Network.Progress(t.Run, &mcptt.Response{Status: mcptt.StatusSessionProgress, Header: mcptt.Header{
			engine.Asserted(t.Env.Identities.Terminating), engine.AnswerState(mcptt.Unconfirmed),
		}})
	}
	for _, c := range t.devices {
		if err := t.inviteClient(c.Binding, modeOf(c)); err != nil {
			return err
		}
	}
	return nil
}

func (t *termination) openNetworkLeg() (err error) {
	s, leg, name := t.s, mcptt.FirstLeg, ""
	if s.preEstablished() {
		s.drain(s.Network)
		leg, name = s.newLeg(), s.nextCallName()
	}
	if s.Network, err = t.Incoming(leg, t.req); err != nil {
		return err
	}
	if name == "" {
		id, err := t.NewCall()
		if err != nil {
			return err
		}
		s.ID, s.User, name = id, t.user, string(id)
	}
	s.Network.User, s.Network.KeepDirection = s.User, t.info.SessionType == mime.AmbientListening
	s.Call = callDetails{
		Clause: t.Decision.Clause, Terminating: true, Type: t.info.SessionType, Priority: engine.PriorityOf(t.info),
		Identity: engine.SessionIdentity(t.Env.Identities.Terminating, name), Caller: mcptt.UserID(t.info.CallingUser),
	}
	if isGroup(s.Call.Type) {
		s.Call.Group = mcptt.GroupID(cmp.Or(t.info.CallingGroup, t.info.AssociatedGroup))
		s.Call.Grounds.Constituent, s.Call.Through = t.constituent, mcptt.GroupID(t.info.AssociatedGroup)
		return nil
	}
	s.Call.Grounds = grounds{Known: true, Redirected: t.redirected()}
	s.Call.Grounds.Alias, err = t.HeldAlias(t.user, t.info.CalledAlias)
	return err
}

// needsNoSignalling is true for a plain automatic call: the media plane's connect message says
// all that the client needs to know. A call that is forwarded if nobody answers needs a real answer.
func (t *termination) needsNoSignalling(mode commencement) bool {
	info := t.info
	return hasFloor(t.req.Body.SDP) == t.s.floorControlled() &&
		t.noAnswer == nil && !engine.NeedsOwnAnswer(t.req.Header) && mode.certain && !mode.privileged &&
		(info.SessionType == mime.Private || info.SessionType == mime.Prearranged) &&
		info.CallingUser != "" && engine.PriorityOf(info) == mcptt.Normal && !info.Broadcast.IsTrue() &&
		info.CallingAlias == "" && info.CalledAlias == "" && !t.redirected() && t.req.Body.SDP.KeyMessage() == nil
}

// invitation is the INVITE for a client, but for its SDP and what belongs to its dialog.
func (t *termination) invitation(mode commencement) *mcptt.Request {
	header, body := t.invitationParts(mode)
	return &mcptt.Request{Method: mcptt.MethodInvite, URI: mcptt.URI(t.user), Header: header, Body: body}
}

func (t *termination) invitationParts(mode commencement) (mcptt.Header, mime.Body) {
	s, received := t.s, t.req.Header
	header := engine.Copy(make(mcptt.Header, 0, 12), received, "Accept-Contact", "Reject-Contact", "Resource-Priority")
	if s.Call.Type == mime.Chat {
		header = engine.Copy(header, received, "P-Asserted-Identity")
	} else {
		header = append(header, engine.Asserted(t.Env.Identities.Terminating))
	}
	header = append(header, engine.AssertedService, dialogExtensions)
	switch {
	case mode.privileged:
		header = append(header, engine.AnswerMode("Priv-Answer-Mode", mode.AnswerRequest))
	case mode.Mode != "":
		header = append(header, engine.AnswerMode("Answer-Mode", mode.AnswerRequest))
	}
	body := mime.Body{Info: engine.PassedOn(t.info), Location: t.req.Body.Location}
	body.Info.ClientID = "" // it has picked the device, or is the caller's
	if targets := engine.Targets(t.req.Body.List); len(targets) > 0 {
		body.List = &mime.ResourceList{Entries: targets}
	}
	return header, body
}

// inviteClient sends an INVITE, or over a pre-established session a re-INVITE with the same content.
func (t *termination) inviteClient(to mcptt.Binding, mode commencement) error {
	s := t.s
	header, body := t.invitationParts(mode)
	if s.preEstablished() {
		s.Call.Offer = engine.KeepRequest(t.invitation(mode))
		body.SDP = t.req.Body.SDP.Relay(t.Codec(), s.Client.Local.Endpoint())
		s.Client.KeepDirection = s.Network.KeepDirection
		s.Client.ProbeWithReinvite()
		s.Client.Reinvite(t.Run, header, body)
		s.Network.AwaitAnswer(t.Run)
		return nil
	}
	if t.replaced != nil && t.replaced.Session.Public.Equal(to.Public) {
		header = append(header, t.replaced.Session.replaces())
	}
	return s.ring(t.Run, deviceOf(to), header, body)
}

// connectAtOnce answers for a client that will take the call without being asked.
func (s *state) connectAtOnce(r *engine.Run) error {
	at, err := s.Network.Reserve(r, s.Client.Remote.Endpoint())
	if err != nil {
		return err
	}
	return s.answerNetwork(r, s.Network.Remote.Answer(r.Codec(), at), nil, mcptt.Unconfirmed)
}

// calleeAnswered passes the client's 200 on. Its mcptt-info is not: nothing in it was checked.
func (s *state) calleeAnswered(r *engine.Run, ok *mcptt.Response) error {
	r.At(s.Call.Clause, "200")
	if s.Call.Type == mime.Chat {
		r.At(s.Call.Clause, "200/4")
	}
	answer, err := s.Network.RelayedAnswer(r, s.Client.Remote)
	if err != nil {
		return err
	}
	if s.Network.Established() {
		return s.answeredOnDemand(r, answer)
	}
	var state mcptt.AnswerState
	if s.Call.Unconfirmed {
		state = mcptt.Confirmed
	}
	return s.answerNetwork(r, answer, engine.Copy(nil, ok.Header, "Warning"), state)
}

func (s *state) answerNetwork(r *engine.Run, answer *mime.SDP, header mcptt.Header, state mcptt.AnswerState) error {
	header = append(header, engine.Asserted(r.Env.Identities.Terminating))
	if state != "" {
		header = append(header, engine.AnswerState(state))
	}
	s.stopTNP1(r)
	s.Call.Refusal = nil
	s.Network.Accept(r, header, mime.Body{SDP: answer}, engine.UAS)
	return s.connect(r, "")
}

// fromClient is a client's response as the controlling function may see it. A client cannot
// redirect the caller, who might then force an answer from somebody else.
func fromClient(r *engine.Run, resp *mcptt.Response) *mcptt.Response {
	if resp.Status/100 == 3 {
		resp = &mcptt.Response{Status: mcptt.StatusTemporarilyUnavailable}
	}
	out := engine.Relayed(resp)
	out.Header = append(engine.Copy(nil, out.Header, "Warning", "Retry-After", "Reason"), engine.Asserted(r.Env.Identities.Terminating))
	out.Body = mime.Body{}
	return out
}
