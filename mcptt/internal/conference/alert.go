package conference

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The MESSAGEs of 12.1.3, which both roles take alike, whether or not the group has a call. They
// are second-hand, so their steps have names.

// alertSteps is 12.1.3.1: a user raises an emergency alert.
var alertSteps = engine.Steps[*alertRequest]{
	{Step: "body", Do: (*alertRequest).readable},
	{Step: "congestion", Do: (*alertRequest).admitted},
	{Step: "tags", Do: (*alertRequest).hasServiceTag},
	{Step: "document", Do: (*alertRequest).fitsDocument},
	{Step: "member", Do: (*alertRequest).fromMember},
	{Step: "right", Do: (*alertRequest).mayAlert},
	{Step: "affiliation", Do: (*alertRequest).affiliateImplicitly},
	{Step: "notify", Do: (*alertRequest).raise},
	{Step: "receipt", Do: (*alertRequest).acknowledge},
}

// cancelSteps is 12.1.3.2 and 12.1.3.3: a user cancels an alert, the group's emergency, or both.
var cancelSteps = engine.Steps[*alertRequest]{
	{Step: "body", Do: (*alertRequest).readable},
	{Step: "congestion", Do: (*alertRequest).admitted},
	{Step: "tags", Do: (*alertRequest).hasServiceTag},
	{Step: "document", Do: (*alertRequest).fitsDocument},
	{Step: "member", Do: (*alertRequest).fromMemberOrOwner},
	{Step: "right", Do: (*alertRequest).mayCancel},
	{Step: "notify", Do: (*alertRequest).cancel},
	{Step: "receipt", Do: (*alertRequest).acknowledge},
}

// alertRequest is a MESSAGE about a group's alarms, and what the steps have made of it.
type alertRequest struct {
	*engine.Run
	f    *Focus
	req  *mcptt.Request
	info mime.Info

	doc    *mcptt.Group
	sender membership
	by     Cause
	// result says how the alert and the emergency stand afterwards, as far as the request is about them.
	result mime.Info
	turn   Turn
	// endsAfar is the way out of an emergency whose temporary group will never say that it is over.
	endsAfar bool
}

// onMessage picks the procedure for a MESSAGE to Identities.Group.
func (f *Focus) onMessage(req *mcptt.Request) error {
	info := engine.Info(req.Body)
	steps := cancelSteps
	switch f.Run.At(engine.AlertClause("12.1.3.", &info), ""); {
	case info.AssociatedGroup != "":
		return f.onConstituentMessage(req)
	case info.Alert.IsTrue():
		steps = alertSteps
	}
	return steps.Run(f.newAlertRequest(req))
}

func (f *Focus) newAlertRequest(req *mcptt.Request) *alertRequest {
	a := &alertRequest{Run: f.Run, f: f, req: req, info: engine.Info(req.Body)}
	a.by = CauseOf(0, mcptt.UserID(a.info.CallingUser), req, true)
	return a
}

func (a *alertRequest) readable(step mcptt.Step) error {
	if err := engine.Readable(a.req, mcptt.MethodMessage); err != nil {
		return err
	}
	if !engine.AboutAlert(&a.info) {
		return engine.UnknownMessage()
	}
	return engine.ValidAlert(step, &a.info)
}

func (a *alertRequest) admitted(step mcptt.Step) error {
	if a.info.Alert.IsTrue() && !a.Env.Policy.RefusePriorityWhenCongested {
		return nil
	}
	return a.Admit(step, &a.info)
}

func (a *alertRequest) hasServiceTag(step mcptt.Step) error {
	if !a.req.Header.AcceptContact().ICSI {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "Accept-Contact lacks the MCPTT service in g.3gpp.icsi-ref")
	}
	return nil
}

func (a *alertRequest) fitsDocument(step mcptt.Step) (err error) {
	if a.doc, err = a.f.Retrieve(step, mcptt.GroupID(a.info.RequestURI)); err != nil {
		return err
	}
	if a.doc.PreconfiguredOnly {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoAlertOnPreconfiguredGroup, "the group is only a pattern for regrouping")
	}
	if err := a.f.attend(a.doc.ID); err != nil {
		return err
	}
	a.by.device.Client = a.info.ClientID
	a.sender, err = a.f.membershipIn(a.doc, a.by.user)
	return err
}

func (a *alertRequest) fromMember(step mcptt.Step) error {
	if a.sender.document == nil {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotAffiliated, "<mcptt-calling-user-id> names no member of the group")
	}
	return nil
}

// fromMemberOrOwner lets a user who has left the group take their own alert back.
func (a *alertRequest) fromMemberOrOwner(step mcptt.Step) error {
	if a.info.Emergency == mime.Absent && alertOwner(a.by).Equal(a.by.user) {
		return nil
	}
	return a.fromMember(step)
}

// mayAlert is 6.3.3.1.13.1.
func (a *alertRequest) mayAlert(step mcptt.Step) error {
	profile, err := a.Profile(a.by.user)
	if err != nil {
		return err
	}
	if needs := a.sender.lacks(profile, mcptt.AllowEmergencyAlert, mcptt.GroupAllowEmergencyAlert); needs != "" {
		refusal := engine.Forbid(step, 0, needs, "the user may not send this emergency alert")
		refusal.Body.Info = &mime.Info{Alert: mime.False}
		return refusal
	}
	a.by.organisation = profile.Organisation
	return nil
}

func (a *alertRequest) affiliateImplicitly(mcptt.Step) error {
	affiliation, affiliated, err := a.f.affiliation(a.sender, a.info.ClientID)
	if a.by.device.Since = affiliation.Since.UTC(); affiliated || err != nil {
		return err
	}
	implied, _, err := a.f.impliedAffiliation(a.sender, a.info.ClientID)
	a.Update(mcptt.Put, implied)
	return err
}

func (a *alertRequest) raise(mcptt.Step) (err error) {
	a.result.Alert = mime.True
	a.turn, err = a.f.Raise(mcptt.Normal, a.by)
	return err
}

// mayCancel judges the two cancellations apart (6.3.3.1.13.3 and .4), and refuses only if neither is allowed.
func (a *alertRequest) mayCancel(step mcptt.Step) error {
	profile, err := a.Profile(a.by.user)
	if err != nil {
		return err
	}
	var refusal *engine.Refusal
	if a.info.Emergency == mime.False {
		a.endsAfar = a.f.Urgency.Priority != mcptt.Emergency && profile.Allows(mcptt.AllowCancelGroupEmergency)
		if a.f.Urgency.Priority == mcptt.Emergency {
			refusal = a.f.mayCancel(step, profile)
		}
		a.result.Emergency = mime.FlagOf(refusal != nil)
	}
	if a.info.Alert == mime.False {
		a.result.Alert = mime.FlagOf(!profile.Allows(mcptt.AllowCancelEmergencyAlert))
	}
	if a.result.Alert == mime.False || a.result.Emergency == mime.False {
		return nil
	}
	refusal = cmp.Or(refusal, engine.Forbid(step, 0, engine.Lacks(profile, mcptt.AllowCancelEmergencyAlert), "the user may not cancel an emergency alert"))
	refusal.Body.Info = &a.result
	return refusal
}

func (a *alertRequest) cancel(mcptt.Step) (err error) {
	a.turn, err = a.f.end(a.by, func(standing *alarm) {
		if a.result.Emergency == mime.False {
			a.f.cancelling(mcptt.Emergency)(standing)
		}
		standing.Afar = standing.Afar && !a.endsAfar
		standing.Alert = standing.Alert && (a.result.Alert != mime.False || !standing.User.Equal(alertOwner(a.by)))
	})
	if a.result.Emergency != mime.Absent {
		a.result.Emergency = mime.FlagOf(a.f.Alarms.inEmergency()) // another group's may stand
	}
	return err
}

// acknowledge sends the 200 and owes the receipt (6.3.3.1.20). That the 200 states the result too is
// our own choice: a client then need not wait for the receipt.
func (a *alertRequest) acknowledge(step mcptt.Step) error {
	a.accept(step, &a.result)
	senders, err := a.f.appendDevices(nil, Affiliate{mcptt.Member{ID: a.by.user}, []Device{a.by.device}})
	if err != nil {
		return err
	}
	receipt := news{User: a.by.user, Emergency: a.result.Emergency, Alert: a.result.Alert, Receipt: true}
	if a.info.Alert == mime.False {
		receipt.AlertOf = alertOwner(a.by)
	}
	for _, sender := range senders {
		a.f.owe(sender, receipt)
	}
	return a.f.Announce(a.turn)
}

func (a *alertRequest) accept(step mcptt.Step, result *mime.Info) {
	a.Decision.Leg = a.f.newLeg()
	a.Accepted(step, 0)
	a.Respond(a.Decision.Leg, mcptt.MethodMessage, &mcptt.Response{Status: mcptt.StatusOK, Body: mime.Body{Info: result}})
	a.Closed(a.Decision.Leg)
}
