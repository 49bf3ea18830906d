package noncontrolling

import (
	"errors"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// admit is steps 1 to 4 of both clauses that initiate a call: congestion, speech, the feature
// tags and mutual aid.
func admit(r *engine.Run, req *mcptt.Request) (mcptt.Partner, error) {
	if err := r.Admit("1", req.Body.Info); err != nil {
		return mcptt.Partner{}, err
	}
	return steps{media: "2", tags: "3", mutualAid: "4"}.check(r, req)
}

// retrieve is 6.3.5.2 without the check on the caller, who need not be a member (reading 26).
func retrieve(f *conference.Focus, step mcptt.Step, info *mime.Info) (*mcptt.Group, error) {
	doc, err := f.Retrieve(step, mcptt.GroupID(info.RequestURI))
	if err != nil {
		return nil, err
	}
	if err := conference.SameType(step, conference.TypeOf(doc), info.SessionType); err != nil {
		return nil, err
	}
	return doc, conference.Invitable(step, doc)
}

// initiate is 10.1.1.5.2.2.
func initiate(f *conference.Focus, req *mcptt.Request) error {
	r, info := f.Run, req.Body.Info
	// 1 to 4.
	partner, err := admit(r, req)
	if err != nil {
		return err
	}
	// 5: a trusted partner gets the members, to invite them itself.
	if partner.Trusted {
		return disclose(f, info)
	}
	// 6: the group document.
	doc, err := retrieve(f, "6", info)
	if err != nil {
		return err
	}
	// 7: note the dialog's details.
	p, err := partnerLeg(f, partner, req)
	if err != nil {
		return err
	}
	if err := f.Open(doc, r.Env.Identities.NonControlling); err != nil {
		return err
	}
	f.Broadcast = info.Broadcast.IsTrue()
	by := submit(f, p, req, true)
	// 8: the members are invited with the priority that the partner indicates.
	if err := f.Escalate(by, func() error { f.Hold(p, doc); return nil }); err != nil {
		return err
	}
	// 9: whom to invite. Never the partner's caller (reading 26).
	members, err := f.Affiliated(doc)
	if err != nil {
		return err
	}
	guests, err := f.Guests(conference.Without(members, mcptt.UserID(info.CallingUser)))
	switch {
	case err != nil:
		return err
	case len(guests) == 0:
		return engine.Refuse("9", mcptt.StatusTemporarilyUnavailable, 0, "the group has no affiliated member to invite")
	case f.Setup.Missing && !f.Setup.Proceed:
		return conference.Abandoned("9", mcptt.StatusTemporarilyUnavailable)
	}
	// 10 and 11: 183 at once, if there are required members or policy says so.
	if slices.ContainsFunc(doc.Members, func(m mcptt.Member) bool { return m.Required }) {
		sendProgress(f, &mime.Info{Required: mime.True})
	} else if r.Env.Policy.EarlyProgress {
		sendProgress(f, nil)
	}
	// 12 and 13: invite them, each with media reserved.
	r.Decide(mcptt.Forward, "12")
	return f.InviteAll(guests, by)
}

// disclose is step 5: a 403 that lists the affiliated members (RFC 5318).
func disclose(f *conference.Focus, info *mime.Info) error {
	// 5b, 5d: a store that fails is our error, and not this refusal.
	doc, err := retrieve(f, "5d", info)
	if refusal, refused := errors.AsType[*engine.Refusal](err); refused {
		return focusAssigned("5d", refusal.Reason)
	}
	if err != nil {
		return err
	}
	members, err := f.Affiliated(doc)
	if err != nil {
		return err
	}
	id, err := f.Run.NewID()
	if err != nil {
		return err
	}
	// 5c: the list is the whole body, so its part's header fields are the message's.
	list := &mime.ResourceList{ContentID: id + "@members.invalid", Entries: make([]mcptt.URI, len(members))}
	for i, m := range members {
		list.Entries[i] = mcptt.URI(m.ID)
	}
	refusal := engine.Refuse("5c", mcptt.StatusForbidden, 0, "a trusted partner invites the group's members itself")
	refusal.Body.List = list
	refusal.Header = mcptt.Header{
		{Name: "P-Refused-URI-List", Value: "<" + string(doc.ID) + `>;members="cid:` + list.ContentID + `"`},
		{Name: "Content-ID", Value: "<" + list.ContentID + ">"},
		{Name: "Content-Disposition", Value: "recipient-list"},
	}
	return refusal
}

// initiateChat is 10.1.2.5.1.2.
func initiateChat(f *conference.Focus, req *mcptt.Request) error {
	// 1 to 4.
	partner, err := admit(f.Run, req)
	if err != nil {
		return err
	}
	// Not in the clause: without this a partner could hold a call on any name, or on a prearranged group.
	doc, err := retrieve(f, "document", req.Body.Info)
	if err != nil {
		return err
	}
	p, err := partnerLeg(f, partner, req)
	if err != nil {
		return err
	}
	if err := f.Open(doc, f.Run.Env.Identities.NonControlling); err != nil {
		return err
	}
	// 5: the priority that the partner indicates. 6 to 9: connect and answer.
	return f.Escalate(submit(f, p, req, true), func() error { return f.Welcome("9", p, conference.Answer{}) })
}
