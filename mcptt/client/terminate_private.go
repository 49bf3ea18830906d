package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// takePrivateSteps is 11.1.1.2.1.2: taking a private or first-to-answer call. It is second-hand,
// so its steps have names.
var takePrivateSteps = engine.Steps[*termination]{
	{Step: "resources", Do: (*termination).hasRoom},
	{Step: "policy", Do: (*termination).callerAllowed},
	{Step: "refuse", Do: (*termination).sendRefusal},
	{Step: "mode", Do: (*termination).chooseCommencement},
	{Step: "key", Do: (*termination).keyFromCaller},
	{Step: "call", Do: (*termination).addCall},
	{Step: "emergency", Do: (*termination).noteEmergency},
	{Step: "show", Do: (*termination).showCall},
	{Step: "automatic", Do: (*termination).commenceAutomatically},
	{Step: "manual", Do: (*termination).commenceManually},
}

// keyFromCaller verifies the key of an offer, and refuses a call that needs one and can get none.
func (t *termination) keyFromCaller(step mcptt.Step) (err error) {
	if why := t.barredPeer(t.c); why != nil {
		return refuseKey(step, why.Error())
	}
	var fault string
	switch c, message := t.c, t.req.Body.SDP.KeyMessage(); {
	case message != nil && !c.WithoutInvite:
		fault, err = t.openKey(c, message)
	case c.WithoutInvite || !t.answerCarriesKey(c):
		fault = t.missingKey(c)
	}
	if fault != "" {
		return refuseKey(step, fault)
	}
	return err
}
