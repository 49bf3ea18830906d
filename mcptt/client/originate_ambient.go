package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// ambientSteps is 11.1.6.2.1.1: placing an ambient listening call. It is second-hand, so its
// steps have names.
var ambientSteps = engine.Steps[*origination]{
	{Step: "authorise", Do: (*origination).mayListen},
	{Step: "call", Do: (*origination).beginCall},
	{Step: "target", Do: (*origination).addressServer},
	{Step: "service", Do: (*origination).nameService},
	{Step: "contact", Do: (*origination).openLeg},
	{Step: "list", Do: (*origination).listTargets},
	{Step: "key", Do: (*origination).makeKey},
	{Step: "offer", Do: (*origination).makeOffer},
	{Step: "location", Do: (*origination).addLocation},
	{Step: "info", Do: (*origination).describeAmbient},
	{Step: "send", Do: (*origination).sendInvite},
}

func (r *run) ambientCall(cmd AmbientCall) error {
	to, err := targets("", cmd.To)
	if err != nil {
		return err
	}
	if cmd.Type != mime.RemoteInitiated && cmd.Type != mime.LocallyInitiated {
		return impossible("%q is not a type of ambient listening", cmd.Type)
	}
	c := &call{
		Type: mime.AmbientListening, Outgoing: true, PreEstablished: cmd.PreEstablished, Ambient: cmd.Type,
		Plan: plan{Targets: to, Talk: cmd.Type == mime.LocallyInitiated},
	}
	r.At(c.clause(), "")
	return r.placeNew(c)
}

func (o *origination) mayListen(step mcptt.Step) error {
	return o.need(step, engine.AmbientRight(o.c.Ambient), "the user may not make this ambient listening call")
}

func (o *origination) describeAmbient(mcptt.Step) error {
	o.info.SessionType, o.info.AmbientType = o.c.Type, o.c.Ambient
	return nil
}
