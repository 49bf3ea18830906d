package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The calls by REFER that we know only second-hand, so their steps have names.

// referGroupSteps starts, joins or rejoins a prearranged (10.1.1.2.2.1) or chat call (10.1.2.2.2.1)
// over the pre-established session.
var referGroupSteps = engine.Steps[*origination]{
	{Step: "preconfigured", Do: (*origination).notPreconfigured},
	{Step: "call", Do: (*origination).beginCallOverSession},
	{Step: "refer", Do: (*origination).startRefer},
	{Step: "list", Do: (*origination).listGroup},
	{Step: "priority", Do: (*origination).askForPriority},
	{Step: "offer", Do: (*origination).offerIfMediaDiffers},
	{Step: "location", Do: (*origination).addLocation},
	{Step: "info", Do: (*origination).describeGroup},
	{Step: "resource-priority", Do: (*origination).addResourcePriority},
	{Step: "send", Do: (*origination).sendRefer},
}

// referAmbientSteps is 11.1.6.2.2.1: placing an ambient listening call over the pre-established
// session. It always has an offer, for the direction.
var referAmbientSteps = engine.Steps[*origination]{
	{Step: "authorise", Do: (*origination).mayListen},
	{Step: "call", Do: (*origination).beginCallOverSession},
	{Step: "refer", Do: (*origination).startRefer},
	{Step: "list", Do: (*origination).listTargets},
	{Step: "key", Do: (*origination).makeKey},
	{Step: "offer", Do: (*origination).makeOffer},
	{Step: "location", Do: (*origination).addLocation},
	{Step: "info", Do: (*origination).describeAmbient},
	{Step: "send", Do: (*origination).sendRefer},
}

// startRefer gives the REFER what steps 1 to 7 and 12 of 11.1.1.2.2.1 do.
func (o *origination) startRefer(step mcptt.Step) error {
	return cmp.Or(o.addressSession(step), o.refuseSubscription(step), o.supportNoSubscription(step), o.requireMultipleRefer(step),
		o.preferIdentity(step), o.routeToService(step), o.referToList(step), o.nameSessionDialog(step))
}

// listGroup names the group, or the call that the user rejoins.
func (o *origination) listGroup(mcptt.Step) error {
	o.req.Body.List = &mime.ResourceList{Entries: []mcptt.URI{cmp.Or(mcptt.URI(o.c.Session), mcptt.URI(o.c.Group))}}
	o.invitation = append(o.invitation, engine.AcceptMCPTT, engine.AcceptICSI)
	return nil
}

func (o *origination) offerIfMediaDiffers(step mcptt.Step) error {
	if o.sessionMediaSuits() {
		return nil
	}
	return o.makeOffer(step)
}

// narrowDirection makes the session one-way for an ambient listening call that the client has
// placed. The server does the same at its end.
func (r *run) narrowDirection(c *call) {
	l, ours, theirs := &r.s.Session.Leg, engine.AmbientDirection(c.Ambient), mime.SendOnly
	if ours == mime.SendOnly {
		theirs = mime.ReceiveOnly
	}
	l.Local, l.Remote, l.KeepDirection = l.Local.WithDirection(ours).Following(l.Local), l.Remote.WithDirection(theirs), true
}
