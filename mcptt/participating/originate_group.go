package participating

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// groupSteps starts, joins or rejoins a prearranged (10.1.1.3.1.1) or chat call (10.1.2.3.1.1).
// It is second-hand, so its steps have names.
var groupSteps = engine.Steps[*origination]{
	{Step: "congestion", Do: (*origination).admitted},
	{Step: "caller", Do: (*origination).callerKnown},
	{Step: "group", Do: (*origination).namesGroup},
	{Step: "profile", Do: (*origination).callerEnabled},
	{Step: "policy", Do: (*origination).mayCallGroups},
	{Step: "media", Do: (*origination).offersSpeech},
	{Step: "simultaneous", Do: (*origination).withinGroupCallLimit},
	{Step: "affiliation", Do: (*origination).affiliateImplicitly},
	{Step: "controlling", Do: (*origination).focusKnown},
	{Step: "caller", Do: (*origination).nameCaller},
	{Step: "alias", Do: (*origination).keepActiveAlias},
	{Step: "location", Do: (*origination).chooseLocation},
	{Step: "forward", Do: (*origination).forwardOnDemand},
}

func isGroup(kind mcptt.SessionType) bool { return kind == mime.Prearranged || kind == mime.Chat }

func (o *origination) group() mcptt.GroupID {
	if !isGroup(o.asked) {
		return ""
	}
	return mcptt.GroupID(o.info.RequestURI)
}

// namesGroup takes the group from the session identity if the caller rejoins, else from the body.
func (o *origination) namesGroup(step mcptt.Step) error {
	o.info.ClientID = cmp.Or(o.caller.Client, o.info.ClientID)
	if engine.IsSession(o.addressed) {
		mapped, err := mappedSession(o.Run, step, o.addressed)
		o.info.RequestURI, o.controlling = mcptt.URI(mapped.Group), mcptt.URI(mapped.Focus)
		return err
	}
	if o.group() == "" {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "<mcptt-request-uri> names no group")
	}
	return nil
}

func mappedSession(r *engine.Run, step mcptt.Step, identity mcptt.URI) (mcptt.Session, error) {
	mapped, found, err := r.Session(engine.SessionOf(identity))
	if err == nil && (!found || mapped.Kind != mcptt.MappedSession) {
		err = engine.Refuse(step, mcptt.StatusNotFound, mcptt.WarnNoSuchGroupCall, "no group call has this session identity")
	}
	return mapped, err
}

func (o *origination) mayCallGroups(step mcptt.Step) error {
	return o.CallerAllowed(step, o.groupWarning(), o.attempt())
}

// groupWarning is the warning for a user who may not make this kind of group call, if it is one.
func (o *origination) groupWarning() mcptt.Warning {
	switch o.asked {
	case mime.Prearranged:
		return mcptt.WarnMayNotMakePrearrangedCall
	case mime.Chat:
		return mcptt.WarnMayNotMakeChatCall
	}
	return 0
}

// withinGroupCallLimit applies N6, except to an authorised priority call. It counts groups, so
// that the call which this one replaces, or a second device in a call, costs nothing.
func (o *origination) withinGroupCallLimit(step mcptt.Step) error {
	if o.profile.MaxGroupCalls == 0 || o.authorisedPriority() {
		return nil
	}
	calls, err := o.Participations(o.caller.User)
	if err != nil {
		return err
	}
	others := map[string]bool{}
	for _, p := range calls {
		if !p.Group.Equal(o.group()) {
			others[p.Group.Key()] = true
		}
	}
	if len(others) >= o.profile.MaxGroupCalls {
		refusal := engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyGroupCalls, "the caller is in as many group calls as allowed")
		refusal.Needs = "MaxSimultaneousCallsN6"
		return refusal
	}
	return nil
}

// affiliateImplicitly applies to every chat call, and to a prearranged one with a priority.
// The affiliation is stored once the controlling function has accepted the call.
func (o *origination) affiliateImplicitly(step mcptt.Step) error {
	if o.asked != mime.Chat && !o.authorisedPriority() {
		return nil
	}
	affiliations, err := o.UserAffiliations(o.caller.User)
	if err != nil || engine.AffiliatedTo(affiliations, o.group(), o.info.ClientID) {
		return err
	}
	o.affiliate = true
	if o.authorisedPriority() && !o.Env.Policy.StrictAffiliationLimit {
		return nil
	}
	return withinAffiliationLimit(step, o.profile, affiliations, o.group())
}

// withinAffiliationLimit applies N2 to one more affiliation.
func withinAffiliationLimit(step mcptt.Step, profile *mcptt.Profile, affiliations []mcptt.Affiliation, group mcptt.GroupID) error {
	groups := map[string]bool{group.Key(): true}
	for _, a := range affiliations {
		groups[a.Group.Key()] = true
	}
	if most := profile.MaxAffiliations; most > 0 && len(groups) > most {
		refusal := engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyAffiliations, "the caller is affiliated to as many groups as allowed")
		refusal.Needs = "MaxAffiliationsN2"
		return refusal
	}
	return nil
}

func (o *origination) focusKnown(step mcptt.Step) error {
	if o.controlling != "" {
		return nil // the caller rejoins
	}
	return o.controllingKnown(step)
}
