package participating

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The calls by REFER that we know only second-hand, so their steps have names. Each makes the checks
// of its twin on demand, and then goes the way of 11.1.1.3.1.2.

// referGroupSteps starts, joins or rejoins a prearranged (10.1.1.3.1.2) or chat call (10.1.2.3.2).
var referGroupSteps = engine.Steps[*origination]{
	{Step: "congestion", Do: (*origination).admitted},
	{Step: "caller", Do: (*origination).callerKnown},
	{Step: "session", Do: (*origination).ownsSession},
	{Step: "session", Do: (*origination).sessionIdle},
	{Step: "target", Do: (*origination).refersToOne},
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
	{Step: "forward", Do: (*origination).forwardReferral},
}

// referAmbientSteps places an ambient listening call (11.1.6.3.1.4).
var referAmbientSteps = engine.Steps[*origination]{
	{Step: "congestion", Do: (*origination).admitted},
	{Step: "caller", Do: (*origination).callerKnown},
	{Step: "session", Do: (*origination).ownsSession},
	{Step: "session", Do: (*origination).sessionIdle},
	{Step: "target", Do: (*origination).refersToOne},
	{Step: "controlling", Do: (*origination).controllingKnown},
	{Step: "right", Do: (*origination).mayListen},
	{Step: "list", Do: (*origination).mayCallTarget},
	{Step: "media", Do: (*origination).offersSpeech},
	{Step: "caller", Do: (*origination).nameCaller},
	{Step: "alias", Do: (*origination).keepActiveAlias},
	{Step: "location", Do: (*origination).chooseLocation},
	{Step: "forward", Do: (*origination).forwardReferral},
}

// mayReleaseAmbient lets the client end the ambient listening call that it has placed (11.1.6.2.2.3).
var mayReleaseAmbient = mcptt.Field{Name: "Feature-Caps", Value: "*;+g.3gpp.mcptt.ambient-listening-call-release"}

func (o *origination) refersToOne(step mcptt.Step) error {
	if err := o.refersToList(step); err != nil {
		return err
	}
	if o.refer.mixed || len(o.targets) > 1 {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the resource list has more than one entry")
	}
	return nil
}

// addressGroup takes the group, or the call to rejoin, from a REFER's entry, which outranks its body.
func (o *origination) addressGroup() {
	if len(o.targets) == 0 {
		return
	}
	if o.addressed = o.targets[0]; !engine.IsSession(o.addressed) {
		o.info.RequestURI = o.addressed
	}
	o.info.CallToAlias = mime.Absent
}
