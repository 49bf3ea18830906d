package participating

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// alertSteps is 12.1.2.1: a user raises or cancels an emergency alert, or cancels a group's emergency.
// The rights are for the controlling function to check. It is second-hand, so its steps have names.
// Notifications and receipts (12.1.2.2, 12.1.2.3) come back as any MESSAGE does, through messageToUser.
var alertSteps = engine.Steps[*alerting]{
	{Step: "caller", Do: (*alerting).senderKnown},
	{Step: "congestion", Do: (*alerting).admitted},
	{Step: "group", Do: (*alerting).namesGroup},
	{Step: "profile", Do: (*alerting).senderEnabled},
	{Step: "affiliation", Do: (*alerting).affiliateImplicitly},
	{Step: "controlling", Do: (*alerting).controllingKnown},
	{Step: "alias", Do: (*alerting).keepActiveAlias},
	{Step: "location", Do: (*alerting).chooseLocation},
	{Step: "forward", Do: (*alerting).forward},
}

// alerting is such a MESSAGE, and what the steps have made of it.
type alerting struct {
	*engine.Run
	s   *state
	req *mcptt.Request
	// info is sent on, and holds only what the controlling function may believe or has to check.
	info     mime.Info
	location *mime.Location

	sender      mcptt.Binding
	profile     *mcptt.Profile
	controlling mcptt.URI
}

func (s *state) alertFromUser(r *engine.Run, req *mcptt.Request) error {
	in := req.Body.Info
	r.At("12.1.2.1", "")
	return alertSteps.Run(&alerting{Run: r, s: s, req: req, info: mime.Info{
		RequestURI: in.RequestURI, Alert: in.Alert, Emergency: in.Emergency, OriginatedBy: in.OriginatedBy,
		ClientID: in.ClientID, CallingAlias: in.CallingAlias,
	}})
}

func (a *alerting) group() mcptt.GroupID { return mcptt.GroupID(a.info.RequestURI) }

// raises reports whether the MESSAGE raises an alert that the sender's profile allows.
func (a *alerting) raises() bool {
	return a.info.Alert.IsTrue() && engine.MayAlertGroup(a.profile, a.group())
}

func (a *alerting) senderKnown(step mcptt.Step) (err error) {
	if a.sender, err = a.Sender(step, a.req); err != nil {
		return err
	}
	a.info.CallingUser, a.info.ClientID = mcptt.URI(a.sender.User), cmp.Or(a.sender.Client, a.info.ClientID)
	a.profile, err = a.Profile(a.sender.User)
	return err
}

func (a *alerting) admitted(step mcptt.Step) error {
	if a.raises() && !a.Env.Policy.RefusePriorityWhenCongested {
		return nil
	}
	return a.Admit(step, nil)
}

func (a *alerting) namesGroup(step mcptt.Step) error {
	if !a.info.RequestURI.Valid() {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "<mcptt-request-uri> names no group")
	}
	return nil
}

func (a *alerting) senderEnabled(step mcptt.Step) error { return engine.Enabled(step, 0, a.profile) }

// affiliateImplicitly leaves the affiliation for confirmAffiliation to store.
func (a *alerting) affiliateImplicitly(step mcptt.Step) error {
	if !a.info.Alert.IsTrue() {
		return nil
	}
	affiliations, err := a.UserAffiliations(a.sender.User)
	if err != nil || engine.AffiliatedTo(affiliations, a.group(), a.info.ClientID) {
		return err
	}
	a.s.Implied = mcptt.Affiliation{Group: a.group(), User: a.sender.User, Client: a.info.ClientID}
	if !a.Env.Policy.StrictAffiliationLimit {
		return nil
	}
	return withinAffiliationLimit(step, a.profile, affiliations, a.group())
}

// controllingKnown goes to the owner of a remote group, which is where its affiliations are.
func (a *alerting) controllingKnown(step mcptt.Step) (err error) {
	if a.Env.RemoteGroups != nil {
		if a.controlling, err = engine.FromDirectory(a.Env.RemoteGroups.Owner(a.Ctx, a.group())); a.controlling != "" || err != nil {
			return err
		}
	}
	a.controlling, err = controllingFunction(a.Run, step, mcptt.CallAttempt{
		Type: mime.Prearranged, Caller: a.sender.User, Group: a.group(), Priority: mcptt.Emergency,
	})
	return err
}

func (a *alerting) keepActiveAlias(mcptt.Step) error {
	return keepActiveAlias(a.Run, a.sender.User, &a.info)
}

// chooseLocation falls back on the host's knowledge. No alert fails for want of a position.
func (a *alerting) chooseLocation(mcptt.Step) error {
	switch reported := a.req.Body.Location; {
	case !a.info.Alert.IsTrue():
	case reported.HasReport():
		a.location = reported
	case a.Env.Locations != nil:
		if known, err := a.Env.Locations.Location(a.Ctx, a.sender.User); err == nil && known.HasReport() {
			a.location = known
		}
	}
	return nil
}

func (a *alerting) forward(step mcptt.Step) (err error) {
	message := engine.Message(a.Env.Identities.Originating, a.controlling)
	message.Header = engine.Copy(message.Header, a.req.Header, "Resource-Priority")
	message.Body = mime.Body{Info: &a.info, Location: a.location}
	a.s.Message, err = a.RelayMessage(step, message, false)
	return err
}

// confirmAffiliation stores what an accepted alert implies, unless the device has since affiliated
// or logged off. The affiliation lasts as long as the log-on.
func (s *state) confirmAffiliation(r *engine.Run, answer mcptt.Status) error {
	implied := s.Implied
	if implied.User == "" || !answer.Success() {
		return nil
	}
	affiliations, err := r.UserAffiliations(implied.User)
	if err != nil || engine.AffiliatedTo(affiliations, implied.Group, implied.Client) {
		return err
	}
	devices, err := r.Devices(implied.User)
	if i := slices.IndexFunc(devices, func(b mcptt.Binding) bool { return engine.SameClient(b.Client, implied.Client) }); i >= 0 {
		implied.Expires = devices[i].Expires
		r.Update(mcptt.Put, implied)
	}
	return err
}
