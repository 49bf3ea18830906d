package noncontrolling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// partnerInvite is a partner's INVITE, and what the steps have made of it. This file has the steps
// that initiating and joining share.
type partnerInvite struct {
	*engine.Run
	f    *conference.Focus
	req  *mcptt.Request
	info *mime.Info

	partner  mcptt.Partner
	doc      *mcptt.Group
	party    *conference.Party
	turn     conference.Turn
	invitees []conference.Invitee
	// speaker has the floor, and floor says whether anybody has. Only a join sets them.
	speaker *mime.FloorRequest
	floor   mime.FloorState
}

func (p *partnerInvite) admitted(step mcptt.Step) error { return p.Admit(step, p.info) }

func (p *partnerInvite) offersSpeech(step mcptt.Step) error {
	return p.SpeechOffered(step, p.req.Body.SDP)
}

func (p *partnerInvite) hasFeatureTags(step mcptt.Step) error {
	return engine.AcceptsMCPTT(step, p.req)
}

func (p *partnerInvite) hasMutualAid(step mcptt.Step) error {
	if own := p.Env.Identities.Group; conference.Asserts(p.req.Header, own) {
		p.partner.Identity = own // a temporary group of our own
	}
	for _, partner := range p.Env.Partners {
		switch {
		case !conference.Asserts(p.req.Header, partner.Identity):
		case p.partner.Identity != "" && !p.partner.Identity.Equal(partner.Identity): // reading 4
			return focusAssigned(step, "the asserted identities belong to different systems")
		default:
			p.partner = partner
		}
	}
	if p.partner.Identity == "" {
		return focusAssigned(step, "we have no mutual aid relationship with the asserted identity")
	}
	return nil
}

func focusAssigned(step mcptt.Step, reason string) *engine.Refusal {
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnIsFocusAlreadyAssigned, reason)
}

// fitsDocument is 6.3.5.2 without the check on the caller, who need not be a member (reading 26).
func (p *partnerInvite) fitsDocument(step mcptt.Step) (err error) {
	if p.doc, err = p.f.Retrieve(step, mcptt.GroupID(p.info.RequestURI)); err != nil {
		return err
	}
	if err := conference.SameType(step, conference.TypeOf(p.doc), p.info.SessionType); err != nil {
		return err
	}
	return conference.Invitable(step, p.doc)
}

func (p *partnerInvite) keepDialog(mcptt.Step) (err error) {
	p.party, err = p.f.Incoming(p.req)
	p.party.Function = p.partner.Identity
	return err
}

// openCall begins a call that is the partner's from the start.
func (p *partnerInvite) openCall(mcptt.Step) error {
	if err := p.f.Open(p.doc, p.Env.Identities.NonControlling); err != nil {
		return err
	}
	p.putUnderPartner()
	p.f.Partner.Initiated = true
	return nil
}

func (p *partnerInvite) putUnderPartner() {
	f := p.f
	f.Partner = conference.Partner{Leg: p.party.ID, Function: p.partner.Identity, Caller: mcptt.UserID(p.info.CallingUser)}
	if temporary := mcptt.GroupID(p.info.CallingGroup); !temporary.Equal(f.Group) {
		f.Partner.Group = temporary
	}
}

func (p *partnerInvite) cause() conference.Cause {
	return conference.CauseOf(p.party.ID, mcptt.UserID(p.info.CallingUser), p.req, p.info.Alert.IsTrue())
}

// takePriority gives the call the priority that the partner indicates, and has authorised.
func (p *partnerInvite) takePriority(mcptt.Step) (err error) {
	p.turn, err = p.f.Raise(engine.PriorityOf(p.info), p.cause())
	return err
}

// answer sends the 200, and then tells our users of the partner's priority, and the partner of ours.
func (p *partnerInvite) answer(step mcptt.Step) error {
	if err := p.f.AcceptInvite(step, p.party, conference.Answer{Floor: p.floor}); err != nil {
		return err
	}
	if err := p.f.Announce(p.turn); err != nil {
		return err
	}
	return p.f.ShareAlarms()
}
