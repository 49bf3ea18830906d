package participating

import (
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// A trusted partner invites the members of one of our groups by itself, from a list that we have
// given it (10.1.1.5.2.2 step 5c). It never hears of a change to that group, and no focus of ours
// is in the call, so by our own policy this function checks in the focus's place.

// disclosedSteps checks that such a member may stay.
var disclosedSteps = engine.Steps[*review]{
	{Step: "constituent", Do: (*review).belongsToConstituent},
}

// findConstituent notes the group of ours through which a trusted partner calls the user, and
// leaves out the devices that no longer belong to it.
func (t *termination) findConstituent(step mcptt.Step) error {
	group := mcptt.GroupID(t.info.AssociatedGroup)
	if group == "" || t.Env.Groups == nil || t.Env.Affiliations == nil || !t.fromTrustedPartner() {
		return nil
	}
	doc, err := t.Group(group)
	if doc == nil {
		return err
	}
	affiliations, err := t.UserAffiliations(t.user)
	if err != nil {
		return err
	}
	t.constituent = group
	t.devices = slices.DeleteFunc(t.devices, func(c callee) bool { return !belongs(doc, t.user, c.Client, affiliations) })
	if len(t.devices) == 0 {
		return outOfConstituent(step)
	}
	return nil
}

func (t *termination) fromTrustedPartner() bool {
	for value := range t.req.Header.Values("P-Asserted-Identity") {
		asserted, _ := sipsyntax.Address(value)
		if slices.ContainsFunc(t.Env.Partners, func(p mcptt.Partner) bool { return p.Trusted && p.Identity.Equal(mcptt.URI(asserted)) }) {
			return true
		}
	}
	return false
}

func (v *review) belongsToConstituent(step mcptt.Step) error {
	doc, err := v.Group(v.s.Call.Grounds.Constituent)
	if err != nil {
		return err
	}
	affiliations, err := v.UserAffiliations(v.s.User)
	if err == nil && !belongs(doc, v.s.User, v.s.Device.Client, affiliations) {
		return outOfConstituent(step)
	}
	return err
}

func belongs(doc *mcptt.Group, user mcptt.UserID, client mcptt.ClientID, affiliations []mcptt.Affiliation) bool {
	if doc == nil || doc.Disabled {
		return false
	}
	_, member := doc.Member(user)
	return member && engine.AffiliatedTo(affiliations, doc.ID, client)
}

func outOfConstituent(step mcptt.Step) error {
	return engine.Refuse(step, mcptt.StatusForbidden, 0, "the user is no longer an affiliated member of the group through which the partner calls them")
}
