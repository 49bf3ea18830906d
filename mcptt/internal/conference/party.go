package conference

import (
	"slices"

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

// partyOf returns the party of the user with this key, not to be changed, or nil.
func (f *Focus) partyOf(key string) *Party {
	leg, _ := f.Users.Get(key)
	p, _ := f.Parties.Get(leg)
	return p
}

func (f *Focus) full() bool { return f.MaxUsers > 0 && f.UsersPresent >= f.MaxUsers }

// seat counts a party who has called in.
func (f *Focus) seat(p *Party) {
	p.Seat = seatCalling
	f.Present++
	if p.isPeer() {
		p.Contact = engine.Contact(f.Identity) // the partner is the focus on this leg
		f.Peers = append(slices.Clip(f.Peers), p.ID)
		return
	}
	p.Contact = engine.FocusContact(f.Identity)
	f.UsersPresent++
	f.Users = f.Users.Set(p.User.Key(), p.ID)
}

// unseat stops counting a party whose leg is no longer active.
func (f *Focus) unseat(p *Party) {
	if p.Seat == seatInvited {
		f.Invited--
	} else {
		f.Present--
	}
	if p.isPeer() {
		f.Peers = slices.DeleteFunc(slices.Clone(f.Peers), func(leg mcptt.LegID) bool { return leg == p.ID })
		f.forgetPeer(p.ID)
	} else {
		f.Users = f.Users.Delete(p.User.Key())
		if p.Seat != seatInvited {
			f.UsersPresent--
		}
		if p.Seat == seatJoined {
			f.changed(p.User, 0)
		}
	}
	p.Seat, p.PendingInfo = noSeat, nil
}

// hangUpOldLeg hangs up the leg that a user has, if any, and reports whether it was the waiting caller's.
func (f *Focus) hangUpOldLeg(user mcptt.UserID) bool {
	leg, ok := f.Users.Get(user.Key())
	if !ok {
		return false
	}
	p := f.Party(leg)
	f.Setup.stopAwaiting(p, true)
	p.HangUp(f.Run, nil)
	f.unseat(p)
	f.Put(p)
	return leg == f.Setup.Leg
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
	answer, err := p.OwnAnswer(f.Run)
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
	p.Seat = seatJoined
	if !p.isPeer() {
		f.changed(p.User, 0)
	}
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
	f.describe(info)
	return info
}

func (f *Focus) onParty(party Party, ev mcptt.Event) error {
	p, r := &party, f.Run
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
		f.onProgress(p, outcome.Response)
	case engine.Accepted:
		err = f.onAccepted(p)
	case engine.Refused:
		return f.onRefused(p, invitation.Message, outcome.Response)
	case engine.Cancelled, engine.Ended:
		return f.onLeft(p)
	case engine.Reinvited:
		return f.onReinvite(p, outcome.Request)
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
	if !p.isPeer() && f.full() {
		f.Run.At("6.3.5.5", "participants")
		f.Setup.stopAwaiting(p, false)
		p.HangUp(f.Run, nil)
		f.unseat(p)
		f.departed = true
		return nil
	}
	f.Setup.stopAwaiting(p, true)
	f.Invited--
	f.Present++
	p.Seat, p.Priority = seatJoined, f.Urgency.Priority
	if !p.isPeer() {
		f.UsersPresent++
		f.changed(p.User, 0)
	}
	return p.Connect(f.Run)
}

func (f *Focus) onRefused(p *Party, invitation *mcptt.Request, resp *mcptt.Response) error {
	f.Setup.stopAwaiting(p, false)
	f.unseat(p)
	f.Put(p)
	f.departed = true
	if resp.Status == mcptt.StatusForbidden && refuses(resp.Header, p.Constituent) {
		return f.inviteDisclosed(p, invitation, resp)
	}
	f.Setup.noteRefusal(resp)
	return nil
}

// onLeft applies the release policy (6.3.8.1) as far as it depends on who has left.
func (f *Focus) onLeft(p *Party) error {
	if p.Seat == seatInvited {
		f.Setup.stopAwaiting(p, false)
	}
	f.unseat(p)
	f.Put(p)
	f.departed = true
	withInitiator := p.User.Equal(f.Initiator) && f.Partner.Leg == 0 && (f.Broadcast || f.Run.Env.Policy.ReleaseWithInitiator)
	switch {
	case p.ID == f.Partner.Leg:
		return f.onPartnerLeft()
	case withInitiator, p.ID == f.Setup.Leg && !f.outlivesCaller():
		f.releaseFor("initiator")
	case p.ID == f.Setup.Leg:
		f.endSetup()
	}
	return nil
}

// onPartnerLeft is our own choice: a call that was ours before, or that users enter by
// themselves, comes back under our control.
func (f *Focus) onPartnerLeft() error {
	partner := f.Partner
	f.Partner, f.Urgency.AlsoPartners = Partner{}, false
	if partner.Initiated && f.Type == mime.Prearranged || f.tooFewLeft() {
		f.releaseFor("partner")
		return nil
	}
	var err error
	if f.Partner = partner; f.partnersUrgency() {
		err = f.endPriority(Cause{}) // announced for the partner's group, as its start was
	}
	f.Partner = Partner{}
	return err
}
