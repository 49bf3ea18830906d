package noncontrolling

import (
	"errors"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const clauseInitiate mcptt.Clause = "10.1.1.5.2.2"

// initiateSteps is 10.1.1.5.2.2: a partner initiates a prearranged call. The paragraphs after its
// steps are in waiting.go.
var initiateSteps = engine.Steps[*partnerInvite]{
	{Step: "1", Do: (*partnerInvite).admitted},
	{Step: "2", Do: (*partnerInvite).offersSpeech},
	{Step: "3", Do: (*partnerInvite).hasFeatureTags},
	{Step: "4", Do: (*partnerInvite).hasMutualAid},
	{Step: "5", Do: (*partnerInvite).discloseToTrusted},
	{Step: "6", Do: (*partnerInvite).fitsDocument},
	{Step: "7", Do: (*partnerInvite).keepDialog},
	{Step: "create", Do: (*partnerInvite).openPrearranged}, // not in the clause
	{Step: "8", Do: (*partnerInvite).takePriority},
	{Step: "9", Do: (*partnerInvite).chooseInvitees},
	{Step: "10", Do: (*partnerInvite).progressIfRequired},
	{Step: "11", Do: (*partnerInvite).progressByPolicy},
	{Step: "12", Do: (*partnerInvite).inviteMembers}, // with 13
}

// discloseToTrusted gives a trusted partner a 403 that lists the affiliated members (RFC 5318).
func (p *partnerInvite) discloseToTrusted(step mcptt.Step) error {
	if !p.partner.Trusted {
		return nil
	}
	// 5b, 5d: a store that fails is our error, and not this refusal.
	err := p.fitsDocument(step)
	if refusal, refused := errors.AsType[*engine.Refusal](err); refused {
		return focusAssigned(step+"d", refusal.Reason)
	}
	if err != nil {
		return err
	}
	members, err := p.f.Affiliated(p.doc)
	if err != nil {
		return err
	}
	id, err := p.NewID()
	if err != nil {
		return err
	}
	// 5c: the list is the whole body, so its part's header fields are the message's.
	list := &mime.ResourceList{ContentID: id + "@members.invalid", Entries: make([]mcptt.URI, len(members))}
	for i, m := range members {
		list.Entries[i] = mcptt.URI(m.ID)
	}
	refusal := engine.Refuse(step+"c", mcptt.StatusForbidden, 0, "a trusted partner invites the group's members itself")
	refusal.Body.List = list
	refusal.Header = mcptt.Header{
		{Name: "P-Refused-URI-List", Value: "<" + string(p.doc.ID) + `>;members="cid:` + list.ContentID + `"`},
		{Name: "Content-ID", Value: "<" + list.ContentID + ">"},
		{Name: "Content-Disposition", Value: "recipient-list"},
	}
	return refusal
}

// openPrearranged begins the call, in which the partner waits for the members.
func (p *partnerInvite) openPrearranged(step mcptt.Step) error {
	if err := p.openCall(step); err != nil {
		return err
	}
	p.f.BeginBroadcast(p.f.Partner.Caller, p.info)
	p.f.Hold(p.party, p.doc)
	return nil
}

// chooseInvitees is 6.3.5.5. The partner's caller is never among them (reading 26).
func (p *partnerInvite) chooseInvitees(step mcptt.Step) error {
	f := p.f
	f.Setup.Proceed = f.Setup.Proceed || f.Urgency.Priority == mcptt.Emergency // no absence ends a call for help
	members, err := f.Affiliated(p.doc)
	if err != nil {
		return err
	}
	switch p.invitees, err = f.Invitees(conference.Without(members, f.Partner.Caller)); {
	case err != nil:
		return err
	case len(p.invitees) == 0:
		return engine.Refuse(step, mcptt.StatusTemporarilyUnavailable, 0, "the group has no affiliated member to invite")
	case f.Setup.Missing && !f.Setup.Proceed:
		return conference.Abandoned(step, mcptt.StatusTemporarilyUnavailable)
	}
	return nil
}

func (p *partnerInvite) progressIfRequired(mcptt.Step) error {
	if slices.ContainsFunc(p.doc.Members, func(m mcptt.Member) bool { return m.Required }) {
		sendProgress(p.f, &mime.Info{Required: mime.True})
	}
	return nil
}

func (p *partnerInvite) progressByPolicy(mcptt.Step) error {
	if !p.f.Setup.Progressed && p.Env.Policy.EarlyProgress {
		sendProgress(p.f, nil)
	}
	return nil
}

func (p *partnerInvite) inviteMembers(step mcptt.Step) error {
	p.Decide(mcptt.Forward, step)
	if err := p.f.InviteAll(p.invitees, p.cause()); err != nil {
		return err
	}
	return p.f.ShareAlarms()
}
