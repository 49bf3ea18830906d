package registration

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// dispatcherSteps is the mandatory mode of 9.2.2.2.3: a user publishes another user's groups. The
// request then goes on as if the other user's client had sent it.
var dispatcherSteps = engine.Steps[*dispatching]{
	{Step: "right", Do: (*dispatching).mayAffiliateOthers},
	{Step: "entity", Do: (*dispatching).documentIsTheTargets},
	{Step: "target", Do: (*dispatching).findDevices},
	{Step: "client", Do: (*dispatching).actAsDevice},
}

// dispatching is a PUBLISH for another user.
type dispatching struct {
	*request
	target  mcptt.UserID
	devices []mcptt.Binding
}

// ownOrDispatched finds out whose affiliations the request is about.
func (a *affiliation) ownOrDispatched(step mcptt.Step) error {
	if target := engine.Info(a.req.Body).RequestURI; namesOther(a.sender.User, target) {
		return dispatcherSteps.Run(&dispatching{request: a.request, target: mcptt.UserID(target)})
	}
	return a.concernsOnlySender(step)
}

func (d *dispatching) mayAffiliateOthers(step mcptt.Step) error {
	profile, err := d.Profile(d.sender.User)
	if err != nil || profile.Allows(mcptt.AllowAffiliateOthers) {
		return err
	}
	return engine.Forbid(step, 0, engine.Lacks(profile, mcptt.AllowAffiliateOthers), "the user may not change another user's affiliations")
}

func (d *dispatching) documentIsTheTargets(step mcptt.Step) error {
	if doc := d.req.Body.Presence; doc != nil && namesOther(d.target, doc.Entity) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the PIDF document is not about the user in <mcptt-request-uri>")
	}
	return nil
}

func (d *dispatching) findDevices(step mcptt.Step) (err error) {
	if d.devices, err = d.Devices(d.target); err == nil && len(d.devices) == 0 {
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "the other user is not logged on here")
	}
	return err
}

// actAsDevice takes the device that the tuple names, or else the user's only one.
func (d *dispatching) actAsDevice(step mcptt.Step) error {
	var id string
	if doc := d.req.Body.Presence; doc != nil && len(doc.Tuples) > 0 {
		id = doc.Tuples[0].ID
	}
	named := slices.IndexFunc(d.devices, func(b mcptt.Binding) bool { return isClient(mcptt.ClientID(tupleID(b)), mcptt.ClientID(id)) })
	if named < 0 && (len(d.devices) > 1 || !speaksFor(d.devices[0].Client, id)) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "no tuple names a client of the other user")
	}
	d.sender = d.devices[max(named, 0)]
	return nil
}
