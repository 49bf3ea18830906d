package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// onDemandSteps is 11.1.1.2.1.1: placing a private or first-to-answer call by INVITE.
// What follows a response is in responses.go.
var onDemandSteps = engine.Steps[*origination]{
	{Step: "1", Do: (*origination).addressServer},
	{Step: "2", Do: (*origination).mayCallFirstToAnswer},
	{Step: "call", Do: (*origination).beginCall}, // ours
	{Step: "3", Do: (*origination).askForPriority},
	{Step: "4", Do: (*origination).preferIdentity},
	{Step: "5", Do: (*origination).openLeg},
	{Step: "6", Do: (*origination).requireMCPTT},
	{Step: "7", Do: (*origination).preferService},
	{Step: "8", Do: (*origination).requireICSI},
	{Step: "9", Do: (*origination).listCallee},
	{Step: "10", Do: (*origination).listCandidates},
	{Step: "11", Do: (*origination).makeKey},
	{Step: "12", Do: (*origination).makeOffer},
	{Step: "13", Do: (*origination).addLocation},
	{Step: "14a", Do: (*origination).forceAnswer},
	{Step: "14b", Do: (*origination).askAnswerMode},
	{Step: "14c", Do: (*origination).describePrivate},
	{Step: "14A", Do: (*origination).markTransfer},
	{Step: "14B", Do: (*origination).markForwarding},
	{Step: "15", Do: (*origination).describeFirstToAnswer},
	{Step: "16", Do: (*origination).addResourcePriority},
	{Step: "17", Do: (*origination).sendInvite},
}

func (r *run) privateCall(cmd PrivateCall) error {
	to, err := targets(cmd.ToAlias, cmd.To)
	if err != nil {
		return err
	}
	if cmd.Mode != "" && cmd.Mode != mcptt.AnswerAuto && cmd.Mode != mcptt.AnswerManual {
		return impossible("%q is not an answer mode", cmd.Mode)
	}
	c := &call{Type: mime.Private, PreEstablished: cmd.PreEstablished, Alias: cmd.As, Plan: plan{
		Targets: to, ToAlias: cmd.ToAlias != "", Mode: cmd.Mode, Priority: emergencyIf(cmd.Emergency), Alert: cmd.Alert, Talk: cmd.Talk,
	}}
	if cmd.Force {
		c.Privileged = mcptt.AnswerAuto
	}
	return r.placeNew(c)
}

func (r *run) firstToAnswerCall(cmd FirstToAnswerCall) error {
	to, err := targets(cmd.ToAlias, cmd.To...)
	if err != nil {
		return err
	}
	c := &call{Type: mime.FirstToAnswer, Outgoing: true, PreEstablished: cmd.PreEstablished, Alias: cmd.As, Plan: plan{
		Targets: to, ToAlias: cmd.ToAlias != "", Priority: emergencyIf(cmd.Emergency), Alert: cmd.Alert, Talk: cmd.Talk,
	}}
	r.At(c.clause(), "")
	return r.placeNew(c)
}

func emergencyIf(asked bool) mcptt.Priority {
	if asked {
		return mcptt.Emergency
	}
	return mcptt.Normal
}

// Most of the steps below are also those of 11.1.1.2.2.1.

func (o *origination) mayCallFirstToAnswer(step mcptt.Step) error {
	if o.c.Type != mime.FirstToAnswer || !o.isNew() {
		return nil
	}
	return o.need(step, mcptt.AllowFirstToAnswer, "the user may not make a first-to-answer call")
}

func (o *origination) preferIdentity(mcptt.Step) error { return o.add(o.preferredIdentity()) }
func (o *origination) requireMCPTT(mcptt.Step) error   { return o.add(engine.AcceptMCPTT) }
func (o *origination) preferService(mcptt.Step) error  { return o.add(engine.PreferredService) }
func (o *origination) requireICSI(mcptt.Step) error    { return o.add(engine.AcceptICSI) }

func (o *origination) listCallee(step mcptt.Step) error {
	if o.c.Type != mime.Private {
		return nil
	}
	return o.listTargets(step)
}

func (o *origination) listCandidates(step mcptt.Step) error {
	if o.c.Type != mime.FirstToAnswer {
		return nil
	}
	return o.listTargets(step)
}

// forceAnswer is the user's own request. A transfer or forwarding keeps the mode of the old call.
func (o *origination) forceAnswer(mcptt.Step) error {
	if !o.transferred() && !o.forwarded() {
		o.addAnswerMode("Priv-Answer-Mode", o.c.Privileged)
	}
	return nil
}

func (o *origination) askAnswerMode(mcptt.Step) error {
	if o.c.Privileged != mcptt.AnswerAuto {
		o.addAnswerMode("Answer-Mode", o.c.Plan.Mode)
	}
	return nil
}

func (o *origination) addAnswerMode(field string, mode mcptt.AnswerMode) {
	if mode != "" {
		o.invitation = append(o.invitation, engine.AnswerMode(field, mcptt.AnswerRequest{Mode: mode}))
	}
}

func (o *origination) describePrivate(mcptt.Step) error {
	if o.c.Type == mime.Private {
		o.describeParties()
	}
	return nil
}

func (o *origination) describeFirstToAnswer(mcptt.Step) error {
	if o.c.Type == mime.FirstToAnswer {
		o.describeParties()
	}
	return nil
}

// describeParties gives the session type, and the functional aliases of both sides.
func (o *origination) describeParties() {
	c := o.c
	o.info.SessionType, o.info.CallingAlias = c.Type, mcptt.URI(c.Alias)
	if c.Plan.CalledAlias != "" { // 300/2, 300/3
		o.info.CalledAlias = mcptt.URI(c.Plan.CalledAlias)
	} else {
		o.info.CallToAlias = mime.FlagOf(c.Plan.ToAlias)
	}
}

func (o *origination) forwarded() bool { return o.c.History.Sequence > 0 }

// transferred is false once the call that follows a transfer has been forwarded in turn.
func (o *origination) transferred() bool { return o.c.Plan.Transfer != nil && !o.forwarded() }

func (o *origination) markTransfer(mcptt.Step) error {
	if o.transferred() {
		o.addAnswerMode("Priv-Answer-Mode", o.c.Privileged)
		o.info.Transfer = mime.True
	}
	return nil
}

// markForwarding sends the lists that history.after has added the forwarding user to.
func (o *origination) markForwarding(mcptt.Step) error {
	if o.forwarded() {
		o.addAnswerMode("Priv-Answer-Mode", o.c.Privileged)
		o.info.Forwarding = mime.True
		o.c.History.write(&o.info)
	}
	return nil
}
