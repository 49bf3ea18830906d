package conference

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file says who may raise and cancel what (6.3.3.1.13).

// grant is what a request gets of the priority that it asked for.
type grant struct {
	priority mcptt.Priority
	alert    bool
	// organisation is the user's, which goes with an alert.
	organisation string
	// pendingInfo says what it did not get, in the INFO after warning 149 (6.3.3.1.18).
	pendingInfo *mime.Info
}

// authorise checks the indications of a user's request (6.3.3.1.17, 6.3.3.1.13), in a group whose
// priority is current. An alert that is not allowed never costs the emergency call.
func (f *Focus) authorise(step mcptt.Step, m membership, info *mime.Info, current mcptt.Priority) (grant, error) {
	g := grant{priority: engine.PriorityOf(info)}
	if err := engine.ValidIndications(step, info); err != nil || g.priority == mcptt.Normal {
		return g, err
	}
	profile, err := f.Run.Profile(m.user)
	if err != nil {
		return g, err
	}
	own, groups := mcptt.AllowEmergencyGroupCall, mcptt.GroupAllowEmergencyCall
	if g.priority == mcptt.ImminentPeril {
		own, groups = mcptt.AllowImminentPerilCall, mcptt.GroupAllowImminentPeril
	}
	if needs := m.lacks(profile, own, groups); needs != "" {
		return g, refusePriority(step, g.priority, current, needs)
	}
	switch {
	case g.priority == mcptt.ImminentPeril && current == mcptt.Emergency:
		g.pendingInfo = &mime.Info{Emergency: mime.True, ImminentPeril: mime.False}
	case !info.Alert.IsTrue():
	case m.lacks(profile, mcptt.AllowEmergencyAlert, mcptt.GroupAllowEmergencyAlert) == "":
		g.alert, g.organisation = true, profile.Organisation
	default:
		g.pendingInfo = &mime.Info{Emergency: mime.True, Alert: mime.False}
	}
	return g, nil
}

// lacks returns the element, of the profile or else the group, that a priority call or an alert still needs.
func (m membership) lacks(profile *mcptt.Profile, own mcptt.Right, groups mcptt.GroupRight) mcptt.Element {
	needs := engine.LacksForGroup(profile, own, m.group)
	switch {
	case needs != "" && (m.document == nil || engine.LacksForGroup(profile, own, m.document.ID) != ""):
		return needs
	case m.document == nil:
		return "entry"
	case !m.allows(groups):
		return mcptt.Element(groups)
	}
	return ""
}

// refusePriority is 6.3.3.1.14. Its body says how things stay.
func refusePriority(step mcptt.Step, asked, current mcptt.Priority, needs mcptt.Element) *engine.Refusal {
	if asked == mcptt.Emergency {
		refusal := engine.RefuseEmergency(step, needs)
		refusal.Body.Info.Emergency = mime.FlagOf(current == asked)
		return refusal
	}
	refusal := engine.Forbid(step, 0, needs, "the user may not make this imminent peril call")
	refusal.Body.Info = &mime.Info{ImminentPeril: mime.FlagOf(current == asked)}
	return refusal
}

// mayCancel returns why a user may not end the priority that the group is in, or nil.
func (f *Focus) mayCancel(step mcptt.Step, profile *mcptt.Profile) *engine.Refusal {
	priority := f.Urgency.Priority
	right, stays := mcptt.AllowCancelImminentPeril, &mime.Info{ImminentPeril: mime.True}
	if priority == mcptt.Emergency {
		right, stays = mcptt.AllowCancelGroupEmergency, &mime.Info{Emergency: mime.True}
	}
	var refusal *engine.Refusal
	switch {
	case !profile.Allows(right):
		refusal = engine.Forbid(step, 0, engine.Lacks(profile, right), "the user may not cancel the group's "+string(priority)+" state")
	case !slices.ContainsFunc(f.Alarms, func(a alarm) bool { return a.Priority == priority && f.endable(a) }):
		refusal = engine.Refuse(step, mcptt.StatusForbidden, 0, "another group of the call raised the priority, and only it can cancel that")
	default:
		return nil
	}
	refusal.Body.Info = stays
	return refusal
}

// alertOwner returns whose alert a request would cancel.
func alertOwner(by Cause) mcptt.UserID {
	if by.info.OriginatedBy != "" {
		return mcptt.UserID(by.info.OriginatedBy)
	}
	return by.user
}

// originatedBy names the owner of a cancelled alert, unless they cancelled it themselves.
func originatedBy(owner, canceller mcptt.UserID) mcptt.URI {
	if owner.Equal(canceller) {
		return ""
	}
	return mcptt.URI(owner)
}

// peerEnds returns the change for a peer's cancellation, which it has authorised. It ends what the
// peer raised. Another system ends no other alert, unless on the word of that alert's own user.
func (f *Focus) peerEnds(by Cause) func(*alarm) {
	ids, info := &f.Run.Env.Identities, &by.info
	ours := by.from.Function.Equal(ids.Group) || by.from.Function.Equal(ids.NonControlling)
	return func(a *alarm) {
		theirs := a.From.is(by.from)
		if theirs && info.Emergency == mime.False {
			a.Priority, a.Afar = mcptt.Normal, false
		}
		if theirs && info.ImminentPeril == mime.False {
			a.drop(mcptt.ImminentPeril)
		}
		linked := !by.from.Above || a.Shared.is(by.from)
		if info.Alert == mime.False && a.User.Equal(alertOwner(by)) && (theirs || ours || linked && a.User.Equal(by.user)) {
			a.Alert = false
		}
	}
}
