package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// takeAmbientSteps is 11.1.6.2.1.2: taking an ambient listening call. It is second-hand, so its
// steps have names.
var takeAmbientSteps = engine.Steps[*termination]{
	{Step: "resources", Do: (*termination).hasRoom},
	{Step: "policy", Do: (*termination).callerAllowed},
	{Step: "refuse", Do: (*termination).sendRefusal},
	{Step: "body", Do: (*termination).hasOwnOffer},
	{Step: "policy", Do: (*termination).agreesToBeListenedTo},
	{Step: "direction", Do: (*termination).directionSuits},
	{Step: "resources", Do: (*termination).inNoOtherCall},
	{Step: "key", Do: (*termination).keyFromCaller},
	{Step: "call", Do: (*termination).addCall},
	{Step: "show", Do: (*termination).showCall},
	{Step: "automatic", Do: (*termination).commenceUnasked},
}

func (t *termination) hasOwnOffer(step mcptt.Step) error {
	if t.c.WithoutInvite {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "an ambient listening call needs an offer")
	}
	return nil
}

func (t *termination) agreesToBeListenedTo(step mcptt.Step) error {
	if t.c.ListenedTo && t.env.RefuseAmbientListening {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotAllowed, "the client refuses to be listened to")
	}
	return nil
}

// directionSuits holds the caller to the one direction that they have a right to.
func (t *termination) directionSuits(step mcptt.Step) error {
	theirs := mime.SendOnly
	if t.c.ListenedTo {
		theirs = mime.ReceiveOnly
	}
	if d := t.req.Body.SDP.Direction(); d != theirs && d != mime.SendReceive {
		return engine.Refuse(step, mcptt.StatusNotAcceptableHere, 0, "the offer's direction does not suit the type of ambient listening")
	}
	return nil
}

func (t *termination) inNoOtherCall(step mcptt.Step) error {
	if len(t.s.Calls) > 0 {
		return engine.Refuse(step, mcptt.StatusBusyHere, 0, "the user is in another call")
	}
	return nil
}

// commenceUnasked never rings, since the servers have checked the caller's right.
func (t *termination) commenceUnasked(step mcptt.Step) error {
	t.Decide(mcptt.CommenceAuto, step)
	return t.accept(t.c)
}
