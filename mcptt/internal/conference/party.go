package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Incoming opens a leg for a first INVITE. The party is the caller's to change until it is Put.
func (f *Focus) Incoming(req *mcptt.Request) (*Party, error) {
	leg, err := f.Run.Incoming(f.newLeg(), req)
	return &Party{Leg: leg}, err
}

// Party returns a copy of the party on a leg that the call has.
func (f *Focus) Party(leg mcptt.LegID) *Party {
	p, _ := f.Parties.Get(leg)
	changeable := *p
	return &changeable
}

// Put keeps a party that this event made or copied, or forgets it once its leg has closed.
func (f *Focus) Put(p *Party) {
	if p.State == engine.Closed {
		f.Parties = f.Parties.Delete(p.ID)
	} else {
		f.Parties = f.Parties.Set(p.ID, p)
	}
}

// Answer is what varies in our 200 to a first INVITE.
type Answer struct {
	Warning     mcptt.Warning
	Unconfirmed bool
	Floor       mime.FloorState
}

var focusSupports = mcptt.Field{Name: "Supported", Value: "tdialog, norefersub, explicitsub, nosub"}

// Connect makes our SDP answer for a party who has called in, and starts their media.
func (f *Focus) Connect(p *Party) error {
	answer, err := f.ownAnswer(p)
	if err != nil {
		return err
	}
	if p.NoFloor {
		answer = answer.WithoutImplicitRequest()
	}
	p.Local, p.Priority = answer, f.Urgency.Priority
	return p.Connect(f.Run)
}

// AcceptInvite seats a party who has called in, connects them unless that is done, and sends the 200
// (6.3.3.2.3.2, 6.3.4.2.2.2). That is the verdict of step, unless the event has one.
func (f *Focus) AcceptInvite(step mcptt.Step, p *Party, a Answer) error {
	if !p.Connected {
		if err := f.Connect(p); err != nil {
			return err
		}
	}
	if p.Seat == noSeat {
		f.seat(p)
	}
	header := mcptt.Header{f.AssertedOn(p.ID), focusSupports}
	if p.PendingInfo != nil {
		header = append(header, f.Run.Warning(mcptt.WarnInfoPending))
	}
	if a.Warning != 0 {
		header = append(header, f.Run.Warning(a.Warning))
	}
	if a.Unconfirmed {
		header = append(header, engine.AnswerState(mcptt.Unconfirmed))
	}
	if f.Run.Decision.Action == mcptt.Continue {
		f.Run.Accepted(step, header.Warning())
	}
	p.Accept(f.Run, header, mime.Body{SDP: p.Local, Info: f.status(a.Floor)}, engine.UAC)
	if p.Affiliates != nil {
		f.Run.Update(mcptt.Put, *p.Affiliates)
		p.Affiliates = nil
	}
	f.setSeat(p, seatJoined)
	f.Put(p)
	return nil
}

// AssertedOn is who we are to the party on a leg.
func (f *Focus) AssertedOn(leg mcptt.LegID) mcptt.Field {
	if leg == f.Partner.Leg {
		return engine.Asserted(f.Run.Env.Identities.NonControlling)
	}
	return engine.Asserted(f.Service)
}

// status is the mcptt-info of a 200, or nil if the call is a plain one.
func (f *Focus) status(floor mime.FloorState) *mime.Info {
	if f.Urgency.Priority == mcptt.Normal && !f.Broadcast && floor == "" {
		return nil
	}
	info := &mime.Info{FloorState: floor}
	f.describe(info, f.Urgency.Priority)
	return info
}

func (f *Focus) onParty(stored *Party, ev mcptt.Event) error {
	if unseated, err := f.reviewOnRefresh(stored, ev); unseated || err != nil {
		return err
	}
	if gone, err := f.reviewOnAnswer(stored, ev); gone || err != nil {
		return err
	}
	p, r := f.Party(stored.ID), f.Run
	if ev.Request != nil {
		if err := f.learnMedia(p, ev.Request.Body.SDP); err != nil {
			return err
		}
	}
	invitation, awaitedAck := p.Pending, p.Wait == engine.TimerAck
	outcome, err := p.Handle(r, ev)
	if err != nil {
		return err
	}
	if p.PendingInfo != nil && awaitedAck && p.Wait != engine.TimerAck {
		p.Request(r, engine.InfoRequest(p.PendingInfo)) // 6.3.3.1.18
		p.PendingInfo = nil
	}
	switch outcome.Kind {
	case engine.Progressed:
		if outcome.Response.Header.AnswerState() != mcptt.Unconfirmed { // which only a participating function says
			f.carried(p, invitation.Message)
		}
		f.onProgress(p, outcome.Response)
	case engine.ReinviteAnswered:
		if resp := outcome.Response; (engine.Unreachable(resp) || resp.Status/100 == 5) && !p.Changing() { // a 503 is passed on as 500
			p.Missed = outcome.Request.Body.Info
		}
		if !outcome.Response.Status.Success() {
			outcome.Request = nil
		}
		f.carried(p, outcome.Request)
	case engine.Accepted:
		f.carried(p, invitation.Message)
		err = f.onAccepted(p)
	case engine.Refused:
		return f.onRefused(p, invitation.Message, outcome.Response)
	case engine.Cancelled, engine.Ended:
		return f.onLeft(p, outcome.Parting)
	case engine.Reinvited:
		return f.onReinvite(p, outcome.Request)
	case engine.Informed:
		f.reportSpeaker(p, outcome.Request)
	case engine.Acknowledged:
		if p.ID == f.Partner.Leg {
			err = f.role.Partner.Acknowledged(f, p)
		}
	}
	f.Put(p)
	return err
}

// onAccepted takes an invited party's 200. Those who joined meanwhile may have filled the call.
func (f *Focus) onAccepted(p *Party) error {
	another := !p.isPeer() && f.present(p.User)
	if !p.isPeer() && !another && f.full() {
		f.Run.At("6.3.5.5", "participants")
		f.stopAwaiting(p, false)
		p.HangUp(f.Run, nil)
		f.unseat(p)
		f.departed = true
		return nil
	}
	f.stopAwaiting(p, true)
	f.setSeat(p, seatJoined)
	p.Priority = f.Urgency.Priority
	return p.Connect(f.Run)
}

func (f *Focus) onRefused(p *Party, invitation *mcptt.Request, resp *mcptt.Response) error {
	f.stopAwaiting(p, hasItAlready(resp))
	if resp.Header.HasWarning(mcptt.WarnDeclined) {
		f.carried(p, invitation)
	}
	f.unseat(p)
	f.Put(p)
	f.departed = true
	if declines(resp) {
		f.noteLeaver(p)
	}
	if resp.Status == mcptt.StatusForbidden && refuses(resp.Header, p.Constituent) {
		return f.inviteDisclosed(p, invitation, resp)
	}
	if !hasItAlready(resp) && (p.isPeer() || !f.present(p.User)) {
		f.Setup.noteRefusal(resp)
	}
	return nil
}

// onLeft applies the release policy (6.3.8.1) as far as it depends on who has left.
func (f *Focus) onLeft(p *Party, why engine.Parting) error {
	if p.Seat == seatInvited {
		f.stopAwaiting(p, false)
	}
	f.briefParting(p)
	f.unseat(p)
	f.Put(p)
	f.departed = true
	if why == engine.Left {
		f.noteLeaver(p)
	}
	initiator := p.User.Equal(f.Initiator) && engine.SameClient(p.Client, f.InitiatorClient)
	withInitiator := initiator && f.Partner.Leg == 0 && (f.Broadcast || f.Run.Env.Policy.ReleaseWithInitiator) &&
		!f.Alarms.those(func(a alarm) bool { return !a.User.Equal(p.User) && (!a.From.none() || f.present(a.User)) }).inEmergency()
	switch {
	case p.ID == f.Partner.Leg:
		return f.onPartnerLeft()
	case withInitiator, p.ID == f.Setup.Leg && !f.outlivesCaller():
		f.releaseFor("initiator")
	case p.ID == f.Setup.Leg:
		f.endSetup()
	case why == engine.Lost && !p.isPeer():
		return f.reviewQuietly([]mcptt.UserID{p.User}, nil, true)
	}
	return nil
}

// onPartnerLeft is our own choice: a call that was ours before, that users enter by themselves, or
// in which one of them has an emergency, comes back under our control.
func (f *Focus) onPartnerLeft() error {
	partner := f.Partner
	f.Partner = Partner{}
	ownEmergency := f.Alarms.those(func(a alarm) bool { return a.From.none() && f.present(a.User) }).inEmergency()
	if partner.Initiated && f.Type == mime.Prearranged && (!ownEmergency || f.Setup.Leg != 0) || f.tooFewLeft() {
		f.releaseFor("partner")
		return nil
	}
	// The temporary group's priority leaves this call, but may well stand, so nobody outside is told.
	turn := Turn{before: f.Alarms}
	if err := f.setAlarms(f.Alarms.edited(func(a *alarm) {
		if a.From.Above {
			a.Priority = mcptt.Normal
		}
	}), f.Urgency.Until); err != nil {
		return err
	}
	f.Partner.Group = partner.Group // announced for the partner's group, as its start was
	defer func() { f.Partner = Partner{} }()
	return f.Announce(turn)
}
