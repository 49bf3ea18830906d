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
	{Step: "profile", Do: (*origination).callerEnabled},
	{Step: "media", Do: (*origination).offersSpeech},
	{Step: "accept", Do: (*origination).openSession},
}

// session is what a pre-established session has besides its Client leg.
type session struct {
	Identity  mcptt.SessionID `json:"identity,omitempty"`
	Public    mcptt.PublicID  `json:"public,omitempty"`
	Since     time.Time       `json:"since,omitzero"`
	SIPCallID mcptt.SIPCallID `json:"sip_call_id,omitempty"`
	ClientTag string          `json:"client_tag,omitempty"`
	// ServerTag is the host's, so we know it only from the ACK on.
	ServerTag string `json:"server_tag,omitempty"`
	// Offer is the client's latest for the session itself, which a REFER without SDP inherits.
	Offer *mime.SDP `json:"offer,omitempty"`
	// Draining are the legs that we have hung up and replaced, until they close.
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
	answer, err := s.openSession(o.Run, o.caller)
	if err != nil {
		return err
	}
	header := mcptt.Header{engine.Asserted(own), dialogExtensions}
	s.Client.Accept(o.Run, header, mime.Body{SDP: answer}, engine.UAC)
	o.Accepted(step, 0)
	return nil
}

func (s *state) openSession(r *engine.Run, owner mcptt.Binding) (answer *mime.SDP, err error) {
	s.User, s.Device = owner.User, deviceOf(owner)
	s.Client.User, s.Client.Contact = owner.User, engine.FocusContact(s.Session.Identity)
	if s.Session.Since, err = r.Now(); err != nil {
		return nil, err
	}
	s.Session.keepOffer(s.Client.Remote)
	if err := s.renewRecords(r); err != nil {
		return nil, err
	}
	if s.Client.Local, err = s.Client.OwnAnswer(r); err != nil {
		return nil, err
	}
	return s.Client.Local, s.Client.Connect(r) // control messages need the leg before any call does
}

// AdoptSession takes over a pre-established session that the host has set up by itself, so that
// the returned Call can take its REFERs. The session's dialog is mcptt.FirstLeg, and has no
// session timer until its next re-INVITE. It reads Clock, IDs, Media and Bindings.
func AdoptSession(ctx context.Context, env *mcptt.Env, p mcptt.PreEstablishedSession) (mcptt.Decision, Call, error) {
	r, s := new(engine.Run), &state{LastLeg: mcptt.FirstLeg}
	r.Describer = s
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
	devices, err := r.Devices(p.User)
	if err != nil {
		return err
	}
	binding := mcptt.Binding{User: p.User}
	if len(devices) > 0 {
		binding = devices[0]
	}
	if s.ID, err = r.NewCall(); err != nil {
		return err
	}
	s.Session = session{Identity: p.Identity, Public: binding.Public, SIPCallID: p.SIPCallID, ClientTag: p.ClientTag, ServerTag: p.ServerTag}
	s.Client = engine.Adopted(r, mcptt.FirstLeg, cmp.Or(mcptt.URI(binding.Public), mcptt.URI(p.User)), p.SDP)
	if s.Client.Local, err = s.openSession(r, binding); err != nil {
		return err
	}
	return s.keepTrack(r)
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
// delivered. The host gives the request to the first whose Call [Call.Carries] it, and otherwise to
// [Call.Supersede] of the last, or to [Terminate]. It reads Sessions, Bindings and Clock, and Affiliations if it is set.
//
// There is none for a call that is to ring several devices. Of one device's sessions it is the
// newest, since an older one may be from before a restart.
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
	devices, err := calledDevices(r, req.Body.Info)
	if len(devices) != 1 {
		return nil, err
	}
	if sessions = those(sessions, func(s mcptt.Session) bool { return s.Public.Equal(devices[0].Public) }); len(sessions) == 0 {
		return nil, nil
	}
	newest := slices.MaxFunc(sessions, func(a, b mcptt.Session) int { return a.Since.Compare(b.Since) }).Since
	var calls []mcptt.CallID
	for _, session := range sessions {
		if session.Since.Equal(newest) {
			calls = append(calls, session.Call)
		}
	}
	return calls, nil
}

// Carries reports whether c is an idle pre-established session of the user whom a terminating
// INVITE is for, with the same media as that INVITE offers. It carries no priority call, and none
// with Priv-Answer-Mode: see [Call.Supersede].
func (c Call) Carries(env *mcptt.Env, req *mcptt.Request) bool {
	return c.s != nil && env != nil && req != nil && !replacesSession(req) && c.s.suits(&engine.Run{Env: env}, req)
}

func (s *state) suits(r *engine.Run, req *mcptt.Request) bool {
	return s.preEstablished() && !s.Doubted && !r.Env.Policy.OnDemandOnly && s.Client.State == engine.Up && !s.Client.Changing() &&
		!s.Network.Active() && s.User.Equal(calledUser(req)) && s.Session.Offer.SameMedia(req.Body.SDP, r.Codec())
}

func (s *state) terminateOverSession(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseClassify, "")
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	if !s.suits(r, req) {
		return engine.Refuse("session", mcptt.StatusBusyHere, 0, "the pre-established session cannot carry this call")
	}
	return s.terminate(r, req)
}

// drain keeps a leg that another is about to replace, if it has yet to close.
func (s *state) drain(leg engine.Leg) {
	if leg.State != engine.Closed {
		s.Session.Draining = append(slices.Clip(s.Session.Draining), leg)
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
