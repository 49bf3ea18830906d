package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// clauseTransfer is second-hand. The call that follows a transfer is from the text.
const clauseTransfer mcptt.Clause = "11.1.8"

// transfer is why a call was placed: By asked for it to take the place of Call.
type transfer struct {
	By   mcptt.UserID `json:"by"`
	Call mcptt.LegID  `json:"call"`
}

// transferSteps is 11.1.8: asking the other user to call a third. It is second-hand, so its steps
// have names. Whom the user may name is the server's to check.
var transferSteps = engine.Steps[*redirecting]{
	{Step: "command", Do: (*redirecting).canTransfer},
	{Step: "authorise", Do: (*redirecting).mayTransfer},
	{Step: "expect", Do: (*redirecting).expectOutcome},
	{Step: "send", Do: (*redirecting).sendTransfer},
}

// takeTransferSteps is 11.1.8: being asked to call a third user. The old call stays until the new
// one is up.
var takeTransferSteps = engine.Steps[*redirected]{
	{Step: "body", Do: (*redirected).namesTransfer},
	{Step: "target", Do: (*redirected).notToSelf},
	{Step: "policy", Do: (*redirected).followsRedirections},
	{Step: "expected", Do: (*redirected).findCallToTransfer},
	{Step: "emergency", Do: (*redirected).emergencyCanFollow},
	{Step: "call", Do: (*redirected).callThirdUser},
}

func (r *run) transfer(c *call, cmd Transfer) error {
	return r.sendElsewhere(transferSteps, c, cmd.To, cmd.ToAlias)
}

func (p *redirecting) canTransfer(mcptt.Step) error {
	if !p.c.isPrivate() || p.c.Peer == "" {
		return impossible("call %d is not a private call with a known user", p.c.ID)
	}
	return nil
}

func (p *redirecting) mayTransfer(step mcptt.Step) error {
	p.At(clauseTransfer, "")
	return p.need(step, mcptt.AllowCallTransfer, "the user may not transfer a call")
}

func (p *redirecting) expectOutcome(mcptt.Step) error {
	return p.expect(expectation{Transferee: p.c.Peer, Call: p.c.ID}, p.AnswerTimeout())
}

func (p *redirecting) sendTransfer(step mcptt.Step) error {
	p.Decide(mcptt.Forward, step)
	return p.sendMessage(toRedirect, p.c.ID, p.c.Peer, &mime.Info{
		RequestType: mime.TransferRequest, CalledParty: p.to, CallToAlias: mime.FlagOf(p.toAlias),
	})
}

func (r *run) onTransferRequest(info *mime.Info) error {
	r.Decision.Clause = clauseTransfer
	return follow(r, takeTransferSteps, &redirected{run: r, info: info, by: info.CallingUser, to: info.CalledParty})
}

func (p *redirected) namesTransfer(mcptt.Step) error {
	if !isIdentity(p.by) || !isIdentity(p.to) {
		return badRequest("a transfer needs <mcptt-calling-user-id> and <mcptt-called-party-id>")
	}
	return nil
}

func (p *redirected) findCallToTransfer(mcptt.Step) error {
	p.old = p.s.find(func(c *call) bool { return c.isPrivate() && c.Phase == Established && c.Peer.Equal(mcptt.UserID(p.by)) })
	if p.old == nil {
		return unexpected("the client is not in a private call with the user who transfers")
	}
	underWay := func(c *call) bool {
		return c.Phase == Calling && c.Plan.Transfer != nil && c.Plan.Transfer.Call == p.old.ID
	}
	if p.s.find(underWay) != nil {
		return unexpected("the call is being transferred already")
	}
	return nil
}

// ownHelp returns the emergency and the alert that the user has in a private call, or waits for.
func (r *run) ownHelp(c *call) (priority mcptt.Priority, alert bool) {
	s, wanted := r.s.Private[c.Peer.Key()], c.wantedRaise()
	switch {
	case wanted.Cancel:
		return mcptt.Normal, false
	case wanted.Priority == mcptt.Normal && (c.Priority == mcptt.Normal || s.MEPC == MEPCCapable):
		return mcptt.Normal, false
	}
	return mcptt.Emergency, wanted.Alert || s.MPEA == MPEAInitiated
}

// emergencyCanFollow refuses a transfer that would turn the user's emergency into an ordinary call.
func (p *redirected) emergencyCanFollow(step mcptt.Step) error {
	if priority, _ := p.ownHelp(p.old); priority == mcptt.Normal {
		return nil
	}
	profile, err := p.profile()
	if err != nil {
		return err
	}
	if refusal := mayAsk(step, profile, &call{Type: mime.Private, Peer: mcptt.UserID(p.to)}, mcptt.Emergency); refusal != nil {
		return refusal
	}
	return nil
}

// callThirdUser leads to 11.1.1.2.1.1 step 14A, or over the pre-established session if that is idle.
func (p *redirected) callThirdUser(mcptt.Step) error {
	old, by := p.old, mcptt.UserID(p.by)
	listen := onlyListens(p.dialog(old))
	c := &call{PreEstablished: !listen, Privileged: old.Privileged, Plan: plan{
		Targets: []mcptt.URI{p.to}, Listen: listen, Transfer: &transfer{By: by, Call: old.ID},
	}}
	c.Plan.Priority, c.Plan.Alert = p.ownHelp(old)
	if isIdentity(old.Alias) {
		c.Alias = old.Alias
	}
	return p.placeInstead(c, mcptt.Notice{Kind: mcptt.NoticeTransferred, Previous: old.ID, Peer: by})
}

// completeTransfer reports a transferred call that is up, and ends the old one.
func (r *run) completeTransfer(c *call) error {
	t := c.Plan.Transfer
	if t == nil {
		return nil
	}
	if err := r.reportTransfer(t, mime.Success); err != nil {
		return err
	}
	if old := r.s.call(t.Call); old != nil {
		if c.Plan.Alert { // it has moved to the new call, where the user can cancel it
			r.fireAlert(old, overridden)
		}
		return r.leave(old, mcptt.Notice{Reason: "the call was transferred"})
	}
	return nil
}

func (r *run) reportTransfer(t *transfer, outcome mime.Outcome) error {
	return r.sendMessage(toReport, t.Call, t.By, &mime.Info{ResponseType: mime.TransferResponse, TransferOutcome: outcome})
}

func (r *run) onTransferResponse(info *mime.Info) error {
	r.Decision.Clause = clauseTransfer
	e, found, err := r.takeExpected(func(e expectation) bool { return e.Transferee.Equal(mcptt.UserID(info.CallingUser)) })
	if err != nil {
		return err
	}
	if !found {
		return unexpected("the client has not asked this user for a transfer")
	}
	if info.TransferOutcome != mime.Success {
		r.s.Expected = append(r.s.Expected, e) // a call that failed because it was forwarded may yet succeed
	}
	r.notify(mcptt.Notice{Kind: mcptt.NoticeTransferOutcome, Leg: e.Call, Peer: e.Transferee, Outcome: info.TransferOutcome})
	return nil
}
