package participating

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const clauseSession mcptt.Clause = "8.2.2"

// sessionSteps sets up a pre-established session. It is second-hand, so its steps have names.
var sessionSteps = engine.Steps[*origination]{
	{Step: "congestion", Do: (*origination).admitted},
	{Step: "caller", Do: (*origination).callerKnown},
	{Step: "media", Do: (*origination).offersSpeech},
	{Step: "accept", Do: (*origination).openSession},
}

// session is what a pre-established session has besides its Client leg.
type session struct {
	Identity  mcptt.SessionID `json:"identity,omitempty"`
	Public    mcptt.PublicID  `json:"public,omitempty"`
	SIPCallID mcptt.SIPCallID `json:"sip_call_id,omitempty"`
	ClientTag string          `json:"client_tag,omitempty"`
	// ServerTag is the host's, so we know it only from the ACK on.
	ServerTag string `json:"server_tag,omitempty"`
	// Offer is the client's latest for the session itself, which a REFER without SDP inherits.
	Offer *mime.SDP `json:"offer,omitempty"`
	// Draining are the Network legs of earlier calls that have not closed yet.
	Draining []engine.Leg `json:"draining,omitempty"`
	// Withdrawn is the last call that was taken back while the client was being asked.
	Withdrawn mcptt.SessionID `json:"withdrawn,omitempty"`
}

func (s *state) preEstablished() bool { return s.Session.Identity != "" }

func (o *origination) openSession(step mcptt.Step) error {
	s := o.s
	var err error
	if s.Client, err = o.Incoming(mcptt.FirstLeg, o.req); err != nil {
		return err
	}
	if s.ID, err = o.NewCall(); err != nil {
		return err
	}
	own := o.Env.Identities.Originating
	s.Session = session{
		Identity: engine.SessionIdentity(own, string(s.ID)), Public: o.caller.Public,
		SIPCallID: mcptt.SIPCallID(o.req.Header.Get("Call-ID")), ClientTag: sipsyntax.Tag(o.req.Header.Get("From")),
	}
	answer, err := s.openSession(o.Run, o.caller.User)
	if err != nil {
		return err
	}
	header := mcptt.Header{engine.Asserted(own), {Name: "Supported", Value: "tdialog, norefersub"}}
	s.Client.Accept(o.Run, header, mime.Body{SDP: answer}, engine.UAC)
	o.Accepted(step, 0)
	return nil
}

func (s *state) openSession(r *engine.Run, user mcptt.UserID) (answer *mime.SDP, err error) {
	s.User, s.Client.User, s.Client.Contact = user, user, engine.FocusContact(s.Session.Identity)
	s.Session.keepOffer(s.Client.Remote)
	if err := s.renewRecords(r); err != nil {
		return nil, err
	}
	return s.Client.OwnAnswer(r)
}

// AdoptSession takes over a pre-established session that the host has set up by itself, so that
// the returned Call can take its REFERs. The session's dialog is mcptt.FirstLeg, and has no
// session timer until its next re-INVITE. It reads Clock, IDs, Media and Bindings.
func AdoptSession(ctx context.Context, env *mcptt.Env, p mcptt.PreEstablishedSession) (mcptt.Decision, Call, error) {
	r, s := new(engine.Run), &state{LastLeg: mcptt.FirstLeg}
	err := r.Start(ctx, env, "")
	if err == nil {
		err = s.adopt(r, p)
	}
	d, keep, err := r.Finish(err)
	if !keep {
		return d, Call{}, err
	}
	return d, Call{s}, nil
}

func (s *state) adopt(r *engine.Run, p mcptt.PreEstablishedSession) error {
	if !mcptt.URI(p.Identity).Valid() || p.User == "" || !p.SDP.Offers(r.Codec()) {
		return errors.New("participating: a session to adopt needs an identity, a user and an SDP offer with speech")
	}
	binding, _, err := r.Binding(p.User)
	if err != nil {
		return err
	}
	if s.ID, err = r.NewCall(); err != nil {
		return err
	}
	s.Session = session{Identity: p.Identity, Public: binding.Public, SIPCallID: p.SIPCallID, ClientTag: p.ClientTag, ServerTag: p.ServerTag}
	s.Client = engine.Adopted(r, mcptt.FirstLeg, cmp.Or(mcptt.URI(binding.Public), mcptt.URI(p.User)), p.SDP)
	s.Client.Local, err = s.openSession(r, p.User)
	return err
}

func (p *session) keepOffer(offer *mime.SDP) {
	p.Offer = offer.WithKeyMessage(nil).WithDirection(mime.SendReceive)
}

func (p *session) learnServerTag(ack mcptt.Header) {
	if p.Identity != "" {
		p.ServerTag = sipsyntax.Tag(ack.Get("To"))
	}
}

// isTarget compares a Target-Dialog, if there is one. Its tags are from our side (RFC 4538).
func (p *session) isTarget(targetDialog string) bool {
	// A Call-ID may hold quotes and brackets, but no semicolon.
	callID, params, _ := strings.Cut(targetDialog, ";")
	local, _ := sipsyntax.Param(params, "local-tag")
	remote, _ := sipsyntax.Param(params, "remote-tag")
	return targetDialog == "" ||
		sipsyntax.Trim(callID) == string(p.SIPCallID) && remote == p.ClientTag && (local == p.ServerTag || p.ServerTag == "")
}

func (s *state) closeSession(r *engine.Run) {
	if s.preEstablished() {
		r.Update(mcptt.Delete, s.sessionRecord(time.Time{}))
		r.StopTimer(timerRenew)
		s.Session = session{Draining: s.Session.Draining}
	}
}

// SessionsFor returns the pre-established sessions over which a terminating INVITE might be
// delivered. The host gives the request to the first whose Call [Call.Carries] it, and to
// [Terminate] if there is none. It reads Sessions, Bindings and Clock.
func SessionsFor(ctx context.Context, env *mcptt.Env, req *mcptt.Request) ([]mcptt.CallID, error) {
	r := new(engine.Run)
	if err := r.Begin(ctx, env, req); err != nil {
		return nil, err
	}
	user := calledUser(req)
	if env.Policy.OnDemandOnly || req.Method != mcptt.MethodInvite || user == "" {
		return nil, nil
	}
	if env.Sessions == nil {
		return nil, engine.Missing("Sessions")
	}
	sessions, err := env.Sessions.PreEstablishedSessions(ctx, user)
	if sessions, err = engine.AllLive(r, sessions, err); len(sessions) == 0 {
		return nil, err
	}
	binding, _, err := r.Binding(user)
	var calls []mcptt.CallID
	for _, session := range sessions {
		if session.Public.Equal(binding.Public) {
			calls = append(calls, session.Call)
		}
	}
	return calls, err
}

// Carries reports whether c is an idle pre-established session of the user whom a terminating
// INVITE is for, with the same media as that INVITE offers.
func (c Call) Carries(env *mcptt.Env, req *mcptt.Request) bool {
	return c.s != nil && env != nil && req != nil && c.s.carries(&engine.Run{Env: env}, req)
}

func (s *state) carries(r *engine.Run, req *mcptt.Request) bool {
	return s.preEstablished() && !r.Env.Policy.OnDemandOnly && s.Client.State == engine.Up && !s.Client.Changing() &&
		!s.Network.Active() && s.User.Equal(calledUser(req)) && s.Session.Offer.SameMedia(req.Body.SDP, r.Codec())
}

func (s *state) terminateOverSession(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseClassify, "")
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	if !s.carries(r, req) {
		return engine.Refuse("session", mcptt.StatusBusyHere, 0, "the pre-established session cannot carry this call")
	}
	return s.terminate(r, req)
}

// drainNetwork makes room for the next call's Network leg.
func (s *state) drainNetwork() {
	if s.Network.State != engine.Closed {
		s.Session.Draining = append(slices.Clip(s.Session.Draining), s.Network)
	}
}

func (s *state) onDrainingLeg(r *engine.Run, ev mcptt.Event) error {
	i := slices.IndexFunc(s.Session.Draining, func(l engine.Leg) bool { return l.ID == engine.LegOf(ev) })
	if i < 0 {
		return r.Stray(ev)
	}
	legs := slices.Clone(s.Session.Draining)
	_, err := legs[i].Handle(r, ev)
	s.Session.Draining = slices.DeleteFunc(legs, func(l engine.Leg) bool { return l.State == engine.Closed })
	if len(s.Session.Draining) == 0 {
		s.Session.Draining = nil
	}
	return err
}
